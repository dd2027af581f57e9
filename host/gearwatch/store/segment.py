"""One file of the journal, and the index file beside it that saves scanning it again."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np

from gearwatch.errors import InputError
from gearwatch.files import whole_file
from gearwatch.store import records
from gearwatch.store.index import ROW, Contents, Index, Summary, Table
from gearwatch.store.ranges import ChannelRanges, outline

INDEX_SUFFIX = ".idx"

_INDEX_VERSION = 1
_MOST_BYTES = 1 << 28  # far more than the writer puts in a segment
_PAGE_BYTES = 4096

T = TypeVar("T")


def segment_path(folder: Path, number: int) -> Path:
    return folder / f"{number:09d}.gwj"


def segment_numbers(folder: Path) -> list[int]:
    names = os.listdir(folder) if folder.is_dir() else []
    return sorted(int(name[:9]) for name in names if re.fullmatch(r"[0-9]{9}\.gwj", name))


@dataclass(frozen=True)
class _Heading:
    version: int
    size_bytes: int
    summary: Summary | None
    units: dict[str, str | None]


class Segment:
    def __init__(self, folder: Path, number: int) -> None:
        self.number = number
        self.path = segment_path(folder, number)
        self.index_path = self.path.with_suffix(INDEX_SUFFIX)
        self.size_bytes = 0
        self.index_bytes = 0
        self.summary: Summary | None = None
        self.finished = False
        self._lock = threading.Lock()
        self._heading: _Heading | None = None  # once nothing more will be written
        self._scanned, self._growing = Index(), Index()  # until then: as scanned, and mended

    def refresh(self, *, finished: bool, save: bool) -> None:
        """Take in what has been written since. Like the other methods, raises FileNotFoundError if it is gone."""
        with self._lock:
            size_bytes = self.path.stat().st_size
            if not self.size_bytes and (heading := self._saved(_heading_of)) and heading.size_bytes == size_bytes:
                self._heading = heading
            elif size_bytes != self.size_bytes:
                self._scanned = self._scanned.extended(self._bytes_from(self._scanned.contents.intact_bytes))
                self._growing = self._mended(self._scanned)
            self.size_bytes = size_bytes
            if finished and not self._heading:
                self._finish(save)
            self.summary = self._heading.summary if self._heading else self._growing.summary
            if self._heading:
                self.finished = True
                with suppress(OSError):
                    self.index_bytes = self.index_path.stat().st_size

    def index(self) -> Index:
        with self._lock:
            if not self._heading:
                return self._growing
        return self._current(_index_of) or self.scan()

    def outline(self) -> list[ChannelRanges]:
        """Each channel's lowest and highest values, in a few hundred steps."""
        return (self._heading and self._current(_outline_of)) or outline(self.index())

    def scan(self) -> Index:
        """The index as the bytes give it now."""
        return self._mended(Index().extended(self._bytes_from(0)))

    def remove(self) -> None:
        self.index_path.unlink(missing_ok=True)
        self.path.unlink(missing_ok=True)

    def _mended(self, scanned: Index) -> Index:
        """If the end of the file has been lost since it was indexed, only that index tells what was there."""
        earlier = self._saved(lambda members: _heading_of(members) and _index_of(members))
        return (scanned.informed_by(earlier) if earlier else scanned).mended()

    def _finish(self, save: bool) -> None:
        index, ranges = self._growing, outline(self._growing)
        self._heading = _Heading(_INDEX_VERSION, self.size_bytes, index.summary, {one.name: one.unit for one in ranges})
        self._scanned = self._growing = Index()
        if not save:
            return
        members: dict[str, Any] = {f"outline{number}": one.ranges for number, one in enumerate(ranges)}
        members |= {"heading": _as_array(self._heading), "contents": _as_array(index.contents), "table": index.table}
        # Without the file, readers scan.
        with suppress(OSError, InputError), whole_file(self.index_path, overwrite=True) as new, new.open("wb") as file:
            np.savez(file, **members)

    def _saved(self, take: Callable[[Any], T]) -> T | None:
        try:
            with self.index_path.open("rb") as file, np.load(file) as members:
                return take(members)
        except Exception:  # whatever is wrong with an index, the segment gives it again
            return None

    def _current(self, take: Callable[[Any], T]) -> T | None:
        return self._saved(lambda members: take(members) if _heading_of(members) == self._heading else None)

    def _bytes_from(self, offset: int) -> bytes:
        with self.path.open("rb", buffering=0) as file:
            end = min(os.fstat(file.fileno()).st_size, _MOST_BYTES)
            if data := read_at(file, offset, end - offset):
                return data
            # A bad sector should cost only itself.
            pages = [(at, min(_PAGE_BYTES, end - at)) for at in range(offset, end, _PAGE_BYTES)]
            return b"".join(read_at(file, at, length).ljust(length, b"\0") for at, length in pages)


def read_at(file: BinaryIO, offset: int, length: int) -> bytes:
    """Nothing if the disk cannot read it."""
    try:
        file.seek(offset)
        return file.read(max(length, 0))
    except OSError:
        return b""


def _as_array(value: object) -> Table:
    return np.frombuffer(records.dump(value), np.uint8)


def _heading_of(members: Any) -> _Heading | None:
    heading = records.load(_Heading, members["heading"].tobytes())
    return heading if heading.version == _INDEX_VERSION else None


def _index_of(members: Any) -> Index:
    return Index(members["table"].astype(ROW, casting="no"), records.load(Contents, members["contents"].tobytes()))


def _outline_of(members: Any) -> list[ChannelRanges]:
    units = records.load(_Heading, members["heading"].tobytes()).units
    return [ChannelRanges(name, unit, members[f"outline{number}"]) for number, (name, unit) in enumerate(units.items())]
