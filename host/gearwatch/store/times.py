"""Intervals of Unix time in nanoseconds, and cutting events to them."""

from __future__ import annotations

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from gearwatch.streams import Block, EdgeBlock, Gap, SampleBlock

SECOND_NS = 1_000_000_000
MINUTE_NS = 60 * SECOND_NS
HOUR_NS = 60 * MINUTE_NS
DAY_NS = 24 * HOUR_NS
LATEST_NS = 1 << 62  # the year 2116: the sum of two times still fits in 64 bits


def bounds(start_ns: int | None, end_ns: int | None) -> tuple[int, int]:
    """The interval as two numbers that SQLite, numpy and InfluxDB all accept."""
    start_ns, end_ns = start_ns or 0, LATEST_NS if end_ns is None else end_ns
    return min(max(int(start_ns), 0), LATEST_NS), min(max(int(end_ns), 0), LATEST_NS)


def utc_text(time_ns: int) -> str:
    moment = datetime.fromtimestamp(time_ns / SECOND_NS, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def items_before(time_ns: int, start_ns: int, end_ns: int, count: int) -> int:
    """How many of `count` items, spread evenly from `start_ns` to `end_ns`, come before `time_ns`."""
    if time_ns <= start_ns:
        return 0
    if time_ns >= end_ns:
        return count
    return -(-(time_ns - start_ns) * count // (end_ns - start_ns))


def trimmed(event: Block | Gap, start_ns: int, end_ns: int) -> Block | Gap | None:
    """The part of `event` within the interval, or None. A block that was cut no longer has its frame."""
    if start_ns <= event.start_ns < end_ns and event.end_ns <= end_ns:
        return event
    if event.end_ns <= start_ns or event.start_ns >= end_ns:
        return None
    start_ns, end_ns = max(start_ns, event.start_ns), min(end_ns, event.end_ns)
    if isinstance(event, EdgeBlock):
        return _trimmed_edges(event, start_ns, end_ns)
    count = event.count if isinstance(event, Gap) else len(event.counts)
    first, stop = (items_before(time_ns, event.start_ns, event.end_ns, count) for time_ns in (start_ns, end_ns))
    if isinstance(event, Gap):
        return replace(
            event, first_index=event.first_index + first, count=stop - first, start_ns=start_ns, end_ns=end_ns
        )
    return _sliced_samples(event, first, stop) if first < stop else None


def _sliced_samples(block: SampleBlock, first: int, stop: int) -> SampleBlock:
    span_ns, count = block.end_ns - block.start_ns, len(block.counts)
    return SampleBlock(
        block.stream,
        block.first_index + first,
        block.start_s + first / block.stream.rate_hz,
        block.start_ns + first * span_ns // count,
        block.start_ns + stop * span_ns // count,
        block.counts[first:stop],
        b"",
    )


def _trimmed_edges(block: EdgeBlock, start_ns: int, end_ns: int) -> EdgeBlock:
    first, stop = np.searchsorted(block.times_ns(), [start_ns, end_ns]).tolist()
    seconds_per_ns = (block.end_s - block.start_s) / (block.end_ns - block.start_ns)
    return EdgeBlock(
        block.stream,
        block.first_index + first,
        block.start_s + (start_ns - block.start_ns) * seconds_per_ns,
        block.end_s - (block.end_ns - end_ns) * seconds_per_ns,
        start_ns,
        end_ns,
        block.times_s[first:stop],
        block.steps[first:stop],
        b"",
    )
