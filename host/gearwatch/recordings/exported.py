"""Reads back what `export` wrote, with the channels' names, exact rates, gaps and edges."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from gearwatch.recordings import labels
from gearwatch.recordings.arrays import Blocks, Cursor
from gearwatch.recordings.columns import BlockReader
from gearwatch.recordings.contents import BLOCK_ROWS, Contents, EdgeList, Rows, Source, Table
from gearwatch_analysis.measurement import AngleSensor, Edges, Floats

FORMAT_VERSION = 1
MANIFEST = "gearwatch"  # the name of the variable or property that holds it

Stretch = tuple[int, int, float]  # without a gap: its first row in the array, its count of samples, its start in s


@dataclass(frozen=True, eq=False)
class Stored:
    """One array of an exported file. Only samples have a rate and stretches."""

    channel: str
    label: str
    blocks: Blocks
    rate_hz: float | None = None
    stretches: tuple[Stretch, ...] = ()


def check_version(source: Source, version: int) -> None:
    if version > FORMAT_VERSION:
        raise source.error(
            f"it was exported in format {version}, and this gearwatch reads up to {FORMAT_VERSION}. Upgrade gearwatch."
        )


def from_manifest(source: Source, text: str, arrays: Mapping[str, Blocks]) -> Contents:
    manifest: dict[str, Any] = json.loads(text)
    check_version(source, manifest["version"])
    stored = []
    for entry in manifest["arrays"]:
        blocks = arrays.get(entry["key"], lambda: iter(()))  # some formats have no way to keep an empty array
        stretches = tuple((first, count, start_s) for first, count, start_s in entry.get("stretches", ()))
        stored.append(Stored(entry["channel"], entry["label"], blocks, entry.get("rate_hz"), stretches))
    return from_stored(source, stored, manifest["start_ns"])


def from_stored(source: Source, stored: Sequence[Stored], start_ns: int | None) -> Contents:
    together: list[list[Stored]] = []
    for array in stored:
        if array.rate_hz is not None:
            if not together or (together[-1][0].rate_hz, together[-1][0].stretches) != (array.rate_hz, array.stretches):
                together.append([])
            together[-1].append(array)
    tables = [
        Table(
            [labels.parse_samples(array.channel, array.label) for array in group],
            partial(_stretch_rows, source, group),
            group[0].rate_hz,
        )
        for group in together
    ]
    return Contents(tables, start_ns, edge_lists=_edge_lists(stored), exported=True)


def _stretch_rows(source: Source, group: list[Stored], wanted: Sequence[int]) -> Iterator[Rows]:
    cursors = [Cursor(group[column].blocks()) for column in wanted]
    stretches, rate_hz = group[0].stretches, group[0].rate_hz or 1.0
    row, total = 0, max((first + count for first, count, _ in stretches), default=0)
    for first, count, start_s in stretches:
        for cursor in cursors:
            for _ in cursor.blocks(first - row):  # filler, where only other channels had samples
                pass
        row = first
        for blocks in zip(*(cursor.blocks(count) for cursor in cursors), strict=False):
            length = min(map(len, blocks))
            values = [np.asarray(block[:length], np.float64) for block in blocks]
            yield Rows(start_s * rate_hz + (row - first), values, (row + length) / total)
            row += length
        if row < first + count:
            source.check_length(group[wanted[0]].channel, total, row)
            return


def from_headings(headings: Sequence[str], read: BlockReader) -> Contents | None:
    """A table whose columns `export` labelled, or None for any other."""
    columns = [labels.parse_heading(text) for text in headings]
    times = {place: said for place, (_, label) in enumerate(columns) if (said := labels.parse_time(label))}
    if 0 not in times:
        return None
    stored = [Stored(name, label, partial(_until_empty, read, place)) for place, (name, label) in enumerate(columns)]
    edge_lists = _edge_lists(stored)
    angular = {edge_list.sensor.name for edge_list in edge_lists}
    tables = []
    for time, stop in pairwise([*times, len(columns)]):
        places = [place for place in range(time + 1, stop) if columns[place][0] and columns[place][0] not in angular]
        if places and (rate_hz := times[time][1]):
            signals = [labels.parse_samples(*columns[place]) for place in places]
            tables.append(Table(signals, partial(_timed_rows, read, time, places, rate_hz), rate_hz))
    return Contents(tables, times[0][0], edge_lists=edge_lists, exported=True)


def _until_empty(read: BlockReader, place: int) -> Iterator[Floats]:
    for (values,), _ in read([place]):
        yield values[np.isfinite(values)]
        if not np.isfinite(values[-1]):
            return


def _timed_rows(
    read: BlockReader, time: int, places: list[int], rate_hz: float, wanted: Sequence[int]
) -> Iterator[Rows]:
    following = 0.0  # positions run on by counting, so that the rounding of the times does not show
    for (times_s, *values), done in read([time, *(places[column] for column in wanted)]):
        timed = np.isfinite(times_s)
        positions, values = times_s[timed] * rate_hz, [column[timed] for column in values]
        if not len(positions):
            return
        jumps = np.flatnonzero(np.abs(np.diff(positions) - 1) > 0.25) + 1
        for first, stop in pairwise([0, *jumps.tolist(), len(positions)]):
            position = following if abs(positions[first] - following) <= 0.25 else float(positions[first])
            yield Rows(position, [column[first:stop] for column in values], done)
            following = position + stop - first


def _edge_lists(stored: Sequence[Stored]) -> list[EdgeList]:
    found = []
    for array in stored:
        if array.rate_hz is None and (described := labels.parse_edges(array.channel, array.label)):
            beside = {other.label: other.blocks for other in stored if other.channel == array.channel}
            found.append(EdgeList(described[0], partial(_edges, array.blocks, beside, described[1])))
    return found


def _edges(times: Blocks, beside: dict[str, Blocks], end_s: float, sensor: AngleSensor) -> Iterator[Edges]:
    gap_from, gap_to = (
        [float(value) for block in beside[label]() for value in block] if label in beside else []
        for label in (labels.GAP_FROM, labels.GAP_TO)
    )
    time_cursor = Cursor(times())
    step_cursor = Cursor(beside[labels.STEP]()) if labels.STEP in beside else None
    times_s, steps = np.empty(0), np.empty(0, np.int8)
    for start_s, stop_s in zip([0.0, *gap_to], [*gap_from, end_s], strict=False):
        while start_s < stop_s:
            if len(times_s) < BLOCK_ROWS:
                more = time_cursor.take(BLOCK_ROWS)
                more_steps = step_cursor.take(len(more)) if step_cursor else np.ones(len(more))
                times_s = np.concatenate([times_s, more[: len(more_steps)]])
                steps = np.concatenate([steps, more_steps.astype(np.int8)])
            more_follow = len(times_s) >= BLOCK_ROWS and start_s < times_s[-1] < stop_s
            until_s = float(times_s[-1]) if more_follow else stop_s
            count = int(np.searchsorted(times_s, until_s, "left" if more_follow else "right"))
            moved, taken_s = steps[:count] != 0, times_s[:count]
            yield Edges(sensor, start_s, until_s, taken_s[moved], steps[:count][moved], taken_s[~moved])
            start_s, times_s, steps = until_s, times_s[count:], steps[count:]
