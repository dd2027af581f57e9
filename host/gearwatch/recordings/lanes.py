"""Turns the rows of a table into pieces: scaled waveforms, and the edges of pulse trains."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gearwatch.recordings.contents import EdgeList, Rows, Source, Table
from gearwatch.recordings.slicing import Step
from gearwatch_analysis.measurement import AngleSensor, Edges, Floats, Piece, Sensor, Waveform
from gearwatch_analysis.signals.edges import WINDOW, EdgeDecoder, LevelFinder, Levels

_KEPT_VALUES = 8_000_000  # read while looking for pulse levels, and kept so as not to parse them twice


@dataclass(frozen=True)
class SampleTap:
    """A column as a sampled sensor: `value * gain + offset`."""

    column: int
    sensor: Sensor
    gain: float = 1.0
    offset: float = 0.0


@dataclass(frozen=True)
class PulseTap:
    """Columns as the lines of an angle sensor, in the order that `EdgeDecoder` takes."""

    columns: tuple[int, ...]
    sensor: AngleSensor
    volts_per_value: float = 1.0
    threshold_volts: float | None = None


def table_steps(
    source: Source, table: Table, rate_hz: float, samples: Sequence[SampleTap], pulses: Sequence[PulseTap]
) -> Iterator[Step]:
    wanted = sorted({tap.column for tap in samples} | {column for tap in pulses for column in tap.columns})
    levels, blocks = _find_levels(table, wanted, pulses)
    trains = [_PulseTrain(source, tap, found, rate_hz) for tap, found in zip(pulses, levels, strict=True)]
    tallies = {tap.sensor.name: _GapTally() for tap in samples} | {tap.sensor.name: _GapTally() for tap in pulses}
    end = 0.0
    for rows in blocks:
        values = dict(zip(wanted, rows.values, strict=True))
        pieces: list[Piece] = []
        for tap in samples:
            for first, stop in tallies[tap.sensor.name].runs(rows.position, np.isfinite(values[tap.column])):
                start_s = table.start_s + (rows.position + first) / rate_hz
                pieces.append(
                    Waveform(tap.sensor, rate_hz, start_s, values[tap.column][first:stop] * tap.gain + tap.offset)
                )
        end = rows.position + len(rows.values[0])
        for train in trains:
            lines = [values[column] * train.tap.volts_per_value for column in train.tap.columns]
            present = np.logical_and.reduce(np.isfinite(lines))
            for first, stop in tallies[train.tap.sensor.name].runs(rows.position, present):
                start_s = table.start_s + (rows.position + first) / rate_hz
                pieces += train.feed(start_s, [line[first:stop] for line in lines])
            pieces += train.pause_at(table.start_s + end / rate_hz)
        yield Step(pieces, table.start_s + (end - (WINDOW + 1 if trains else 0)) / rate_hz, rows.done)
    yield Step([piece for train in trains for piece in train.finish()], table.start_s + end / rate_hz, 1.0)
    _report_gaps(source, tallies, end)


def _find_levels(
    table: Table, wanted: list[int], pulses: Sequence[PulseTap]
) -> tuple[list[list[Levels | None]], Iterator[Rows]]:
    """Read until the levels of every line are certain, which may be after a long standstill. Then start again."""
    finders = [[LevelFinder() for _ in tap.columns] for tap in pulses]
    blocks, kept, count = table.read(wanted), [], 0
    while not all(finder.certain for lines in finders for finder in lines) and (rows := next(blocks, None)):
        for tap, lines in zip(pulses, finders, strict=True):
            for column, finder in zip(tap.columns, lines, strict=True):
                finder.feed(rows.values[wanted.index(column)] * tap.volts_per_value)
        count += len(wanted) * (len(rows.values[0]) + 100)
        if count <= _KEPT_VALUES:
            kept.append(rows)
    levels = [
        [finder.levels(tap.threshold_volts) for finder in lines] for tap, lines in zip(pulses, finders, strict=True)
    ]
    return levels, itertools.chain(kept, blocks) if count <= _KEPT_VALUES else table.read(wanted)


class _PulseTrain:
    """Decodes an angle sensor's lines, and starts afresh after each gap."""

    def __init__(self, source: Source, tap: PulseTap, levels: list[Levels | None], rate_hz: float) -> None:
        self.tap, self._source, self._rate_hz = tap, source, rate_hz
        self._levels = [line or Levels(1e300, 0.0) for line in levels]  # a line without pulses never switches
        self._decoder: EdgeDecoder | None = None
        self._end_s = 0.0
        self._doubtful_steps = 0
        if None in levels:
            where = "" if len(levels) == 1 else " on one of its lines"
            source.warn(
                f"{tap.sensor.name}: no pulses were found{where}. If the shaft did turn, check the channel's column, "
                "or set its threshold_volts."
            )

    def feed(self, start_s: float, lines: list[Floats]) -> list[Piece]:
        pieces = self.pause_at(start_s)
        self._decoder = self._decoder or EdgeDecoder(self.tap.sensor, self._levels, self._rate_hz, start_s)
        self._end_s = start_s + len(lines[0]) / self._rate_hz
        return [*pieces, edges] if (edges := self._decoder.feed(lines)) else pieces

    def pause_at(self, time_s: float) -> list[Piece]:
        """End the stretch, if its samples stop before this time."""
        if self._decoder is None or (time_s - self._end_s) * self._rate_hz < 0.5:
            return []
        decoder, self._decoder = self._decoder, None
        edges = decoder.finish()
        self._doubtful_steps += decoder.doubtful_steps
        return [edges] if edges else []

    def finish(self) -> list[Piece]:
        pieces = self.pause_at(np.inf)
        if self._doubtful_steps:
            self._source.warn(
                f"{self.tap.sensor.name}: A and B switched within one sample {self._doubtful_steps:,} times, so steps "
                "may be miscounted. Sample faster, or check that A and B are different columns."
            )
        return pieces


class _GapTally:
    """Finds the runs of a channel's samples, and counts what is missing between them."""

    def __init__(self) -> None:
        self.samples = self.gaps = self.missing = self.first_missing = 0
        self._next = 0.0

    def runs(self, position: float, present: NDArray[np.bool_]) -> list[tuple[int, int]]:
        if not self._next and position < 1.5:
            self._next = position  # the grid of an exported channel need not begin at time 0
        bounds = np.flatnonzero(np.diff(present, prepend=False, append=False)).tolist()
        runs = list(zip(bounds[::2], bounds[1::2], strict=True))
        for first, stop in runs:
            self.reach(position + first)
            self.samples += stop - first
            self._next = position + stop
        return runs

    def reach(self, position: float) -> None:
        if (missing := round(position - self._next)) > 0:
            self.first_missing = self.first_missing if self.gaps else round(self._next)
            self.gaps += 1
            self.missing += missing


def _report_gaps(source: Source, tallies: dict[str, _GapTally], end: float) -> None:
    alike: dict[str, list[str]] = {}
    for name, tally in tallies.items():
        tally.reach(end)
        if not tally.samples:
            alike.setdefault("empty, with no samples at all.", []).append(name)
        elif tally.gaps:
            size = f"{tally.missing:,} missing sample{'s' * (tally.missing > 1)}"
            gaps = f"a gap of {size}" if tally.gaps == 1 else f"{tally.gaps:,} gaps with {size}, the first"
            alike.setdefault(f"{gaps} at sample {tally.first_missing + 1:,}.", []).append(name)
    for what, names in alike.items():
        source.warn(f"{', '.join(names)}: {what}")


def pulse_time_steps(
    source: Source, table: Table, column: int, sensor: AngleSensor, unit_s: float, origin_s: float
) -> Iterator[Step]:
    """A tachometer whose column lists the times of its pulses."""
    start_s = 0.0
    for rows in table.read([column]):
        times_s = rows.values[0][np.isfinite(rows.values[0])] * unit_s - origin_s
        times_s = times_s[times_s >= 0]
        if not len(times_s):
            continue
        if times_s[0] < start_s or np.any(np.diff(times_s) <= 0) or times_s[-1] > 1e8:
            raise source.error(
                f"{sensor.name}: its column begins as a list of pulse times, but they do not keep rising within the "
                "recording. Give a column of the pulse signal itself, or of pulse times in seconds."
            )
        end_s = float(np.nextafter(times_s[-1], np.inf))
        yield Step([Edges(sensor, start_s, end_s, times_s, np.ones(len(times_s), np.int8))], end_s, rows.done)
        start_s = end_s


def edge_list_steps(edge_list: EdgeList, sensor: AngleSensor) -> Iterator[Step]:
    for edges in edge_list.read(sensor):
        yield Step([edges], edges.end_s, 1.0)
