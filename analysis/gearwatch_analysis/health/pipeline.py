"""The one way from signals to a verdict, for a file and for a live rig alike."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.health import wording
from gearwatch_analysis.health.assessment import Assessment, status_of
from gearwatch_analysis.health.baseline import Baseline, setup_of
from gearwatch_analysis.health.causes import CauseFinder
from gearwatch_analysis.health.confirmation import Confirmation, surest_first
from gearwatch_analysis.health.examiner import Examiner, Judgement
from gearwatch_analysis.health.findings import Finding
from gearwatch_analysis.health.learning import Learner, LearningProgress, merge, rate_mismatch
from gearwatch_analysis.health.limits import Neighbourhood
from gearwatch_analysis.health.model_checks import ModelChecks
from gearwatch_analysis.health.reader import Reader, accelerations
from gearwatch_analysis.health.reading import Reading
from gearwatch_analysis.health.sensor_checks import clipped_sensors, dead_sensors
from gearwatch_analysis.health.settings import Settings
from gearwatch_analysis.health.summary import Summary
from gearwatch_analysis.health.windows import Window, Windower
from gearwatch_analysis.measurement import AngleSensor, Piece, Sensor, Waveform
from gearwatch_analysis.signals.peaks import PeakLabeller

_UNSTEADY = {
    "standstill": "The rig stands still.",
    "changing": "The speed is changing, so the gears are not judged.",
    "lost": "No mesh line was found within 12 % of the nominal or a learnt speed, so the gears are not judged. "
    "The rig may stand still; if it runs, check speed.nominal_hz and the teeth.",
}
_SCRAP = "There is under a second of signal without a gap, which is too little to judge."
_LOAD_CHANGING = "The load is changing, so the gears are not judged."
_OUTSIDE = "This speed and load lie outside what was learnt, so the gears are not judged."
_NO_LOAD = "The load is not measured. A load outside those that were learnt changes the vibration too."
_BETWEEN = "This speed and load lie between learnt ones, so only a large change is noticed. Extend the baseline here."
_LEARNING = "Learning the healthy state."
_NO_BASELINE = "There is no baseline to compare with. Learn one while the rig is healthy."
_NO_SPEED = "The speed is not known, so no gear can be named. Add a tachometer, or give speed.nominal_hz and the teeth."


class Pipeline:
    """Takes the sensors' pieces in any sizes, and gives an assessment for each window of about a second.

    It never computes across a gap, and its memory does not grow. One thread feeds it.
    """

    def __init__(
        self,
        train: Drivetrain,
        sensors: Sequence[Sensor | AngleSensor],
        baseline: Baseline | None = None,
        settings: Settings | None = None,
    ) -> None:
        self._train, self._settings = train, settings or Settings()
        self._setup = setup_of(train, sensors, self._settings.units_per_volt)
        self._reader = Reader(train, sensors)
        self._windower = Windower(sensors, self._reader.motion.seconds_needed)
        self._models = ModelChecks(train, self._reader.pairs, self._settings.backlash)
        self.labeller = PeakLabeller(train, self._models.natural_hz)
        self._summary = Summary(self.labeller, train.reference_shaft if train.shafts else None)
        self._sensor_findings = Confirmation(self._settings.alarm_score)
        self._learner: Learner | None = None
        self._extending = False
        self._examiner: Examiner | None = None
        self.baseline = baseline

    @property
    def baseline(self) -> Baseline | None:
        examiner = self._examiner
        return None if examiner is None else examiner.limits.baseline

    @baseline.setter
    def baseline(self, baseline: Baseline | None) -> None:
        if baseline is None:
            self._examiner = None
            return
        baseline.check_setup(self._setup)
        causes = CauseFinder(self._train, self._reader.motion.ratios, self._reader.pairs)
        self._examiner = Examiner(baseline, causes, self._settings)

    def feed(self, piece: Piece) -> list[Assessment]:
        """The assessments of the windows that this piece completes. Time that runs back begins a new stretch."""
        if isinstance(piece, Waveform):
            self._summary.add_samples(piece)
        return self._assess_all(self._windower.feed(piece))

    def finish(self) -> list[Assessment]:
        """Assess what is left at the end of a recording or a session. Findings carry over to what is fed next."""
        return self._assess_all(self._windower.finish())

    def summary(self) -> Assessment:
        """One assessment of everything that was fed."""
        return self._summary.assessment(self._windower.skipped_s, self.baseline is not None)

    @property
    def learning(self) -> LearningProgress | None:
        learner = self._learner
        return None if learner is None else learner.progress

    def start_learning(self, seconds: float | None = None, *, extend: bool = False) -> None:
        """Take what follows as healthy, for `seconds` of steady running or until `finish_learning`."""
        if seconds is not None and not 0 < seconds < math.inf:
            raise AnalysisError(f"The time to learn must be above 0 s, not {seconds}.")
        self._learner, self._extending = Learner(self._setup, seconds), extend

    def finish_learning(self) -> Baseline:
        """Judge by what was learnt from now on."""
        if self._learner is None:
            raise AnalysisError("Nothing is being learnt. Call start_learning first.")
        learnt, earlier = self._learner.baseline(), self.baseline
        self._learner = None
        self.baseline = learnt = merge([earlier, learnt]) if self._extending and earlier else learnt
        return learnt

    def cancel_learning(self) -> None:
        self._learner = None

    def _assess_all(self, windows: Iterable[Window]) -> list[Assessment]:
        return [self._assess(window) for window in windows]

    def _assess(self, window: Window) -> Assessment:
        reading, faults = self._read(window)
        distrusted = {finding.channel for finding in faults if finding.channel}
        reason, near = self._standing(reading)
        judgement = Judgement()
        if self._examiner is not None and near is not None:
            judgement = self._examiner.examine(reading, near, distrusted)
            if near.between:
                reading.notes.append(_BETWEEN)
            if judgement.unconfirmed and reading.load is None:
                reading.notes.append(_NO_LOAD)
        findings = surest_first([*self._sensor_findings.update(faults), *judgement.findings])
        speed_hz = reading.motion.speed_hz
        ratios = {} if speed_hz is None else self._reader.motion.ratios
        views = tuple(reading.channels.values())
        known = self.baseline is not None and (near is not None or not reading.steady)
        calm = wording.UNCONFIRMED if judgement.unconfirmed or faults else wording.HEALTHY
        assessment = Assessment(
            start_s=window.start_s,
            end_s=window.end_s,
            status=status_of(findings, known=known),
            verdict=wording.verdict(findings, reason or calm),
            judged=near is not None,
            speed_hz={shaft: (speed_hz or 0.0) * ratio for shaft, ratio in ratios.items()},
            speed_source=reading.motion.source,
            load_nm=None if reading.load is None else reading.load.nm,
            health=judgement.health,
            findings=findings,
            notes=(*([reason] if reason else []), *reading.notes),
            indicators=tuple(reading.indicators.values()),
            peaks=tuple(peak for view in views for peak in self.labeller.label(view.channel, view.spectrum, speed_hz)),
            comparisons=tuple(reading.checks),
            remaining_life=judgement.remaining_life,
            channels=views,
            gears=tuple(reading.gears),
        )
        self._summary.add(reading, assessment, [*faults, *judgement.unconfirmed], reason)
        if self._learner is not None and not reading.steady:
            self._learner.hindrance = reason or ""
        elif self._learner is not None:
            self._learner.add(reading, distrusted)
            if self._learner.complete:
                self.finish_learning()
        return assessment

    def _read(self, window: Window) -> tuple[Reading, list[Finding]]:
        """The reading, and the sensors that are dead or clipped in it."""
        learnt_hz = self.baseline.speeds_hz if self.baseline else []
        reading = self._reader.survey(window, learnt_hz)
        if reading.motion.state == "standstill" and len(reading.motion.silent) == len(window.edges):
            self._doubt_standstill(reading, learnt_hz)
        if reading.motion.state == "unmeasured" and self._train.shafts:
            reading.notes.append(_NO_SPEED)
        dead = dead_sensors(reading, self._near_any_load(reading.motion.speed_hz))
        faults = [*dead, *clipped_sensors(reading)]
        self._reader.measure(reading, {finding.channel for finding in dead if finding.channel})
        self._models.add_to(reading, {finding.channel for finding in faults if finding.channel})
        return reading, faults

    def _doubt_standstill(self, reading: Reading, learnt_hz: Sequence[float]) -> None:
        """A rig that hums as loudly as it was learnt to, and at its mesh line, is turning whatever the pulses say."""
        if self._examiner is None or not any(self._examiner.limits.is_loud(view) for view in reading.channels.values()):
            return
        heard = self._reader.motion.from_mesh(accelerations(reading.window), learnt_hz)
        if heard.state == "steady":
            reading.motion = replace(heard, silent=reading.motion.silent)

    def _near_any_load(self, speed_hz: float | None) -> Neighbourhood | None:
        return None if self._examiner is None or speed_hz == 0 else self._examiner.limits.near(speed_hz, None)

    def _standing(self, reading: Reading) -> tuple[str | None, Neighbourhood | None]:
        """Why this reading cannot be judged, or else what to judge it by."""
        if not reading.steady:
            return _UNSTEADY.get(reading.motion.state, _LOAD_CHANGING) if reading.window.whole else _SCRAP, None
        if self._learner is not None:
            return _LEARNING, None
        if self._examiner is None:
            return _NO_BASELINE, None
        limits = self._examiner.limits
        rates_hz = [(name, waveform.rate_hz) for name, waveform in reading.window.waveforms.items()]
        if (mismatch := rate_mismatch(limits.baseline, rates_hz)) is not None:
            return mismatch, None
        if (near := limits.near(reading.motion.speed_hz, reading.load)) is None:
            return f"{_OUTSIDE} {limits.baseline.describe()}", None
        return None, near
