"""Sets keys of one channel in a rig file, and leaves its comments, order, encoding and line ends as they are."""

from __future__ import annotations

import codecs
import shutil
import unicodedata
from collections.abc import Mapping
from pathlib import Path

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Table

from gearwatch.encoding import unicode_encoding
from gearwatch.errors import InputError
from gearwatch.files import whole_file
from gearwatch.rig import load_rig


def set_channel_keys(path: Path, channel: str, values: Mapping[str, float]) -> None:
    """The file is replaced only by a whole one that loads."""
    path = path.resolve()
    data = path.read_bytes()
    encoding = unicode_encoding(data) or "utf-8"
    if encoding == "utf-16":  # name the byte order, so that it is kept, and its mark with it
        encoding = "utf-16-le" if data.startswith(codecs.BOM_UTF16_LE) else "utf-16-be"
    try:
        text = data.decode(encoding, "surrogateescape")
        mark = "\ufeff" if text.startswith("\ufeff") else ""
        edited = _edit(text.removeprefix(mark).replace("\r\n", "\n"), channel, values)
    except (TOMLKitError, UnicodeError, LookupError):
        raise InputError(f"Cannot edit the channel '{channel}' in {path}. Put the values in by hand.") from None
    with whole_file(path, overwrite=True) as scratch:
        edited = edited.replace("\n", "\r\n") if "\r\n" in text else edited
        scratch.write_bytes((mark + edited).encode(encoding, "surrogateescape"))
        load_rig(scratch)
        shutil.copymode(path, scratch)


def _edit(text: str, channel: str, values: Mapping[str, float]) -> str:
    document = tomlkit.parse(text)
    tables = {unicodedata.normalize("NFC", table["name"]): table for table in document.get("channel", [])}
    table = tables[channel]
    # tomlkit counts the comments above the next table as this one's, and would put a new key below them.
    trailing = []
    body = table.value.body if isinstance(table, Table) else []
    while body and body[-1][0] is None:
        trailing.append(body.pop())
    table.update(values)
    body.extend(reversed(trailing))
    return tomlkit.dumps(document)
