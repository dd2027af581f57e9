"""What the lines above a table say: the names and units of its columns, and the sample rate."""

from __future__ import annotations

import re
from dataclasses import dataclass
from itertools import pairwise

from gearwatch.recordings.text.cells import is_number, number, split_cells
from gearwatch.recordings.text.layout import Layout
from gearwatch.recordings.timebase import simplest_rate
from gearwatch.recordings.units import measure, split_heading, tidy_unit

_RATE = r"sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|sampled at|scan[ _]?rate|abtastrate|fs|rate_hz|^\W*rate"
_PERIOD = r"sampl(?:e|ing)[ _]?(?:interval|period|time)|(?:x[ _]?|time[ _]?)?increment|delta[ _]?[xt]|dt|time[ _]?step"
_PERIOD += r"|time[ _]?interval|tinc"
_UNIT = r"[kmg]?hz|[kmg]?sa?/s|[mµμun]?s"
_SETTING = re.compile(
    rf"(?<![a-z])(?:(?P<rate>{_RATE})|{_PERIOD})[ _]*[(\[]?(?P<before>{_UNIT})?[)\]]?[\s:=,;|\"]+"
    rf"(?P<value>\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)(?![\d:.]|[\s']\d{{3}}\b)[\s,;\"]*(?P<after>(?:{_UNIT})\b)?",
    re.IGNORECASE,
)
_RATE_PREFIXES = {"k": 1e3, "m": 1e6, "g": 1e9}
_LABELS = re.compile(r"(?:(?:vertical|horizontal|y)[ _]?)?(?:units?|einheit|unit[ _]label)\W*", re.IGNORECASE)


@dataclass(frozen=True)
class Heading:
    name: str  # empty where the file gives none
    unit: str | None


def find_headings(preamble: list[str], layout: Layout) -> list[Heading]:
    width = len(layout.kinds)
    filled = [place for place, kind in enumerate(layout.kinds) if kind != "empty"]
    rows: list[list[str]] = []
    for line in reversed([line for line in preamble if re.search(r"\w", line)][-20:]):
        cells = _heading_cells(line, layout)
        if len(cells) <= filled[-1] or (layout.delimiter == " " and len(cells) != width):
            if rows:
                break
            continue
        rows.insert(0, [*cells, *[""] * width][:width])

    def words(row: list[str]) -> int:
        return len({row[place] for place in filled if row[place] and not is_number(row[place])})

    units_at = max((at for at, row in enumerate(rows) if _holds_units(row[: filled[-1] + 1]) and at > 0), default=None)
    candidates = rows[:units_at] if units_at is not None and max(map(words, rows[:units_at])) else rows
    below = rows[units_at + 1 :] if units_at is not None else []
    if below and words(below[-1]) == len(filled):  # settings such as the units come first, and the names last
        candidates = below
    names = max(reversed(candidates), key=words, default=[""] * width)
    if 2 * words(names) < len(filled) and any(map(is_number, names)):
        names = [""] * width
    units = rows[units_at] if units_at is not None else [""] * width
    headings = []
    for text, unit_text in zip(names, units, strict=True):
        name, unit = split_heading(text)
        headings.append(Heading(name, unit or (None if _LABELS.fullmatch(unit_text) else tidy_unit(unit_text))))
    return headings


def _heading_cells(line: str, layout: Layout) -> list[str]:
    line = re.sub(rf"^\s*(?:#+|%+|//) *(?![{layout.delimiter}\s])", "", line)
    if layout.delimiter != " ":
        return split_cells(line, layout.delimiter)
    if len(layout.kinds) == 1:
        return [line.strip().strip('"')]
    splits = [split_cells(line, " "), re.split(r"\s{2,}|\t", line.strip()), re.split(r"\s+(?![\[(])", line.strip())]
    splits += [split_cells(line, ","), split_cells(line, "|")]
    fitting = (
        cells for cells in splits if len(cells) == len(layout.kinds) and all(cells) and not {"|", "="} & set(cells)
    )
    return next(fitting, [])


def _holds_units(row: list[str]) -> bool:
    cells = [cell for cell in row if cell]
    if not cells or any(is_number(cell) and cell != "1" for cell in cells):
        return False
    known = sum(measure(tidy_unit(cell)) is not None or tidy_unit(cell) != cell for cell in cells)
    return bool(_LABELS.fullmatch(cells[0])) or 2 * known >= len(cells)


def stated_rate_hz(preamble: list[str], layout: Layout) -> float | None:
    """The rate or the period given as a setting: after its name, or under it as Rigol's oscilloscopes do."""
    lines = [line[:1000] for line in preamble[:500]]
    rows = [split_cells(line, layout.delimiter) for line in lines]
    for above, below in pairwise(rows):
        lines += [f"{key}: {value}" for key, value in zip(above, below, strict=False) if is_number(value)]
    for line in lines:
        if setting := _SETTING.search(line):
            text = setting["value"]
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
