"""Ports that never make the main loop wait."""

import select

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class StreamPort:
    """A pair of pollable, non-blocking MicroPython streams: a UART with no timeout, a socket or a pty."""

    def __init__(self, reader: "Any", writer: "Any") -> None:
        self._reader = reader
        self._writer = writer
        self._readable = _Readiness(reader, select.POLLIN)
        self._writable = _Readiness(writer, select.POLLOUT)

    def read_into(self, buffer: bytearray) -> int:
        return (self._reader.readinto(buffer) or 0) if self._readable.now() else 0

    def write(self, data: memoryview) -> int:
        return (self._writer.write(data) or 0) if self._writable.now() else 0


class _Readiness:
    def __init__(self, stream: "Any", event: int) -> None:
        self._event = event
        self._poller = select.poll()
        self._poller.register(stream, event)

    def now(self) -> bool:
        for _, events in self._poller.ipoll(0):  # unlike poll(), it allocates nothing
            return bool(events & self._event)
        return False
