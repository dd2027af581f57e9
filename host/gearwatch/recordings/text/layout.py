"""Finds the table in the first lines of a text file: its delimiter, decimal mark, first row and kinds of column."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from typing import Literal

from gearwatch.recordings.contents import Source
from gearwatch.recordings.options import DECIMAL_MARKS, DELIMITERS
from gearwatch.recordings.text.cells import is_blank, is_date, is_number, is_stamp, number, split_cells

Kind = Literal["number", "stamp", "date", "text", "empty"]

_SAMPLED_LINES = 60
_CONVINCING_ROWS = 8
_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?A])|%|//|```)")  # but #N/A and #DIV/0! are a spreadsheet's missing values


@dataclass(frozen=True)
class Layout:
    delimiter: str
    decimal: str
    first_row: int  # lines before the data
    kinds: list[Kind]  # of each cell of a row
    remarks: bool = False  # a row may end in one more cell, of any kind


def is_comment(line: str) -> bool:
    return _COMMENT.match(line) is not None


def find_layout(source: Source, lines: list[str]) -> Layout:
    sample = _sample(lines)
    delimiter = DELIMITERS[source.options.delimiter] if source.options.delimiter else _delimiter(sample)
    layout = _layout(source, lines, sample, delimiter)
    if layout.delimiter == "," and not source.options.delimiter and _commas_are_decimal(source, lines, layout):
        return _layout(source, lines, sample, " ")
    return layout


def _sample(lines: list[str]) -> list[str]:
    """Lines with digits from all over the head. In a long one the first half, which may be a preamble, is left out."""
    lines = lines[len(lines) // 2 :] if len(lines) > 4 * _SAMPLED_LINES else lines
    stride = max(1, len(lines) // _SAMPLED_LINES) | 1  # odd, as every other line may be blank
    return [line for line in lines[::stride] if re.search(r"\d", line) and not is_comment(line)]


def _kind(cell: str) -> Kind:
    if is_blank(cell):
        return "empty"
    return "number" if is_number(cell) else "stamp" if is_stamp(cell) else "date" if is_date(cell) else "text"


def _usual_rows(sample: list[str], delimiter: str) -> list[list[Kind]]:
    """The kinds of cell in those lines that have numbers, and the most usual count of cells."""
    rows = [[_kind(cell) for cell in split_cells(line, delimiter)[:2048]] for line in sample]
    rows = [row for row in rows if "number" in row]
    votes: Counter[int] = Counter()
    for row in rows:
        votes[len(row)] += 1 if row[0] == "text" else 4  # a row that begins with a word may be a setting
    return [row for row in rows if len(row) == votes.most_common(1)[0][0]]


def _delimiter(sample: list[str]) -> str:
    def score(delimiter: str) -> tuple[bool, float]:
        rows = _usual_rows(sample, delimiter)
        cells = Counter(kind for row in rows for kind in row)
        splits = bool(rows) and (delimiter == " " or len(rows[0]) > 1)
        return splits, cells["number"] + cells["stamp"] + 0.01 * cells["empty"] - 0.75 * cells["text"]

    return max(DELIMITERS.values(), key=score)


def _layout(source: Source, lines: list[str], sample: list[str], delimiter: str) -> Layout:
    rows = _usual_rows(sample, delimiter)
    if not rows:
        raise source.error(
            "no rows of numbers were found. Give a table with one sample a line, "
            "or say with --delimiter what separates its columns."
        )
    source.check_columns(len(rows[0]))
    rows = rows[len(rows) // 3 :]  # headings and settings can hold numbers too
    kinds = [_column_kind(Counter(column)) for column in zip(*rows, strict=True)]
    first_row = _first_row(lines, delimiter, kinds)
    decimal = source.options.decimal
    mark = DECIMAL_MARKS[decimal] if decimal else _decimal(source, lines, first_row, delimiter, kinds)
    return Layout(delimiter, mark, first_row, kinds)


def _column_kind(found: Counter[Kind]) -> Kind:
    del found["empty"]
    return found.most_common(1)[0][0] if found else "empty"


def _first_row(lines: list[str], delimiter: str, kinds: list[Kind]) -> int:
    """The start of the first convincing run of data rows, or else of the longest."""
    start, length, longest = 0, 0, (0, 0)
    for row, line in enumerate(lines):
        cells = split_cells(line, delimiter)
        if not any(cells) or is_comment(line):
            continue
        if _is_data(cells, kinds, lenient=length > 0) and not (length == 0 and _numbers_columns(cells, lines, row)):
            start, length = start if length else row, length + 1
            longest = max(longest, (length, -start))
            if length >= _CONVINCING_ROWS:
                break
        elif length < 2 or not any(is_number(cell) for cell in cells):
            length = 0
    return -longest[1]


def _is_data(cells: list[str], kinds: list[Kind], lenient: bool) -> bool:
    pairs = [(_kind(cell), kind) for cell, kind in zip(cells, kinds, strict=False) if kind in ("number", "stamp")]
    right = sum(found == kind for found, kind in pairs)
    wrong = sum(found not in (kind, "empty") for found, kind in pairs)
    absent = kinds.count("number") + kinds.count("stamp") - len(pairs)
    if lenient:
        return right > 0 or wrong == 0
    if wrong:  # one spoilt cell, but not the label of a row of settings
        return not absent and right >= wrong and bool(re.match(r"\W*\d", cells[0]))
    return not absent and (right > 0 or {cell.lower() for cell in cells} == {"nan"}) and not any(cells[len(kinds) :])


def _numbers_columns(cells: list[str], lines: list[str], row: int) -> bool:
    """Whether the row is the heading 0, 1, 2 that pandas gives to nameless columns, or 1, 2, 3."""
    labels = cells[1:] if not cells[0] else cells
    counting = len(labels) > 1 and any(
        labels == [str(first + place) for place in range(len(labels))] for first in (0, 1)
    )
    return row == 0 and counting and (not cells[0] or "".join(lines[1:2]).count(".") >= len(labels))


def _decimal(source: Source, lines: list[str], first_row: int, delimiter: str, kinds: list[Kind]) -> str:
    body = lines[first_row:]
    if delimiter == "," and not any('"' in line for line in body):
        return "."
    marked = [(row, line) for row, line in enumerate(body, first_row + 1) if "," in line and not is_comment(line)]
    if not marked:
        _refuse_grouping_points(source, [split_cells(line, delimiter) for line in body[:200]])
        return "," if delimiter == ";" and not any("." in line for line in body) else "."
    votes: Counter[str] = Counter()
    doubtful = None
    for row, line in [*marked[:200], *enumerate(body[:200], first_row + 1)]:
        for cell, kind in zip(split_cells(line, delimiter), kinds, strict=False):
            readings = {mark: value for mark in ".," if (value := number(cell, mark)) is not None}
            if kind == "number" and len(readings) == 1:
                votes.update(readings.keys())
            elif kind == "number" and "," in cell and readings:
                doubtful = doubtful or (row, cell)
    if doubtful and not votes and delimiter != ";":
        raise source.error(
            f"line {doubtful[0]}: the comma in {doubtful[1]} could be a decimal mark or could group thousands. "
            "Give --decimal comma or --decimal point."
        )
    return votes.most_common(1)[0][0] if votes else "," if doubtful else "."


def _refuse_grouping_points(source: Source, rows: list[list[str]]) -> None:
    """Values such as 950 and 1.050, and none such as 0.950 or 1.05, may be whole numbers from a European program."""
    cells = [cell for row in rows for cell in row if is_number(cell)]
    pointed = [cell for cell in cells if "." in cell]
    if pointed and all(number(cell, ",") is not None for cell in pointed):
        columns = [column for column in zip(*filter(any, rows), strict=False) if set(column) & set(pointed)]
        if any(re.fullmatch(r"-?\d{3}", cell) for column in columns for cell in column):
            raise source.error(
                f"the point in {pointed[0]} could be a decimal mark or could group thousands. "
                "Give --decimal point or --decimal comma."
            )


def _commas_are_decimal(source: Source, lines: list[str], layout: Layout) -> bool:
    """Whether 12,5 is one value and not two. Raises where nothing in the file settles it."""
    pair = r"[-+]?\d+,\d+(?:[eE][-+]?\d+)?"
    body = [line.strip() for line in lines[layout.first_row :][:2000] if line.strip()]
    paired = [line for line in body if re.fullmatch(rf"{pair}(?:,{pair})*", line)]
    whole = sum(re.fullmatch(r"[-+]?\d+", line) is not None for line in body)
    if source.options.decimal == "point" or not paired or len(paired) + whole < len(body) - 1:
        return False
    heading = next((line for line in reversed(lines[: layout.first_row]) if line.strip()), None)
    names = len(split_cells(heading, ",")) if heading else 0
    if names == len(layout.kinds):
        return False
    fractions = any(re.search(r"^-0,|^[-+]?\d+,0\d|[eE]", line) for line in paired)
    if len(layout.kinds) > 2:
        if fractions or 2 * names == len(layout.kinds):
            raise source.error(
                "commas seem to separate both the columns and the decimals. Save the file with semicolons or tabs, "
                "or give --decimal point if every value is a whole number."
            )
        return False
    if fractions or whole > 1 or source.options.decimal == "comma":
        return True
    raise source.error(
        f"line {layout.first_row + 1}: {paired[0]} could be one value with a decimal comma, or two whole numbers. "
        "Give --decimal comma for one column, or --delimiter comma for two."
    )
