"""How long the diagnosis takes, in CPU time, warm, as the best of several runs.

    python -m tests.benchmarks.diagnosis_speed

The PHM run is already in memory, and is judged against its baseline. The long run is that one ten times over, as one
unbroken recording. The live figure is for the demo rig, with its models, in blocks of 80 ms.
"""

import time
from dataclasses import replace

from gearwatch.cli.output import print_table
from gearwatch.diagnosis import learn_baseline, open_pipeline
from gearwatch_analysis import Edges
from gearwatch_hil.simulation import SimulatedRig, demo_rig
from tests.benchmarks.diagnosis_scores import phm_files, pieces_of, rig_of

LIVE_S, BLOCK_S = 20, 0.08


def cpu_s(rig, baseline, pieces, repeats):
    times_s = []
    for _ in range(repeats):
        began_s = time.process_time()
        pipeline = open_pipeline(rig, baseline)
        for piece in pieces:
            pipeline.feed(piece)
        pipeline.finish()
        assert pipeline.summary().judged
        times_s.append(time.process_time() - began_s)
    return min(times_s)


def later(piece, by_s):
    if isinstance(piece, Edges):
        return replace(piece, start_s=piece.start_s + by_s, end_s=piece.end_s + by_s, times_s=piece.times_s + by_s)
    return replace(piece, start_s=piece.start_s + by_s)


def live_cpu_s():
    rig = demo_rig()
    simulated, pipeline = SimulatedRig(rig), open_pipeline(rig)
    pipeline.start_learning()
    for piece in simulated.record(15):
        pipeline.feed(piece)
    blocks = [piece for _ in range(round(LIVE_S / BLOCK_S)) for piece in simulated.record(BLOCK_S)]
    return cpu_s(rig, pipeline.finish_learning(), blocks, 3) / LIVE_S


def main():
    rig = rig_of("phm-spur")
    baseline = learn_baseline(phm_files("1_*_1"), rig)
    pieces = pieces_of(phm_files("5_30hz_High_1")[0], "phm-spur")
    length_s = max(piece.end_s for piece in pieces)
    tenfold = [later(piece, repeat * length_s) for repeat in range(10) for piece in pieces]
    short_s, long_s = cpu_s(rig, baseline, pieces, 9), cpu_s(rig, baseline, tenfold, 3)
    rows = [
        ["a 4 s PHM run (s)", short_s, "under 0.2"],
        ["ten times the length (times as long)", long_s / short_s, "at most 12"],
        ["one live demo rig (% of a core)", 100 * live_cpu_s(), None],
    ]
    print_table("Diagnosis", ["measure", "result", "target"], rows, 3)


if __name__ == "__main__":
    main()
