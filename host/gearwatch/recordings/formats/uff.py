"""Universal File Format, dataset 58 (function at a nodal degree of freedom), as ASCII and as binary 58b.

pyuff loads a file whole and drops a dataset that is cut off, so this reads the records itself.
The tests compare the two.
"""

from __future__ import annotations

import mmap
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, chain, groupby
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gearwatch.recordings import labels
from gearwatch.recordings.arrays import Array, file_blocks, opener, sort_arrays
from gearwatch.recordings.contents import Contents, Source
from gearwatch.recordings.exported import MANIFEST, Stored, check_version, from_stored
from gearwatch.recordings.timebase import simplest_rate
from gearwatch.recordings.units import measure, tidy_unit

_START = re.compile(rb" {0,4}-1 *\r?\n +(\d+)([bB]?)([^\r\n]*)\r?\n")
_END = re.compile(rb"\n {0,4}-1 *(?:\r?\n|\r?\Z)")
_OURS = re.compile(rf"{MANIFEST} (\d+)(?: at (\S+) Hz from (\S+) s)?")
_HEADER_LINES = 11
_SINGLE, _DOUBLE, _TIME_AXIS = 2, 4, 17
_FUNCTIONS = {2: "an auto spectrum", 3: "a cross spectrum", 4: "a frequency response", 5: "a transmissibility"}
_FUNCTIONS |= {
    6: "a coherence",
    7: "a correlation",
    8: "a correlation",
    9: "a power spectral density",
    12: "a spectrum",
}


@dataclass(frozen=True)
class _Dataset:
    path: Path
    header: list[str]  # records 1 to 11
    first_byte: int
    size_bytes: int = 0
    row_type: np.dtype[Any] | None = None  # None for ASCII

    @property
    def form(self) -> list[float]:
        """Record 7: the type of the values, their count, 1 if evenly spaced, and the abscissa's start and step."""
        line = self.header[6]
        line = f"{line[:10]} {line[10:]}" if line[9:20].isdigit() else line  # a count that fills its field
        fields = re.findall(r"[-+]?\d+\.?\d*(?:[eEdD][-+]?\d+)?", line)
        return [float(field.upper().replace("D", "E")) for field in fields[:5]]

    def count(self) -> int:
        """Of the values that are there."""
        if self.row_type:
            return self.size_bytes // self.row_type.itemsize
        return sum(text.count(b".") for text in self._text()) // (1 if self.form[2] else 2)

    def blocks(self, axis: str = "y") -> Iterator[NDArray[Any]]:
        if self.row_type:
            records = file_blocks(opener(self.path), self.first_byte, self.row_type, self.count())
            yield from (rows[axis] for rows in records)
            return
        for text in self._text():
            # Fortran's fields may touch, and may have D for E.
            apart = re.sub(rb"(?<=\d)-(?=\d*\.)", b" -", text.upper().replace(b"D", b"E"))
            values = np.array(apart.split(), np.float64)
            yield values if self.form[2] else values[axis == "y" :: 2]

    def _text(self) -> Iterator[bytes]:
        with self.path.open("rb") as file:
            file.seek(self.first_byte)
            left = self.size_bytes
            while left > 0 and (text := file.read(min(left, 1 << 20))):
                text += file.readline(min(left - len(text), 4096))
                left -= len(text)
                yield text


def read(source: Source, path: Path) -> Contents:
    datasets, others = _scan(source, path)
    if datasets and all(_OURS.fullmatch(dataset.header[1].strip()) for dataset in datasets):
        return _exported(source, datasets)
    kinds = [_other_function(dataset) for dataset in datasets]
    if all(kinds):
        held = kinds[0] if kinds else f"only datasets of type {', '.join(map(str, sorted(others))) or 'none'}"
        raise source.error(f"it holds {held}, not a time series. Export the time histories, as dataset 58.")
    if any(kinds):
        source.warn(f"{sum(map(bool, kinds))} datasets are left out, since they are not time series.")
    series = [dataset for dataset, kind in zip(datasets, kinds, strict=True) if not kind]
    source.check_columns(len(series))
    arrays = []
    for number, (dataset, name) in enumerate(zip(series, _names(series), strict=True)):
        arrays += _arrays(source, dataset, name, str(number))
    contents = sort_arrays(source, arrays)
    tables = [replace(table, rate_error=max(table.rate_error, 5e-6)) for table in contents.tables]
    return replace(contents, tables=tables)


def _scan(source: Source, path: Path) -> tuple[list[_Dataset], set[int]]:
    datasets, others, offset = [], set(), 0
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        while start := _START.search(data, offset):
            data.seek(start.end())
            header = [_decode(source, data.readline()[:400]) for _ in range(_HEADER_LINES if start[1] == b"58" else 0)]
            dataset = _Dataset(path, header, data.tell())
            if header and not header[-1]:
                source.warn("The file is cut short in the header of a dataset, which is left out.")
                break
            if header and start[2]:
                dataset = _binary(dataset, data, "<" if start[3].split()[0] == b"1" else ">")
                last = dataset.first_byte + dataset.size_bytes
                offset = max(data.find(b"-1", last) + 2, last)
            else:
                end = _END.search(data, dataset.first_byte - 1)
                last = end.start() + 1 if end else max(dataset.first_byte, data.rfind(b"\n") + 1)
                dataset, offset = (
                    replace(dataset, size_bytes=last - dataset.first_byte),
                    end.end() if end else len(data),
                )
            if header:
                datasets.append(dataset)
            else:
                others.add(int(start[1]))
    return datasets, others


def _binary(dataset: _Dataset, data: mmap.mmap, order: str) -> _Dataset:
    """Writers often state a wrong count of bytes, so it is worked out from record 7."""
    kind, count, even = map(int, dataset.form[:3])
    values = [("y", order + {_SINGLE: "f4", _DOUBLE: "f8", 5: "c8"}.get(kind, "c16"))]
    # The standard has a single-precision abscissa, but some write it as wide as the values.
    choices = [np.dtype(values if even else [("x", order + width), *values]) for width in ("f4", "f8")]
    ends = {row: dataset.first_byte + count * row.itemsize for row in choices}
    row_type = next((row for row, end in ends.items() if data[end : end + 10].strip().startswith(b"-1")), choices[0])
    return replace(dataset, size_bytes=min(ends[row_type], len(data)) - dataset.first_byte, row_type=row_type)


def _decode(source: Source, line: bytes) -> str:
    try:
        return line.decode(source.options.encoding or "utf-8").rstrip("\r\n")
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace").rstrip("\r\n")


def _other_function(dataset: _Dataset) -> str | None:
    """What a dataset holds, if that is not a time series."""
    function, axis = (int(dataset.header[record].split()[0]) for record in (5, 7))
    against_time = axis == _TIME_AXIS or (axis in (0, 1) and (measure(_unit(dataset, 7)) or ("time",))[0] == "time")
    if function in (0, 1) and against_time and dataset.form[0] in (_SINGLE, _DOUBLE):
        return None
    return _FUNCTIONS.get(function, "a function of frequency, order or another quantity")


def _unit(dataset: _Dataset, record: int) -> str | None:
    return tidy_unit(dataset.header[record][46:].strip())


def _names(datasets: list[_Dataset]) -> list[str]:
    """The first field that tells the datasets apart: ID line 1, the response point, or the axis label."""
    titles = [re.sub(rf"\s*:\s*{re.escape(_unit(one, 8) or ':')}$", "", one.header[0].strip()) for one in datasets]
    points = [one.header[5][30:41].strip() for one in datasets]
    nodes = [":".join(one.header[5][30:55].replace("NONE", "").split()) for one in datasets]
    axes = [one.header[8][25:46].strip() for one in datasets]
    for names in ([title if len(title) <= 40 else "" for title in titles], points, axes, titles, nodes):
        if len(set(names)) == len(names) and not {"", "NONE", "0:0"} & set(names):
            return names
    return ["" if title == "NONE" else title for title in titles]


def _arrays(source: Source, dataset: _Dataset, name: str, group: str) -> list[Array]:
    _, claimed, even, start, step = dataset.form
    count = dataset.count()
    source.check_length(name or "a dataset", int(claimed), count)
    count = min(count, int(claimed)) if claimed > 0 else count  # the last line may be filled up with zeros
    _, unit_s = measure(_unit(dataset, 7)) or ("time", 1.0)
    signal = Array(name, count, dataset.blocks, unit=_unit(dataset, 8))
    if not even:
        times = Array("time", count, partial(dataset.blocks, "x"), unit=_unit(dataset, 7) or "s", group=group)
        return [replace(signal, group=group), times]
    rate_hz = simplest_rate(1 / (step * unit_s), _rounding(step)) if 1e-12 < step < 1e12 else None
    return [replace(signal, rate_hz=rate_hz, start_s=start * unit_s)]


def _rounding(step: float) -> float:
    """The relative error of a number that was written with six digits."""
    return 0.51e-5 / float(f"{step:e}".partition("e")[0])


def _exported(source: Source, datasets: list[_Dataset]) -> Contents:
    stored = []
    for (name, label), grouped in groupby(datasets, lambda one: (one.header[0].strip(), one.header[3].strip())):
        parts = list(grouped)
        marks = [match for part in parts if (match := _OURS.fullmatch(part.header[1].strip()))]
        check_version(source, int(marks[0][1]))
        counts = [part.count() for part in parts]
        source.check_length(name, sum(int(part.form[1]) for part in parts), sum(counts))
        starts_s = [float(mark[3] or 0) for mark in marks]
        stretches = tuple(zip(accumulate(counts, initial=0), counts, starts_s, strict=False))
        rate_hz = float(marks[0][2]) if marks[0][2] else None
        stored.append(Stored(name, "" if label == "NONE" else label, partial(_chained, parts), rate_hz, stretches))
    start_ns, _ = labels.parse_time(datasets[0].header[4].strip()) or (None, None)
    return from_stored(source, stored, start_ns)


def _chained(parts: list[_Dataset]) -> Iterator[NDArray[Any]]:
    return chain.from_iterable(part.blocks() for part in parts)
