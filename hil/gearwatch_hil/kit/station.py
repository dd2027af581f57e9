"""The running parts of a bench, and the one loop in which every wait of a test is spent."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from gearwatch.errors import GearwatchError, InputError
from gearwatch.monitor.rig_monitor import RigMonitor
from gearwatch.streams import Event
from gearwatch_analysis.health.assessment import Assessment
from gearwatch_hil.board import VirtualBoard
from gearwatch_hil.kit.drives import Drive
from gearwatch_hil.kit.pace import STUCK_S, PacedLink
from gearwatch_hil.kit.tape import Tape
from gearwatch_hil.simulation import SimulatedRig

__tracebackhide__ = True

Kind = Literal["simulated", "recording", "board"]
Result = TypeVar("Result")

_STEP_S = 0.25
_REAL_STEP_S = 0.1


def check_seconds(name: str, seconds: float, longest_s: float = math.inf) -> None:
    if not (0 <= seconds <= longest_s and math.isfinite(seconds)):
        span = f"from 0 to {longest_s:g}" if math.isfinite(longest_s) else "finite and not negative"
        raise InputError(f"{name} is in seconds and must be {span}, not {seconds}.")


@dataclass
class Station:
    kind: Kind
    link: PacedLink
    drive: Drive
    board: VirtualBoard | None
    simulated: SimulatedRig | None
    monitor: RigMonitor = field(init=False)
    tape: Tape = field(default_factory=Tape)
    listeners: list[Callable[[Assessment], None]] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._zero_ns = self.link.now_ns()

    def take(self, news: Event | Assessment) -> None:
        """From the daemon's threads."""
        if isinstance(news, Assessment):
            for listener in list(self.listeners):
                listener(news)
        else:
            self.tape.add(news)

    @property
    def now_s(self) -> float:
        return (self.link.now_ns() - self._zero_ns) / 1e9

    def wait_for(self, result: Callable[[], Result | None], timeout_s: float) -> Result | None:
        """Let time pass until `result` gives something true, or for `timeout_s`."""
        check_seconds("A wait", timeout_s)
        deadline_s = self.now_s + timeout_s
        while not (found := result()) and (left_s := deadline_s - self.now_s) > 1e-3:
            self._step(min(left_s, _STEP_S if self.link.stepped else _REAL_STEP_S))
        return found

    def _step(self, seconds: float) -> None:
        if not self.link.finished and not self.link.run(seconds):
            raise GearwatchError(f"The virtual board made no progress in {STUCK_S:g} s.")
        if self.link.finished:
            failure = self.board.failure if self.board else None
            raise failure or GearwatchError("The rig has stopped, so no more time can pass on it.")
        if self.link.stepped:
            self.settle()
        self.drive.follow(self.now_s)

    def settle(self) -> None:
        if not self.monitor.settle(STUCK_S):
            raise GearwatchError(f"The diagnosis did not catch up with the signal in {STUCK_S:g} s.")
