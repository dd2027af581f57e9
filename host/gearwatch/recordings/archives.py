"""The bytes of a recording, whether it is a plain file, a .gz or a member of a .zip."""

from __future__ import annotations

import gzip
import io
import shutil
import struct
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

from gearwatch.recordings.contents import Source
from gearwatch.rig.section import suggestion

MAX_EXPANDED_BYTES = 32 << 30
MAX_RATIO = 200  # measured signals pack 3 to 30 times
RATIO_FREE_BYTES = 64 << 20  # up to here any ratio is harmless

_ZIP_ENTRY = struct.Struct("<4s2xHH16xHH")  # signature, flags, method, lengths of the name and the extra field
_DOCUMENTS = (".md", ".pdf", ".png", ".jpg", ".toml", ".json", ".xml", ".html", ".ini", ".tdms_index")


def check_expansion(source: Source, packed_bytes: int, expanded_bytes: int) -> None:
    if expanded_bytes > min(MAX_EXPANDED_BYTES, max(RATIO_FREE_BYTES, MAX_RATIO * packed_bytes)):
        raise source.error(
            f"it expands past the limit for an archive: {MAX_RATIO} times its packed size, and "
            f"{MAX_EXPANDED_BYTES >> 30} GB in all. If you trust it, unpack it yourself and give the file inside."
        )


class Stream(io.RawIOBase):
    """Unpacked bytes. Where an archive is cut off the stream ends, and `cut_off` is set."""

    def __init__(self, source: Source, file: IO[bytes], unpacked: Any, span: tuple[int, int]) -> None:
        self._source, self._file, self._unpacked = source, file, unpacked
        self._first_byte, self._packed_bytes = span
        self._given_bytes = 0
        self.cut_off = False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        try:
            data = b"" if self.cut_off else self._unpacked.read1(len(buffer))
        except EOFError:
            self._source.warn("The archive is cut short. What could be unpacked was read.")
            data, self.cut_off = b"", True
        except (zlib.error, gzip.BadGzipFile, zipfile.BadZipFile) as error:
            raise self._source.error(f"the archive is damaged ({error}). Copy or pack it again.") from None
        self._given_bytes += len(data)
        if self._unpacked is not self._file:
            check_expansion(self._source, self._file.tell() - self._first_byte, self._given_bytes)
        buffer[: len(data)] = data
        return len(data)

    @property
    def done(self) -> float:
        return min(1.0, (self._file.tell() - self._first_byte) / max(1, self._packed_bytes))


class _CutZipMember:
    """The first member of a zip that has lost its directory, which `zipfile` cannot open."""

    def __init__(self, file: IO[bytes], deflated: bool) -> None:
        self._file = file
        self._inflater = zlib.decompressobj(-zlib.MAX_WBITS) if deflated else None

    def read1(self, size: int) -> bytes:
        while self._inflater is None or not self._inflater.eof:
            packed = (self._inflater and self._inflater.unconsumed_tail) or self._file.read(min(size, 1 << 16))
            data = self._inflater.decompress(packed, size) if self._inflater else packed
            if data:
                return data
            if not packed:
                break
        raise EOFError


class Packing:
    """How a recording's file is packed. `name` is that of the file inside."""

    def __init__(self, source: Source) -> None:
        self._source, self._path = source, source.path
        self.name = source.path.name
        self._member: zipfile.ZipInfo | None = None
        with source.path.open("rb") as file:
            magic = file.read(4)
        self._kind = "gzip" if magic[:2] == b"\x1f\x8b" else "zip" if magic == b"PK\x03\x04" else None
        if self._kind == "zip":
            self._choose_member()
        elif self._kind == "gzip":
            self.name = source.path.stem
            self._probe()

    @contextmanager
    def open(self) -> Iterator[Stream]:
        with ExitStack() as stack:
            file = stack.enter_context(self._path.open("rb"))
            span, unpacked = (0, self._path.stat().st_size), self._unpack(file, stack)
            if self._member:
                span = self._member.header_offset, self._member.compress_size
            yield Stream(self._source, file, unpacked, span)

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return io.BufferedReader(stream).read(size)

    def plain_file(self) -> Path:
        """The recording as a file that can be read in any order: itself, or a scratch copy of what it packs."""
        if self._kind is None:
            return self._path
        folder = self._source.resources.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        path = Path(folder, "unpacked" + PurePosixPath(self.name).suffix[:8])
        with self.open() as stream, path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        return path

    def _unpack(self, file: IO[bytes], stack: ExitStack) -> Any:
        if self._kind is None:
            return file
        if self._kind == "gzip":
            return stack.enter_context(gzip.GzipFile(fileobj=file))
        if self._member:
            return stack.enter_context(stack.enter_context(zipfile.ZipFile(file)).open(self._member))
        _, flags, method, name_bytes, extra_bytes = _ZIP_ENTRY.unpack(file.read(_ZIP_ENTRY.size).ljust(_ZIP_ENTRY.size))
        self._check_method(flags, method)
        file.seek(name_bytes + extra_bytes, io.SEEK_CUR)
        return _CutZipMember(file, method == zipfile.ZIP_DEFLATED)

    def _probe(self) -> None:
        """A .gz does not state its size reliably, so unpack its beginning to see how fast it grows."""
        with self.open() as stream:
            size, buffer = self._path.stat().st_size, bytearray(1 << 20)
            while stream.done * size < 2 * RATIO_FREE_BYTES / MAX_RATIO and stream.readinto(buffer):
                pass

    def _choose_member(self) -> None:
        try:
            with zipfile.ZipFile(self._path) as archive:
                members = [member for member in archive.infolist() if not _is_litter(member)]
        except zipfile.BadZipFile:
            self._probe()
            return
        names = [member.filename for member in members]
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise self._source.error("it is a spreadsheet or an office document. Save the sheet as CSV.")
        wanted = self._source.options.member
        if wanted is None and names and all(name.endswith(".npy") for name in names):
            self._kind = None  # a .npz, which has a reader of its own
            return
        if wanted is not None:
            chosen = [member for member in members if wanted in (member.filename, PurePosixPath(member.filename).name)]
            if not chosen:
                raise self._source.error(f"the archive holds no '{wanted}'. {suggestion(wanted, names[:50] or ['-'])}")
        else:
            chosen = [member for member in members if not _is_document(member)] or members
        if len(chosen) != 1:
            listed = ", ".join(member.filename for member in chosen[:10])
            remedy = f"({listed}). Choose one with --member." if chosen else "that could be a recording."
            raise self._source.error(f"the archive holds {len(chosen)} files {remedy}")
        self._member, self.name = chosen[0], chosen[0].filename
        self._check_method(self._member.flag_bits, self._member.compress_type)
        check_expansion(
            self._source, min(self._member.compress_size, self._path.stat().st_size), self._member.file_size
        )

    def _check_method(self, flags: int, method: int) -> None:
        if flags & 1 or method not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise self._source.error(
                "the archive has a password, or another compression than Deflate. Unpack it and give the file inside."
            )


def _is_litter(member: zipfile.ZipInfo) -> bool:
    path = PurePosixPath(member.filename)
    return member.is_dir() or "__MACOSX" in path.parts or path.name in (".DS_Store", "Thumbs.db")


def _is_document(member: zipfile.ZipInfo) -> bool:
    name = PurePosixPath(member.filename).name.lower()
    return name.startswith(("readme", "licen")) or name.endswith(_DOCUMENTS)
