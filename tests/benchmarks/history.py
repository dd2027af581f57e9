"""Reading from six hours of 100,000 samples a second. Needs 3 GB of temporary space.

python -m tests.benchmarks.history [HOURS]

The store is written from ready-made frames. Each query opens it anew, as another process would, with the files in the
system's cache and the decoder already loaded.
"""

import random
import sys
import tempfile
import time

import numpy as np

from gearwatch.cli.output import print_table
from gearwatch.link.encoding import sample_frame
from gearwatch.store.folder import DataFolder, read_rig
from gearwatch.streams import SampleBlock, SampleStream, Scale, Session
from gearwatch_analysis.measurement import Sensor
from tests.host.store.signals import SECOND, START_NS, make_rig

RATE_HZ, BLOCK_SAMPLES, INDICATORS = 25_000, 2000, 100
BLOCK_NS = BLOCK_SAMPLES * SECOND // RATE_HZ
STREAMS = tuple(SampleStream(n, Sensor(f"a{n}", "acceleration", "g"), RATE_HZ, Scale(16, 0.01)) for n in range(4))


def write(path, seconds):
    noise = np.random.default_rng(0).normal(0, 60, (50, BLOCK_SAMPLES)).astype(np.int32)
    frames = [sample_frame(counts) for counts in noise]
    with DataFolder(path) as folder:
        store = folder.open(make_rig(), lossless=True)
        store.append(Session(1, START_NS, 1_000_000, STREAMS, "board", "0", "cpython"))
        for step in range(seconds * SECOND // BLOCK_NS):
            start_ns, first, which = START_NS + step * BLOCK_NS, step * BLOCK_SAMPLES, step % len(frames)
            for stream in STREAMS:
                span = (first, first / RATE_HZ, start_ns, start_ns + BLOCK_NS)
                store.append(SampleBlock(stream, *span, noise[which], frames[which]))
            if start_ns % SECOND < BLOCK_NS:
                store.indicators.add(start_ns, [("a0", None, f"i{n}", step + n) for n in range(INDICATORS)])
    return store.disk().used_bytes


def clocks_s():
    return np.array([time.perf_counter(), time.process_time()])


def slowest_s(path, seconds, length_s, query):
    """By the clock, and in processor time."""
    dice, times_s = random.Random(0), []
    for _ in range(10):
        start_ns, began_s = START_NS + round(dice.uniform(0, seconds - length_s) * SECOND), clocks_s()
        query(read_rig(path), start_ns, start_ns + length_s * SECOND)
        times_s.append(clocks_s() - began_s)
    return np.max(times_s, axis=0).tolist()


def overview(store, start_ns, end_ns):
    assert [np.isfinite(one.high).all() for one in store.overview(start_ns, end_ns, 2000).values()] == [True] * 4


def samples(store, start_ns, end_ns):
    blocks = [event for event in store.journal.read(start_ns, end_ns) if isinstance(event, SampleBlock)]
    assert sum(len(block.counts) for block in blocks) == 10 * 4 * RATE_HZ


def trends(store, start_ns, end_ns):
    assert all(
        len(one.mean) for one in store.indicators.trends(store.indicators.series()[:8], start_ns, end_ns).values()
    )


def main(hours=6.0):
    seconds = round(hours * 3600)
    with tempfile.TemporaryDirectory() as path:
        began_s = time.process_time()
        size_bytes = write(path, seconds)
        rows = [
            ["store, GB", size_bytes / 1e9, None, None],
            [
                "writing and indexing, % of a core at real time",
                100 * (time.process_time() - began_s) / seconds,
                None,
                None,
            ],
        ]
        samples(read_rig(path), START_NS, START_NS + 10 * SECOND)
        rows.append(["any 10 s of samples, s", *slowest_s(path, seconds, 10, samples), "1"])
        for name, query, lengths_s in (
            ("overview", overview, [seconds, 1000, 75]),
            ("8 trends", trends, [seconds, 10_000]),
        ):
            for length_s in (length_s for length_s in lengths_s if length_s <= seconds):
                rows.append([f"{name} of {length_s:,} s, s", *slowest_s(path, seconds, length_s, query), "1"])
    print_table("The slowest of ten", ["", "measured", "processor time", "target"], rows, digits=3)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
