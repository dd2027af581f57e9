"""Single questions to a board's firmware, outside any acquisition."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

from gearwatch.board.build import GET_MICROPYTHON
from gearwatch.link.frames import FrameParser, Message, Reply
from gearwatch.link.handshake import RETRY_S
from gearwatch.link.ports import PortError, SerialLine, find_port, list_picos
from gearwatch.link.problems import describe_silence
from gearwatch.rig.board import BoardSection

STARTING_S = 5.0  # a board that was just plugged in waits two seconds for its button, and then loads
_REPLY_S = 5.0


class Console:
    def __init__(self, line: SerialLine) -> None:
        self._line = line
        self._parser = FrameParser()
        self._ids = count(1_000_001)  # far from those of replies that an earlier link left unread
        self.name = line.name

    def hears_firmware(self, timeout_s: float) -> bool:
        """Only listens, so that nothing is typed into some other program. The firmware speaks four times a second."""
        deadline_s = time.monotonic() + timeout_s
        while time.monotonic() < deadline_s:
            if self._read():
                return True
        return False

    def ask(self, command: Callable[[int], bytes]) -> Reply:
        number = next(self._ids)
        deadline_s, due_s = time.monotonic() + _REPLY_S, 0.0
        while (now_s := time.monotonic()) < deadline_s:
            if now_s >= due_s:
                self._line.write(command(number))
                due_s = now_s + 4 * RETRY_S
            for message in self._read():
                if isinstance(message, Reply) and message.id == number:
                    return message
        raise PortError(f"The board on {self.name} does not answer. Unplug it and plug it in again; check any RX wire.")

    def why_silent(self) -> str:
        return describe_silence(self.name, self._parser, babbling=self._parser.skipped_bytes > 0)

    def _read(self) -> list[Message]:
        return self._parser.feed(self._line.read(promptly=False))


def find_board(board: BoardSection) -> str:
    """As `find_port`, for someone who may only now have unpacked the board."""
    try:
        return find_port(board)
    except PortError as error:
        if list_picos():
            raise
        raise PortError(f"{error} A new Pico shows no port until it has MicroPython. {GET_MICROPYTHON}") from None


@contextmanager
def open_console(board: BoardSection) -> Iterator[Console]:
    """Raises `PortError` when the port cannot be found or opened."""
    line = SerialLine(board)
    try:
        line.open()
        yield Console(line)
    finally:
        line.close()
