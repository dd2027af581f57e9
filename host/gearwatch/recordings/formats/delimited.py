"""Delimited text: CSV and its many relatives."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from gearwatch.recordings.archives import Packing
from gearwatch.recordings.columns import Candidate, sort_columns
from gearwatch.recordings.contents import Contents, Source
from gearwatch.recordings.exported import from_headings
from gearwatch.recordings.text.cells import is_number, split_cells, stamp_unix_ns
from gearwatch.recordings.text.decoding import BLOCK_CHARACTERS, TextBlock, find_encoding, text_blocks
from gearwatch.recordings.text.headings import Heading, find_headings, stated_rate_hz
from gearwatch.recordings.text.layout import Layout, find_layout
from gearwatch.recordings.text.values import BlockParser
from gearwatch.recordings.timebase import LEAST_PLAUSIBLE_HZ, names_time
from gearwatch.recordings.units import DAY_S
from gearwatch_analysis.measurement import Floats

_MOST_USUAL_COLUMNS = 32


def read(source: Source, packing: Packing) -> Contents:
    encoding = find_encoding(source, packing.head(1 << 16))
    with closing(text_blocks(source, packing, encoding)) as blocks:
        head = next(blocks, TextBlock("", 1, 1.0))
    lines = head.text.split("\n")
    if contents := _exported(source, packing, encoding, lines):
        return contents
    layout = find_layout(source, lines)
    headings = find_headings(lines, layout)
    places = _numeric_places(source, layout, headings)
    timed = any(layout.kinds[place] == "stamp" or names_time(headings[place].name) for place in places)

    first = BlockParser(source, layout, places, timed=timed).parse(_without_preamble(head, layout))
    if len(places) > max(len(first), _MOST_USUAL_COLUMNS) and len(head.text) < BLOCK_CHARACTERS:
        source.warn("The table has more columns than rows. If each row is a signal, save one signal a column.")
    stamps = [layout.kinds[place] == "stamp" for place in places]
    _pass_midnight(first, np.full(len(places), np.nan), stamps)
    candidates = [
        Candidate(place, headings[place].name, "s" if is_stamp else headings[place].unit, values, is_stamp)
        for place, values, is_stamp in zip(places, first.T, stamps, strict=True)
    ]
    stated_hz = _stated_rate_hz(lines, layout)
    if stated_hz and stated_hz < LEAST_PLAUSIBLE_HZ and not timed and not source.options.rate_hz:
        source.warn(f"A line above the table was read as a rate of {stated_hz:g} Hz. If that is wrong, give --rate.")
    contents = sort_columns(source, candidates, partial(_blocks, source, packing, encoding, layout, timed), stated_hz)
    return replace(contents, start_ns=_first_stamp_ns(lines[layout.first_row], layout) or contents.start_ns)


def _exported(source: Source, packing: Packing, encoding: str, lines: list[str]) -> Contents | None:
    """A table that `export` wrote, even if a spreadsheet has saved it again with its own separators."""
    start = re.match(r'"?time \[s since [^\]]*\]"?([,;\t])', lines[0])
    if start is None:
        return None
    delimiter, headings = start[1], split_cells(lines[0], start[1])
    source.check_columns(len(headings))
    decimal = "," if delimiter != "," and any("," in line for line in lines[1:100]) else "."
    layout = Layout(delimiter, decimal, 1, ["number"] * len(headings))
    return from_headings(headings, partial(_blocks, source, packing, encoding, layout, True))


def _blocks(
    source: Source, packing: Packing, encoding: str, layout: Layout, timed: bool, places: Sequence[int]
) -> Iterator[tuple[list[Floats], float]]:
    parser = BlockParser(source, layout, places, timed=timed)
    previous = np.full(len(places), np.nan)
    for block in text_blocks(source, packing, encoding):
        values = parser.parse(_without_preamble(block, layout))
        if len(values):
            _pass_midnight(values, previous, [layout.kinds[place] == "stamp" for place in places])
            yield list(np.ascontiguousarray(values.T)), block.done
    parser.report()


def _numeric_places(source: Source, layout: Layout, headings: list[Heading]) -> list[int]:
    """The columns to read. One that is empty at first may fill later, if it has a name."""
    places = []
    for place, (kind, heading) in enumerate(zip(layout.kinds, headings, strict=True)):
        if kind in ("number", "stamp") or (kind == "empty" and heading.name and not _is_setting(heading.name)):
            places.append(place)
        elif kind == "text":
            named = f" ({heading.name})" if heading.name else ""
            remedy = " Write times as seconds or as 2025-03-01 14:30:00.125, or give --rate." * names_time(heading.name)
            source.warn(f"Column {place + 1}{named} holds text, and is left out.{remedy}")
    return places


def _is_setting(name: str) -> bool:
    return is_number(name) or re.fullmatch(r"start|increment|comments?|notes?", name, re.IGNORECASE) is not None


def _stated_rate_hz(lines: list[str], layout: Layout) -> float | None:
    # Tektronix puts its settings to the left of the first rows of data.
    beside = 20 if layout.kinds[0] == "empty" else 0
    return stated_rate_hz(lines[: layout.first_row + beside], layout)


def _without_preamble(block: TextBlock, layout: Layout) -> TextBlock:
    if block.first_line > 1 or not layout.first_row:
        return block
    return replace(block, text=block.text.split("\n", layout.first_row)[-1], first_line=layout.first_row + 1)


def _pass_midnight(values: Floats, previous: Floats, stamps: list[bool]) -> None:
    """Make stamps without a date run on into the next day. `previous` carries the last one from block to block."""
    for column in np.flatnonzero(stamps):
        rows = np.flatnonzero(np.isfinite(values[:, column]))
        if len(rows):
            times = values[rows, column]
            days = np.rint(-np.diff(times, prepend=np.nan_to_num(previous[column], nan=times[0])) / DAY_S)
            values[rows, column] = times + DAY_S * np.cumsum(np.maximum(days, 0))
            previous[column] = values[rows[-1], column]


def _first_stamp_ns(line: str, layout: Layout) -> int | None:
    cells = dict(zip(layout.kinds, split_cells(line, layout.delimiter), strict=False))
    return stamp_unix_ns(f"{cells.get('date', '')} {cells['stamp']}") if "stamp" in cells else None
