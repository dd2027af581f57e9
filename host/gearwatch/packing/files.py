"""Packing and unpacking from file to file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gearwatch.errors import InputError
from gearwatch.files import check_output, whole_file
from gearwatch.packing.archive import Progress, Report, pack, unpack
from gearwatch.packing.container import MAX_DESCRIPTION_BYTES, MAX_SYMBOLS


@contextmanager
def _about(path: Path, verb: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        message = str(error)
        raise InputError(f"Cannot {verb} {path}: {message[0].lower()}{message[1:]}") from None


def _read(path: Path, max_bytes: int, remedy: str) -> bytes:
    try:
        if path.stat().st_size <= max_bytes:
            with path.open("rb") as file:
                data = file.read() if path.is_file() else file.read(max_bytes + 1)  # a pipe has no size
            if len(data) <= max_bytes:
                return data
    except OSError as error:
        raise InputError(f"{error.strerror}. Give a file that you may read.") from None
    raise InputError(f"It is over the limit of {max_bytes >> 20} MiB. {remedy}")


def _check_paths(source: Path, output: Path, overwrite: bool) -> None:
    if source.exists() and output.exists() and source.samefile(output):
        raise InputError(f"{output} is the input itself. Give the output another name.")
    check_output(output, overwrite=overwrite)


def pack_file(
    source: Path, output: Path, *, zero_order: bool, as_bytes: bool, overwrite: bool, progress: Progress
) -> Report:
    _check_paths(source, output, overwrite)
    with _about(source, "pack"):
        data = _read(source, MAX_SYMBOLS, "Split it first.")
        packed, report = pack(data, zero_order=zero_order, as_bytes=as_bytes, progress=progress)
    with whole_file(output, overwrite=overwrite) as scratch:
        scratch.write_bytes(packed)
    return report


def unpack_file(source: Path, output: Path, *, overwrite: bool, progress: Progress) -> int:
    """Returns the number of bytes written."""
    _check_paths(source, output, overwrite)
    with _about(source, "unpack"):
        packed = _read(source, 2 * (MAX_SYMBOLS + MAX_DESCRIPTION_BYTES), "gearwatch pack makes no such file.")
        data = unpack(packed, output.suffix, progress)
    with whole_file(output, overwrite=overwrite) as scratch:
        scratch.write_bytes(data)
    return len(data)
