"""A crack that grows by Paris' law until its tooth breaks: does the remaining-life interval hold the true time?

    python -m tests.benchmarks.remaining_life [--seeds N]

Each seed draws the gear, the tooth and a life of 200 to 500 s. The estimate is read when a half, three quarters and
nine tenths of the life have gone. An interval with no upper end, or no estimate, counts as a miss.
"""

import argparse

import numpy as np

from gearwatch.cli.output import print_table
from gearwatch.diagnosis import open_pipeline
from gearwatch_hil.simulation import SimulatedRig, demo_rig
from tests.benchmarks.healthy_hour import assessments

CRACK_S = 30
SHARES = (0.5, 0.75, 0.9)


def estimates(seed):
    """For each share of the life: the true time left, and the estimate's low end, middle and high end."""
    rig, chance = demo_rig(), np.random.default_rng(seed)
    simulated, pipeline = SimulatedRig(rig, seed), open_pipeline(rig)
    life_s = chance.uniform(200, 500)
    simulated.grow_crack(life_s=life_s, shaft=("input", "output")[seed % 2], tooth=chance.integers(1, 24), at_s=CRACK_S)
    pipeline.start_learning(15)
    for share in SHARES:
        *_, last = assessments(simulated, pipeline, CRACK_S + share * life_s - simulated.time_s)
        life = last.remaining_life
        yield simulated.failure_s - last.end_s, *((life.low_s, life.seconds, life.high_s) if life else [None] * 3)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)
    rows = [
        [seed, share, true_s, low_s, middle_s, high_s, "yes" if high_s and low_s <= true_s <= high_s else "no"]
        for seed in seeds
        for share, (true_s, low_s, middle_s, high_s) in zip(SHARES, estimates(seed), strict=True)
    ]
    print_table(None, ["seed", "life gone", "true, s", "low", "estimate", "high", "held"], rows, digits=4)
    for share in SHARES:
        held = [row for row in rows if row[1] == share and row[-1] == "yes"]
        width = (
            f", median width {np.median([(row[5] - row[3]) / row[2] for row in held]):.1f} times the truth"
            if held
            else ""
        )
        print(f"{share:.0%} gone: held in {len(held)} of {len(seeds)} seeds (target: 8 of 10){width}")


if __name__ == "__main__":
    main()
