"""One assessment of a whole recording, gathered from its windows in flat memory."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.health import wording
from gearwatch_analysis.health.assessment import Assessment, ChannelView, status_of
from gearwatch_analysis.health.confirmation import VAGUE_KINDS, surest_first
from gearwatch_analysis.health.findings import Finding
from gearwatch_analysis.health.judging import DEPTH
from gearwatch_analysis.health.learning import PowerMean
from gearwatch_analysis.health.reading import Reading
from gearwatch_analysis.measurement import Waveform
from gearwatch_analysis.signals.levels import RunningLevels
from gearwatch_analysis.signals.peaks import PeakLabeller
from gearwatch_analysis.signals.spectrum import Spectrum

_ONE_SPEED_SHARE = 0.003  # a wider range of speeds would smear the lines of an averaged spectrum
_MOST_NOTES = 32


class Summary:
    def __init__(self, labeller: PeakLabeller, reference_shaft: str | None) -> None:
        self._labeller, self._reference_shaft = labeller, reference_shaft
        self._levels: dict[str, RunningLevels] = {}
        self._spectra: dict[str, PowerMean] = {}
        self._shown: Assessment | None = None  # the window whose indicators and curves stand for the recording
        self._shown_rank: tuple[bool, bool, int, bool] = (False, False, 0, False)
        self._span_s: tuple[float, float] | None = None
        self._confirmed: dict[tuple[str, str | None, str | None], Finding] = {}
        self._last_judgement: Sequence[Finding] = ()
        self._last_sensor_findings: Sequence[Finding] = ()
        self._note_s: dict[str, float] = {}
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
            self._shown, self._shown_rank = assessment, rank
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
        if reading.window.whole:
            self._last_sensor_findings = [finding for finding in unconfirmed if finding.component == "sensor"]
        if assessment.judged:
            self._judged_windows += 1
            self._last_judgement = [finding for finding in unconfirmed if finding.component != "sensor"]
        for counter, texts in ((self._note_s, reading.notes), (self._reasons_s, [reason] if reason else [])):
            for text in texts:
                if text in counter or len(counter) < _MOST_NOTES:
                    counter[text] = counter.get(text, 0.0) + seconds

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
            peaks=tuple(
                peak for view in channels for peak in self._labeller.label(view.channel, view.spectrum, speed_hz)
            ),
        )

    @property
    def _one_speed(self) -> bool:
        slowest_hz, fastest_hz = self._speed_range_hz
        return fastest_hz - slowest_hz <= _ONE_SPEED_SHARE * fastest_hz

    def _findings(self) -> tuple[Finding, ...]:
        # The last judgement of a short recording rests on all of it, and no later window can confirm it.
        if self._judged_windows <= DEPTH + 3:
            sensors = [finding for finding in self._confirmed.values() if finding.component == "sensor"]
            earlier = [] if self._last_judgement or self._judged_windows <= DEPTH else self._confirmed.values()
            last = [*self._last_judgement, *(self._last_sensor_findings if self._windows == 1 else ())]
            findings = list({finding.key: finding for finding in (*earlier, *sensors, *last)}.values())
        else:
            findings = list(self._confirmed.values())
        named = {
            finding.shaft for finding in findings if finding.kind not in VAGUE_KINDS and finding.component != "sensor"
        }
        superseded = [item for item in findings if item.kind in VAGUE_KINDS and named and item.shaft in {None, *named}]
        return surest_first([finding for finding in findings if finding not in superseded])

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
        notes = [text for text, seconds in self._note_s.items() if 2 * seconds >= self._seconds]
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
