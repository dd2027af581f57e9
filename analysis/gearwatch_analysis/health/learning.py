"""Learns a baseline from steady windows, sorting them into conditions by speed and load."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.health.assessment import GearView
from gearwatch_analysis.health.baseline import Baseline, Condition, Curve, Moments, Setup
from gearwatch_analysis.health.catalogue import meaning
from gearwatch_analysis.health.reading import Reading
from gearwatch_analysis.measurement import Floats

_SAME_SPEED_SHARE = 0.015
_SAME_LOAD_SHARE = 0.05
_SAME_RATE_SHARE = 0.02
_FEWEST_WINDOWS = 2
_LONG_WINDOW_S = 2.0  # a slow shaft may leave room for only one window
_MOST_CURVES = 64  # conditions that keep their spectra; a slow sweep makes hundreds
_TINY = 1e-30


@dataclass(frozen=True)
class LearningProgress:
    """Seconds of steady running. `total_s` is None when learning goes on until it is finished by hand."""

    done_s: float
    total_s: float | None


def is_cyclic(key: str) -> bool:
    return key.startswith("mesh_offset/")


def to_scale(key: str, value: float) -> float:
    """Vibration changes by factors, so all but positions are judged by their logarithm."""
    return value if is_cyclic(key) else math.log(max(value, _TINY))


def from_scale(key: str, value: float) -> float:
    return value if is_cyclic(key) else math.exp(min(value, 700.0))


def nearest_turn(value: float, near: float) -> float:
    return value - round(value - near)


def same_rate(one_hz: float, other_hz: float) -> bool:
    return math.isclose(one_hz, other_hz, rel_tol=_SAME_RATE_SHARE)


def sidebands_key(view: GearView, harmonic: int) -> str:
    return f"sidebands:{harmonic}/{view.channel}/{view.shaft}/{view.mesh}"


class PowerMean:
    """The running mean, in power, of curves of one shape."""

    def __init__(self, step: float, amplitude: Floats) -> None:
        self._step, self._power, self.count = step, amplitude**2, 1

    def add(self, step: float, amplitude: Floats) -> None:
        if step == self._step and len(amplitude) == len(self._power):
            self._power = self._power + amplitude**2
            self.count += 1

    @property
    def curve(self) -> Curve:
        return Curve(self._step, np.sqrt(self._power / self.count))


@dataclass(eq=False)
class _Growing:
    first: tuple[float | None, float | None]  # speed and load; fixed, so that a slow sweep cannot drag it along
    keeps_curves: bool
    seconds: float = 0.0
    speed_sum: float = 0.0
    load_sum: float = 0.0
    moments: dict[str, Moments] = field(default_factory=dict)
    curves: dict[str, PowerMean] = field(default_factory=dict)

    def holds(self, reading: Reading) -> bool:
        (speed_hz, load_nm), now_hz, load = self.first, reading.motion.speed_hz, reading.load
        if (speed_hz is None) != (now_hz is None) or (load_nm is None) != (load is None):
            return False
        if speed_hz and now_hz and abs(now_hz / speed_hz - 1) > _SAME_SPEED_SHARE:
            return False
        if load is None or load_nm is None:
            return True
        return abs(load.nm - load_nm) <= max(_SAME_LOAD_SHARE * abs(load_nm), load.resolution_nm / 2)

    def add_value(self, key: str, value: float) -> None:
        windows, mean, squares = self.moments.get(key, (0, value, 0.0))
        value = nearest_turn(value, mean) if is_cyclic(key) else value
        moved = mean + (value - mean) / (windows + 1)
        self.moments[key] = Moments(windows + 1, moved, squares + (value - mean) * (value - moved))

    def add_curve(self, key: str, step: float, amplitude: Floats) -> None:
        if key in self.curves:
            self.curves[key].add(step, amplitude)
        elif self.keeps_curves:
            self.curves[key] = PowerMean(step, amplitude)

    def freeze(self) -> Condition:
        speed_hz = None if self.first[0] is None else self.speed_sum / self.seconds
        load_nm = None if self.first[1] is None else self.load_sum / self.seconds
        curves = {key: mean.curve for key, mean in self.curves.items()}
        return Condition(speed_hz, load_nm, self.seconds, dict(self.moments), curves)


class Learner:
    """Learns one run. Runs are kept apart, because a load that is not measured may differ between them."""

    def __init__(self, setup: Setup, total_s: float | None) -> None:
        self._setup, self._total_s = setup, total_s
        self._conditions: list[_Growing] = []
        self._rates_hz: dict[str, float] = {}
        self._windows = 0
        self._done_s = 0.0
        self.hindrance = ""  # why the last window that could not be learnt was not

    @property
    def progress(self) -> LearningProgress:
        return LearningProgress(self._done_s, self._total_s)

    @property
    def complete(self) -> bool:
        return self._total_s is not None and self._done_s >= self._total_s - 0.25 and self._windows >= _FEWEST_WINDOWS

    def add(self, reading: Reading, distrusted: set[str]) -> None:
        """Learn a steady window, but for what came from `distrusted` sensors."""
        condition = self._condition_for(reading)
        seconds = reading.window.seconds
        self._windows += 1
        self._done_s += seconds
        condition.seconds += seconds
        condition.speed_sum += (reading.motion.speed_hz or 0.0) * seconds
        condition.load_sum += (reading.load.nm if reading.load else 0.0) * seconds
        self._rates_hz |= {name: waveform.rate_hz for name, waveform in reading.window.waveforms.items()}
        for key, indicator in reading.indicators.items():
            if distrusted.isdisjoint(reading.sensors_of(indicator.channel)):
                if meaning(indicator.name).tolerance or indicator.name == "residual_rms":  # the latter for NA4*
                    condition.add_value(key, to_scale(key, indicator.value))
                if key in reading.backgrounds:
                    condition.add_value(background_key(key), to_scale(key, reading.backgrounds[key]))
        for name, channel in reading.channels.items():
            condition.add_curve(f"spectrum/{name}", channel.spectrum.resolution_hz, channel.spectrum.amplitude)
        for gear in reading.gears:
            for sidebands in gear.sidebands:
                condition.add_curve(sidebands_key(gear, sidebands.harmonic), 1.0, sidebands.amplitude)

    def _condition_for(self, reading: Reading) -> _Growing:
        for condition in reversed(self._conditions):
            if condition.holds(reading):
                return condition
        first = (reading.motion.speed_hz, reading.load.nm if reading.load else None)
        self._conditions.append(_Growing(first, len(self._conditions) < _MOST_CURVES))
        return self._conditions[-1]

    def baseline(self) -> Baseline:
        if self._windows < _FEWEST_WINDOWS and self._done_s < _LONG_WINDOW_S:
            raise AnalysisError(
                f"A baseline needs 2 s of steady running, and there were {self._done_s:.1f} s. "
                + (self.hindrance or "Hold the speed and the load for longer.")
            )
        return Baseline(self._setup, dict(self._rates_hz), tuple(item.freeze() for item in self._conditions))


def background_key(key: str) -> str:
    return "~" + key


def merge(baselines: Sequence[Baseline]) -> Baseline:
    """One baseline that holds the conditions of all."""
    first = baselines[0]
    for other in baselines[1:]:
        first.check_setup(other.setup)
        if (mismatch := rate_mismatch(first, other.rates_hz.items())) is not None:
            raise AnalysisError(mismatch)
    rates_hz = {name: rate_hz for baseline in baselines for name, rate_hz in baseline.rates_hz.items()}
    return Baseline(first.setup, rates_hz, tuple(item for baseline in baselines for item in baseline.conditions))


def rate_mismatch(baseline: Baseline, rates_hz: Iterable[tuple[str, float]]) -> str | None:
    for name, rate_hz in rates_hz:
        if not same_rate(learnt_hz := baseline.rates_hz.get(name, rate_hz), rate_hz):
            return (
                f"Channel '{name}' is sampled at {rate_hz:g} Hz, and the baseline was learnt at {learnt_hz:g} Hz. "
                "Use the same rate, or learn a new baseline."
            )
    return None
