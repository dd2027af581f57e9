"""The board's frames as objects, and the parser that finds them in a byte stream. See docs/protocol.md."""

from __future__ import annotations

import json
import struct
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gearwatch.errors import GearwatchError
from gearwatch_firmware import wire

unwrap_sequence = wire.unwrap_sequence

_BODY = wire.HEADER_BYTES + wire.DATA_HEADER_BYTES
_EDGE_RUNS = _BODY + wire.EDGE_HEADER_BYTES
_STATUS_HEADER = struct.Struct(wire.STATUS_HEADER)
_MAX_COUNTER = 1 << 62  # indices and ticks must stay within int64 when a frame's own are added
_TEXT_BYTES = 2048


class FrameError(GearwatchError):
    """Bytes that are not a frame of this protocol."""


class State(IntEnum):
    IDLE = wire.IDLE
    RUNNING = wire.RUNNING
    DRAINING = wire.DRAINING
    STOPPED = wire.STOPPED
    ENDED = wire.ENDED
    FAULT = wire.FAULT


@dataclass(frozen=True, slots=True)
class _Data:
    raw: bytes = field(repr=False)
    boot: int
    sequence: int
    stream: int
    count: int
    first_index: int
    end_tick: int


@dataclass(frozen=True, slots=True)
class SampleFrame(_Data):
    """`end_tick` is when the sample after its last was due, as well as the source knew."""

    def decode(self) -> NDArray[np.int32]:
        from gearwatch.link.codec import decode_block

        counts = np.empty(self.count, np.int32)
        if not decode_block(np.frombuffer(self.raw, np.uint8)[_BODY : -wire.CRC_BYTES], counts):
            raise FrameError(f"The samples of frame {self.sequence} are malformed.")
        return counts


@dataclass(frozen=True, slots=True)
class EdgeFrame(_Data):
    """Every edge from `start_tick` to `end_tick`."""

    start_tick: int
    first_tick: int

    def decode(self) -> tuple[NDArray[np.int64], NDArray[np.int8]]:
        """Each edge's tick, and its step: +1 forward, -1 backward, 0 the index pulse."""
        from gearwatch.link.codec import decode_edges

        ticks, steps = np.empty(self.count, np.int64), np.empty(self.count, np.int8)
        body = np.frombuffer(self.raw, np.uint8)[_EDGE_RUNS : -wire.CRC_BYTES]
        if not decode_edges(body, self.first_tick, ticks, steps) or (self.count and ticks[-1] > self.end_tick):
            raise FrameError(f"The edges of frame {self.sequence} are malformed.")
        return ticks, steps


@dataclass(frozen=True, slots=True)
class OverrunFrame(_Data):
    """`count` values that the board's hardware dropped, up to `end_tick`. For edges, 0 is an unknown number."""


class StreamStatus(NamedTuple):
    produced: int  # the index after the last that the frames before `Status.next` account for
    dropped: int  # overruns, and values overwritten before they were ever sent


@dataclass(frozen=True, slots=True)
class Status:
    raw: bytes = field(repr=False)
    boot: int
    state: State
    tick: int
    oldest: int  # the first sequence that can still be resent
    sent: int  # the first not yet written to the port
    next: int  # the first not yet made
    streams: dict[int, StreamStatus]


@dataclass(frozen=True, slots=True)
class Reply:
    raw: bytes = field(repr=False)
    id: int
    error: str | None
    fields: dict[str, Any]


DataFrame = SampleFrame | EdgeFrame | OverrunFrame
Message = DataFrame | Status | Reply


def parse_frame(raw: bytes) -> Message:
    """One whole frame, as the journal keeps it."""
    raw = bytes(raw)
    if len(raw) < wire.HEADER_BYTES or wire.announced_size(raw, 0, wire.MAX_PAYLOAD_BYTES) != len(raw):
        raise FrameError("A frame's header is damaged, or the frame is cut.")
    if not wire.is_intact(raw):
        raise FrameError("A frame fails its checksum.")
    if (version := raw[2] >> 4) > wire.PROTOCOL_VERSION:
        raise FrameError(
            f"A frame is of protocol version {version}, and this gearwatch reads version {wire.PROTOCOL_VERSION}. "
            "Upgrade gearwatch."
        )
    return _parse(raw)


def decode_frame(raw: bytes) -> NDArray[np.int32] | tuple[NDArray[np.int64], NDArray[np.int8]]:
    """The counts of a stored sample frame, or the ticks and steps of an edge frame."""
    frame = parse_frame(raw)
    if not isinstance(frame, SampleFrame | EdgeFrame):
        raise FrameError("The frame holds neither samples nor edges.")
    return frame.decode()


def _parse(raw: bytes) -> Message:
    kind = raw[2] - (wire.PROTOCOL_VERSION << 4)
    content = memoryview(raw)[: -wire.CRC_BYTES]
    try:
        if kind in (wire.SAMPLE_FRAME, wire.EDGE_FRAME, wire.OVERRUN_FRAME):
            return _parse_data(raw, content, kind)
        if kind == wire.STATUS_FRAME:
            return _parse_status(raw, content[wire.HEADER_BYTES :])
        if kind == wire.REPLY_FRAME:
            return _parse_reply(raw, content[wire.HEADER_BYTES :])
    except (struct.error, ValueError, RecursionError) as error:
        raise FrameError(f"A frame is malformed: {error}.") from None
    raise FrameError(f"A frame is of a kind that no board sends ({raw[2]:#x}).")


def _parse_data(raw: bytes, content: memoryview, kind: int) -> DataFrame:
    boot, sequence, stream, count, first_index, end_tick = struct.unpack_from(
        wire.DATA_HEADER, content, wire.HEADER_BYTES
    )
    if count > wire.MAX_FRAME_VALUES or max(first_index, end_tick) >= _MAX_COUNTER:
        raise ValueError("its count, index or tick is too large")
    if kind == wire.EDGE_FRAME:
        start_tick, first_low = struct.unpack_from(wire.EDGE_HEADER, content, _BODY)
        if start_tick > end_tick:
            raise ValueError("it ends before it starts")
        first_tick = start_tick + (first_low - start_tick) % (1 << 32)
        return EdgeFrame(raw, boot, sequence, stream, count, first_index, end_tick, start_tick, first_tick)
    if kind == wire.OVERRUN_FRAME:
        (count,) = struct.unpack(wire.OVERRUN_COUNT, content[_BODY:])
    if count >= _MAX_COUNTER or (count == 0 and kind == wire.SAMPLE_FRAME):
        raise ValueError(f"it claims {count} values")
    frame_type = SampleFrame if kind == wire.SAMPLE_FRAME else OverrunFrame
    return frame_type(raw, boot, sequence, stream, count, first_index, end_tick)


def _parse_status(raw: bytes, payload: memoryview) -> Status:
    boot, state, tick, oldest, sent, following = _STATUS_HEADER.unpack_from(payload)
    entries = struct.iter_unpack(wire.STATUS_STREAM, payload[_STATUS_HEADER.size :])
    streams = {stream: StreamStatus(produced, dropped) for stream, produced, dropped in entries}
    return Status(raw, boot, State(state), tick, oldest, sent, following, streams)


def _parse_reply(raw: bytes, payload: memoryview) -> Reply:
    fields = json.loads(str(payload, "utf-8"))
    if not isinstance(fields, dict) or not isinstance(fields.get("id"), int):
        raise ValueError("a reply has no id")
    number, error = fields.pop("id"), fields.pop("error", None)
    return Reply(raw, number, None if error is None else str(error), fields)


class FrameParser:
    """Finds intact frames in a byte stream, whatever lies between them. It holds at most one frame's bytes."""

    def __init__(self) -> None:
        self.damaged_frames = 0
        self.skipped_bytes = 0
        self.newer_version: int | None = None  # of an intact frame that this version cannot read
        self._pending = b""
        self._skipped = b""

    def feed(self, data: bytes) -> list[Message]:
        return self._scan(self._pending + data, patient=True)

    def flush(self) -> list[Message]:
        """Call when the line has gone quiet: gives up a frame that was cut, and finds those that lay behind it."""
        return self._scan(self._pending, patient=False)

    def text(self) -> str:
        """The last bytes that were no frame, such as a boot banner or a traceback."""
        return self._skipped.decode("ascii", errors="replace")

    def _scan(self, data: bytes, *, patient: bool) -> list[Message]:
        messages = []
        used = search = 0
        while (start := data.find(wire.SYNC, search)) >= 0:
            size = wire.HEADER_BYTES
            if start + size <= len(data):
                size = wire.announced_size(data, start, wire.MAX_PAYLOAD_BYTES)
            whole = start + size <= len(data)
            if not whole and patient:
                break
            if size and whole and wire.is_intact(raw := data[start : start + size]):
                self._skip(data[used:start])
                used = search = start + size
                if (message := self._read(raw)) is not None:
                    messages.append(message)
            else:
                self.damaged_frames += size > wire.HEADER_BYTES
                search = start + 1
        else:  # the last byte may be the first half of a sync
            start = max(used, len(data) - (patient and data.endswith(wire.SYNC[:1])))
        self._skip(data[used:start])
        self._pending = data[start:]
        return messages

    def _read(self, raw: bytes) -> Message | None:
        if (version := raw[2] >> 4) > wire.PROTOCOL_VERSION:
            self.newer_version = version
            return None
        try:
            return _parse(raw)
        except FrameError:  # for one, our own command, echoed by a terminal
            self.damaged_frames += 1
            return None

    def _skip(self, data: bytes) -> None:
        if data:
            self.skipped_bytes += len(data)
            self._skipped = (self._skipped + data[-_TEXT_BYTES:])[-_TEXT_BYTES:]
