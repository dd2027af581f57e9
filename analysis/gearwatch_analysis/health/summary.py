"""One assessment of a whole recording, gathered from its windows in flat memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.health import wording
from gearwatch_analysis.health.assessment import Assessment, ChannelView, status_of
from gearwatch_analysis.health.confirmation import MEASURED_KINDS, VAGUE_KINDS, surest_first
from gearwatch_analysis.health.findings import Finding
from gearwatch_analysis.health.judging import DEPTH
from gearwatch_analysis.health.learning import PowerMean
from gearwatch_analysis.health.reading import Reading
from gearwatch_analysis.measurement import Waveform
from gearwatch_analysis.signals.levels import RunningLevels
from gearwatch_analysis.signals.peaks import Peak, PeakLabeller
from gearwatch_analysis.signals.spectrum import Spectrum

_ONE_SPEED_SHARE = 0.003  # a wider range of speeds would smear the lines of an averaged spectrum
_SHORT_WINDOWS = DEPTH + 3  # by then the slowest kind of finding has had time to be confirmed


class Summary:
    def __init__(self, labeller: PeakLabeller, reference_shaft: str | None) -> None:
        self._labeller, self._reference_shaft = labeller, reference_shaft
        self._levels: dict[str, RunningLevels] = {}
        self._spectra: dict[str, PowerMean] = {}
        self._shown: Assessment | None = None  # the window whose indicators and curves stand for the recording
        self._shown_rank: tuple[bool, ...] = ()
        self._span_s: tuple[float, float] | None = None
        self._confirmed: dict[tuple[str, str | None, str | None], Finding] = {}
        self._newest: Sequence[Finding] = ()  # of the last judged window, confirmed or not
        self._shown_notes: Sequence[str] = ()
        self._reasons_s: dict[str, float] = {}
        self._seconds = 0.0
        self._windows = self._judged_windows = 0
        self._speed_sum = self._speed_s = 0.0
        self._speed_range_hz = (float("inf"), 0.0)

    def add_samples(self, waveform: Waveform) -> None:
        self._levels.setdefault(waveform.sensor.name, RunningLevels()).add(waveform.values)

    def add(self, reading: Reading, assessment: Assessment, unconfirmed: Sequence[Finding], reason: str | None) -> None:
        """`reason` says why the window was not judged."""
        seconds = reading.window.seconds
        self._seconds += seconds
        self._windows += 1
        self._span_s = (assessment.start_s if self._span_s is None else self._span_s[0], assessment.end_s)
        rank = (assessment.judged, reading.steady, len(assessment.findings) > 0, reading.window.whole)
        if rank >= self._shown_rank:
            self._shown, self._shown_rank, self._shown_notes = assessment, rank, reading.notes
        for name, view in reading.channels.items():
            if name in self._spectra:
                self._spectra[name].add(view.spectrum.resolution_hz, view.spectrum.amplitude)
            else:
                self._spectra[name] = PowerMean(view.spectrum.resolution_hz, view.spectrum.amplitude)
        if (speed_hz := reading.motion.speed_hz) is not None:
            self._speed_sum += speed_hz * seconds
            self._speed_s += seconds
            self._speed_range_hz = (min(self._speed_range_hz[0], speed_hz), max(self._speed_range_hz[1], speed_hz))
        for finding in assessment.findings:
            if finding.score >= self._confirmed.get(finding.key, finding).score:
                self._confirmed[finding.key] = finding
        if assessment.judged:
            self._judged_windows += 1
        if assessment.judged or self._windows == 1:
            self._newest = unconfirmed
        if reason is not None:
            self._reasons_s[reason] = self._reasons_s.get(reason, 0.0) + seconds

    def assessment(self, skipped_s: float, has_baseline: bool) -> Assessment:
        shown = self._shown
        if shown is None or self._span_s is None:
            raise AnalysisError(
                "There is no stretch of time in which every channel has a signal, so nothing to analyse."
            )
        findings = self._findings()
        channels = tuple(self._whole(view) for view in shown.channels)
        reference_hz = shown.speed_hz.get(self._reference_shaft or "")
        scale = self._speed_sum / self._speed_s / reference_hz if reference_hz and self._one_speed else 1.0
        speed_hz = reference_hz and reference_hz * scale
        calm = wording.HEALTHY if shown.judged else max(self._reasons_s, key=lambda text: self._reasons_s[text])
        return replace(
            shown,
            start_s=self._span_s[0],
            end_s=self._span_s[1],
            status=status_of(findings, known=has_baseline and shown.judged),
            verdict=wording.verdict(findings, calm),
            speed_hz={shaft: value * scale for shaft, value in shown.speed_hz.items()},
            findings=findings,
            notes=self._notes(skipped_s, has_baseline),
            channels=channels,
            peaks=self._peaks(channels, speed_hz),
        )

    def _peaks(self, channels: Sequence[ChannelView], speed_hz: float | None) -> tuple[Peak, ...]:
        wander = (
            max(abs(end_hz / speed_hz - 1) for end_hz in self._speed_range_hz) if speed_hz and self._one_speed else 0.0
        )
        labelled = [self._labeller.label(view.channel, view.spectrum, speed_hz, wander) for view in channels]
        return tuple(peak for peaks in labelled for peak in peaks)

    @property
    def _one_speed(self) -> bool:
        slowest_hz, fastest_hz = self._speed_range_hz
        return fastest_hz - slowest_hz <= _ONE_SPEED_SHARE * fastest_hz

    def _findings(self) -> tuple[Finding, ...]:
        confirmed = list(self._confirmed.values())
        if self._judged_windows > _SHORT_WINDOWS:
            return _one_for_each_cause(confirmed)
        # The last judgement of a short recording rests on nearly all of it, and no later window can confirm it.
        facts = [finding for finding in confirmed if finding.kind in MEASURED_KINDS]
        judged = [finding for finding in self._newest if finding.kind not in MEASURED_KINDS or self._windows == 1]
        passed = confirmed if self._judged_windows > DEPTH and not judged else []
        return _one_for_each_cause([*facts, *judged, *passed])

    def _whole(self, view: ChannelView) -> ChannelView:
        if view.channel in self._levels:
            view = replace(view, levels=self._levels[view.channel].levels)
        mean = self._spectra[view.channel]
        if not self._one_speed or (curve := mean.curve).step != view.spectrum.resolution_hz:
            return view
        return replace(
            view, spectrum=Spectrum(curve.step, curve.amplitude, view.unit, mean.count * view.spectrum.averages)
        )

    def _notes(self, skipped_s: float, has_baseline: bool) -> tuple[str, ...]:
        notes = list(self._shown_notes)
        for text, seconds in sorted(self._reasons_s.items(), key=lambda item: -item[1])[:3] if has_baseline else ():
            notes.append(text if seconds >= self._seconds else f"For {seconds:.1f} s of {self._seconds:.1f} s: {text}")
        if skipped_s > 0:
            notes.append(f"{skipped_s:.3g} s fell in gaps, and nothing was computed across them.")
        slowest_hz, fastest_hz = self._speed_range_hz
        if self._shown is not None and not self._one_speed:
            notes.append(
                f"The speed ran from {slowest_hz:.1f} to {fastest_hz:.1f} Hz. Speeds, spectra and indicators are those "
                f"of {self._shown.start_s:.1f} to {self._shown.end_s:.1f} s."
            )
        return tuple(notes)


def _one_for_each_cause(findings: Sequence[Finding]) -> tuple[Finding, ...]:
    """A fault may be named differently as it grows. The surest name stands, and any name beats a vague one."""
    kept: dict[tuple[str, str | None, str | None], Finding] = {}
    for finding in sorted(findings, key=lambda item: (item.kind in VAGUE_KINDS, -item.score)):
        of_one_gear = finding.component == "gear" and finding.kind != "backlash"
        if finding.kind != "vibration_change" or all(other.component == "sensor" for other in kept.values()):
            kept.setdefault(("gear", finding.shaft, None) if of_one_gear else finding.key, finding)
    return surest_first(list(kept.values()))
