"""The virtual board without any pacing: firmware, sensors and cable, advanced by whoever holds it."""

from __future__ import annotations

from pathlib import Path

from gearwatch.streams import Stream
from gearwatch_hil.board.faults import Cable
from gearwatch_hil.board.guest.steps import TICK_HZ
from gearwatch_hil.board.process import FirmwareProcess, Report, Runtime
from gearwatch_hil.board.sensors import Sensors

LONGEST_STEP_S = 0.05

_MAX_INCOMING_BYTES = 1024  # in one step, so that no pipe can fill while both processes write
_BANNER = b'MPY: soft reboot\r\nMicroPython; virtual board\r\nType "help()" for more information.\r\n'


class Wiring:
    def __init__(
        self, runtime: Runtime, streams: tuple[Stream, ...], sensors: Sensors, cable: Cable, folder: Path
    ) -> None:
        self._runtime, self._streams, self._folder = runtime, streams, folder
        self._sensors, self.cable = sensors, cable
        self._tick = 0
        self._boot()

    def _boot(self) -> None:
        self._process = FirmwareProcess(self._runtime, self._streams, self._folder)
        self.report = Report(b"", 0, running=False, pin_high=False)
        self._incoming = b""
        self._banner = _BANNER

    @property
    def now_s(self) -> float:
        return self._tick / TICK_HZ

    def step(self, seconds: float, incoming: bytes = b"", *, host_is_full: bool = False) -> bytes:
        """Let `seconds` pass, then give the board `incoming`. Returns the bytes that reach the host."""
        cable = self.cable
        cable.run_due(self._sensors.signal_s)
        if cable.take_reboot():
            self._process.close()
            self._boot()
        self._tick += round(seconds * TICK_HZ)
        deliveries, sequel = self._sensors.advance(self._tick, self.report.started_tick)
        self._incoming += cable.to_board(incoming)
        taken = 0 if cable.stalled else _MAX_INCOMING_BYTES
        commands, self._incoming = self._incoming[:taken], self._incoming[taken:]
        room = 0 if host_is_full else cable.room(seconds)
        self.report = self._process.step(self._tick, room, deliveries, commands, sequel)
        if self.report.running and self.report.started_tick == self._tick:
            self._sensors.start(self._tick)
        written = self.report.written
        if commands and self._banner:  # kept for the first host that speaks, so that every link has to cope with it
            written, self._banner = self._banner + written, b""
        arrived = cable.to_host(written)
        cable.now_s = self.now_s
        return arrived

    def close(self) -> None:
        self._process.close()
