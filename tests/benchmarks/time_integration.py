"""How much faster than real time the backlash model and the simulated rig run, warm, in CPU time on one core.

    python -m tests.benchmarks.time_integration

Each is the median of five runs. The backlash model's default step is checked against one of an eighth of its length.
"""

import statistics
import time

from gearwatch.cli.output import print_table
from gearwatch.examples import load_example
from gearwatch_analysis.models import backlash_response
from gearwatch_hil.simulation import SimulatedRig, demo_rig

FIGURES = ("separation", "back_impacts_per_turn", "half_order_ratio", "peak_force_n")


def times_real_time(run):
    """`run` returns the seconds that it simulated."""
    run()
    ratios = []
    for _ in range(5):
        began_s = time.process_time()
        ratios.append(run() / (time.process_time() - began_s))
    return statistics.median(ratios)


def backlash_row(rpm):
    rig = load_example("backlash")

    def respond(step_s=None):
        return backlash_response(rig.drivetrain, rpm / 60, 2.712, rig.backlash_settings, step_s=step_s)

    found = respond()
    exact = respond(found.step_s / 8)
    error = max(abs(getattr(found, name) / getattr(exact, name) - 1) for name in FIGURES if getattr(exact, name) > 1e-3)
    speed = times_real_time(lambda: respond().time_s[-1])
    return [f"five inertias at {rpm} rpm: {found.regime}", round(speed), 100, f"{error:.2%}"]


def demo_row():
    simulated = SimulatedRig(demo_rig())
    return ["the demo rig, all channels", round(times_real_time(lambda: simulated.advance(10) and 10)), 1, None]


if __name__ == "__main__":
    rows = [backlash_row(600), backlash_row(1400), demo_row()]
    print_table(None, ["run", "times real time", "target", "worst figure's error"], rows)
