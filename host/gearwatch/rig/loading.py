"""Reads a rig file, as any editor saves it."""

from __future__ import annotations

import codecs
import os
import re
import tomllib
from pathlib import Path

from pydantic import ValidationError

from gearwatch.errors import InputError
from gearwatch.rig.mistakes import describe
from gearwatch.rig.model import FORMAT_VERSION, Rig

MAX_BYTES = 1 << 20


def load_rig(path: str | os.PathLike[str]) -> Rig:
    """Read and validate a rig file. Raises `InputError`, with a line for each key at fault."""
    path = Path(path)
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the rig file {path}: {error.strerror}. Check the path, or start one with `gearwatch init`."
        ) from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over 1 MB, which no rig file is. Give the rig's .toml file.")
    rig = parse_rig(_decode(data, path), source=str(path))
    rig._path = path
    return rig


def parse_rig(text: str, *, source: str = "the rig file") -> Rig:
    """Validate the text of a rig file. `source` names it in errors."""
    try:
        tables = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{source} is not valid TOML: {error}.{_offending_line(text, str(error))}") from None
    if isinstance(version := tables.get("format"), int) and version > FORMAT_VERSION:
        raise InputError(
            f"{source} has format {version}, and this gearwatch reads up to {FORMAT_VERSION}. Upgrade gearwatch."
        )
    try:
        rig = Rig.model_validate(tables)
    except ValidationError as error:
        raise InputError("\n  ".join([f"{source} cannot be used:", *describe(error, Rig)])) from None
    rig._text = text
    return rig


def _decode(data: bytes, path: Path) -> str:
    encoding = "utf-16" if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    try:
        return re.sub(r"\r\n?", "\n", data.decode(encoding))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: the text is not UTF-8. Save the file as UTF-8.") from None


def _offending_line(text: str, message: str) -> str:
    place = re.search(r"line (\d+)", message)
    return f"\n  {text.split(chr(10))[int(place[1]) - 1].strip()[:100]}" if place else ""
