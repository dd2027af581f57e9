"""A virtual board as its users hold it, and the link that goes with it."""

from __future__ import annotations

import math
import shutil
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from gearwatch.errors import GearwatchError, InputError
from gearwatch.link.layout import Plan
from gearwatch.link.link import Link
from gearwatch.link.ports import Line, SerialLine
from gearwatch.rig.board import BoardSection
from gearwatch.streams import Event
from gearwatch_hil.board.faults import Cable, LinkFaults
from gearwatch_hil.board.pacing import LockstepLine, RealTime
from gearwatch_hil.board.process import choose_runtime
from gearwatch_hil.board.sensors import Sensors
from gearwatch_hil.board.terminals import open_terminal
from gearwatch_hil.board.wiring import Wiring
from gearwatch_hil.feed import Feed

_ALARM_PIN = 0
_HOPELESS_S = 120.0


class VirtualBoard:
    """A context manager. Leaving it ends the firmware's process, and raises whatever made the board fail.

    In real time the board is behind `port`. With `fast` it has no port, and runs in step with its `link()`.
    `again` gives a fresh feed each time one ends; the board then stops, so that its link begins a new session.
    """

    def __init__(
        self,
        feed: Feed,
        *,
        fast: bool = False,
        duration_s: float | None = None,
        again: Callable[[], Feed] | None = None,
        runtime: str | None = None,
        seed: int = 0,
        clock_ppm: float = 0.0,
        tcp_port: int | None = None,
    ) -> None:
        if duration_s is not None and not 0 < duration_s < math.inf:
            raise InputError(f"The duration must be a number of seconds above 0, not {duration_s}.")
        self.runtime = choose_runtime(runtime)
        self.streams = feed.streams
        self._sensors = Sensors(feed, duration_s, again)
        self._cable = Cable(seed)
        self.faults = LinkFaults(self._cable)
        self.port: str | None = None
        self._fast, self._clock_ppm, self._tcp_port = fast, clock_ppm, tcp_port
        self._real_time: RealTime | None = None
        self._failure: Exception | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            folder = Path(tempfile.mkdtemp(prefix="gearwatch-board-"))
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
            self._wiring = Wiring(self.runtime, self.streams, self._sensors, self._cable, folder)
            stack.callback(self._wiring.close)
            self._wiring.step(0.0)  # firmware that cannot start says so here
            if not self._fast:
                terminal = open_terminal(folder / "tty", self._tcp_port)
                stack.callback(terminal.close)
                self.port = terminal.port
                self._real_time = RealTime(self._wiring, terminal, self._clock_ppm)
                self._real_time.start()
                stack.callback(self._real_time.stop)
            self._cleanup = stack.pop_all()
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._cleanup.close()
        if kind is None and self.failure is not None:
            raise self.failure

    @property
    def failure(self) -> Exception | None:
        return self._failure or (self._real_time.failure if self._real_time else None)

    def fail(self, error: Exception) -> None:
        self._failure = self.failure or error

    @property
    def signal_s(self) -> float:
        """Seconds of signal since the board was first started."""
        return self._sensors.signal_s

    @property
    def since_end_s(self) -> float | None:
        """How long ago, by the board's clock, the signal ran out."""
        return None if self._sensors.ended_s is None else self._wiring.now_s - self._sensors.ended_s

    @property
    def produced(self) -> dict[str, int]:
        """The samples or edges that each sensor has given, whether or not the board saw them."""
        return dict(self._sensors.produced)

    @property
    def alarm_output(self) -> bool:
        """The board's fail-safe output says alarm: it was told so, or it has not heard from its host."""
        return not self._wiring.report.pin_high

    def link(self) -> Link:
        line = LockstepLine(self._wiring) if self._fast else SerialLine(BoardSection(port=self.port))
        return _VirtualLink(self, line)


class _VirtualLink(Link):
    """Ends when its board fails or refuses, where a link to a real board would wait for someone to put it right."""

    def __init__(self, board: VirtualBoard, line: Line) -> None:
        super().__init__(Plan(board.streams, alarm_pin=_ALARM_PIN), line)
        self._board = board
        self._first_turn_s: float | None = None

    def start_after(self, not_before_ns: int) -> None:
        super().start_after(not_before_ns)
        if isinstance(self._line, LockstepLine):  # an earlier fast run has left samples that lie in the future
            self._line.set_clock_after(not_before_ns)

    def _turn(self) -> list[Event]:
        board, conversation = self._board, self._conversation
        self._check_start()
        if board.failure is None and not self._is_over():
            try:
                return super()._turn()
            except Exception as error:  # from the feed or the firmware's process, which run within a fast link's read
                board.fail(error)
        return conversation.abandon(self._line.now_s() - (board.since_end_s or 0.0))

    def _check_start(self) -> None:
        now_s = self._line.now_s()
        self._first_turn_s = now_s if self._first_turn_s is None else self._first_turn_s
        if (refusal := self._refusal()) is not None:
            self._board.fail(InputError(refusal))
        elif self._session is None and now_s - self._first_turn_s > _HOPELESS_S:
            self._board.fail(GearwatchError("Nothing gets through to the virtual board. Give milder link faults."))

    def _is_over(self) -> bool:
        """The signal has run out, and the board has either lost its last frames or cannot get them through."""
        since_end_s, conversation = self._board.since_end_s, self._conversation
        running = conversation.acquisition is not None or conversation.handshake.starting
        return since_end_s is not None and (since_end_s > _HOPELESS_S or not running)
