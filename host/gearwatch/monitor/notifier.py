"""Delivers alarm events from the store's outbox: at least once, in order, each target on its own thread."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from typing import Any

from gearwatch.monitor.alarm import RANK, Alarm
from gearwatch.monitor.alarm_board import AlarmEvent
from gearwatch.monitor.messages import alert, message_for
from gearwatch.monitor.targets import DeliveryError, Target
from gearwatch.rig import Rig
from gearwatch.store.outbox import Message, Outbox

log = logging.getLogger(__name__)

REPEAT_S = 60.0  # Alertmanager lets an alert lapse after five minutes
_FIRST_RETRY_S = 1.0
_LONGEST_RETRY_S = 60.0
_TRIES_WHEN_REFUSED = 5
_TRIES_BEFORE_ALARM = 4
_FAREWELL_S = 3.0


class Notifier:
    def __init__(self, rig: Rig, outbox: Outbox, alarms: Callable[[], list[Alarm]]) -> None:
        self._rig = rig
        self._outbox = outbox
        self._alarms = alarms
        self._targets = {settings.label: Target(settings) for settings in rig.notify}
        self._news = {label: threading.Event() for label in self._targets}
        self._stopping = threading.Event()
        self._failures: dict[str, tuple[int, str]] = {}
        self._threads = [
            threading.Thread(target=self._serve, args=(label,), name=f"notify {label}", daemon=True)
            for label in self._targets
        ]

    def start(self) -> None:
        for message in self._outbox.all():
            if message.target not in self._targets:
                log.warning(
                    "%s: dropped a notification for '%s', which the rig file no longer names.",
                    self._rig.name,
                    message.target,
                )
                self._outbox.done(message.id)
            elif message.attempts >= _TRIES_BEFORE_ALARM:  # a restart does not make a failing target well
                self._failures[message.target] = _TRIES_BEFORE_ALARM, "it failed before the restart."
        for thread in self._threads:
            thread.start()

    def stop(self) -> None:
        """Gives what is waiting a last try. Whatever is left stays in the outbox for the next start."""
        self._stopping.set()
        for news in self._news.values():
            news.set()
        deadline = time.monotonic() + _FAREWELL_S
        for thread in self._threads:
            thread.join(max(0.0, deadline - time.monotonic()))

    def publish(self, event: AlarmEvent) -> None:
        for label, target in self._targets.items():
            if (message := message_for(target.settings, self._rig, event)) is not None:
                self._outbox.put(label, {"kind": target.settings.kind, "message": message})
                self._news[label].set()

    def problems(self) -> dict[str, str]:
        """The targets that have failed several times running, and why."""
        return {label: why for label, (tries, why) in dict(self._failures).items() if tries >= _TRIES_BEFORE_ALARM}

    def _serve(self, label: str) -> None:
        while True:
            last_round = self._stopping.is_set()
            self._news[label].clear()
            try:
                self._catch_up(self._targets[label])
            except Exception as error:  # a service's own bug must not end delivery
                tries = self._failures.get(label, (0, ""))[0] + 1
                why = str(error) if isinstance(error, DeliveryError) else f"sending failed ({type(error).__name__})."
                self._failures[label] = tries, why
                if tries == 1:
                    log.warning("%s: cannot notify '%s': %s Trying again.", self._rig.name, label, why)
                self._stopping.wait(min(_LONGEST_RETRY_S, _FIRST_RETRY_S * 2 ** min(tries - 1, 16)))
            else:
                if not self._stopping.is_set():
                    self._news[label].wait(REPEAT_S)
            if last_round:
                return

    def _catch_up(self, target: Target) -> None:
        settings = target.settings
        for message in self._outbox.all():
            if message.target == settings.label:
                self._deliver(target, message)
        if settings.kind == "alertmanager":
            wanted = [
                a for a in self._alarms() if a.firing and RANK[a.condition.severity] >= RANK[settings.min_severity]
            ]
            if wanted:
                self._send(target, {"alerts": [alert(self._rig, alarm) for alarm in wanted]})

    def _send(self, target: Target, message: dict[str, Any]) -> None:
        """Only a delivery ends a target's failure. If giving up did, the news of that would fail next, for ever."""
        target.send(message)
        self._failures.pop(target.settings.label, None)

    def _deliver(self, target: Target, message: Message) -> None:
        try:
            if message.payload["kind"] == target.settings.kind:  # the name may since have gone to another kind
                self._send(target, message.payload["message"])
        except DeliveryError as error:
            if not error.lasting or message.attempts + 1 < _TRIES_WHEN_REFUSED:
                self._outbox.count_attempt(message.id)
                raise
            log.error("%s: gave up on a notification for '%s': %s", self._rig.name, message.target, error)
        self._outbox.done(message.id)
