"""The thread that checks a rig's limits and the monitor's own health, and drives the board's alarm pin."""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from collections.abc import Callable

from gearwatch.monitor.acquisition import Acquisition, EventSource
from gearwatch.monitor.alarm import DIAGNOSIS, LINK, OWN_TROUBLES, SYSTEM, Condition
from gearwatch.monitor.alarm_board import AlarmBoard, Span
from gearwatch.monitor.gauge import Reading
from gearwatch.monitor.limits import Limits
from gearwatch.monitor.troubles import LinkTroubles
from gearwatch.rig import Rig

log = logging.getLogger(__name__)

_ROUND_S = 0.1
_MOST_READINGS = 10_000


class Watch:
    """Runs for as long as `acquisition` does. `troubles` gives the conditions of every part but the link."""

    def __init__(
        self,
        rig: Rig,
        alarms: AlarmBoard,
        link: EventSource,
        acquisition: Acquisition,
        troubles: Callable[[], list[Condition]],
    ) -> None:
        self._name = rig.name
        self._alarms = alarms
        self._link = link
        self._acquisition = acquisition
        self._troubles = troubles
        self._off_delay_s = rig.alarms.off_delay_s
        self._first_sample_s = 3 * rig.alarms.silent_board_s  # a board has to be found and set up first
        self._limits = Limits(rig, alarms)
        self._link_troubles = LinkTroubles(rig.alarms.silent_board_s)
        self._readings: deque[tuple[Reading, Span]] = deque(maxlen=_MOST_READINGS)
        self._round = threading.Lock()
        self._thread = threading.Thread(target=self._run, name=f"watch {rig.name}", daemon=True)
        self._drive_pin()  # before the board hears from us, so that a restart does not release a motor for a moment

    def start(self) -> None:
        known = {*OWN_TROUBLES, DIAGNOSIS, *self._limits.sources}
        for source in {alarm.source for alarm in self._alarms.current()} - known:  # a limit that left the rig file
            self._alarms.report(source, [], self._now())
        self._thread.start()

    def join(self) -> None:
        self._thread.join()

    def offer(self, reading: Reading, span: Span) -> None:
        self._readings.append((reading, span))

    def check(self) -> None:
        """One round, now."""
        with self._round:
            self._check_limits()
            self._check_link()
            self._alarms.expire_shelves()
            self._drive_pin()
            # A disk on the edge of full takes one write and refuses the next, which must be one alarm.
            self._alarms.report(SYSTEM, self._troubles(), self._now(), off_delay_s=self._off_delay_s)

    def _run(self) -> None:
        running, failure = True, None
        while running:
            time.sleep(_ROUND_S)
            running = self._acquisition.running  # read first, so that one more round follows the last reading
            try:
                self.check()
            except Exception as error:  # the next round may succeed; ending here would silence every alarm
                if failure != repr(error):
                    log.error("%s: checking the alarms failed: %r", self._name, error)
                failure = repr(error)

    def _check_limits(self) -> None:
        findings = [alarm.condition for alarm in self._alarms.active(DIAGNOSIS)]
        dead = {finding.channel for finding in findings if finding.kind == "sensor_dead" and finding.channel}
        while self._readings:
            self._limits.check(*self._readings.popleft(), dead)

    def _check_link(self) -> None:
        silence_s, heard = self._acquisition.silence_s, self._acquisition.newest is not None
        if not heard and silence_s < self._first_sample_s:
            silence_s = 0.0
        conditions = self._link_troubles.conditions(self._link.health, silence_s, time.monotonic())
        if not heard:  # a restart does not make a silent board well
            conditions += [a.condition for a in self._alarms.active(LINK) if a.condition.kind == "board_silent"]
        self._alarms.report(LINK, conditions, self._now())

    def _drive_pin(self) -> None:
        """The pin may stop a motor, so the monitor's own troubles leave it alone."""
        firing = [alarm for alarm in self._alarms.current() if alarm.firing and alarm.source not in OWN_TROUBLES]
        self._link.set_alarm(any(alarm.condition.severity == "alarm" for alarm in firing))

    def _now(self) -> Span:
        return Span(self._link.now_ns(), self._acquisition.signal_s)
