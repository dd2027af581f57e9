"""LabVIEW measurement files: a text table under a header, which may be repeated for each segment.

The rows go through the text reader, so that a long or cut-off file reads like any other, which lvm_read
cannot do. The tests compare the two.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gearwatch.recordings.archives import Packing
from gearwatch.recordings.contents import Column, Contents, Rows, Source, Table
from gearwatch.recordings.text.cells import StampReader, number, stamp_unix_ns
from gearwatch.recordings.text.decoding import TextBlock, find_encoding, text_blocks
from gearwatch.recordings.text.layout import Kind, Layout
from gearwatch.recordings.text.values import BlockParser
from gearwatch.recordings.timebase import Clock, RowPlacer, Timing, read_timing, simplest_rate
from gearwatch.recordings.units import tidy_unit
from gearwatch_analysis.measurement import Floats

_HEADER_LINE = re.compile(r"^(?!(?:NaN|Inf)\b)[A-Za-z*].*\n?", re.MULTILINE)

Header = dict[str, list[str]]  # each key's cells, with the key itself first, so that they line up with the columns


@dataclass(frozen=True)
class _File:
    source: Source
    packing: Packing
    encoding: str
    delimiter: str

    def parts(self) -> Iterator[tuple[Header, TextBlock]]:
        """Each run of rows, with the header in force. A new segment has a new header object."""
        header: Header = {}
        for block in text_blocks(self.source, self.packing, self.encoding):
            offset, line = 0, block.first_line
            for match in [*_HEADER_LINE.finditer(block.text), None]:
                rows = block.text[offset : match.start() if match else None]
                if "X_Value" in header and re.search(r"\w", rows):
                    yield header, replace(block, text=rows, first_line=line)
                if match:
                    cells = [cell.strip() for cell in match[0].split(self.delimiter)]
                    header = {**header, cells[0]: cells}
                    offset, line = match.end(), line + rows.count("\n") + 1


def read(source: Source, packing: Packing) -> Contents:
    head = packing.head(1 << 16)
    encoding = find_encoding(source, head)
    commas = re.search(r"^Separator,", head.decode(encoding, "replace"), re.MULTILINE)
    file = _File(source, packing, encoding, "," if commas else "\t")
    first = next(file.parts(), None)
    if first is None:
        raise source.error("it has a LabVIEW header, but no rows under an X_Value line. Save or copy it again.")
    header, block = first
    names = header["X_Value"]
    source.check_columns(len(names))
    layout = _layout(file, header, block)
    groups: dict[tuple[int, str], list[int]] = {}
    for place, name in enumerate(names):
        if name not in ("X_Value", "Comment", ""):
            time = max(at for at in range(place) if names[at] == "X_Value")
            groups.setdefault((time, _setting(header, "Delta_X", place)), []).append(place)
    tables = [_table(file, header, block, layout, time, places) for (time, _), places in groups.items()]
    return Contents(tables, stamp_unix_ns(_stamp(header, 1)))


def _layout(file: _File, header: Header, block: TextBlock) -> Layout:
    stated = "".join(header.get("Decimal_Separator", [])[1:2])
    decimal = stated if stated in (".", ",") else "," if file.delimiter != "," and "," in block.text[:200] else "."
    names = header["X_Value"]
    kinds: list[Kind] = ["number"] * max(place + 1 for place, name in enumerate(names) if name not in ("Comment", ""))
    return Layout(file.delimiter, decimal, 0, kinds, remarks=True)


def _setting(header: Header, key: str, place: int) -> str:
    return "".join(header.get(key, [])[place : place + 1])


def _stamp(header: Header, place: int) -> str:
    return f"{_setting(header, 'Date', place)} {_setting(header, 'Time', place)}".strip()


def _table(file: _File, header: Header, block: TextBlock, layout: Layout, time: int, places: list[int]) -> Table:
    source, names = file.source, header["X_Value"]
    if (axis := _setting(header, "X_Dimension", places[0])) not in ("Time", ""):
        raise source.error(
            f"'{names[places[0]]}' is a function of {axis.lower()}, not a time series. Save the waveform."
        )
    times = BlockParser(source, layout, [time], timed=True).parse(block)[:, 0]
    timed = time + 1 in places  # an X column is only valid for the channel next to it
    timing = _timing(source, _setting(header, "Delta_X", places[0]), layout.decimal, times if timed else times[:0])
    columns = [Column(names[at], tidy_unit(_setting(header, "Y_Unit_Label", at)), at + 1) for at in places]
    reader = partial(_rows, file, layout, time, places, timing)
    return Table(columns, reader, timing.rate_hz, rate_error=timing.rate_error)


def _timing(source: Source, step_text: str, decimal: str, times: Floats) -> Timing:
    """Delta_X has six decimals or seven digits, and is 1 when unknown. The X column may know better."""
    step_s = number(step_text, decimal) or 0.0
    error = 5e-7 if "E" in step_text.upper() or not step_s else 5e-7 / step_s
    stated = (
        Timing(Clock(step_s, max(0.5 * step_s, 1.5e-6), error), simplest_rate(1 / step_s, 5e-7)) if step_s > 0 else None
    )
    if np.count_nonzero(np.isfinite(times)) < 2:
        return stated or Timing()
    measured = read_timing(source, "X_Value", "s", times)
    if stated and measured.rate_hz and measured.rate_error > error:
        return stated if abs(measured.rate_hz * step_s - 1) <= measured.rate_error + error else measured
    return measured


def _rows(
    file: _File, layout: Layout, time: int, places: list[int], timing: Timing, wanted: Sequence[int]
) -> Iterator[Rows]:
    parser = BlockParser(file.source, layout, [time, *(places[column] for column in wanted)], timed=True)
    segments = _Segments(layout.decimal, places[0], timing.rate_hz)
    placer, current, names = RowPlacer(file.source, None), None, None
    for header, block in file.parts():
        names = names or header["X_Value"]
        if header["X_Value"][: len(layout.kinds)] != names[: len(layout.kinds)]:
            file.source.warn(f"The segment at line {block.first_line} has other channels, and is left out.")
            continue
        if header is not current:
            placer, current = RowPlacer(file.source, timing.clock), header
            segments.begin(header)
        rows = parser.parse(block)
        if time + 1 not in places or (time and np.isnan(rows[-1:, 0]).all()):
            rows = rows[np.isfinite(rows[:, 1:]).any(axis=1)]  # a slower channel is filled up with empty cells
        times, *values = rows.T
        timed = time + 1 in places and np.isfinite(times).any()
        for run, position in placer.runs(times if timed else None, len(times)):
            segments.rows = position + run.stop - run.start
            yield Rows(segments.position + position, [column[run] for column in values], block.done)
    parser.report()


class _Segments:
    """Places each segment after the one before: directly, unless its header says that it began later."""

    def __init__(self, decimal: str, place: int, rate_hz: float | None) -> None:
        self._decimal, self._place, self._rate_hz = decimal, place, rate_hz or 0.0
        self._stamps = StampReader()
        self._previous: Floats | None = None
        self.position = self.rows = 0

    def begin(self, header: Header) -> None:
        offset_s = number(_setting(header, "X0", self._place), self._decimal) or 0.0
        starts_s = np.nan_to_num([self._stamps(_stamp(header, self._place)), offset_s])
        if self._previous is not None:
            # Programs advance the time of day, or X0, or both alike.
            advances = (starts_s - self._previous) * self._rate_hz
            unbroken = np.any(np.abs(advances - self.rows) <= 1)
            self.position += self.rows if unbroken else max(self.rows, round(advances.max()))
        self._previous, self.rows = starts_s, 0
