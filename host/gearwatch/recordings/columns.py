"""Sorts the columns of a table into times, indices and signals, and gives each signal its sampling times."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gearwatch.recordings.contents import Column, Contents, Rows, Source, Table
from gearwatch.recordings.timebase import (
    ROW_COUNTER,
    RowPlacer,
    Timing,
    counts_rows,
    fit_clock,
    mentions_time,
    names_index,
    names_time,
    only_rises,
    read_timing,
    runs_one_way,
)
from gearwatch.recordings.units import dimension
from gearwatch_analysis.measurement import Floats

_CONVINCING_ROWS = 16
_MOST_RESTARTS = 2  # of a nameless time, as in files that were joined; with more it may be an angle

# Takes the places of columns, and gives blocks of their values with the share that has been read.
BlockReader = Callable[[Sequence[int]], Iterator[tuple[list[Floats], float]]]


@dataclass(frozen=True, eq=False)
class Candidate:
    """A column of numbers, which may turn out to be a signal, a time or an index."""

    place: int  # from 0
    name: str  # empty where the file gives none
    unit: str | None
    head: Floats  # its first values
    is_time: bool = False  # known from its type, as for clock stamps
    label: str = ""  # what to call it if it has no name


def sort_columns(source: Source, candidates: list[Candidate], read: BlockReader, rate_hz: float | None) -> Contents:
    """`rate_hz` is what the file states beside its columns. A time column serves the signals that follow it."""
    indices = [column for column in candidates if len(candidates) > 1 and _is_index(source, column)]
    index = next(iter(indices), None)
    others = [column for column in candidates if column not in indices]
    times = [column for column in others if _is_time(source, column, column is others[0] and len(others) > 1)]
    if not times and len(others) > 1 and not others[-1].name and _rises_evenly(others[-1]):
        source.warn("The last column rises evenly and is taken for the time.")
        times = others[-1:]
    groups: dict[Candidate | None, list[Candidate]] = {}
    for column in others:
        if column not in times:
            before = [time for time in times if time.place < column.place]
            groups.setdefault(_best_time(before, others) or next(iter(times), None), []).append(column)

    timings = {time: read_timing(source, time.name, time.unit, time.head) for time in groups if time}
    first = min(timings.values(), key=lambda timing: timing.first_s, default=Timing())
    tables = []
    for time, signals in groups.items():
        timing = timings[time] if time else Timing(ROW_COUNTER if index else None)
        columns = [
            Column(one.name or one.label, one.unit, one.place + 1, only_rises=only_rises(one.head)) for one in signals
        ]
        reader = _placed(source, read, [signal.place for signal in signals], time or index, timing)
        table_hz = _agreed_rate_hz(source, timing, rate_hz if len(groups) == 1 else None)
        tables.append(Table(columns, reader, table_hz, timing.first_s - first.first_s, timing.rate_error))
    return Contents(tables, first.unix_ns, first.first_s)


def _is_index(source: Source, column: Candidate) -> bool:
    if column.is_time or dimension(column.unit) or names_time(column.name) or not counts_rows(column.head):
        return False
    if names_index(column.name) and (len(column.name) > 1 or column.place == 0):
        return True
    if column.place or len(column.head) < _CONVINCING_ROWS or mentions_time(column.name):
        return False
    source.warn(f"The first column, '{column.name}', counts the rows and is taken for an index.")
    return True


def _is_time(source: Source, column: Candidate, leads: bool) -> bool:
    if column.is_time:
        return True
    if names_time(column.name, column.unit):
        if re.search(r"(?i)(?<![a-z])(?:t|ts)(?![a-z])", column.name) and dimension(column.unit) is None:
            return runs_one_way(column.head) if leads else fit_clock(column.head) is not None  # T_1 may be a torque
        return True
    if not (leads or mentions_time(column.name)) or dimension(column.unit) not in (None, "time"):
        return False
    clock = fit_clock(column.head)
    restarts = np.count_nonzero(np.diff(column.head) < 0)
    if clock is None or clock.step < 0 or restarts > min(_MOST_RESTARTS, len(column.head) // 100):
        return False
    if not column.name or column.name.lower() == "x" or dimension(column.unit) == "time":
        return len(column.head) > 2
    if not _rises_evenly(column):
        return False
    if not mentions_time(column.name):
        if counts_rows(column.head):
            return False
        source.warn(f"The first column, '{column.name}', rises evenly and is taken for the time.")
    return True


def _rises_evenly(column: Candidate) -> bool:
    clock = fit_clock(column.head) if len(column.head) >= _CONVINCING_ROWS else None
    return clock is not None and clock.step > 0 and clock.error <= 1e-3 and not np.any(np.diff(column.head) < 0)


def _best_time(before: list[Candidate], columns: list[Candidate]) -> Candidate | None:
    """The nearest time column. Of several side by side, such as a stamp and the elapsed time, the finest."""
    if not before:
        return None
    at = columns.index(before[-1])
    adjacent = [before[-1]]
    while at and columns[at - 1] in before:
        at -= 1
        adjacent.append(columns[at])
    return min(adjacent, key=lambda time: clock.error if (clock := fit_clock(time.head)) else np.inf)


def _agreed_rate_hz(source: Source, timing: Timing, stated_hz: float | None) -> float | None:
    if timing.rate_hz is None or stated_hz is None:
        return timing.rate_hz or stated_hz
    if abs(stated_hz / timing.rate_hz - 1) <= max(timing.rate_error, 1e-5):
        return stated_hz
    source.warn(
        f"The file states {stated_hz:.8g} Hz, but its time column gives {timing.rate_hz:.8g} Hz, which is used. "
        "Give --rate if that is wrong."
    )
    return timing.rate_hz


def _placed(
    source: Source, read: BlockReader, places: list[int], time: Candidate | None, timing: Timing
) -> Callable[[Sequence[int]], Iterator[Rows]]:
    time_places = [time.place] if time else []

    def rows(wanted: Sequence[int]) -> Iterator[Rows]:
        placer = RowPlacer(source, timing.clock)
        for values, done in read([*(places[column] for column in wanted), *time_places]):
            times = values.pop() if time else None
            if times is not None and not np.isfinite(times[-1:]).all():  # a table that is shorter than its neighbours
                count = len(np.trim_zeros(np.logical_or.reduce(np.isfinite([times, *values])), "b"))
                times, values = times[:count], [column[:count] for column in values]
            for run, position in placer.runs(times, len(values[0])):
                yield Rows(position, [column[run] for column in values], done)

    return rows
