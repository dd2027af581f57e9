"""An hour of the healthy demo rig with speed and load changing inside the learnt range. The target is no alarm.

    python -m tests.benchmarks.healthy_hour [--seed N] [--minutes M]

The baseline is learnt on a grid of speeds and loads. Then the rig goes to random points of that range, mostly between
those of the grid, by ramps of 1 to 30 s, and stays 5 to 40 s. Silence is worth nothing if nothing was judged, so that
share is printed too. The signals go straight to the daemon's pipeline, without the link.
"""

import argparse
from collections import Counter

import numpy as np

from gearwatch.diagnosis import open_pipeline
from gearwatch_hil.simulation import SimulatedRig, demo_rig

SPEEDS_HZ, LOADS_NM = np.linspace(20, 30, 6), (15, 20, 25)
LEARN_S = 10


def assessments(simulated, pipeline, seconds):
    for _ in range(round(seconds)):
        for piece in simulated.record(1.0):
            yield from pipeline.feed(piece)


def learn(simulated, pipeline):
    pipeline.start_learning()
    for speed_hz in SPEEDS_HZ:
        for load_nm in LOADS_NM:
            simulated.set_speed(speed_hz)
            simulated.set_load(load_nm)
            list(assessments(simulated, pipeline, LEARN_S + 2))
    print(pipeline.finish_learning().describe())


def print_findings(assessment):
    for finding in assessment.findings:
        point = f"{assessment.end_s:.0f} s, {assessment.speed_hz['input']:.2f} Hz, {assessment.load_nm:.1f} N m"
        signs = ", ".join(f"{sign.indicator} of {sign.channel}" for sign in finding.evidence)
        print(f"{point}: {assessment.status}, {finding.kind} ({signs})", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--minutes", type=float, default=60)
    options = parser.parse_args()
    rig, chance = demo_rig(), np.random.default_rng(options.seed)
    simulated, pipeline = SimulatedRig(rig, options.seed), open_pipeline(rig)
    learn(simulated, pipeline)

    end_s = simulated.time_s + 60 * options.minutes
    statuses, judged, worst_health = Counter(), 0, 0.0
    while simulated.time_s < end_s:
        ramp_s = chance.uniform(1, 30)
        simulated.set_speed(chance.uniform(SPEEDS_HZ[0], SPEEDS_HZ[-1]), ramp_s=ramp_s)
        simulated.set_load(chance.uniform(LOADS_NM[0], LOADS_NM[-1]), ramp_s=ramp_s * chance.random())
        for assessment in assessments(simulated, pipeline, ramp_s + chance.uniform(5, 40)):
            statuses[assessment.status] += 1
            print_findings(assessment)
            judged += assessment.judged
            worst_health = max(worst_health, assessment.health or 0.0)
    print(
        f"{statuses.total()} windows, {judged / statuses.total():.0%} of them judged; worst health {worst_health:.2f}"
    )
    print(f"{statuses['alarm']} with an alarm and {statuses['warning']} with a warning (target: none)")


if __name__ == "__main__":
    main()
