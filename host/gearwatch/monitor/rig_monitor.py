"""One rig in the daemon: joins its link, store, diagnosis and alarms, and answers for them from any thread."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from gearwatch.monitor import verdicts
from gearwatch.monitor.acquisition import Acquisition, EventSource
from gearwatch.monitor.alarm import SYSTEM, Condition
from gearwatch.monitor.alarm_board import AlarmBoard, Span
from gearwatch.monitor.alarm_records import AlarmRecorder
from gearwatch.monitor.analyst import Analyst
from gearwatch.monitor.baselines import opening_baseline, store_baseline
from gearwatch.monitor.controls import RigControls
from gearwatch.monitor.gauge import PERIOD_S, Gauge, Reading
from gearwatch.monitor.notifier import Notifier
from gearwatch.monitor.recent import RecentSignals
from gearwatch.monitor.status import RigStatus, headline
from gearwatch.monitor.troubles import delivery_troubles, disk_troubles, influx_troubles, trouble
from gearwatch.monitor.watch import Watch
from gearwatch.rig import Rig
from gearwatch.store.rig_store import RigStore
from gearwatch.streams import Block, Event, Session
from gearwatch_analysis.health.assessment import Assessment
from gearwatch_analysis.health.baseline import Baseline
from gearwatch_analysis.measurement import Waveform
from gearwatch_analysis.signals.spectrum import Spectrum

if TYPE_CHECKING:
    from gearwatch.influx.feeder import InfluxFeeder

log = logging.getLogger(__name__)

_STALE_WINDOWS = 3
_STALE_S = 10.0  # of signal, since the end of the newest assessment
_SILENT_S = 3.0  # after which nothing is known of the rig's present state


@dataclass(frozen=True)
class Bench:
    """A rig to monitor. With `learn_s` it learns a baseline; with neither that nor `baseline`, the stored one holds."""

    rig: Rig
    link: EventSource
    baseline: Baseline | None = None
    learn_s: float | None = None
    controls: RigControls | None = None
    influx_url: str | None = None


class RigMonitor:
    def __init__(self, bench: Bench, store: RigStore, *, lossless: bool) -> None:
        self.rig, self.controls, self.store = bench.rig, bench.controls, store
        self.assessment: Assessment | None = None
        self._link = bench.link
        self._notifier = Notifier(self.rig, store.outbox, lambda: self.alarms.current())
        self._recorder = AlarmRecorder(self.rig, store, self._notifier)
        self.alarms: AlarmBoard = AlarmBoard(self._recorder.saved(), self._recorder.record, self._link.now_ns)
        self._feeder = _open_feeder(bench, store)
        baseline, self._baseline_problem = opening_baseline(self.rig, store, bench.baseline, bench.learn_s is not None)
        self._analyst = Analyst(self.rig, baseline, self._take_assessment, self._take_baseline, lossless=lossless)
        if bench.learn_s is not None:
            self.learn(bench.learn_s)
        self._acquisition = Acquisition(self.rig.name, self._link, self._take_event, paced=not lossless)
        self._recent = RecentSignals()
        self._gauge: Gauge | None = None
        self._reading = Reading({}, {})
        self._assessed_s = 0.0
        self._subscribers: tuple[Callable[[Event | Assessment], None], ...] = ()
        self._watch = Watch(self.rig, self.alarms, self._link, self._acquisition, self._troubles)

    def start(self) -> None:
        if self.store.recovery is not None:
            log.warning("%s: %s", self.rig.name, self.store.recovery.message)
        if self.store.last_ns is not None:
            self._link.start_after(self.store.last_ns)
        for part in (self._notifier, self._feeder, self._analyst, self._acquisition, self._watch):
            if part is not None:
                part.start()

    def request_stop(self) -> None:
        self._acquisition.request_stop()

    def close(self, influx_wait_s: float | None) -> None:
        """Lets each stage finish what the one before has handed it."""
        self.request_stop()
        self._acquisition.join()
        self._analyst.stop()
        self._watch.join()
        for alarm in self.alarms.current():
            self._recorder.save(alarm)
        self.store.flush()
        if self._feeder is not None:
            self._feeder.stop(drain=True, timeout_s=influx_wait_s)
        self._notifier.stop()

    @property
    def running(self) -> bool:
        return self._acquisition.running

    @property
    def baseline(self) -> Baseline | None:
        return self._analyst.pipeline.baseline

    def learn(self, seconds: float, extend: bool = False) -> None:
        self._analyst.learn(seconds, extend=extend)

    def cancel_learning(self) -> None:
        self._analyst.cancel_learning()

    def recent(self, seconds: float) -> dict[str, Waveform]:
        return self._recent.waveforms(seconds)

    def spectra(self) -> dict[str, Spectrum]:
        return self._recent.spectra()

    def now_ns(self) -> int:
        return self._link.now_ns()

    def unix_ns(self, board_s: float) -> int:
        """The Unix time of a recent moment on the board's clock."""
        newest = self._acquisition.newest
        return self.now_ns() if newest is None else newest.end_ns + round((board_s - newest.end_s) * 1e9)

    def subscribe(self, callback: Callable[[Event | Assessment], None]) -> Callable[[], None]:
        """`callback` runs on the daemon's own threads, so it must be quick. Returns the call that ends it."""

        def unsubscribe() -> None:
            self._subscribers = tuple(other for other in self._subscribers if other is not callback)

        self._subscribers += (callback,)
        return unsubscribe

    def settle(self, timeout_s: float) -> bool:
        """Wait until the alarms reflect all that the link has handed over. For a source that can pause meanwhile."""
        idle = self._analyst.wait_until_idle(timeout_s)
        self._watch.check()
        return idle

    def status(self) -> RigStatus:
        link, baseline, learning = self._link.health, self.baseline, self._analyst.pipeline.learning
        silent = self._acquisition.silence_s > _SILENT_S
        assessment, reading = (None, Reading({}, {})) if silent else (self._fresh_assessment(), self._reading)
        state, verdict = headline(link, self.alarms.current(), assessment, learning, has_baseline=baseline is not None)
        return RigStatus(
            name=self.rig.name,
            state=state,
            verdict=verdict,
            speed_hz=reading.speed_hz or (assessment.speed_hz if assessment else {}),
            load_nm=assessment.load_nm if assessment else None,
            health=assessment.health if assessment else None,
            levels=reading.levels,
            link=link,
            disk=self.store.disk(),
            influx=self._feeder.status() if self._feeder else None,
            baseline=baseline.describe() if baseline else None,
            unlearnt=assessment is not None and assessment.status == "no_baseline",
            learning=learning,
            age_s=None if self._acquisition.newest is None else self._acquisition.silence_s,
            signal_s=self._acquisition.signal_s,
            analysis_backlog_s=self._analyst.backlog_s,
        )

    def summary(self) -> dict[str, Any]:
        """What `demo` and `replay` end with."""
        link = self._link.health
        return {
            "runtime": link.runtime,
            "seconds": round(link.seconds, 3),
            "lost_samples": link.lost_samples,
            "link_bytes": link.link_bytes,
            "channels": {name: {"samples": c.samples, "link_bytes": c.link_bytes} for name, c in link.channels.items()},
            "alarms": self._recorder.summary(),
        }

    def _fresh_assessment(self) -> Assessment | None:
        if (assessment := self.assessment) is None:
            return None
        allowed_s = max(_STALE_S, _STALE_WINDOWS * (assessment.end_s - assessment.start_s))
        return assessment if self._acquisition.signal_s - self._assessed_s <= allowed_s else None

    def _take_event(self, event: Event) -> None:
        self.store.append(event)
        if isinstance(event, Block):
            self._analyst.offer(event, self._acquisition.session_start_s)
        self._recent.add(event)
        if isinstance(event, Session):
            self._gauge = Gauge(event, self.rig.drivetrain)
        elif self._gauge and (reading := self._gauge.add(event)):
            self._reading = reading
            self._watch.offer(reading, Span(event.end_ns, self._acquisition.signal_s, PERIOD_S))
        for callback in self._subscribers:
            callback(event)

    def _take_assessment(self, assessment: Assessment, span: Span) -> None:
        verdicts.report_findings(self.alarms, self.rig.alarms, assessment, span)
        self.assessment, self._assessed_s = assessment, span.signal_s
        verdicts.store_assessment(self.store, assessment, span.end_ns)
        for callback in self._subscribers:
            callback(assessment)

    def _take_baseline(self, baseline: Baseline) -> None:
        self._assessed_s = -math.inf  # the newest assessment speaks of learning, which is over
        self._baseline_problem = store_baseline(self.store, baseline)
        log.info("%s: %s", self.rig.name, baseline.describe())

    def _troubles(self) -> list[Condition]:
        conditions = [
            *disk_troubles(self.store.disk()),
            *delivery_troubles(self._notifier.problems()),
            *self._analyst.troubles(),
        ]
        if self._feeder is not None:
            raised = any(alarm.condition.kind == "influx_unreachable" for alarm in self.alarms.active(SYSTEM))
            conditions += influx_troubles(self._feeder.status(), self.rig.alarms.influx_outage_s, raised=raised)
        if self._baseline_problem:
            conditions.append(trouble("baseline_unusable", "warning", self._baseline_problem))
        return conditions


def _open_feeder(bench: Bench, store: RigStore) -> InfluxFeeder | None:
    if (settings := bench.rig.influx_settings(bench.influx_url)) is None:
        return None
    from gearwatch.influx.feeder import InfluxFeeder  # its client library is slow to import

    return InfluxFeeder(store, settings)
