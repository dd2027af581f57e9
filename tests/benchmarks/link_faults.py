"""The demo's signals through the real firmware and each fault of the link.

    python -m tests.benchmarks.link_faults [--seconds S] [--seeds N]

Every stored sample is compared with what the simulated converter gave. The board runs in step with the link, so the
figures depend on the seeds and not on the computer.
"""

import argparse
from collections import Counter

import numpy as np

from gearwatch.cli.output import print_table
from gearwatch.streams import Gap, SampleBlock, SampleStream
from gearwatch_hil.board import VirtualBoard
from gearwatch_hil.feed import Chunk
from gearwatch_hil.simulation import SimulatedRig, demo_rig
from tests.hil.feeds import drain, size

LOSSLESS = ["none", "errors=1e-5"]
LOSSY = ["errors=1e-4", "errors=1e-3", "unplug=0.2@5", "unplug=2@5", "stall=2@5", "reboot=1@5", "baud=921600"]
ALL_AT_ONCE = "errors=1e-3 unplug=2@5 reboot=1@12"


class Witness:
    """A feed that keeps the counts that it hands on."""

    def __init__(self, feed):
        self.streams, self._feed = feed.streams, feed
        self.chunks: list[Chunk] = []

    def advance(self, seconds):
        self.chunks.append(self._feed.advance(seconds))
        return self.chunks[-1]


def run(faults, seconds, seed):
    feed = Witness(SimulatedRig(demo_rig(), seed))
    with VirtualBoard(feed, fast=True, duration_s=seconds, seed=seed) as board:
        board.faults.schedule(*faults)
        link = board.link()
        events = drain(link)
    totals = Counter(link_bytes=link.health.link_bytes, lost=link.health.lost_samples)
    for stream in feed.streams:
        if not isinstance(stream, SampleStream):
            continue
        truth, index = np.concatenate([chunk.counts[stream.sensor.name] for chunk in feed.chunks]), 0
        for event in events:
            if isinstance(event, SampleBlock | Gap) and event.stream.id == stream.id:
                if isinstance(event, SampleBlock) and not np.array_equal(event.counts, truth[index:][: size(event)]):
                    totals["wrong"] += size(event)
                index += size(event)
        totals.update(produced=len(truth), unaccounted=abs(len(truth) - index))
    return totals


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30.0)
    parser.add_argument("--seeds", type=int, default=3)
    options = parser.parse_args()
    rows = []
    for case in [*LOSSLESS, *LOSSY, ALL_AT_ONCE]:
        totals = Counter()
        for seed in range(options.seeds):
            totals.update(run([] if case == "none" else case.split(), options.seconds, seed))
        kb_per_s = totals["link_bytes"] / options.seeds / options.seconds / 1000
        lost_percent = 100 * totals["lost"] / totals["produced"]
        target = "none lost" if case in LOSSLESS else "none wrong or unaccounted"
        rows.append([case, kb_per_s, lost_percent, totals["wrong"], totals["unaccounted"], target])
    print_table(None, ["fault", "kB/s", "lost %", "wrong", "unaccounted", "target"], rows, digits=3)


if __name__ == "__main__":
    main()
