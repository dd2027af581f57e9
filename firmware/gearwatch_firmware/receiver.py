"""Finds the host's commands among the bytes that arrive."""

import json

from gearwatch_firmware import wire
from gearwatch_firmware.clock import elapsed_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gearwatch_firmware.platform import Port

_SILENCE_MS = 100  # a command that pauses for this long was cut
_COMMAND_TAG = wire.PROTOCOL_VERSION << 4 | wire.COMMAND_FRAME


class Receiver:
    def __init__(self, port: "Port") -> None:
        self._port = port
        self._chunk = bytearray(256)
        self._pending = b""
        self._heard_ms = 0

    def poll(self, now_ms: int) -> "dict | None":
        """The next whole command. Anything else, such as a modem manager's AT commands, is skipped."""
        if len(self._pending) < wire.HEADER_BYTES + wire.MAX_COMMAND_BYTES + wire.CRC_BYTES:
            count = self._port.read_into(self._chunk)
            if count:
                self._pending += bytes(memoryview(self._chunk)[:count])
                self._heard_ms = now_ms
        while self._pending:
            size = wire.HEADER_BYTES
            if len(self._pending) >= size:
                size = wire.announced_size(self._pending, 0, wire.MAX_COMMAND_BYTES)
            if size > len(self._pending):
                if elapsed_ms(self._heard_ms, now_ms) < _SILENCE_MS:
                    return None
            elif size and wire.is_intact(self._pending[:size]):
                return self._take(size)
            start = self._pending.find(wire.SYNC[:1], 1)
            self._pending = self._pending[start:] if start > 0 else b""
        return None

    def _take(self, size: int) -> "dict | None":
        tag, payload = self._pending[2], self._pending[wire.HEADER_BYTES : size - wire.CRC_BYTES]
        self._pending = self._pending[size:]
        if tag != _COMMAND_TAG:
            return None  # a host of another version learns ours from the heartbeat
        try:
            command = json.loads(payload)
        except (ValueError, MemoryError, RuntimeError):
            return None
        return command if isinstance(command, dict) else None
