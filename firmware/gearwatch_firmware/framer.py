"""Turns what a stream's buffer holds into a data frame in the backlog."""

import struct

from gearwatch_firmware import wire
from gearwatch_firmware.backlog import Backlog
from gearwatch_firmware.coder import Coder, Predictor, block_room
from gearwatch_firmware.sources import EDGES, HEADROOM, Buffer, StreamSpec

_BODY = wire.HEADER_BYTES + wire.DATA_HEADER_BYTES
_MIN_BACKLOG_FRAMES = 3  # of the largest size, which is several times the usual


class Stream:
    def __init__(self, spec: StreamSpec, capacity: int) -> None:
        self.spec = spec
        self.is_edges = spec.kind == EDGES
        self.buffer = Buffer(spec.kind, capacity)
        self.predictor = Predictor([], 0, 0, wire.DEFAULT_CONTEXT)
        self.width = (spec.bits + 7) // 8
        if self.is_edges:
            body_bytes = wire.EDGE_HEADER_BYTES + 2 * capacity + max(block_room(capacity, 3), 1 + 4 * capacity)
        else:
            body_bytes = block_room(capacity, self.width)
        self.max_frame_bytes = _BODY + body_bytes + wire.CRC_BYTES
        self.restart()

    def restart(self) -> None:
        self.buffer.clear(0)
        if self.buffer.room >= 1024:
            self.buffer.room //= 8  # the host fits a predictor to the first frame, which has to do without one
        self.produced = 0  # the index after the last one that a frame accounts for
        self.overruns = 0
        self.waiting_since_ms = -1


class Framer:
    def __init__(self, coder: Coder, specs: list[StreamSpec], capacities: list[int], spare_heap_bytes: int) -> None:
        """Raises MemoryError if the buffers leave the backlog too little."""
        self._coder = coder
        self.streams = [Stream(spec, capacities[index]) for index, spec in enumerate(specs)]
        self._frame = memoryview(bytearray(max(stream.max_frame_bytes for stream in self.streams)))
        self.boot = 0
        self.backlog = Backlog(spare_heap_bytes)
        if self.backlog.capacity_bytes < _MIN_BACKLOG_FRAMES * len(self._frame):
            self.release()
            raise MemoryError

    def release(self) -> None:
        self.backlog.release()
        for stream in self.streams:
            stream.buffer.release()
        self._frame = memoryview(b"")

    def flush(self, stream: Stream) -> None:
        """Frame the buffer's values, then the overrun that followed them if there was one, and empty the buffer."""
        buffer = stream.buffer
        count = buffer.position - HEADROOM
        if stream.is_edges:
            if count or buffer.end_tick > buffer.start_tick:
                self._add(wire.EDGE_FRAME, stream, count, buffer.end_tick, self._write_edges(stream, count))
        elif count:
            end = self._coder.write(stream.predictor, buffer.values, HEADROOM, count, stream.width, self._frame, _BODY)
            self._add(wire.SAMPLE_FRAME, stream, count, buffer.end_tick, end)
        if buffer.overrun:
            struct.pack_into(wire.OVERRUN_COUNT, self._frame, _BODY, buffer.skipped)
            self._add(wire.OVERRUN_FRAME, stream, 0, buffer.skip_tick, _BODY + 8)
            stream.produced += buffer.skipped
            stream.overruns += buffer.skipped
        buffer.clear(buffer.skip_tick if buffer.overrun else buffer.end_tick)
        stream.waiting_since_ms = -1

    def _write_edges(self, stream: Stream, count: int) -> int:
        buffer, frame = stream.buffer, self._frame
        struct.pack_into(wire.EDGE_HEADER, frame, _BODY, buffer.start_tick, buffer.values[HEADROOM] if count else 0)
        return self._coder.write_edges(stream.predictor, buffer, count, frame, _BODY + wire.EDGE_HEADER_BYTES)

    def _add(self, kind: int, stream: Stream, count: int, end_tick: int, end: int) -> None:
        frame, number = self._frame, stream.spec.id
        sequence = self.backlog.next & wire.SEQUENCE_MASK
        struct.pack_into(
            wire.DATA_HEADER, frame, wire.HEADER_BYTES, self.boot, sequence, number, count, stream.produced, end_tick
        )
        self.backlog.add(frame, wire.seal(frame, kind, end - wire.HEADER_BYTES), number, count)
        stream.produced += count
