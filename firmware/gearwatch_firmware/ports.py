"""The Pico's links to the host, made to keep the main loop from waiting."""

import select

from gearwatch_firmware.clock import elapsed_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any


_USB_FIFO_BYTES = 256
UART_BUFFER_BYTES = 4096


class UsbPort:
    """The USB serial port, through `sys.stdin.buffer` and `sys.stdout.buffer`, whose calls block.

    Polling tells only that one byte fits. So when the host stops reading, one write can wait for MicroPython's timeout
    of 500 ms, twice over; the sources count what overruns meanwhile. After that the FIFO is full, and nothing waits.
    """

    def __init__(self, reader: "Any", writer: "Any") -> None:
        self._reader = reader
        self._writer = writer
        self._readable = _Readiness(reader, select.POLLIN)
        self._writable = _Readiness(writer, select.POLLOUT)
        self._byte = bytearray(1)

    def read_into(self, buffer: bytearray) -> int:
        count = 0
        while count < len(buffer) and self._readable.now() and self._reader.readinto(self._byte):
            buffer[count] = self._byte[0]
            count += 1
        return count

    def write(self, data: memoryview) -> int:
        return (self._writer.write(data[:_USB_FIFO_BYTES]) or 0) if self._writable.now() else 0


class UartPort:
    """A `machine.UART`. Its write waits while the transmit buffer is full, and nothing tells how full that is.

    So this keeps its own account of the bytes that the line cannot have carried yet.
    """

    def __init__(self, uart: "Any", baud: int, milliseconds: "Callable[[], int]") -> None:
        self._uart = uart
        self._bytes_per_s = baud * 99 // 1000  # ten bits a byte, less 1 % for the rounding of the divisor
        self._piece_bytes = min(self._bytes_per_s // 100, UART_BUFFER_BYTES // 4)  # replies wait behind the queue
        self._milliseconds = milliseconds
        self._checked_ms = milliseconds()
        self._queued_millibytes = 0

    def read_into(self, buffer: bytearray) -> int:
        waiting = min(self._uart.any(), len(buffer))
        return (self._uart.readinto(buffer, waiting) or 0) if waiting else 0

    def write(self, data: memoryview) -> int:
        now_ms = self._milliseconds()
        carried = min(elapsed_ms(self._checked_ms, now_ms), 500) * self._bytes_per_s
        self._checked_ms = now_ms
        self._queued_millibytes = max(0, self._queued_millibytes - carried)
        if self._queued_millibytes > 2000 * self._piece_bytes:
            return 0
        count = self._uart.write(data[: self._piece_bytes]) or 0
        self._queued_millibytes += 1000 * count
        return count


class _Readiness:
    def __init__(self, stream: "Any", event: int) -> None:
        self._event = event
        self._poller = select.poll()
        self._poller.register(stream, event)

    def now(self) -> bool:
        for _, events in self._poller.ipoll(0):  # unlike poll(), it allocates nothing
            return bool(events & self._event)
        return False
