"""LabVIEW measurement files: a text table under a header, which may be repeated for each segment.

The rows go through the text reader, so that a long or cut-off file reads like any other. The tests compare with lvm_read.
"""

from __future__ import annotations

import math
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
from gearwatch.recordings.timebase import Clock, RowPlacer, fit_clock, simplest_rate
from gearwatch.recordings.units import tidy_unit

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
    """A channel's setting. Where each has its own X column, the setting stands over that."""
    multiple = header["X_Value"].count("X_Value") > 1
    cells = header.get(key, [])
    return cells[place] if place < len(cells) and (cells[place] or not multiple) else ""


def _stamp(header: Header, place: int) -> str:
    return f"{_setting(header, 'Date', place)} {_setting(header, 'Time', place)}".strip()


def _table(file: _File, header: Header, block: TextBlock, layout: Layout, time: int, places: list[int]) -> Table:
    source, names = file.source, header["X_Value"]
    if (axis := _setting(header, "X_Dimension", places[0])) not in ("Time", ""):
        raise source.error(
            f"'{names[places[0]]}' is a function of {axis.lower()}, not a time series. Save the waveform."
        )
    step_text = _setting(header, "Delta_X", places[0])
    step_s = number(step_text, layout.decimal) or 0.0
    # LabVIEW rounds both the step and the times to six decimals, or to seven digits.
    error = 5e-7 if "E" in step_text.upper() else 5e-7 / step_s if step_s > 0 else math.inf
    rate_hz = simplest_rate(1 / step_s, min(error, 5e-7)) if step_s > 1e-12 else None
    clock = fit_clock(BlockParser(source, layout, [time], timed=True).parse(block)[:, 0])
    if clock and clock.step > 0 and (rate_hz is None or clock.error < error or abs(clock.step / step_s - 1) > 0.5):
        rate_hz, error = simplest_rate(1 / clock.step, clock.error), clock.error
    elif rate_hz:
        clock = Clock(step_s, max(0.5 * step_s, 1.5e-6)) if clock else None
    columns = [Column(names[at], tidy_unit(_setting(header, "Y_Unit_Label", at)), at + 1) for at in places]
    reader = partial(_rows, file, layout, time, places, clock, rate_hz)
    return Table(columns, reader, rate_hz, rate_error=error if rate_hz else 0.0)


def _rows(
    file: _File,
    layout: Layout,
    time: int,
    places: list[int],
    clock: Clock | None,
    rate_hz: float | None,
    wanted: Sequence[int],
) -> Iterator[Rows]:
    parser = BlockParser(file.source, layout, [time, *(places[column] for column in wanted)], timed=True)
    segments = _Segments(layout.decimal, places[0], rate_hz)
    placer, current, names = RowPlacer(file.source, None), None, None
    for header, block in file.parts():
        names = names or header["X_Value"]
        if header["X_Value"][: len(layout.kinds)] != names[: len(layout.kinds)]:
            file.source.warn(f"The segment at line {block.first_line} has other channels, and is left out.")
            continue
        if header is not current:
            placer, current = RowPlacer(file.source, clock), header
            segments.begin(header)
        times, *values = parser.parse(block).T
        for run, position in placer.runs(times, len(times)):
            segments.rows = position + run.stop - run.start
            yield Rows(segments.position + position, [column[run] for column in values], block.done)
    parser.report()


class _Segments:
    """Places each segment after the one before: directly, unless its header says that it began later."""

    def __init__(self, decimal: str, place: int, rate_hz: float | None) -> None:
        self._decimal, self._place, self._rate_hz = decimal, place, rate_hz or 0.0
        self._stamps = StampReader()
        self._previous: np.ndarray | None = None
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
