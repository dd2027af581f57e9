"""Universal File Format, dataset 58b in double precision: one dataset for each stretch without a gap.

The standard's fields hold six digits, so ID lines 2, 4 and 5 carry the exact rate and start, the label and the date.
"""

from __future__ import annotations

from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import IO, Any

from numpy.typing import NDArray

from gearwatch.recordings import labels
from gearwatch.recordings.arrays import Cursor
from gearwatch.recordings.export.spool import Series, Spool
from gearwatch.recordings.exported import FORMAT_VERSION, MANIFEST
from gearwatch.recordings.units import dimension

_DATA_TYPES: dict[str | None, int] = {"strain": 3, "acceleration": 12, "time": 17}
_GENERAL, _TIME_RESPONSE, _DOUBLE, _EVEN = 0, 1, 4, 1
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def write_uff(path: Path, spool: Spool) -> None:
    with path.open("wb") as file:
        for node, series in enumerate(spool.samples + spool.edges, 1):
            cursor = Cursor(series.blocks())
            for _, count, start_s in series.stretches or [(0, series.length, 0.0)]:
                _write_dataset(file, _header(series, node, count, start_s, spool.start_ns), count, cursor.blocks(count))


def _write_dataset(file: IO[bytes], header: list[str], count: int, blocks: Iterable[NDArray[Any]]) -> None:
    kind = f"{58:6d}b{1:6d}{2:6d}{len(header):12d}{8 * count:12d}{0:6d}{0:6d}{0:12d}{0:12d}"  # little-endian, IEEE 754
    file.write("".join(f"{line}\n" for line in ["    -1", kind, *(line.ljust(80) for line in header)]).encode())
    for block in blocks:
        file.write(block.astype("<f8").tobytes())
    file.write(b"    -1\n")


def _header(series: Series, node: int, count: int, start_s: float, start_ns: int | None) -> list[str]:
    sampled, unit = series.rate_hz is not None, series.unit_text
    function = _TIME_RESPONSE if sampled else _GENERAL
    return [
        series.channel,
        f"{MANIFEST} {FORMAT_VERSION}" + (f" at {series.rate_hz!r} Hz from {start_s!r} s" if sampled else ""),
        _date(start_ns),
        series.label or "NONE",
        labels.time_label(start_ns),
        f"{function:5d}{node:10d}{0:5d}{0:10d} {'NONE':10}{node:10d}{0:4d} {'NONE':10}{0:10d}{0:4d}",
        f"{_DOUBLE:10d}{count:10d}{_EVEN:10d}{start_s:13.6E}{1 / (series.rate_hz or 1):13.6E}{0:13.6E}",
        _axis(17, "Time", "s") if sampled else _axis(0, "Number", ""),
        _axis(_DATA_TYPES.get(dimension(unit), 1), series.channel + series.suffix, unit),
        _axis(0, "", ""),
        _axis(0, "", ""),
    ]


def _axis(data_type: int, label: str, unit: str) -> str:
    return f"{data_type:10d}{0:5d}{0:5d}{0:5d} {label or 'NONE':20.20} {unit or 'NONE':20.20}"


def _date(start_ns: int | None) -> str:
    if start_ns is None:
        return "NONE"
    moment = datetime.fromtimestamp(start_ns // 10**9, UTC)
    return f"{moment:%d}-{_MONTHS[moment.month - 1]}-{moment:%y %H:%M:%S}"
