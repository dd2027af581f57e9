"""Remaining life, from how a finding's leading indicator has grown.

Damage feeds on itself: by Paris' law a crack grows at least exponentially, and in the end much faster. The level at
which a part fails is known only roughly. So the interval runs from the faster law reaching the failure level over 2.5
to plain exponential growth reaching 2.5 times that level, each widened by the uncertainty of the fitted rate.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gearwatch_analysis.health.assessment import RemainingLife
from gearwatch_analysis.health.catalogue import title
from gearwatch_analysis.health.findings import Finding
from gearwatch_analysis.health.judging import Deviation
from gearwatch_analysis.health.wording import duration
from gearwatch_analysis.measurement import Floats

# Amplitudes. A ratio such as kurtosis levels off while the damage goes on growing.
_TRENDED = ("residual_low", "residual_mid", "residual_high", "residual_peak", "sidebands", "mesh_harmonics")
_ALSO_TRENDED = ("shaft_1x", "shaft_2x", "random_rms", "rms")
_MOST_POINTS = 128
_FEWEST_POINTS = 12
_ONSET_SHARE = 0.3  # of the present rise: the record is taken from where it last lay under this
_LEAST_GROWTH = math.log(1.2)
_STANDARD_ERRORS = 3.0
_LEVEL_SPREAD = math.log(2.5)
_STEEPENING = 0.5  # the fast law: the rate of growth rises with this power of the level

NO_TREND = RemainingLife("No trend: nothing is growing steadily, so no remaining life can be given.")


@dataclass(frozen=True)
class _Point:
    time_s: float
    seconds: float
    lifts: dict[str, float]


class Trend:
    """A bounded record over running time. Old points are merged, so that it reaches back for ever."""

    def __init__(self, failure_ratio: float) -> None:
        self._failure_lift = math.log(failure_ratio)
        self._points: list[_Point] = []
        self._running_s = 0.0

    def add(self, seconds: float, deviations: Sequence[Deviation]) -> None:
        lifts = {item.indicator.key: item.newest_lift for item in deviations if item.family in _TRENDED + _ALSO_TRENDED}
        self._points.append(_Point(self._running_s + seconds / 2, seconds, lifts))
        self._running_s += seconds
        if len(self._points) > _MOST_POINTS:
            pairs = zip(self._points, self._points[1:], strict=False)
            widths = [(old.seconds + new.seconds) / (self._running_s - new.time_s) for old, new in pairs]
            place = int(np.argmin(widths))  # the pair that is narrowest for its age
            self._points[place : place + 2] = [_merged(*self._points[place : place + 2])]

    def remaining_life(self, findings: Sequence[Finding], deviations: Sequence[Deviation]) -> RemainingLife:
        """Of the surest finding that is not a sensor's."""
        finding = next((item for item in findings if item.component != "sensor"), None)
        families = _TRENDED if finding is not None and finding.component == "gear" else _ALSO_TRENDED
        signs = [
            item
            for item in deviations
            if finding and item.risen and item.family in families and item.indicator.shaft in (None, finding.shaft)
        ]
        if not signs:
            return NO_TREND
        lead = max(signs, key=lambda item: item.lift)
        record = np.array([(p.time_s, p.lifts[key]) for p in self._points if (key := lead.indicator.key) in p.lifts])
        growth = _growth(record[:, 0] - self._running_s, record[:, 1], lead.lift)
        if growth is None:
            return NO_TREND
        lift, rate, error = growth
        rise = self._failure_lift - lift
        seconds = (_fast_s(rise, rate) + max(rise, 0.0) / rate) / 2
        low_s = _fast_s(rise - _LEVEL_SPREAD, rate + _STANDARD_ERRORS * error)
        high_s = max(rise + _LEVEL_SPREAD, _LEVEL_SPREAD) / max(rate - _STANDARD_ERRORS * error, rate / 4)
        message = (
            f"{title(lead.indicator.name)} doubles every {duration(math.log(2) / rate)}. At this speed and load, "
            f"expect failure in about {duration(seconds)} of running: between {duration(low_s)} and {duration(high_s)}."
        )
        limit = lead.indicator.value * math.exp(self._failure_lift - lead.lift)
        return RemainingLife(message, lead.indicator.key, limit, seconds, low_s, high_s)


def _merged(old: _Point, new: _Point) -> _Point:
    seconds = old.seconds + new.seconds
    share = old.seconds / seconds
    lifts = {key: lift + share * (old.lifts.get(key, lift) - lift) for key, lift in new.lifts.items()}
    return _Point(new.time_s + share * (old.time_s - new.time_s), seconds, lifts)


def _growth(times_s: Floats, lifts: Floats, present: float) -> tuple[float, float, float] | None:
    """The lift at time 0, its rate and that rate's standard error. None unless it grew early and late in the record,
    which tells a trend from a step."""
    healthy = np.flatnonzero(lifts < _ONSET_SHARE * present)
    onset = healthy[-1] + 1 if len(healthy) else 0
    times_s, lifts = times_s[onset:], lifts[onset:]
    if len(lifts) < _FEWEST_POINTS:
        return None
    half = int(np.clip(np.searchsorted(times_s, times_s[0] / 2), _FEWEST_POINTS // 2, len(lifts) - _FEWEST_POINTS // 2))
    early, late = _line(times_s[:half], lifts[:half]), _line(times_s[half:], lifts[half:])
    if any(rate <= _STANDARD_ERRORS * error for _, rate, error in (early, late)):
        return None
    return late if late[1] * -times_s[0] >= _LEAST_GROWTH else None


def _line(times_s: Floats, lifts: Floats) -> tuple[float, float, float]:
    centred_s = times_s - times_s.mean()
    spread = float(centred_s @ centred_s)
    rate = float(centred_s @ lifts) / spread
    misfit = lifts - lifts.mean() - rate * centred_s
    error = math.sqrt(float(misfit @ misfit) / (len(lifts) - 2) / spread)
    return float(lifts.mean() - rate * times_s.mean()), rate, error


def _fast_s(rise: float, rate: float) -> float:
    return -math.expm1(-_STEEPENING * max(rise, 0.0)) / (_STEEPENING * rate)
