"""A rig's alarms: on- and off-delays, suppression, and what operators do with them."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

from gearwatch.errors import InputError
from gearwatch.monitor import alarm as moves
from gearwatch.monitor.alarm import RANK, Alarm, Condition

MAX_SHELVE_S = 24 * 3600

EventName = Literal["raised", "escalated", "cleared", "acknowledged", "shelved", "unshelved", "suppressed", "resumed"]


@dataclass(frozen=True)
class AlarmEvent:
    event: EventName
    alarm: Alarm  # as it is afterwards
    time_ns: int
    by: str | None = None


class AlarmBoard:
    """Thread-safe. `record` is called for every event, in order. `now` gives Unix nanoseconds and seconds of signal."""

    def __init__(
        self, saved: Iterable[Alarm], record: Callable[[AlarmEvent], None], now: Callable[[], tuple[int, float]]
    ) -> None:
        self._alarms = {alarm.id: alarm for alarm in saved}
        self._record = record
        self._now = now
        self._lock = threading.RLock()
        self._true_since: dict[str, dict[tuple[str, int], float]] = {}  # by source, then alarm and severity
        self._false_since: dict[str, float] = {}

    def current(self) -> list[Alarm]:
        """Every alarm that is not back to normal, the most urgent first."""
        alarms = list(self._alarms.values())  # no lock: acquisition asks, and must not wait for a slow `record`
        return sorted(alarms, key=lambda a: (not a.firing, -RANK[a.condition.severity], a.raised_ns))

    def is_active(self, cause: str) -> bool:
        return any(alarm.active and alarm.condition.cause == cause for alarm in self.current())

    def report(
        self, source: str, conditions: Iterable[Condition], clock_s: float, on_delay_s: float, off_delay_s: float
    ) -> None:
        """Take all that `source` finds wrong at `clock_s`, on any clock of its own. What it leaves out is well."""
        worst: dict[str, Condition] = {}
        for condition in sorted(conditions, key=lambda condition: -RANK[condition.severity]):
            worst.setdefault(condition.id, condition)
        with self._lock:
            before = self._true_since.get(source, {})
            levels = [(c.id, rank) for c in worst.values() for rank in RANK.values() if rank <= RANK[c.severity]]
            since = self._true_since[source] = {level: before.get(level, clock_s) for level in levels}
            for alarm in self._active(source):
                if alarm.suppressed_by:
                    self._move("resumed", replace(alarm, suppressed_by=None))
            for id_, condition in worst.items():
                self._false_since.pop(id_, None)
                held = [s for s, rank in RANK.items() if clock_s - since.get((id_, rank), clock_s + 1) >= on_delay_s]
                if held:
                    self._hold(source, replace(condition, severity=held[-1]))
            for alarm in self._active(source):
                if alarm.id not in worst and clock_s - self._false_since.setdefault(alarm.id, clock_s) >= off_delay_s:
                    del self._false_since[alarm.id]
                    self._move("cleared", moves.cleared(alarm, self._now()[0]))

    def suppress(self, source: str, reason: str) -> None:
        """`source` cannot judge for now, as in a run-up. Until its next report it neither raises nor clears."""
        with self._lock:
            self._true_since.pop(source, None)
            for alarm in self._active(source):
                self._false_since.pop(alarm.id, None)
                if not alarm.suppressed_by:
                    self._move("suppressed", replace(alarm, suppressed_by=reason))

    def acknowledge(self, id_: str, by: str) -> Alarm:
        with self._lock:
            alarm = self._find(id_)
            if alarm.acknowledged_by is not None:
                return alarm
            return self._move("acknowledged", replace(alarm, acknowledged_by=by), by)

    def shelve(self, id_: str, seconds: float, by: str, reason: str) -> Alarm:
        if not 0 < seconds <= MAX_SHELVE_S:
            raise InputError(f"An alarm can be shelved for up to {MAX_SHELVE_S} s (a day), not {seconds:g} s.")
        with self._lock:
            until_ns = self._now()[0] + round(seconds * 1e9)
            return self._move("shelved", moves.shelved(self._find(id_), until_ns, by, reason), by)

    def unshelve(self, id_: str, by: str | None) -> Alarm:
        with self._lock:
            alarm = self._find(id_)
            return self._move("unshelved", moves.unshelved(alarm), by) if alarm.state == "shelved" else alarm

    def expire_shelves(self) -> None:
        with self._lock:
            for alarm in self.current():
                if alarm.shelved_until_ns is not None and alarm.shelved_until_ns <= self._now()[0]:
                    self.unshelve(alarm.id, None)

    def _active(self, source: str) -> list[Alarm]:
        return [alarm for alarm in self._alarms.values() if alarm.source == source and alarm.active]

    def _hold(self, source: str, condition: Condition) -> None:
        alarm = self._alarms.get(condition.id)
        if alarm is None or not alarm.active:
            self._move("raised", moves.raised(alarm, Alarm(condition, source, *self._now())))
        elif RANK[condition.severity] > RANK[alarm.condition.severity]:
            self._move("escalated", moves.escalated(alarm, condition))
        else:
            self._alarms[alarm.id] = moves.restated(alarm, condition)

    def _move(self, event: EventName, alarm: Alarm, by: str | None = None) -> Alarm:
        if alarm.state == "normal":
            del self._alarms[alarm.id]
        else:
            self._alarms[alarm.id] = alarm
        self._record(AlarmEvent(event, alarm, self._now()[0], by))
        return alarm

    def _find(self, id_: str) -> Alarm:
        if id_ not in self._alarms:
            raise UnknownAlarmError(f"There is no alarm {id_!r}. It may have returned to normal: reload the list.")
        return self._alarms[id_]


class UnknownAlarmError(InputError):
    pass
