"""Reads a rig file, as any editor saves it."""

from __future__ import annotations

import os
import re
import tomllib
import unicodedata
from pathlib import Path

from pydantic import ValidationError

from gearwatch.encoding import unicode_encoding
from gearwatch.errors import InputError
from gearwatch.rig.mistakes import describe
from gearwatch.rig.model import FORMAT_VERSION, Rig

MAX_BYTES = 1 << 20

_CODE = re.compile(r"""(?:[^#"']|"(?:[^"\\]|\\.)*"|'[^']*')*""")  # a line up to its comment
_UNDECODED = re.compile("[\udc80-\udcff]")
_SLIPS = (
    (r"[“”„‘’«»]", 'Use straight quotes ("), not typographic ones.'),
    (r"^\s*```", "Remove the ``` lines: they are not part of the file."),
    (r"^\{\\rtf", "Save the file as plain text, not as rich text."),
    (r"[\xa0\u2000-\u200b\u202f\u3000\ufeff]", "The line has a no-break or invisible space. Retype its spaces."),
    (r"[−–]\d", "Use a hyphen as the minus sign."),
    (r"=\s*[-+]?\d+,\d", "Write numbers with a decimal point and without thousands marks, as 1234.5."),
    (r'"[^"]*\\', "Put text that has backslashes in single quotes, as 'C:\\data'."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[-+]?[\d.]+\s*[^\d\s.,eE_#}\]]", "Give the number alone: its unit is in the key's name."),
    (r"=\s*[^\W\d]", "Put text in quotes."),
    (r"=\s*$", "Give the key a value, or remove the line."),
)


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
    """A comment may be in any code page, since it means nothing. A name in an unknown one would be misread."""
    encoding = unicode_encoding(data) or "utf-8"
    text = data.decode(encoding, "surrogateescape" if encoding.startswith("utf-8") else "replace")
    lines = re.split(r"\r\n?|\n", text.lstrip("\ufeff").rstrip("\x1a\0"))
    for number, line in enumerate(lines, 1):
        undecoded, code = _UNDECODED.search(line), _CODE.match(line)
        if undecoded and code and (undecoded.start() < code.end() or line[code.end()] != "#"):
            raise InputError(f"{path}, line {number}: the text is not UTF-8. Save the file with the encoding UTF-8.")
    return unicodedata.normalize("NFC", _UNDECODED.sub("?", "\n".join(lines)))


def _offending_line(text: str, message: str) -> str:
    """The line at fault, and the remedy if it shows one of the usual slips."""
    place = re.search(r"line (\d+)", message)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    line = line.strip(" \t")[:100]
    remedy = next((remedy for slip, remedy in _SLIPS if re.search(slip, line)), None)
    shown = "".join(letter if letter.isprintable() else " " for letter in line)
    return (f" {remedy}" if remedy else "") + f"\n  {shown}"
