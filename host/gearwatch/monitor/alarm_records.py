"""Where each alarm event goes: the store, the log, the pins and the notifications."""

from __future__ import annotations

import logging
from collections import deque
from typing import Any

from gearwatch.monitor.alarm import Alarm
from gearwatch.monitor.alarm_board import AlarmEvent
from gearwatch.monitor.notifier import Notifier
from gearwatch.rig import Rig
from gearwatch.store.rig_store import RigStore

log = logging.getLogger(__name__)

_MOST_IN_SUMMARY = 1000


class AlarmRecorder:
    def __init__(self, rig: Rig, store: RigStore, notifier: Notifier) -> None:
        self._rig = rig
        self._store = store
        self._notifier = notifier
        self._raised: deque[Alarm] = deque(maxlen=_MOST_IN_SUMMARY)

    def saved(self) -> list[Alarm]:
        return [Alarm.from_json(state) for state in self._store.alarms.states().values()]

    def record(self, event: AlarmEvent) -> None:
        alarm = event.alarm
        self._notifier.publish(event)  # first: after a crash here, a second message is better than none
        self.save(alarm)
        self._store.alarms.record(event.time_ns, alarm.id, event.event, {**alarm.to_json(), "by": event.by})
        if event.event == "raised":
            self._raised.append(alarm)
        if event.event in ("raised", "escalated"):
            settings = self._rig.alarms
            start_ns = event.time_ns - round(settings.pin_before_s * 1e9)
            end_ns = event.time_ns + round(settings.pin_after_s * 1e9)
            self._store.pins.add(start_ns, end_ns, alarm.condition.message)
            log.warning("%s: %s: %s", self._rig.name, alarm.condition.severity.upper(), alarm.condition.message)
        else:
            who = f" by {event.by!r}" if event.by else ""
            log.info("%s: %s %s%s.", self._rig.name, alarm.condition.kind.replace("_", " "), event.event, who)

    def save(self, alarm: Alarm) -> None:
        """Keep the alarm's newest words, tooth and evidence."""
        if alarm.state == "normal":
            self._store.alarms.forget(alarm.id)
        else:
            self._store.alarms.save(alarm.id, alarm.to_json())
        for position, earlier in enumerate(list(self._raised)):
            if (earlier.id, earlier.raised_ns) == (alarm.id, alarm.raised_ns):
                self._raised[position] = alarm

    def summary(self) -> list[dict[str, Any]]:
        """The alarms raised since the start, in order, each as it last stood."""
        keys = ("kind", "component", "shaft", "tooth", "channel", "severity", "message")
        return [
            {**{key: getattr(alarm.condition, key) for key in keys}, "raised_s": round(alarm.raised_s, 3)}
            for alarm in sorted(self._raised, key=lambda alarm: alarm.raised_s)
        ]
