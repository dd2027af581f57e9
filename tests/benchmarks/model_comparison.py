"""How well faults that were put into the models are recovered from their noisy signals.

python -m tests.benchmarks.model_comparison
"""

from itertools import product

from gearwatch.cli.output import print_table
from tests.analysis.comparison import model_signals as signals
from tests.analysis.comparison.model_signals import ACCELERATION, ENCODERS, TORQUE

SEEDS = range(20)
HALF_ORDER = [(1100, 2.712), (1200, 2.712), (1400, 2.712), (1700, 2.712), (1400, 5.424)]
NORMAL = [(250, 2.712), (600, 2.712), (600, 5.424), (1200, 20), (1400, 20), (1700, 20)]


def stiffness_row(part, loss):
    rows = [signals.stiffness_row(part, loss, seed) for seed in SEEDS]
    worst = max(abs(100 * (row.difference / row.expected + loss)) for row in rows)
    right = sum(row.agrees if not loss else row.part == part and not row.agrees for row in rows)
    return part, 100 * loss, worst, f"{right} of {len(rows)}"


def tooth_error_row(noise, case, sensor):
    runs = [signals.tooth_errors_um(case, sensor, seed, noise) for seed in SEEDS]
    errors = [abs(100 * (found.get(order, 0) / true[order] - 1)) for true, found in runs for order in true]
    return round(100 * noise), case, sensor.name, sorted(errors)[len(errors) // 2], max(errors)


def regime_row(sensor):
    def right(points, order):
        found = [signals.backlash_rows(*point, sensor, seed)[1] for point in points for seed in SEEDS[:4]]
        return f"{sum(rows['subharmonic'].measured == order for rows in found)} of {len(found)}"

    return sensor.name, right(HALF_ORDER, 2), right(NORMAL, 1)


if __name__ == "__main__":
    losses = [("none", 0.0), ("mesh", 0.2), ("motor/pinion", 0.2), ("gear/load", 0.2)]
    headings = ["part", "loss %", "worst error, points (target 3)", "verdict and part right"]
    print_table("Stiffness of the geared shaft", headings, [stiffness_row(*each) for each in losses], digits=2)
    rows = [tooth_error_row(*each) for each in product((0.02, 0.05), (1, 2), (ENCODERS, ACCELERATION))]
    headings = ["noise %", "case", "from", "median error %", "worst % (target 10)"]
    print_table("\nTooth errors of table 5", headings, rows, digits=2)
    print_table("\nBasmaji's rig", ["from", "half order found", "normal found"], map(regime_row, (TORQUE, ENCODERS)))
