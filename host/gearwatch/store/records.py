"""The journal's records as bytes. docs/storage.md gives the layout.

Every record stands alone behind a marker and two checks, so a reader that meets damage finds the next record.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple, TypeVar

from pydantic import TypeAdapter

from gearwatch.errors import InputError
from gearwatch.link.frames import EdgeFrame, FrameError, SampleFrame, parse_frame
from gearwatch.store.times import LATEST_NS
from gearwatch.streams import Block, EdgeBlock, EdgeStream, Gap, SampleBlock, SampleStream, Session, Stream

VERSION = 1
MARKER = b"\xa7GWJ"
MAX_BODY_BYTES = 1 << 22
CAUSES: tuple[Any, ...] = ("link", "overrun", "reboot", "shutdown", "damage", "disk", "quota")  # stored by position

_HEAD = struct.Struct("<4sBBI")  # marker, version, kind, length of the body
_HEAD_CHECK = struct.Struct("<H")
_CHECK = struct.Struct("<I")
_BODY_AT = _HEAD.size + _HEAD_CHECK.size
_SPAN = struct.Struct("<qHqqqq")  # session key, stream, first index, count, start_ns, end_ns
_SAMPLES = struct.Struct("<dii")  # start_s, lowest count, highest count
_EDGES = struct.Struct("<dd")  # start_s, end_s
_GAP = struct.Struct("<BB")  # cause, estimated

T = TypeVar("T")


class Kind(IntEnum):
    RIG = 1
    SESSION = 2
    SAMPLES = 3
    EDGES = 4
    GAP = 5


class Record(NamedTuple):
    offset: int
    length: int
    kind: int
    body: memoryview


class Mark(NamedTuple):
    """A place in a stream."""

    index_at: int
    time_ns: int


@dataclass(frozen=True)
class SessionNote:
    """A session, and how far its streams had come at the start of the segment and at this record.

    The marks are what gives a damaged stretch its exact size.
    """

    key: int
    session: Session
    since: dict[int, Mark]
    until: dict[int, Mark]


@cache
def _adapter(shape: type) -> TypeAdapter[Any]:
    return TypeAdapter(shape)


def dump(value: Any) -> bytes:
    """A dataclass as JSON."""
    return _adapter(type(value)).dump_json(value, warnings=False)  # type: ignore[arg-type]


def load(shape: type[T], text: bytes | str) -> T:
    """The inverse of `dump`. Raises ValueError."""
    return _adapter(shape).validate_json(text)  # type: ignore[arg-type]


def item_count(event: Block | Gap) -> int:
    if isinstance(event, Gap):
        return event.count
    return len(event.counts if isinstance(event, SampleBlock) else event.steps)


def pack(kind: Kind, body: bytes) -> bytes:
    head = _HEAD.pack(MARKER, VERSION, kind, len(body))
    checked = head + _HEAD_CHECK.pack(zlib.crc32(head) & 0xFFFF) + body
    return checked + _CHECK.pack(zlib.crc32(checked))


def pack_event(session_key: int, event: Block | Gap) -> bytes:
    span = _SPAN.pack(session_key, event.stream.id, event.first_index, item_count(event), event.start_ns, event.end_ns)
    if isinstance(event, Gap):
        return pack(Kind.GAP, span + _GAP.pack(CAUSES.index(event.cause), bool(event.estimated)))
    if isinstance(event, EdgeBlock):
        return pack(Kind.EDGES, span + _EDGES.pack(event.start_s, event.end_s) + event.frame)
    return pack(Kind.SAMPLES, span + _SAMPLES.pack(event.start_s, event.counts.min(), event.counts.max()) + event.frame)


def scan(data: bytes) -> Iterator[Record]:
    """Every intact record in `data`, whatever lies between them."""
    view, offset, wasted_bytes = memoryview(data), 0, 0
    while 0 <= (offset := data.find(MARKER, offset)) <= len(data) - _BODY_AT:
        _, version, kind, body_bytes = _HEAD.unpack_from(data, offset)
        head_check = zlib.crc32(view[offset : offset + _HEAD.size]) & 0xFFFF
        check_at = offset + _BODY_AT + body_bytes
        if (
            (head_check,) != _HEAD_CHECK.unpack_from(data, offset + _HEAD.size)
            or body_bytes > MAX_BODY_BYTES
            or check_at + _CHECK.size > len(data)
        ):
            offset += 1
        elif (zlib.crc32(view[offset:check_at]),) != _CHECK.unpack_from(data, check_at):
            # Bytes may be missing, so the next record can begin inside this one. The budget keeps the search linear.
            wasted_bytes += body_bytes
            offset = offset + 1 if wasted_bytes < 4 * len(data) else check_at
        elif version > VERSION:
            raise InputError(
                f"The journal has format {version}, and this gearwatch reads up to {VERSION}. Upgrade gearwatch."
            )
        else:
            yield Record(offset, check_at + _CHECK.size - offset, kind, view[offset + _BODY_AT : check_at])
            offset = check_at + _CHECK.size


def unpack_note(record: Record) -> SessionNote:
    """Raises ValueError, as the other unpacking does, if the record makes no sense."""
    note = load(SessionNote, bytes(record.body))
    streams, marks = note.session.streams, [*note.since.values(), *note.until.values()]
    if not (
        {stream.id for stream in streams} == note.since.keys() == note.until.keys()
        and all(0 <= stream.id < 1 << 16 for stream in streams)
        and all(0 < stream.rate_hz <= 1e9 for stream in streams if isinstance(stream, SampleStream))
        and all(0 <= number <= LATEST_NS for mark in marks for number in mark)
        and 0 <= note.key <= LATEST_NS
        and 0 < note.session.tick_hz <= LATEST_NS
    ):
        raise ValueError("an impossible session")
    return note


def unpack_span(record: Record) -> tuple[int, ...]:
    """Session key, stream, first index, count, start_ns, end_ns, lowest count, highest count, cause, estimated."""
    try:
        span = _SPAN.unpack_from(record.body)
        if record.kind == Kind.GAP:
            details = (0, 0, *_GAP.unpack_from(record.body, _SPAN.size))
        elif record.kind == Kind.SAMPLES:
            details = (*_SAMPLES.unpack_from(record.body, _SPAN.size)[1:], 0, 0)
        else:
            details = (0, 0, 0, 0)
    except struct.error:
        raise ValueError("a record that is too short") from None
    if min(span) < 0 or max(span) >= LATEST_NS or span[5] < span[4] or details[2] >= len(CAUSES):
        raise ValueError("an impossible span")
    return span + details


def unpack_block(record: Record, session: Session, stream: Stream) -> Block:
    _, _, first_index, count, start_ns, end_ns, *_ = unpack_span(record)
    raw = bytes(record.body[_SPAN.size + _SAMPLES.size :])
    try:
        frame = parse_frame(raw)
        if isinstance(frame, SampleFrame) and isinstance(stream, SampleStream) and frame.count == count:
            start_s = _SAMPLES.unpack_from(record.body, _SPAN.size)[0]
            return SampleBlock(stream, first_index, start_s, start_ns, end_ns, frame.decode(), raw)
        if isinstance(frame, EdgeFrame) and isinstance(stream, EdgeStream) and frame.count == count:
            start_s, end_s = _EDGES.unpack_from(record.body, _SPAN.size)
            ticks, steps = frame.decode()
            return EdgeBlock(stream, first_index, start_s, end_s, start_ns, end_ns, ticks / session.tick_hz, steps, raw)
    except FrameError as error:
        raise ValueError(str(error)) from None
    raise ValueError("a frame that does not match its record")
