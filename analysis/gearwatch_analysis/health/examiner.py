"""Compares readings with one baseline. It holds all that must be forgotten when the baseline changes."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

from gearwatch_analysis.health.assessment import Indicator, RemainingLife
from gearwatch_analysis.health.baseline import Baseline
from gearwatch_analysis.health.causes import CauseFinder
from gearwatch_analysis.health.confirmation import Confirmation, surest_first
from gearwatch_analysis.health.findings import Finding
from gearwatch_analysis.health.judging import Judge
from gearwatch_analysis.health.learning import sidebands_key
from gearwatch_analysis.health.limits import Limits, Neighbourhood
from gearwatch_analysis.health.reading import Reading
from gearwatch_analysis.health.sensor_checks import loose_sensors
from gearwatch_analysis.health.settings import Settings
from gearwatch_analysis.health.trend import Trend
from gearwatch_analysis.signals.gear_indicators import normalised_moment
from gearwatch_analysis.signals.spectrum import Spectrum


@dataclass(frozen=True)
class Judgement:
    findings: list[Finding] = field(default_factory=list)
    unconfirmed: list[Finding] = field(default_factory=list)  # what the last few windows say, persistent or not
    health: float | None = None
    remaining_life: RemainingLife | None = None


class Examiner:
    def __init__(self, baseline: Baseline, causes: CauseFinder, settings: Settings) -> None:
        self.limits = Limits(baseline)
        self._causes = causes
        self._judge = Judge(settings)
        self._confirmation = Confirmation(settings.alarm_score)
        self._trend = Trend(settings.failure_ratio)
        self._loose: set[str | None] = set()

    def examine(self, reading: Reading, near: Neighbourhood, distrusted: set[str]) -> Judgement:
        """Also writes the limits and the baseline's curves into `reading`."""
        deviations = self._judge.judge(reading, near, distrusted)
        loose = loose_sensors(reading, deviations)
        suspect = self._loose | {finding.channel for finding in loose}
        deviations = [item for item in deviations if suspect.isdisjoint(reading.sensors_of(item.indicator.channel))]
        unconfirmed = [self._confirmation.graded(item) for item in (*loose, *self._causes.find(reading, deviations))]
        findings = self._confirmation.update(unconfirmed)
        self._loose = {finding.channel for finding in findings if finding.kind == "sensor_loose"}
        self._trend.add(reading.window.seconds, deviations)
        _add_baseline_curves(reading, near)
        health = max((item.weight for item in deviations), default=None)
        return Judgement(findings, unconfirmed, health, self._trend.remaining_life(surest_first(findings), deviations))


def _add_baseline_curves(reading: Reading, near: Neighbourhood) -> None:
    curves = near.nearest.curves
    for name, view in reading.channels.items():
        if (curve := curves.get(f"spectrum/{name}")) is not None:
            reading.channels[name] = replace(view, baseline_spectrum=Spectrum(curve.step, curve.amplitude, view.unit))
    for number, gear in enumerate(reading.gears):
        learnt = [curves.get(sidebands_key(gear, item.harmonic)) for item in gear.sidebands]
        sidebands = [
            replace(item, baseline=None if curve is None else curve.amplitude)
            for item, curve in zip(gear.sidebands, learnt, strict=True)
        ]
        reading.gears[number] = replace(gear, sidebands=tuple(sidebands))
        place = (gear.channel, gear.shaft, gear.mesh)
        if (healthy := near.nearest.moments.get(Indicator("residual_rms", 0.0, *place).key)) is not None:
            reading.add(Indicator("na4_star", normalised_moment(gear.residual, 4, math.exp(2 * healthy.mean)), *place))
