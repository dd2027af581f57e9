"""Named arrays, as binary formats hold them, read block by block and sorted into tables."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gearwatch.recordings.columns import BlockReader, Candidate, sort_columns
from gearwatch.recordings.contents import BLOCK_ROWS, Contents, Source
from gearwatch.recordings.options import TIME_UNITS
from gearwatch.recordings.text.cells import number
from gearwatch.recordings.timebase import names_time, simplest_rate
from gearwatch.recordings.units import split_heading, tidy_unit
from gearwatch_analysis.measurement import Floats

Blocks = Callable[[], Iterator[NDArray[Any]]]  # gives an array from its beginning, in blocks of any size

_RATE = re.compile(r"(?:f_?s|f_?samp[a-z]*?|sr|sfreq|s?rate|sampl(?:e|ing)_?(?:rate|freq|frequency))(?:_?(k?)hz)?")
_PERIOD = re.compile(
    r"(?:dt|t_?s|t?interval|x?increment|delta_?[tx]|sampl(?:e|ing)_?(?:time|period|interval))(?:_(.?s))?"
)
_LEAST_ROWS = 8  # shorter arrays beside longer ones are settings


class Cursor:
    """Reads blocks of any size as blocks of the size wanted."""

    def __init__(self, blocks: Iterator[NDArray[Any]]) -> None:
        self._blocks = blocks
        self._rest: NDArray[Any] = np.empty(0)

    def take(self, count: int) -> NDArray[Any]:
        """The next `count` rows, or what is left."""
        parts = []
        while count > 0:
            if not len(self._rest):
                if (block := next(self._blocks, None)) is None:
                    break
                self._rest = block
            parts.append(self._rest[:count])
            self._rest = self._rest[count:]
            count -= len(parts[-1])
        return parts[0] if len(parts) == 1 else np.concatenate(parts or [self._rest[:0]])

    def blocks(self, count: int) -> Iterator[NDArray[Any]]:
        """The next `count` rows, in blocks of bounded size."""
        while count > 0 and len(block := self.take(min(count, BLOCK_ROWS))):
            count -= len(block)
            yield block


def opener(path: Path) -> Callable[[], IO[bytes]]:
    return lambda: path.open("rb")


def file_blocks(
    open_file: Callable[[], IO[bytes]], offset: int, dtype: np.dtype[Any], rows: int, width: int = 1
) -> Iterator[NDArray[Any]]:
    """Rows of raw values in a file."""
    step, row_bytes = max(1, min(BLOCK_ROWS, (1 << 22) // width)), dtype.itemsize * width
    with open_file() as file:
        file.seek(offset)
        for first in range(0, rows, step):
            data = file.read(min(step, rows - first) * row_bytes)
            values = np.frombuffer(data, dtype, len(data) // row_bytes * width)
            yield values if width == 1 else values.reshape(-1, width)


@dataclass(frozen=True, eq=False)
class Array:
    """One signal, or `width` of them side by side. Dates and durations are given as numpy's own types."""

    name: str
    rows: int
    blocks: Blocks
    width: int = 1
    unit: str | None = None
    rate_hz: float | None = None
    start_s: float = 0.0
    group: str = ""  # arrays of different groups never share a time column
    nameless: bool = False  # a column of a matrix, whose name says nothing of what it holds


def in_memory(name: str, values: NDArray[Any], **details: Any) -> Array:
    """A matrix has its samples along its longer side."""
    values = np.atleast_1d(values.squeeze())
    values = values.T if values.ndim == 2 and values.shape[1] > values.shape[0] else values
    return Array(name, len(values), lambda: iter([values]), 1 if values.ndim == 1 else values.shape[1], **details)


def is_signal(source: Source, name: str, dtype: np.dtype[Any], shape: Sequence[int]) -> bool:
    """Whether an array could hold samples. Says so if it holds many numbers that cannot be."""
    sides = [side for side in shape if side != 1]
    if dtype.kind not in "biufcmM" or not sides or 0 in sides:
        return False
    if dtype.kind == "c" or len(sides) > 2:
        source.warn(f"{name} is left out: it {'is complex' if dtype.kind == 'c' else 'has over two dimensions'}.")
        return False
    source.check_columns(min(sides) if len(sides) == 2 else 1)
    return True


def with_settings(array: Array, settings: Mapping[str, Any]) -> Array:
    """The array with the rate and the unit that variables beside it give, such as `fs`, `dt` or `NAME_unit`."""
    rate_hz, unit = array.rate_hz, array.unit
    own = f"{array.name}_"
    # A bare `rate` may be the shaft's, so any other name for the sample rate goes before it.
    for name in sorted(settings, key=lambda name: (not name.startswith(own), name.lower() == "rate")):
        key, value = name.removeprefix(own).lower(), settings[name]
        if key in ("unit", "units") and isinstance(value, str):
            unit = unit or tidy_unit(value)
        rate_hz = rate_hz or _setting_rate_hz(key, value)
    return replace(array, rate_hz=rate_hz, unit=unit)


def _setting_rate_hz(key: str, value: Any) -> float | None:
    value = number(value.strip(), ".") if isinstance(value, str) else value
    if not isinstance(value, int | float) or not 1e-12 < value < 1e12:
        return None
    if rate := _RATE.fullmatch(key):
        return value * (1e3 if rate[1] else 1.0)
    if (period := _PERIOD.fullmatch(key)) and (unit_s := TIME_UNITS.get(period[1] or "s")):
        return simplest_rate(1 / (value * unit_s), 1e-7)
    return None


def sort_arrays(source: Source, arrays: Sequence[Array], start_ns: int | None = None) -> Contents:
    """Arrays of one length and rate form a table, which may have a time column."""
    source.check_columns(sum(array.width for array in arrays))
    groups: dict[tuple[object, ...], list[Array]] = {}
    for array in arrays:
        groups.setdefault((array.group, array.rows, array.rate_hz, array.start_s), []).append(array)
    parts, first_place = [], 0
    for group in groups.values():
        parts.append((group[0].start_s, _sort_group(source, group, first_place)))
        first_place += sum(array.width for array in group)
    origin_s = min((start_s + part.origin_s for start_s, part in parts if part.tables), default=0.0)
    tables = [
        replace(table, start_s=table.start_s + (start_s + part.origin_s - origin_s))
        for start_s, part in parts
        for table in part.tables
    ]
    if start_ns is not None:
        start_ns += round(min((start_s for start_s, _ in parts), default=0.0) * 1e9)
    return Contents(tables, start_ns or next((part.start_ns for _, part in parts if part.start_ns), None), origin_s)


def without_settings(arrays: Sequence[Array]) -> list[Array]:
    return [array for array in arrays if array.rows >= _LEAST_ROWS] or list(arrays)


def _sort_group(source: Source, group: list[Array], first_place: int) -> Contents:
    cells = [(array, column) for array in group for column in range(array.width)]
    heads = {array: Cursor(array.blocks()).take(BLOCK_ROWS // 4).copy() for array in group}
    epochs = {array: head[~np.isnat(head)][:1] for array, head in heads.items() if head.dtype.kind in "mM"}
    candidates = []
    for place, (array, column) in enumerate(cells, first_place):
        name, unit = split_heading(array.name) if array.width == 1 else (f"{array.name}_{column + 1}", None)
        head = _floats(heads[array], column, epochs.get(array))
        timed, nameless = array in epochs, array.nameless or array.width > 1
        unit = "s" if timed else array.unit or unit
        if array.group and names_time(own_name := name.removeprefix(array.group).lstrip("./")):
            name = own_name
        candidates.append(Candidate(place, "" if nameless else name, unit, head, timed, label=name))
    contents = sort_columns(source, candidates, _reader(cells, first_place, epochs), group[0].rate_hz)
    dates = [epoch[0] for epoch in epochs.values() if epoch.dtype.kind == "M" and len(epoch)]
    return replace(contents, start_ns=unix_time_ns(dates[0])) if dates else contents


def unix_time_ns(moment: np.datetime64) -> int | None:
    """None for the dates near an epoch that programs write when they have none."""
    plausible = np.datetime64("1971") < moment.astype("datetime64[s]") < np.datetime64("2200")
    return int(moment.astype("datetime64[ns]").astype(np.int64)) if plausible else None


def _reader(cells: list[tuple[Array, int]], first_place: int, epochs: dict[Array, NDArray[Any]]) -> BlockReader:
    def read(places: Sequence[int]) -> Iterator[tuple[list[Floats], float]]:
        wanted = [cells[place - first_place] for place in places]
        cursors = {array: Cursor(array.blocks()) for array, _ in wanted}
        rows, step = wanted[0][0].rows, max(1024, min(BLOCK_ROWS, (1 << 22) // len(cells)))
        for first in range(0, rows, step):
            blocks = {array: cursor.take(min(step, rows - first)) for array, cursor in cursors.items()}
            if not (count := min(map(len, blocks.values()))):
                return
            values = [_floats(blocks[array][:count], column, epochs.get(array)) for array, column in wanted]
            yield values, (first + count) / rows

    return read


def _floats(block: NDArray[Any], column: int, epoch: NDArray[Any] | None) -> Floats:
    """Times become seconds from their first, which keeps the digits that Unix time would lose."""
    values = block if block.ndim == 1 else block[:, column]
    if epoch is None:
        return np.asarray(values, np.float64)
    return (values - epoch) / np.timedelta64(1, "s") if len(epoch) else np.full(len(values), np.nan)
