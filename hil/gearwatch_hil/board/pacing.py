"""The two ways in which a virtual board's time passes: by the wall clock, or as fast as its link reads."""

from __future__ import annotations

import threading
import time

from gearwatch.link.ports import PortError
from gearwatch_hil.board.terminals import Terminal
from gearwatch_hil.board.wiring import LONGEST_STEP_S, Wiring

_STEP_S = 0.02
_BACKLOG_BYTES = 1 << 14
_PATIENCE_S = 10.0
_LONGEST_COMMAND_DELAY_S = 0.2


class RealTime(threading.Thread):
    """Keeps a board up with the wall clock, behind a terminal.

    A busy machine delays the board and loses nothing: it waits for a slow host, and catches up afterwards. Only a host
    that takes nothing for `_PATIENCE_S` meets a board that drops frames, as a real one would much sooner.
    """

    def __init__(self, wiring: Wiring, terminal: Terminal, clock_ppm: float) -> None:
        super().__init__(name="virtual board", daemon=True)
        self._wiring, self._terminal, self._pace = wiring, terminal, 1 + clock_ppm * 1e-6
        self._stopping = threading.Event()
        self.failure: Exception | None = None

    def stop(self) -> None:
        self._stopping.set()
        self.join()

    def run(self) -> None:
        try:
            self._serve()
        except Exception as error:  # for the thread that owns the board to raise
            self.failure = error
            self._terminal.unplug()

    def _serve(self) -> None:
        wiring, terminal = self._wiring, self._terminal
        zero_s = flowing_s = asked_s = time.perf_counter()
        outgoing, incoming, behind_s = bytearray(), b"", 0.0
        while not self._stopping.is_set():
            (terminal.plug if wiring.cable.plugged else terminal.unplug)()
            backlog = len(outgoing)
            wait_s = _STEP_S if backlog > _BACKLOG_BYTES else max(_STEP_S - behind_s, 0.0)
            arrived = terminal.exchange(outgoing, wait_s)
            now_s = time.perf_counter()
            asked_s = asked_s if incoming else now_s
            incoming += arrived
            full = len(outgoing) > _BACKLOG_BYTES
            flowing_s = now_s if len(outgoing) < backlog or not full else flowing_s
            behind_s = (now_s - zero_s) * self._pace - wiring.now_s
            if (full and now_s - flowing_s < _PATIENCE_S) or (behind_s < _STEP_S and not incoming):
                continue
            step_s = min(max(behind_s, 0.0), LONGEST_STEP_S)
            # A board that is behind would tell the host the wrong time, so its answers are late instead.
            answers = behind_s <= LONGEST_STEP_S or now_s - asked_s > _LONGEST_COMMAND_DELAY_S
            commands, incoming = (incoming, b"") if answers else (b"", incoming)
            outgoing += wiring.step(step_s, commands, host_is_full=full)
            behind_s -= step_s


class LockstepLine:
    """A link's line on which time passes only when the link reads or waits. The same seed gives the same bytes."""

    name = "the virtual board"

    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._written = b""
        self._epoch_ns = time.time_ns()

    def open(self) -> None:
        if not self._wiring.cable.plugged:
            raise PortError("The virtual board is unplugged.")

    def read(self, *, promptly: bool) -> bytes:
        self.open()
        written, self._written = self._written, b""
        return self._wiring.step(0.0 if written else LONGEST_STEP_S, written)

    def write(self, data: bytes) -> None:
        self.open()
        self._written += data

    def close(self) -> None:
        self._written = b""

    def now_s(self) -> float:
        return self._wiring.now_s

    def epoch_ns(self) -> int:
        return self._epoch_ns

    def set_clock_after(self, unix_ns: int) -> None:
        self._epoch_ns = max(self._epoch_ns, unix_ns)

    def wait(self, seconds: float) -> None:
        for _ in range(max(round(seconds / LONGEST_STEP_S), 1)):
            self._wiring.step(LONGEST_STEP_S)
