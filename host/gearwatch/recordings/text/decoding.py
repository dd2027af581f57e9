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
from gearwatch.recordings.text.cells import is_number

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


def _is_wrapped(text: str) -> bool:
    """Whether a spreadsheet that expects semicolons took each line of a CSV for one cell, and saved it so."""
    rows = [re.fullmatch(r'"([^";]*)";*|([^";]*);+', line) for line in text[-4000:].split("\n")[1:-1][-20:]]
    cells = [row[1] or row[2] or "" for row in rows if row]
    return len(cells) == len(rows) and any("," in cell and "." in cell and not is_number(cell) for cell in cells)


def text_blocks(source: Source, packing: Packing, encoding: str) -> Generator[TextBlock, None, None]:
    with packing.open() as stream:
        reader = io.TextIOWrapper(io.BufferedReader(stream, 1 << 18), encoding, errors="replace")
        line, wrapped = 1, False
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
            if line == 1:
                text = text.removeprefix("\ufeff").removeprefix("ï»¿")  # a mark that an editor took for text
                wrapped = _is_wrapped(text)
            if wrapped:
                text = re.sub(r'(?m)^"|"?;*$', "", text).replace('""', '"')
            yield TextBlock(text, line, stream.done)
            line += line_ends
