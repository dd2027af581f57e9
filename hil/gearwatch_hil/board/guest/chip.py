"""The platform under the virtual board's firmware, and the loop that takes the parent's steps."""

import os
import struct
import sys

from gearwatch_firmware.board import Board
from gearwatch_firmware.clock import WrappingClock
from gearwatch_firmware.platform import Platform
from gearwatch_firmware.sources import Source

from .source import FeedSource
from .steps import COUNTER_PERIOD, ENDS, LENGTH, REPORT, STARTS_OVER, STEP, TICK_HZ, read_struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Port:
    def __init__(self) -> None:
        self.room = 0
        self.incoming = b""

    def read_into(self, buffer: bytearray) -> int:
        count = min(len(buffer), len(self.incoming))
        buffer[:count] = self.incoming[:count]
        self.incoming = self.incoming[count:]
        return count

    def write(self, data: memoryview) -> int:
        count = min(len(data), self.room)
        if count:
            self.room -= count
            sys.stdout.buffer.write(struct.pack(LENGTH, count))
            sys.stdout.buffer.write(data[:count])
        return count


class Chip(Platform):
    def __init__(self, folder: str, channels: list) -> None:
        self.source = FeedSource(folder + "/signals", channels)
        self.usb = Port()
        clock = WrappingClock(lambda: self.source.tick % COUNTER_PERIOD, COUNTER_PERIOD, TICK_HZ)
        super().__init__(self.usb, clock, {"board": "virtual", "machine": "virtual board", "virtual": True})
        self.pin_level = 0
        self._gives = [channel["description"] for channel in channels]

    def milliseconds(self) -> int:
        return self.source.tick // (TICK_HZ // 1000) % COUNTER_PERIOD

    def idle(self) -> None:
        pass

    def open_source(self, settings: dict) -> Source:
        if settings.get("channels") != self._gives:
            raise ValueError(
                "this virtual board gives " + ", ".join(self._gives) + ". Use the rig file that it was started with."
            )
        return self.source

    def output_pin(self, number: int) -> "Callable[[int], object]":
        return lambda level: setattr(self, "pin_level", level)


def settle(board: Board) -> None:
    while board.step():
        pass


def serve(chip: Chip) -> None:
    board, source = Board(chip), chip.source
    while True:
        source.tick, chip.usb.room, deliveries, incoming, sequel = read_struct(sys.stdin.buffer, STEP)
        source.expect(deliveries)
        settle(board)
        source.expect(0)  # what a stopped board did not read has passed it by
        if sequel == ENDS:
            source.finished = True
        elif sequel == STARTS_OVER:
            board.stop()
        settle(board)
        while incoming:  # in pieces, to spare the heap
            chip.usb.incoming = sys.stdin.buffer.read(min(incoming, 256))
            if not chip.usb.incoming:
                raise EOFError
            incoming -= len(chip.usb.incoming)
            while chip.usb.incoming:
                board.step()
        settle(board)
        report = struct.pack(REPORT, source.started_tick, source.running, chip.pin_level)
        sys.stdout.buffer.write(struct.pack(LENGTH, 0) + report)
        sys.stdout.buffer.flush()


def main(folder: str, channels: list) -> None:
    chip = Chip(folder, channels)
    try:
        serve(chip)
    except (EOFError, OSError):  # the parent has gone, perhaps too suddenly to clear up
        chip.source.signals.close()
        for name in ("tty", "signals", "errors"):
            try:  # noqa: SIM105  (MicroPython has no contextlib)
                os.remove(folder + "/" + name)
            except OSError:
                pass
        os.rmdir(folder)
