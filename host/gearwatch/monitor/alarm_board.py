"""A rig's alarms: on- and off-delays, suppression, and what operators do with them."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Literal

from gearwatch.errors import InputError
from gearwatch.monitor import alarm as moves
from gearwatch.monitor.alarm import OWN_TROUBLES, RANK, Alarm, Condition, Severity

MAX_SHELVE_S = 24 * 3600

EventName = Literal["raised", "escalated", "cleared", "acknowledged", "shelved", "unshelved", "suppressed", "resumed"]


@dataclass(frozen=True)
class AlarmEvent:
    event: EventName
    alarm: Alarm  # as it is afterwards
    time_ns: int
    by: str | None = None


@dataclass(frozen=True)
class Span:
    """The time that a report speaks for. It ends at `end_ns`, which is `signal_s` seconds into the signal."""

    end_ns: int
    signal_s: float
    length_s: float = 0.0

    @property
    def start_ns(self) -> int:
        return self.end_ns - round(self.length_s * 1e9)


class UnknownAlarmError(InputError):
    pass


class AlarmBoard:
    """Thread-safe. `record` is called for every event, in order."""

    def __init__(self, saved: Iterable[Alarm], record: Callable[[AlarmEvent], None], now_ns: Callable[[], int]) -> None:
        self._alarms = {alarm.id: alarm for alarm in saved}
        self._record = record
        self._now_ns = now_ns
        self._lock = threading.RLock()
        self._true_since_ns: dict[str, dict[tuple[str, Severity], int]] = {}  # by source, then alarm and severity
        self._false_since_ns: dict[str, int] = {}

    def current(self) -> list[Alarm]:
        """Every alarm that is not back to normal, the most urgent first."""
        alarms = list(self._alarms.values())  # no lock: a reader must not wait for a slow `record`
        return sorted(
            alarms, key=lambda a: (not a.firing, -RANK[a.condition.severity], a.source in OWN_TROUBLES, a.raised_ns)
        )

    def active(self, source: str) -> list[Alarm]:
        return [alarm for alarm in self.current() if alarm.source == source and alarm.active]

    def report(
        self,
        source: str,
        conditions: Iterable[Condition],
        span: Span,
        on_delay_s: float = 0,
        off_delay_s: float = 0,
        why_unjudged: Callable[[Condition], str | None] = lambda _: None,
    ) -> None:
        """Take all that `source` found wrong throughout `span`.

        An alarm that it leaves out was well, unless `why_unjudged` gives a reason, such as a run-up, to suppress it.
        """
        worst: dict[str, Condition] = {}
        for condition in sorted(conditions, key=lambda condition: -RANK[condition.severity]):
            worst.setdefault(condition.id, condition)
        with self._lock:
            for alarm in self.active(source):
                reason = None if alarm.id in worst else why_unjudged(alarm.condition)
                alarm = self._suppress(alarm, reason, span)
                if alarm.id in worst or reason:
                    self._false_since_ns.pop(alarm.id, None)
                elif _lasted(self._false_since_ns.setdefault(alarm.id, span.start_ns), span, off_delay_s):
                    del self._false_since_ns[alarm.id]
                    self._move("cleared", moves.cleared(alarm, span.end_ns), span.end_ns)
            before = self._true_since_ns.get(source, {})
            levels = [(c.id, level) for c in worst.values() for level in RANK if RANK[level] <= RANK[c.severity]]
            since_ns = self._true_since_ns[source] = {level: before.get(level, span.start_ns) for level in levels}
            held = {id_: level for (id_, level), first_ns in since_ns.items() if _lasted(first_ns, span, on_delay_s)}
            for id_, severity in held.items():
                self._hold(source, replace(worst[id_], severity=severity), span)

    def acknowledge(self, id_: str, by: str) -> Alarm:
        with self._lock:
            alarm = self._find(id_)
            if alarm.acknowledged_by is not None:
                return alarm
            return self._move("acknowledged", replace(alarm, acknowledged_by=by), self._now_ns(), by)

    def shelve(self, id_: str, seconds: float, by: str, reason: str) -> Alarm:
        if not 0 < seconds <= MAX_SHELVE_S:
            raise InputError(f"An alarm can be shelved for up to {MAX_SHELVE_S} s (a day), not {seconds:g} s.")
        with self._lock:
            now_ns = self._now_ns()
            alarm = moves.shelved(self._find(id_), now_ns + round(seconds * 1e9), by, reason)
            return self._move("shelved", alarm, now_ns, by)

    def unshelve(self, id_: str, by: str | None) -> Alarm:
        with self._lock:
            alarm = self._find(id_)
            if alarm.state != "shelved":
                return alarm
            return self._move("unshelved", moves.unshelved(alarm), self._now_ns(), by)

    def expire_shelves(self) -> None:
        with self._lock:
            for alarm in self.current():
                if alarm.shelved_until_ns is not None and alarm.shelved_until_ns <= self._now_ns():
                    self.unshelve(alarm.id, None)

    def _suppress(self, alarm: Alarm, reason: str | None, span: Span) -> Alarm:
        """Without a reason, resume."""
        if bool(reason) == bool(alarm.suppressed_by):
            return alarm
        return self._move("suppressed" if reason else "resumed", replace(alarm, suppressed_by=reason), span.end_ns)

    def _hold(self, source: str, condition: Condition, span: Span) -> None:
        alarm = self._alarms.get(condition.id)
        if alarm is None or not alarm.active:
            self._move("raised", moves.raised(alarm, Alarm(condition, source, span.end_ns, span.signal_s)), span.end_ns)
        elif RANK[condition.severity] > RANK[alarm.condition.severity]:
            self._move("escalated", moves.escalated(alarm, condition), span.end_ns)
        else:
            self._alarms[alarm.id] = moves.restated(alarm, condition)

    def _move(self, event: EventName, alarm: Alarm, time_ns: int, by: str | None = None) -> Alarm:
        if alarm.state == "normal":
            del self._alarms[alarm.id]
        else:
            self._alarms[alarm.id] = alarm
        self._record(AlarmEvent(event, alarm, time_ns, by))
        return alarm

    def _find(self, id_: str) -> Alarm:
        if id_ not in self._alarms:
            raise UnknownAlarmError(f"There is no alarm {id_!r}. It may have returned to normal: reload the list.")
        return self._alarms[id_]


def _lasted(since_ns: int, span: Span, delay_s: float) -> bool:
    """Allows 1 % for the board's clock, so that a delay of two windows does not at times take three."""
    return span.end_ns - since_ns >= 0.99e9 * delay_s
