"""From blocks of lines to arrays. Clean blocks go through numpy's parser, and the others cell by cell."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from gearwatch.recordings.contents import Source
from gearwatch.recordings.text.cells import StampReader, is_blank, is_number, is_stamp, number, split_cells
from gearwatch.recordings.text.decoding import TextBlock
from gearwatch.recordings.text.layout import Layout, is_comment
from gearwatch_analysis.measurement import Floats

_OVERLOADS = (9.9e37, 9.91e37)  # what SCPI instruments write for infinity and for no reading
_SUMMARY = re.compile(r"(?:(?:grand |sub)?total|summe?|mean|average|avg|mittelwert|min|max|rms|std|count)\w*\b", re.I)


class BlockParser:
    """Parses the cells at `places` of each row. What is not a number becomes NaN, and is reported."""

    def __init__(self, source: Source, layout: Layout, places: Sequence[int], *, timed: bool) -> None:
        self._source, self._layout, self._places, self._timed = source, layout, list(places), timed
        self._stamps: dict[int | str, Callable[[str], float]] = {
            place: StampReader() for place in places if layout.kinds[place] == "stamp"
        }
        self._oddities: dict[str, tuple[int, str]] = {}  # for each kind, how many and where the first is
        self._last_lines: list[str] = []
        self._blank_line: int | None = None
        self._has_empty_cells = any(layout.kinds[place] == "empty" for place in places)

    def parse(self, block: TextBlock) -> Floats:
        """A row for each line of data, and a column for each place."""
        lines = block.text.split("\n")
        unended = lines.pop()
        self._last_lines = [*self._last_lines, *lines[-50:]][-50:]
        if unended.strip() and not self._is_cut(unended, block.first_line + len(lines)):
            lines.append(unended)
        values = self._parse_clean(block.text, lines) if self._blank_line is None else None
        if values is None:
            rows = (self._parse_line(line, number) for number, line in enumerate(lines, block.first_line))
            values = np.array([row for row in rows if row is not None], float).reshape(-1, len(self._places))
        if (np.abs(values) >= _OVERLOADS[0]).any():
            values[np.isin(np.abs(values), _OVERLOADS)] = np.nan
        return values

    def report(self) -> None:
        for what, (count, first) in self._oddities.items():
            self._source.warn(f"{what}: {first}" + (f", and {count - 1:,} more." if count > 1 else "."))

    def _note(self, what: str, line: int, text: str = "") -> None:
        count, first = self._oddities.get(what, (0, f"line {line}" + (f" ({text[:40]!r})" if text else "")))
        self._oddities[what] = count + 1, first

    def _is_cut(self, line: str, line_number: int) -> bool:
        """Whether a last line without a line end is shorter than all of those before it."""
        delimiter = self._layout.delimiter
        cells, before = split_cells(line, delimiter), [split_cells(other, delimiter) for other in self._last_lines]
        before = [row for row in before if len(row) == len(self._layout.kinds)]
        endings = {_ending(row[-1]) for row in before}
        shortened = len(before) > 2 and len(endings) == 1 and len(_ending(cells[-1])) < len(endings.pop())
        unfinished = bool(before) and all(is_number(row[-1]) for row in before) and not is_number(cells[-1])
        whole_rows = bool(before) and len(cells) < len(self._layout.kinds)
        if re.match(r"\s*\"?[-+.\d]", line) and (whole_rows or shortened or unfinished):
            self._source.warn(f"The file is cut short in line {line_number}, which is left out.")
            return True
        return False

    def _parse_clean(self, text: str, lines: list[str]) -> Floats | None:
        """None if any line is not a full row of plain numbers."""
        delimiter, width = self._layout.delimiter, len(self._layout.kinds)
        if not lines or not lines[0].strip() or not text.isascii():
            return None
        plain = text
        if self._layout.decimal == ",":
            if delimiter == "," or ("." in text and not {"stamp", "date"} & set(self._layout.kinds)):
                return None
            plain = text.replace(",", ".")
        if delimiter != " " and self._has_empty_cells:
            if width > 1 and f"\n{delimiter * (width - 1)}\n" in f"\n{text}\n":
                return None  # an empty row
            plain = _filled(plain, delimiter)
        rows = lines if plain is text else plain.split("\n")[: len(lines)]
        # With a space as the delimiter a missing cell shifts the rest, so numpy must count every cell.
        every_cell = delimiter == " " and set(self._layout.kinds) == {"number"}
        try:
            values = np.loadtxt(
                rows,
                delimiter=None if delimiter == " " else delimiter,
                comments=None,
                quotechar='"' if '"' in text else None,
                usecols=None if every_cell else self._places,
                converters=self._stamps or None,
                ndmin=2,
            )
        except ValueError:
            return None
        if len(values) < len(lines) and width == 1:
            return None  # a blank line may be a missing value
        if self._stamps and np.isnan(values[:, [place in self._stamps for place in self._places]]).any():
            return None  # a word in place of a stamp
        if every_cell:
            return values[:, self._places] if values.shape[1] == width else None
        cells = len(text.split()) if delimiter == " " else text.count(delimiter) + len(values)
        return values if cells == width * len(values) else None

    def _parse_line(self, line: str, line_number: int) -> list[float] | None:
        kinds = self._layout.kinds
        cells = split_cells(line, self._layout.delimiter)
        if not any(cells):
            if not self._timed and (len(cells) > 1 or len(kinds) == 1):
                self._blank_line = self._blank_line or line_number
            return None
        if is_comment(line):
            return None
        if not all(map(is_blank, cells)) and len(kinds) > 1 and not any(is_number(c) or is_stamp(c) for c in cells):
            self._note("Lines without numbers were skipped", line_number, line)
            return None
        if _SUMMARY.match(cells[0]) and kinds[0] != "text":
            self._note("Rows of totals were skipped", line_number, line)
            return None
        if self._blank_line:
            self._note("Empty rows were skipped, though they may stand for lost samples", self._blank_line)
            self._blank_line = None
        spaced = self._layout.delimiter == " "
        if any(map(is_number, cells[len(kinds) + self._layout.remarks :])) or (spaced and len(cells) < len(kinds)):
            self._note(f"Rows that do not have {len(kinds)} cells were taken as gaps", line_number, line)
            return [math.nan] * len(self._places)
        cells += [""] * (len(kinds) - len(cells))
        return [self._parse_cell(cells[place], place, line_number) for place in self._places]

    def _parse_cell(self, cell: str, place: int, line_number: int) -> float:
        if not cell:
            self._has_empty_cells = True
            return math.nan
        if place in self._stamps:
            return self._stamps[place](cell)
        if (value := number(cell, self._layout.decimal)) is not None:
            return value
        if is_number(cell):
            used = "point" if self._layout.decimal == "." else "comma"
            raise self._source.error(
                f"line {line_number}: {cell} does not fit the decimal {used} that the file is read with. "
                "Give --decimal point or --decimal comma, or mend the cell if the file mixes the two."
            )
        if not is_blank(cell):
            self._note("Cells that are not numbers were taken as gaps", line_number, cell)
        return math.nan


def _filled(text: str, delimiter: str) -> str:
    """The lines with NaN in their empty cells."""
    text = f"\n{text}\n"
    for before, after in ((delimiter, delimiter), (delimiter, delimiter), (delimiter, "\n"), ("\n", delimiter)):
        text = text.replace(before + after, f"{before}nan{after}")
    return text[1:-1]


def _ending(cell: str) -> str:
    """The shape of a number from its decimal mark on, which a fixed format keeps the same in every row."""
    fraction = re.search(r"[.,].*", cell)
    return re.sub(r"[-+\d]", "0", fraction[0]) if fraction else ""
