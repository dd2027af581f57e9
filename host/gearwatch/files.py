"""Writing an output file whole or not at all."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from gearwatch.errors import InputError


def check_output(path: Path, *, overwrite: bool) -> None:
    """Refuse a destination that cannot be written, so that a command fails before its work and not after."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Give another name, or --force to replace it.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it, or give another path.")


@contextmanager
def whole_file(path: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which takes the place of `path` only if the block succeeds."""
    check_output(path, overwrite=overwrite)
    if path.exists() and not path.is_file():  # a pipe or a device must be written to, never replaced
        yield path
        return
    scratch = path.with_name(f".{secrets.token_hex(4)}.part{path.suffix}")
    try:
        scratch.touch()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose a folder that you may write to.") from None
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
