"""What one cell of text holds: a number as people write it, a clock stamp, or nothing."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

from gearwatch.recordings.options import unix_ns
from gearwatch.recordings.units import DAY_S

_BLANKS = {"", "-", "--", "---", "?", "na", "n/a", "nan", "-nan", "null", "none", "inf", "-inf", "+inf", "infinity"}
_BLANKS |= {"-infinity", "∞", "-∞", "#n/a", "#value!", "#div/0!", "#num!", "#ref!", "#name?", "#null!", "1.#qnan"}
_TRUTHS = {"true": 1.0, "false": 0.0}
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?") for mark, other in (".,", ",.")}
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{2,4}|\d\d?[- ][A-Za-z]{3}[- ]\d{2,4}"
_DATE += r"|[A-Za-z]{3} \d\d?,? \d{4}"
_DATE_FORMS = "%Y-%m-%d %Y.%m.%d %Y%m%d %d.%m.%Y %d.%m.%y %d-%m-%Y %m-%d-%Y %d-%b-%Y %d-%b-%y %b-%d-%Y"
_DURATION = re.compile(r"([-+]?\d[\d.]*(?:[eE][-+]?\d+)?) (sec|min)")  # as MATLAB writes a timetable's times
_STAMP = re.compile(
    rf"(?:(?P<date>{_DATE}|\d{{8}}|\d+ days?)[T _,]+)?"
    r"(?:(?P<hours>\d+):)?(?P<minutes>\d\d?):(?P<seconds>\d\d?)(?:[.,:](?P<part>\d+))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?:(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)|[A-Z]{2,3}T)?"
)


def split_cells(line: str, delimiter: str) -> list[str]:
    """A space as the delimiter stands for any run of spaces and tabs."""
    if '"' in line:
        with suppress(csv.Error):
            text = line.strip().replace("\t", " ") if delimiter == " " else line
            return [cell.strip() for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))]
    if delimiter == " ":
        return re.findall(r"[^ \t]+", line)  # not str.split, which would also split at a no-break space
    return [cell.strip() for cell in line.split(delimiter)]


def is_blank(cell: str) -> bool:
    """Whether a cell is empty, or holds a usual sign for a missing value."""
    return cell.lower() in _BLANKS


def number(cell: str, decimal: str) -> float | None:
    """The value of a cell, or None if it holds no number with this decimal mark."""
    other = "," if decimal == "." else "."
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", re.sub("[\xa0\u2009\u202f’]", "", cell)).replace("−", "-")
    if "'" in cell:
        cell = re.sub(r"(?<=\d)'(?=\d{3})", "", cell)  # Swiss thousands
    if cell[:1] == "(" and cell[-1:] == ")":
        cell = "-" + cell[1:-1]
    elif cell[-1:] == "-":
        cell = "-" + cell[:-1]
    if other in cell:
        if not _GROUPED[other].fullmatch(cell):
            return None
        cell = cell.replace(other, "")
    if "_" in cell or cell[-1:] == ",":
        return None
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return _unusual_number(cell.lower())
    return value if math.isfinite(value) else None


def _unusual_number(cell: str) -> float | None:
    if re.fullmatch(r"0x[0-9a-f]{1,13}", cell):
        return float(int(cell, 16))
    if re.fullmatch(r"[-+]?\d*\.\d+d[-+]\d\d", cell):  # Fortran's double precision
        return float(cell.replace("d", "e"))
    return _TRUTHS.get(cell)


def is_number(cell: str) -> bool:
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_stamp(cell: str) -> bool:
    return (_STAMP.fullmatch(cell) or _DURATION.fullmatch(cell)) is not None


def is_date(cell: str) -> bool:
    return re.fullmatch(_DATE, cell) is not None and not is_number(cell)


def parse_date(text: str) -> date | None:
    """None where the day and the month could be either way round."""
    plain = re.sub(r"[/, ]+", "-", text)
    readings = set()
    for form in _DATE_FORMS.split():
        with suppress(ValueError):
            readings.add(datetime.strptime(plain, form).date())
    day = readings.pop() if len(readings) == 1 else None
    return day if day and 1971 <= day.year <= 2200 else None


def _zone_s(zone: str | None) -> int:
    if not zone or zone[0] not in "+-":
        return 0
    return int(zone[0] + "1") * (int(zone[1:3]) * 3600 + int(zone[3:].lstrip(":") or 0) * 60)


def _duration_s(cell: str) -> float:
    duration = _DURATION.fullmatch(cell)
    value = number(duration[1], ".") if duration else None
    return math.nan if duration is None or value is None else value * (60 if duration[2] == "min" else 1)


class StampReader:
    """Reads clock stamps as seconds since the midnight before the first."""

    def __init__(self) -> None:
        self._days: dict[str | None, int] = {}
        self._first_date: date | None = None

    def __call__(self, cell: str) -> float:
        stamp = _STAMP.fullmatch(cell.strip())
        if stamp is None:
            return _duration_s(cell.strip())
        day, hours, minutes, seconds, part, half, zone = stamp.groups()
        if day and hours is None:  # after a date, 14:30 is hours and minutes
            hours, minutes, seconds = minutes, seconds, "0"
        hour = int(hours or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hours or 0)
        whole_s = self._day(day) * DAY_S + hour * 3600 + int(minutes) * 60 + int(seconds) - _zone_s(zone)
        return whole_s + float(f"0.{part or 0}")

    def _day(self, text: str | None) -> int:
        if text not in self._days:
            day = parse_date(text) if text else None
            if not self._days:
                self._first_date = day
            # Where the order of day and month is open, a new date is taken for the next day.
            following = max(self._days.values(), default=-1) + 1
            self._days[text] = (day - self._first_date).days if day and self._first_date else following
        return self._days[text]


def stamp_unix_ns(cell: str) -> int | None:
    """The moment of a stamp whose date is certain. Without a zone it is local time."""
    stamp = _STAMP.fullmatch(cell.strip())
    day = parse_date(stamp["date"]) if stamp and stamp["date"] else None
    if stamp is None or day is None:
        return None
    midnight = datetime(day.year, day.month, day.day, tzinfo=UTC if stamp["zone"] else None)
    whole_s = round(StampReader()(cell) - float(f"0.{stamp['part'] or 0}"))
    if abs(whole_s) > 2 * DAY_S:
        return None
    return unix_ns(midnight + timedelta(seconds=whole_s)) + int((stamp["part"] or "").ljust(9, "0")[:9])
