"""Walks the tags of a level 5 MAT file ("MAT-File Format", MathWorks) before a library loads it.

The libraries allocate whatever a tag claims, and an unknown data type crashes the interpreter.
"""

from __future__ import annotations

import struct
import zlib
from pathlib import Path
from typing import IO

from gearwatch.recordings.archives import check_expansion
from gearwatch.recordings.contents import Source

HEADER_BYTES = 128

_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}


def whole_variables_end(source: Source, path: Path, order: str) -> int:
    """Where the last whole variable ends. Raises if one is damaged, or claims more than may be loaded."""
    size, offset, expanded = path.stat().st_size, HEADER_BYTES, 0
    with path.open("rb") as file:
        while offset + 8 <= size:
            file.seek(offset)
            kind, length = struct.unpack(f"{order}II", file.read(8))
            inner = zlib.decompressobj().decompress(file.read(1024), 8) if kind == _COMPRESSED else b""
            claimed = struct.unpack(f"{order}II", inner)[1] if len(inner) == 8 else length
            expanded += claimed
            source.check_loadable("it", expanded)
            if offset + 8 + length > size:
                if offset == HEADER_BYTES:
                    raise source.error("it is cut short within its first variable. Save or copy it again.")
                source.warn("The file is cut short. The variables before the cut were read.")
                return offset
            check_expansion(source, size, expanded)
            if kind == _COMPRESSED:
                _check_packed(file, offset + 8, length, claimed + 16)
            else:
                _check_tags(file, offset + 8, offset + 8 + length, order)
            offset += 8 + length
    return size


def _check_packed(file: IO[bytes], offset: int, length: int, most_bytes: int) -> None:
    """Unpacking to the end makes zlib test its checksum."""
    inflater = zlib.decompressobj()
    file.seek(offset)
    for first in range(0, length, 1 << 14):
        most_bytes -= len(inflater.decompress(file.read(min(1 << 14, length - first))))
        if most_bytes < 0:
            raise ValueError("a variable is longer than it says")


def _check_tags(file: IO[bytes], offset: int, end: int, order: str) -> None:
    """A matrix's elements follow its tag directly, so one pass sees every level."""
    while offset + 8 <= end:
        file.seek(offset)
        kind, length = struct.unpack(f"{order}II", file.read(8))
        if kind >> 16:  # a small element, with its length and its data inside the tag
            kind, length = kind & 0xFFFF, 0
        if (kind != _MATRIX and kind not in _PLAIN_TYPES) or offset + 8 + length > end:
            raise ValueError(f"a bad tag at byte {offset}")
        offset += 8 if kind == _MATRIX else 8 + length + -length % 8
