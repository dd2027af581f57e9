"""NumPy's .npy and .npz, read block by block. Pickled objects are never loaded."""

from __future__ import annotations

import math
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from gearwatch.recordings.archives import check_expansion
from gearwatch.recordings.arrays import (
    Array,
    Blocks,
    file_blocks,
    is_signal,
    opener,
    sort_arrays,
    with_settings,
    without_settings,
)
from gearwatch.recordings.contents import Contents, Source
from gearwatch.recordings.exported import MANIFEST, from_manifest

Opener = Callable[[], IO[bytes]]


class _Member:
    """The header of one array, and the way to its values."""

    def __init__(self, source: Source, name: str, open_file: Opener, size_bytes: int) -> None:
        self._source, self.name, self._open = source, name, open_file
        with open_file() as file:
            major, _ = np.lib.format.read_magic(file)
            read_header = np.lib.format.read_array_header_1_0 if major == 1 else np.lib.format.read_array_header_2_0
            self._shape, self._fortran, self.dtype = read_header(file)
            self._offset = file.tell()
        if major >= 3 and self.dtype.names:  # its header is UTF-8, and was read as Latin-1
            self.dtype.names = tuple(name.encode("latin-1").decode() for name in self.dtype.names)
        self.size = self._present = math.prod(self._shape)
        if self.dtype.hasobject:
            source.warn(f"{name} is left out: it holds pickled Python objects, which are not safe to load.")
        elif self.dtype.itemsize:
            self._present = min(self.size, (size_bytes - self._offset) // self.dtype.itemsize)
            source.check_length(name, self.size, self._present)

    def values(self, first: int = 0, rows: int | None = None, width: int = 1) -> Blocks:
        offset = self._offset + first * self.dtype.itemsize
        return partial(file_blocks, self._open, offset, self.dtype, self._present if rows is None else rows, width)

    def scalar(self) -> Any:
        readable = self.size == self._present == 1 and self.dtype.kind in "iufU" and self.dtype.itemsize
        return next(self.values()())[0].item() if readable else None

    def arrays(self) -> list[Array]:
        if self.dtype.names and not self.dtype.hasobject:
            return [
                Array(name, self._present, partial(_field, self.values(), name), math.prod(self.dtype[name].shape))
                for name in self.dtype.names
                if is_signal(self._source, name, self.dtype[name].base, (self._present, *self.dtype[name].shape))
            ]
        if not is_signal(self._source, self.name, self.dtype, self._shape):
            return []
        sides = [side for side in self._shape if side != 1]
        if len(sides) == 1:
            return [Array(self.name, self._present, self.values())]
        outer, inner = reversed(sides) if self._fortran else sides
        if outer > inner or (outer == inner and not self._fortran):
            rows = self._present // inner
            return [Array(self.name, rows, self.values(0, rows, inner), inner)]
        lengths = [min(inner, self._present - first) for first in range(0, self._present, inner)]
        return [
            Array(f"{self.name}_{number + 1}", rows, self.values(number * inner, rows), nameless=True)
            for number, rows in enumerate(lengths)
        ]


def _field(records: Blocks, name: str) -> Iterator[NDArray[Any]]:
    return (block[name].reshape(len(block), -1) for block in records() if len(block))


def read(source: Source, path: Path) -> Contents:
    with path.open("rb") as file:
        is_archive = file.read(2) == b"PK"
    if is_archive:
        archive = source.resources.enter_context(zipfile.ZipFile(path))
        entries = [entry for entry in archive.infolist() if entry.filename.endswith(".npy")]
        check_expansion(source, path.stat().st_size, sum(entry.file_size for entry in entries))
        members = [_Member(source, one.filename[:-4], partial(archive.open, one), one.file_size) for one in entries]
    else:
        members = [_Member(source, "array", opener(path), path.stat().st_size)]
    settings = {member.name: member.scalar() for member in members}
    if isinstance(settings.get(MANIFEST), str):
        return from_manifest(source, settings[MANIFEST], {member.name: member.values() for member in members})
    arrays = [with_settings(array, settings) for member in members for array in member.arrays()]
    return sort_arrays(source, without_settings(arrays))
