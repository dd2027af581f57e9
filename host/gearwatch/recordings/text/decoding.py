"""From bytes to blocks of whole lines."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Generator
from dataclasses import dataclass

from gearwatch.encoding import unicode_encoding
from gearwatch.recordings.archives import Packing
from gearwatch.recordings.contents import Source

BLOCK_CHARACTERS = 1 << 20
MAX_LINE_CHARACTERS = 1 << 20


def find_encoding(source: Source, head: bytes) -> str:
    if encoding := unicode_encoding(head) or source.options.encoding:
        return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        encoding = _guess_code_page(head)
        source.warn(f"The text is not UTF-8, and was read as {encoding}. If names look wrong, give --encoding.")
    return encoding or "utf-8"


def _guess_code_page(head: bytes) -> str:
    """Digits are the same in every code page, so a wrong guess can spoil names and units, but no value."""
    if not re.search(rb"[\x80-\xff]{3}", head):  # accents and signs such as µ stand alone; other scripts come in runs
        return "cp1252"
    from charset_normalizer import from_bytes

    wording = b"\n".join([line for line in head.splitlines() if not line.isascii()][:50])
    best = from_bytes(wording, cp_isolation=["cp1251", "gb18030", "cp932", "cp949", "big5", "cp1253", "cp1252"]).best()
    return best.encoding if best else "cp1252"


@dataclass(frozen=True)
class TextBlock:
    text: str  # whole lines; only the file's last may lack its line end
    first_line: int  # from 1
    done: float


def text_blocks(source: Source, packing: Packing, encoding: str) -> Generator[TextBlock, None, None]:
    with packing.open() as stream:
        reader = io.TextIOWrapper(io.BufferedReader(stream, 1 << 18), encoding, errors="replace")
        line = 1
        while text := reader.read(BLOCK_CHARACTERS):
            rest = reader.readline(MAX_LINE_CHARACTERS)
            text += rest
            line_ends = text.count("\n")
            if len(rest) == MAX_LINE_CHARACTERS:
                raise source.error(
                    f"line {line + line_ends} is over {MAX_LINE_CHARACTERS >> 20} MB long. Save one sample a line."
                )
            if stream.cut_off:
                text = text[: text.rfind("\n") + 1]
            yield TextBlock(text, line, stream.done)
            line += line_ends
