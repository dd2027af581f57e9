"""WAV and FLAC, through libsndfile. Whole-number samples are given as shares of full scale."""

from __future__ import annotations

import io
import re
import struct
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import IO, Any

import numpy as np
import soundfile
from numpy.typing import NDArray

from gearwatch.recordings.arrays import Blocks, file_blocks, opener
from gearwatch.recordings.contents import BLOCK_ROWS, Column, Contents, Rows, Source, Table
from gearwatch.recordings.exported import from_manifest
from gearwatch.streams import Scale

LIST_TYPE, MANIFEST_CHUNK = b"gwch", b"json"  # of the list that `export` adds to a WAV file

_UNKNOWN_SIZES = (0, 0x7FFFFFFF, 0xFFFFFFFF)  # what a recorder leaves in the header until it has finished
_WHOLE_SIZES = {  # where the relatives of RIFF state the size of the whole file
    b"RIFX": struct.Struct(">4xI"),
    b"RF64": struct.Struct("<20xQ"),
    b"BW64": struct.Struct("<20xQ"),
    b"riff": struct.Struct("<16xQ"),
}
_UNKNOWN_FRAMES = 1 << 62
_FLAC_FRAMES_PER_BYTE = 8192  # silence packs no tighter


class _SoundBytes(io.FileIO):
    """The file as libsndfile needs it: it takes a length of 0 at its word, but reads to the end for any too great."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._length_at = next((at - 4 for name, at, size in _riff_chunks(path) if (name, size) == (b"data", 0)), None)

    def readinto(self, buffer: Any) -> int:
        first, count = self.tell(), super().readinto(buffer) or 0
        if self._length_at is not None:
            for place in range(max(first, self._length_at), min(first + count, self._length_at + 4)):
                buffer[place - first : place - first + 1] = b"\xff"
        return count


def read(source: Source, path: Path) -> Contents:
    with _SoundBytes(path) as file, soundfile.SoundFile(file) as sound:
        rate_hz, width, frames, subtype = float(sound.samplerate), sound.channels, sound.frames, sound.subtype
        is_flac = sound.format == "FLAC"
    source.check_columns(width)
    if is_flac and _FLAC_FRAMES_PER_BYTE * path.stat().st_size < frames < _UNKNOWN_FRAMES:
        source.check_length("each channel", frames, path.stat().st_size // width)
    _check_end(source, path, frames)
    chunks = _own_chunks(path)
    if MANIFEST_CHUNK in chunks:
        return _exported(source, path, chunks, width, subtype)

    def rows(wanted: Sequence[int]) -> Iterator[Rows]:
        position = 0
        for block in _frames(source, path, "float64"):
            yield Rows(position, [block[:, column] for column in wanted], (position + len(block)) / frames)
            position += len(block)

    bits = re.fullmatch(r"PCM_[SU]?(\d+)", subtype)
    unit = None if subtype in ("FLOAT", "DOUBLE") else "FS"
    step = Scale(int(bits[1]), 2.0 ** (1 - int(bits[1]))) if bits else None
    columns = [Column(f"channel{number + 1}", unit, step=step) for number in range(width)]
    return Contents([Table(columns, rows, rate_hz)])


def _frames(source: Source, path: Path, dtype: str) -> Iterator[NDArray[Any]]:
    with _SoundBytes(path) as file, soundfile.SoundFile(file) as sound:
        # A FLAC block that fails is lost whole, so those are kept short.
        step = 4096 if sound.format == "FLAC" else max(1024, BLOCK_ROWS // sound.channels)
        count = 0
        try:
            while len(block := sound.read(step, dtype, always_2d=True)):
                count += len(block)
                yield block
        except soundfile.LibsndfileError:
            source.warn(f"The file is cut short or damaged after {count:,} samples, which were read.")
            return
        if sound.frames < _UNKNOWN_FRAMES:
            source.check_length("each channel", sound.frames, count)


def _chunks(file: IO[bytes], offset: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """The name, the place and the claimed size of each RIFF chunk."""
    while offset + 8 <= end:
        file.seek(offset)
        name, size = struct.unpack("<4sI", file.read(8))
        if not name.strip(b"\0"):
            return
        yield name, offset + 8, size
        if (name, size) == (b"data", 0):
            return  # samples follow, and no chunk
        offset += 8 + size + size % 2


def _riff_chunks(path: Path) -> list[tuple[bytes, int, int]]:
    with path.open("rb") as file:
        return list(_chunks(file, 12, path.stat().st_size)) if file.read(4) == b"RIFF" else []


def _check_end(source: Source, path: Path, frames: int) -> None:
    """Report a header whose length is not the file's, which libsndfile passes over."""
    end = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(28)
    if whole := _WHOLE_SIZES.get(head[:4]):
        if whole.unpack_from(head)[0] > end:
            source.warn(f"The file is cut short: each channel has {frames:,} samples, and its header promises more.")
        return
    for (name, offset, size), (following, _, _) in pairwise([*_riff_chunks(path), (b"end", end, 0)]):
        if name != b"data":
            continue
        if size in _UNKNOWN_SIZES:
            source.warn("The header gives no length, as when a recorder is stopped abruptly. All samples were read.")
        elif offset + size > end:
            source.check_length("each channel", size // max(1, (end - offset) // max(1, frames)), frames)
        elif not following[:3].isalnum():
            source.warn(
                f"The header counts {frames:,} samples, which were read. The {end - offset - size:,} bytes after them "
                "may be more, as when a recorder is stopped abruptly."
            )
        return


def _own_chunks(path: Path) -> dict[bytes, tuple[int, int]]:
    """The chunks of the list that `export` adds."""
    with path.open("rb") as file:
        for name, offset, size in _riff_chunks(path):
            file.seek(offset)
            if name == b"LIST" and file.read(4) == LIST_TYPE:
                end = min(path.stat().st_size, offset + size)
                return {name: (at, size) for name, at, size in _chunks(file, offset + 4, end)}
    return {}


def _exported(source: Source, path: Path, chunks: dict[bytes, tuple[int, int]], width: int, subtype: str) -> Contents:
    def channel(number: int) -> Iterator[NDArray[Any]]:
        dtype = {"PCM_16": "int16", "PCM_32": "int32"}.get(subtype, "float64")  # counts are read as they are
        return (block[:, number] for block in _frames(source, path, dtype))

    arrays: dict[str, Blocks] = {str(number): partial(channel, number) for number in range(width)}
    for name, (offset, size) in chunks.items():
        arrays[name.decode("latin-1")] = partial(file_blocks, opener(path), offset, np.dtype("<f8"), size // 8)
    offset, size = chunks[MANIFEST_CHUNK]
    with path.open("rb") as file:
        file.seek(offset)
        return from_manifest(source, file.read(min(size, path.stat().st_size)).decode(), arrays)
