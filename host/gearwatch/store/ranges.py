"""The lowest and highest value of a channel over stretches of time, which overviews are drawn from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gearwatch.store.index import Index, Table
from gearwatch.streams import SampleStream

RANGE = np.dtype([("start_ns", "<i8"), ("end_ns", "<i8"), ("low", "<f8"), ("high", "<f8")])
OUTLINE_STEPS = 256


class ChannelRanges(NamedTuple):
    name: str
    unit: str | None
    ranges: Table


def block_ranges(stream: SampleStream, rows: Table) -> ChannelRanges:
    """One range for each block."""
    ranges = np.empty(len(rows), RANGE)
    ranges["start_ns"], ranges["end_ns"] = rows["start_ns"], rows["end_ns"]
    ends = stream.scale.to_units(rows["low"]), stream.scale.to_units(rows["high"])  # a scale may be negative
    ranges["low"], ranges["high"] = np.minimum(*ends), np.maximum(*ends)
    return ChannelRanges(stream.sensor.name, stream.sensor.unit, ranges)


def outline(index: Index) -> list[ChannelRanges]:
    """Each channel of a segment in about `OUTLINE_STEPS` ranges, none of which spans a gap."""
    if index.summary is None:
        return []
    step_ns = (index.summary.end_ns - index.summary.start_ns) // OUTLINE_STEPS + 1
    channels: dict[str, list[ChannelRanges]] = {}
    for stream, rows in index.sample_rows(index.table):
        channels.setdefault(stream.sensor.name, []).append(block_ranges(stream, rows))
    return [
        ChannelRanges(name, parts[-1].unit, _merged(np.concatenate([part.ranges for part in parts]), step_ns))
        for name, parts in channels.items()
    ]


def _merged(ranges: Table, step_ns: int) -> Table:
    apart = (np.diff(ranges["start_ns"] // step_ns) != 0) | (ranges["start_ns"][1:] != ranges["end_ns"][:-1])
    firsts = np.flatnonzero(np.concatenate([[True], apart]))
    merged = ranges[firsts]
    merged["end_ns"] = np.maximum.reduceat(ranges["end_ns"], firsts)
    merged["low"] = np.minimum.reduceat(ranges["low"], firsts)
    merged["high"] = np.maximum.reduceat(ranges["high"], firsts)
    return merged
