"""What the lines above a table say: the names and units of its columns, and the sample rate."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise

from gearwatch.recordings.text.cells import is_number, number, split_cells
from gearwatch.recordings.text.layout import Layout
from gearwatch.recordings.timebase import names_time, simplest_rate
from gearwatch.recordings.units import dimension, measure, split_heading, tidy_unit

_RATE = r"sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|(?:sampled|recorded) at|samples per second|scan[ _]?rate"
_RATE += r"|abtast(?:rate|frequenz)|fs|rate_hz|^\W*rate"
_PERIOD = r"sampl(?:e|ing)[ _]?(?:interval|period|time)|(?:x[ _]?|time[ _]?)?increment|delta[ _]?[xt]|dt|time[ _]?step"
_PERIOD += r"|time[ _]?interval|tinc"
_UNIT = r"[kmg]?hz|[kmg]?(?:sa?/s|sps|samples/s)|[mµμun]?s(?:ec)?|k"
_SETTING = re.compile(
    rf"(?<![a-z])(?:(?P<rate>{_RATE})|{_PERIOD})[ _]*[(\[]?(?P<before>{_UNIT})?[)\]]?[\s:=,;|\"]+"
    rf"(?P<value>\d+(?:[ \xa0']\d{{3}}\b)*(?:[.,]\d+)?(?:e[-+]?\d+)?)(?![\d:.])[\s,;\"]*(?P<after>(?:{_UNIT})\b)?",
    re.IGNORECASE,
)
_RATE_PREFIXES = {"k": 1e3, "m": 1e6, "g": 1e9}
_QUOTED = re.compile(r'(?<![^,;\t\n])"[^"]{0,200}"(?![^,;\t\n])')  # a heading may run over several lines
_LABELS = re.compile(r"(?:(?:vertical|horizontal|y)[ _]?)?(?:units?|einheit|unit[ _]label)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    name: str  # empty where the file gives none
    unit: str | None


def find_headings(lines: list[str], layout: Layout) -> list[Heading]:
    preamble = _QUOTED.sub(lambda cell: cell[0].replace("\n", " "), "\n".join(lines[: layout.first_row])).split("\n")
    width = len(layout.kinds)
    filled = [place for place, kind in enumerate(layout.kinds) if kind != "empty"]
    rows: list[list[str]] = []
    for line in reversed([line for line in preamble if re.search(r"\w", line)][-20:]):
        cells = _heading_cells(line, layout, width)
        if len(cells) <= filled[-1] and (headless := _headless_place(lines, layout)) is not None:
            cells = _heading_cells(line, layout, width - 1)
            cells.insert(headless, "")
        if len(cells) <= filled[-1] or (layout.delimiter == " " and len(cells) != width):
            if rows:
                break
            continue
        rows.insert(0, [*cells, *[""] * width][:width])

    def words(row: list[str]) -> int:
        return len({row[place] for place in filled if row[place] and not is_number(row[place])})

    unit_rows = [at for at in range(1, len(rows)) if _holds_units(rows[at][: filled[-1] + 1], above=rows[at - 1])]
    units_at = max(unit_rows, default=None)
    candidates = rows[:units_at] if units_at is not None and max(map(words, rows[:units_at])) else rows
    below = rows[units_at + 1 :] if units_at is not None else []
    if below and words(below[-1]) == len(filled):  # settings such as the units come first, and the names last
        candidates = below
    names = max(reversed(candidates), key=words, default=[""] * width)
    if 2 * words(names) < len(filled) and any(map(is_number, names)):
        names = [""] * width
    units = rows[units_at] if units_at is not None else names if _only_units(names) else [""] * width
    headings = []
    for text, unit_text in zip(names, units, strict=True):
        name, unit = split_heading(re.sub(r"^'(.*)'$", r"\1", text))
        headings.append(Heading(name, unit or (None if _LABELS.fullmatch(unit_text) else tidy_unit(unit_text))))
    return headings


def _only_units(row: list[str]) -> bool:
    """Whether the one row of headings is as `ms, mV, mV`."""
    return all(map(measure, row)) and (dimension(row[0]) == "time" or len(set(row)) < len(row))


def _headless_place(lines: list[str], layout: Layout) -> int | None:
    """A column that may have no heading at all: a date before its time of day, or the row numbers of R and pandas."""
    if layout.delimiter == " " and "date" in layout.kinds:
        return layout.kinds.index("date")
    labels = [cell for line in lines[layout.first_row :][:2] for cell in split_cells(line, layout.delimiter)[:1]]
    return 0 if len(layout.kinds) > 2 and labels in (["0", "1"], ["1", "2"]) else None


def _heading_cells(line: str, layout: Layout, width: int) -> list[str]:
    line = re.sub(rf"^\s*(?:#+|%+|//) *(?![{layout.delimiter}\s])", "", line)
    if layout.delimiter != " ":
        cells = split_cells(line, layout.delimiter)
        words = [cell for cell in cells if cell]
        aligned = layout.delimiter == "\t" and len(words) == width and "empty" not in layout.kinds
        if len(cells) > 1 or width == 1:
            return words if aligned else cells  # more tabs than in the rows, to stand over wide numbers
        return next((cells for mark in ",;\t" if len(cells := split_cells(line, mark)) == width), [])
    if width == 1:
        return [line.strip().strip('"')]
    splits = [split_cells(line, " "), re.split(r"\s{2,}|\t", line.strip()), re.split(r"\s+(?![\[(])", line.strip())]
    splits += [re.split(r"(?<=[\])])\s+", line.strip()), split_cells(line, ","), split_cells(line, "|")]
    fitting = (cells for cells in splits if len(cells) == width and all(cells) and not {"|", "="} & set(cells))
    return next(fitting, [])


def _holds_units(row: list[str], above: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    if not cells or any(is_number(cell) and cell != "1" for cell in cells):
        return False
    under_time = names_time(above[row.index(cells[0])])
    if _LABELS.fullmatch(cells[0]) or (under_time and dimension(cells[0]) == "time"):
        return True
    # A bare A is more often a channel than amperes.
    known = sum((measure(cell) is not None and cell.lower() != "a") or tidy_unit(cell) != cell for cell in cells)
    if names_time(cells[0]) and not under_time:  # then these may well be the names, under a title
        return known == len(cells)
    return 2 * known >= len(cells)


def stated_rate_hz(preamble: list[str], layout: Layout) -> float | None:
    """The rate or the period given as a setting: after its name, or under it as Rigol's oscilloscopes do."""
    lines = [line[:1000] for line in preamble[:500]]
    rows = [split_cells(line, layout.delimiter) for line in lines]
    for above, below in pairwise(rows):
        lines += [f"{key}: {value}" for key, value in zip(above, below, strict=False) if is_number(value)]
    for line in lines:
        if setting := _SETTING.search(line):
            text = re.sub(r"[\s']", "", setting["value"])
            if layout.delimiter == "," and line.startswith(",", setting.start("value") - 1):
                text = text.partition(",")[0]
            value = number(text, layout.decimal) or number(text, "," if layout.decimal == "." else ".")
            unit = (setting["before"] or setting["after"] or "").lower()
            rate_hz = _as_rate_hz(value, unit, bool(setting["rate"])) if value and 1e-13 < value < 1e13 else 0.0
            if rate_hz > 1 or (rate_hz and setting["rate"]):  # a "sample time" of seconds is more likely the length
                return rate_hz
    return None


def _as_rate_hz(value: float, unit: str, is_rate: bool) -> float:
    known = measure(unit)
    if known and known[0] == "time":
        return simplest_rate(1 / (value * known[1]), 5e-6)
    return value * _RATE_PREFIXES.get(unit[:1], 1.0) if is_rate or unit else simplest_rate(1 / value, 5e-6)
