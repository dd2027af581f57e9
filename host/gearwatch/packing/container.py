"""The layout of a packed file: a description, the code, and a checksum. See docs/pack.md."""

from __future__ import annotations

import hashlib
import math
import struct
import zlib
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from gearwatch.errors import InputError

MAGIC = b"\x89GWP"
VERSION = 1
MAX_SYMBOLS = 1 << 28
MAX_SIDE = 1 << 17
MAX_DESCRIPTION_BYTES = 1 << 24

_HEADER = struct.Struct("<4sBI")  # magic, version, length of the description
_DIGEST_BYTES = 16

Method = Literal["stored", "zero-order", "context", "bilevel", "blend", "colour-blend"]
Mode = Literal["1", "L", "P", "LA", "RGB", "RGBA", "CMYK", "I;16"]
Format = Literal["PNG", "BMP", "TIFF", "PPM"]
PLANES: dict[str, int] = {"1": 1, "L": 1, "P": 1, "LA": 2, "RGB": 3, "RGBA": 4, "CMYK": 4, "I;16": 1}

_Side = Annotated[int, Field(ge=1, le=MAX_SIDE)]
_Level = Annotated[int, Field(ge=0, le=65_535)]
_Dpi = Annotated[float, Field(gt=0, le=1e7)]


class DamagedError(InputError):
    def __init__(self, reason: str) -> None:
        super().__init__(f"It is damaged: {reason}. Restore it from a copy.")


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_bytes="base64", val_json_bytes="base64")


class Picture(_Record):
    """All of an image but its pixels. `mode` and `format` are Pillow's names."""

    format: Format
    mode: Mode
    width: _Side
    height: _Side
    palette: Annotated[bytes, Field(max_length=768)] | None = None  # red, green and blue of each index
    alphas: Annotated[bytes, Field(max_length=256)] | None = None  # of each index
    clear_colour: Annotated[tuple[_Level, ...], Field(min_length=1, max_length=3)] | None = None
    icc_profile: bytes | None = None
    exif: bytes | None = None
    dpi: tuple[_Dpi, _Dpi] | None = None
    text: dict[str, str] = {}


class Description(_Record):
    method: Method
    symbols: Annotated[int, Field(ge=0, le=MAX_SYMBOLS)]
    crc32: int  # of the symbols, which checks the decoder as the digest checks the file
    picture: Picture | None = None
    repeats: tuple[_Side, _Side] = (1, 1)  # each coded pixel stands for this many rows and columns
    levels: Annotated[tuple[_Level, ...], Field(max_length=65_536)] = ()  # the value that each coded number stands for
    counts: Annotated[tuple[Annotated[int, Field(ge=0, le=MAX_SYMBOLS)], ...], Field(max_length=65_536)] = ()

    @property
    def shape(self) -> tuple[int, int, int]:
        picture = self.picture
        return (PLANES[picture.mode], picture.height, picture.width) if picture else (1, 1, self.symbols)

    @property
    def symbol_bytes(self) -> int:
        return 2 if self.picture and self.picture.mode == "I;16" else 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        if math.prod(self.shape) != self.symbols:
            raise ValueError("the size does not match the number of symbols")
        if self.method not in ("stored", "zero-order", *predictive_methods(self.picture)):
            raise ValueError("the method does not suit the content")
        if any(side % repeat for side, repeat in zip(self.shape[1:], self.repeats, strict=True)):
            raise ValueError("the repeats do not divide the size")
        if max(self.levels, default=0) >> (1 if self.picture and self.picture.mode == "1" else 8 * self.symbol_bytes):
            raise ValueError("a level does not fit a sample")
        return self


def predictive_methods(picture: Picture | None) -> tuple[Method, ...]:
    if picture is None:
        return ("context",)
    if picture.mode == "1":
        return ("bilevel",)
    if picture.mode == "I;16":
        return ("blend",)
    return ("colour-blend", "blend", "context") if PLANES[picture.mode] >= 3 else ("blend", "context")


def _digest(content: bytes | memoryview) -> bytes:
    return hashlib.sha256(content).digest()[:_DIGEST_BYTES]


def write_container(description: Description, code: bytes) -> bytes:
    text = description.model_dump_json(exclude_defaults=True).encode()
    if len(text) > MAX_DESCRIPTION_BYTES:
        raise InputError(f"Its metadata is over {MAX_DESCRIPTION_BYTES >> 20} MiB. Pack it with --bytes.")
    packed = zlib.compress(text, 9)
    content = _HEADER.pack(MAGIC, VERSION, len(packed)) + packed + code
    return content + _digest(content)


def read_container(data: bytes) -> tuple[Description, bytes]:
    if not data.startswith(MAGIC):
        raise InputError("It was not made by gearwatch pack, or its first bytes are damaged. Give a packed file.")
    if len(data) < _HEADER.size + _DIGEST_BYTES or _digest(memoryview(data)[:-_DIGEST_BYTES]) != data[-_DIGEST_BYTES:]:
        raise DamagedError("it fails its checksum, so it was cut short or changed")
    _, version, length = _HEADER.unpack_from(data)
    if version > VERSION:
        raise InputError(f"It is of format {version}, and this gearwatch reads format {VERSION}. Upgrade gearwatch.")
    end = _HEADER.size + length
    try:
        text = zlib.decompressobj().decompress(data[_HEADER.size : end], MAX_DESCRIPTION_BYTES)
        return Description.model_validate_json(text), data[end:-_DIGEST_BYTES]
    except (zlib.error, ValidationError):
        raise DamagedError("its description makes no sense") from None
