"""What the simulated rig has been told to do, and when: its set points and the severity of its faults over time."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

from gearwatch_hil.simulation.faults import Site

# Paris' law, da/dN = C (stress * sqrt(a))^m, with a as a share of the tooth's thickness at its root.
_PARIS_EXPONENT = 3  # steel
_FIRST_DEPTH, _BREAKING_DEPTH = 0.25, 0.8


@dataclass(frozen=True)
class Ramp:
    start_s: float
    duration_s: float
    first: float
    last: float

    @classmethod
    def constant(cls, value: float) -> Ramp:
        return cls(-float("inf"), 0.0, value, value)

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    def at(self, time_s: float) -> float:
        if time_s >= self.end_s:
            return self.last
        return self.first + (self.last - self.first) * max(time_s - self.start_s, 0.0) / self.duration_s

    def towards(self, value: float, start_s: float, duration_s: float) -> Ramp:
        return Ramp(start_s, duration_s, self.at(start_s), value)


@dataclass
class Crack:
    """A fatigue crack. Its tooth is loaded once a turn, so it ages with the speed and with the cube of the load."""

    life_work: float
    spent_work: float = 0.0

    @staticmethod
    def work_per_s(speed_hz: float, load_nm: float) -> float:
        return speed_hz * load_nm**_PARIS_EXPONENT

    @property
    def depth(self) -> float:
        """Integrating the law makes a power of the depth fall in step with the work done."""
        power = 1 - _PARIS_EXPONENT / 2
        first, last = _FIRST_DEPTH**power, _BREAKING_DEPTH**power
        return (first + (last - first) * self.spent_work / self.life_work) ** (1 / power)


class Script:
    """`time_s` is how far the mechanics have been worked out. An order for an earlier time is carried out then."""

    def __init__(self, speed_hz: float, load_nm: float) -> None:
        self.time_s = 0.0
        self.speed_hz, self.load_nm = Ramp.constant(speed_hz), Ramp.constant(load_nm)
        self.faults: dict[Site, Ramp] = {}
        self.cracks: dict[Site, Crack] = {}
        self.broken_s: float | None = None
        self.ramps_waiting = 0
        self._waiting: list[tuple[float, int, Callable[[], None]]] = []
        self._numbers = itertools.count()

    def order(self, at_s: float | None, action: Callable[[], None]) -> None:
        if at_s is None or at_s <= self.time_s:
            action()
        else:
            heapq.heappush(self._waiting, (at_s, next(self._numbers), action))

    def play_until(self, time_s: float) -> None:
        work_per_s = Crack.work_per_s(self.speed_hz.at(time_s), self.load_nm.at(time_s))
        for site, crack in list(self.cracks.items()):
            crack.spent_work += work_per_s * (time_s - self.time_s)
            if crack.spent_work >= crack.life_work:
                del self.cracks[site]
                self.faults[replace(site, kind="broken-tooth")] = Ramp.constant(1.0)
                self.broken_s = time_s if self.broken_s is None else self.broken_s
        self.time_s = time_s
        while self._waiting and self._waiting[0][0] <= time_s:
            heapq.heappop(self._waiting)[2]()

    def severities(self, time_s: float) -> dict[Site, float]:
        ramped = {site: ramp.at(time_s) for site, ramp in self.faults.items()}
        return ramped | {site: crack.depth for site, crack in self.cracks.items()}

    def set_fault(self, site: Site, severity: float, grow_s: float) -> None:
        present = Ramp.constant(self.severities(self.time_s).get(site, 0.0))
        self.cracks.pop(site, None)
        self.faults[site] = present.towards(severity, self.time_s, grow_s)

    def start_crack(self, site: Site, life_work: float) -> None:
        self.faults.pop(site, None)
        self.cracks[site] = Crack(life_work)

    def clear(self, kind: str | None) -> None:
        self.faults = {site: ramp for site, ramp in self.faults.items() if kind not in (None, site.kind)}
        if kind in (None, "tooth-crack"):
            self.cracks.clear()
        if kind in (None, "broken-tooth"):
            self.broken_s = None

    def failure_s(self) -> float | None:
        work_per_s = Crack.work_per_s(self.speed_hz.last, self.load_nm.last)
        if self.broken_s is not None or not self.cracks or not work_per_s:
            return self.broken_s
        return self.time_s + min(crack.life_work - crack.spent_work for crack in self.cracks.values()) / work_per_s
