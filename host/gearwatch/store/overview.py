"""A min/max envelope of any interval, from the coarsest source that is fine enough: outlines, blocks or samples."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gearwatch.errors import InputError
from gearwatch.store.journal import Journal, events_of
from gearwatch.store.ranges import OUTLINE_STEPS, ChannelRanges, block_ranges
from gearwatch.store.segment import Segment
from gearwatch.store.times import bounds, trimmed
from gearwatch.streams import SampleBlock
from gearwatch_analysis.measurement import Floats

MAX_POINTS = 100_000
_MOST_BUCKETS_PER_BLOCK = 2  # a longer block is decoded


@dataclass(frozen=True, eq=False)
class Envelope:
    """The start of each bucket, and its extremes in physical units. NaN marks a bucket without samples.

    No extreme is ever left out, but one may also show in the two buckets on either side of its own.
    """

    unit: str | None
    times_ns: NDArray[np.int64]
    low: Floats
    high: Floats


def overview(
    journal: Journal, start_ns: int, end_ns: int, points: int, channels: Collection[str] | None
) -> dict[str, Envelope]:
    start_ns, end_ns = bounds(start_ns, end_ns)
    if end_ns <= start_ns or not 1 <= points <= MAX_POINTS:
        raise InputError(f"An overview needs an end after its start, and 1 to {MAX_POINTS:,} points.")
    buckets = _Buckets(start_ns, end_ns, points, channels)
    for segment, summary in journal.segments_in(start_ns, end_ns):
        with suppress(FileNotFoundError):  # the quota removed it just now
            if buckets.width_ns * OUTLINE_STEPS >= summary.end_ns - summary.start_ns:
                for channel in segment.outline():
                    buckets.add_ranges(channel)
            else:
                buckets.add_blocks(segment)
    return buckets.envelopes


class _Buckets:
    def __init__(self, start_ns: int, end_ns: int, points: int, channels: Collection[str] | None) -> None:
        self.envelopes: dict[str, Envelope] = {}
        self.width_ns = -(-(end_ns - start_ns) // points)
        self._start_ns, self._end_ns, self._channels = start_ns, end_ns, channels
        self._times_ns = start_ns + self.width_ns * np.arange(-(-(end_ns - start_ns) // self.width_ns), dtype=np.int64)

    def add_blocks(self, segment: Segment) -> None:
        index = segment.index()
        for stream, rows in index.sample_rows(index.overlapping(self._start_ns, self._end_ns)):
            if self._channels is None or stream.sensor.name in self._channels:
                long = rows["end_ns"] - rows["start_ns"] > _MOST_BUCKETS_PER_BLOCK * self.width_ns
                self.add_ranges(block_ranges(stream, rows[~long]))
                for entry in events_of(segment, index, rows[long]):
                    if isinstance(block := trimmed(entry.event, self._start_ns, self._end_ns), SampleBlock):
                        self._add_samples(block)

    def add_ranges(self, channel: ChannelRanges) -> None:
        if self._channels is not None and channel.name not in self._channels:
            return
        ranges = channel.ranges[
            (channel.ranges["end_ns"] > self._start_ns) & (channel.ranges["start_ns"] < self._end_ns)
        ]
        firsts = self._bucket_of(ranges["start_ns"])
        widths = np.maximum(self._bucket_of(ranges["end_ns"] - 1) - firsts + 1, 1)
        owners = np.repeat(np.arange(len(ranges)), widths)
        buckets = firsts[owners] + np.arange(len(owners)) - (np.cumsum(widths) - widths)[owners]
        self._widen(channel.name, channel.unit, buckets, ranges["low"][owners], ranges["high"][owners])

    def _add_samples(self, block: SampleBlock) -> None:
        buckets, values = self._bucket_of(block.times_ns()), block.stream.scale.to_units(block.counts)
        firsts = np.flatnonzero(np.diff(buckets, prepend=-1))
        low, high = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
        self._widen(block.stream.sensor.name, block.stream.sensor.unit, buckets[firsts], low, high)

    def _bucket_of(self, times_ns: NDArray[np.int64]) -> NDArray[np.int64]:
        return np.clip((times_ns - self._start_ns) // self.width_ns, 0, len(self._times_ns) - 1)

    def _widen(self, name: str, unit: str | None, buckets: NDArray[np.int64], low: Floats, high: Floats) -> None:
        if name not in self.envelopes:
            self.envelopes[name] = Envelope(unit, self._times_ns, *np.full((2, len(self._times_ns)), np.nan))
        np.fmin.at(self.envelopes[name].low, buckets, low)
        np.fmax.at(self.envelopes[name].high, buckets, high)
