"""Sets each indicator against its healthy range, by its median over the last few windows.

The median takes no notice of one knock or one glitch, and a real change moves all indicators in the same window.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gearwatch_analysis.health.assessment import Indicator
from gearwatch_analysis.health.catalogue import Tolerance, meaning
from gearwatch_analysis.health.learning import background_key, from_scale, is_cyclic, nearest_turn, to_scale
from gearwatch_analysis.health.limits import Neighbourhood
from gearwatch_analysis.health.reading import Reading
from gearwatch_analysis.health.settings import Settings

DEPTH = 5  # windows
_WINDOWS_PER_DAY = 86_400
_DEADBAND = 0.8  # an indicator that is out stays out until its score falls under this


@dataclass(frozen=True)
class Deviation:
    """`score` is how many margins the indicator lies beyond the healthy means, and negative for a fall.

    `lift` is its change from the middle of those means, on the scale that it is judged on and with no allowance.
    """

    indicator: Indicator
    score: float
    lift: float
    newest_lift: float  # of this window alone
    clarity: float  # the share of the indicator's power that stands above its background
    out: bool
    falls_count: bool

    @property
    def family(self) -> str:
        return self.indicator.name.partition(":")[0]

    @property
    def risen(self) -> bool:
        return self.out and self.score > 0

    @property
    def weight(self) -> float:
        return abs(self.score) if self.falls_count else max(self.score, 0.0)


class _Sample(NamedTuple):
    change: float
    lift: float
    value: float
    low: float
    high: float
    clarity: float


def middle(changes: Sequence[float]) -> float:
    """The median of sorted values; of two, the one nearer to no change, since either might be a knock."""
    if len(changes) == 2:
        return min(changes, key=abs)
    return (changes[(len(changes) - 1) // 2] + changes[len(changes) // 2]) / 2


class Judge:
    def __init__(self, settings: Settings) -> None:
        self._chance = settings.false_alarms_per_day / _WINDOWS_PER_DAY
        self._widening = settings.margin_factor
        self._history: dict[str, deque[_Sample]] = {}
        self._out: set[str] = set()

    def judge(self, reading: Reading, near: Neighbourhood, distrusted: set[str]) -> list[Deviation]:
        """Also writes each judged indicator's limits into `reading`."""
        judged = [
            (key, indicator, tolerance)
            for key, indicator in reading.indicators.items()
            if key in near.healthy
            and (tolerance := meaning(indicator.name).tolerance) is not None
            and distrusted.isdisjoint(reading.sensors_of(indicator.channel))
        ]
        self._history = {key: self._history.get(key) or deque(maxlen=DEPTH) for key, _, _ in judged}
        # The day's chance is shared by both sides of every indicator; a power of two keeps the quantiles few.
        chance = self._chance / 2 ** math.ceil(math.log2(2 * len(judged) + 1))
        deviations = []
        for key, indicator, tolerance in judged:
            history = self._history[key]
            history.append(sample := _sample(reading, key, near, tolerance))
            margin = self._widening * near.healthy[key].margin(tolerance, chance, len(history))
            reading.indicators[key] = _with_limits(indicator, sample, margin, tolerance)
            ordered = sorted(history)
            change = middle([item.change for item in ordered])
            shown = ordered[len(ordered) // 2 if change > 0 else (len(ordered) - 1) // 2]
            score, lift = change / margin, middle(sorted(item.lift for item in history))
            out = (abs(score) if tolerance.falls_count else score) > (_DEADBAND if key in self._out else 1.0)
            evidence = _with_limits(indicator, shown, margin, tolerance)
            clarity = middle(sorted(item.clarity for item in history))
            deviations.append(Deviation(evidence, score, lift, sample.lift, clarity, out, tolerance.falls_count))
        self._out = {deviation.indicator.key for deviation in deviations if deviation.out}
        return deviations


def _sample(reading: Reading, key: str, near: Neighbourhood, tolerance: Tolerance) -> _Sample:
    healthy, value = near.healthy[key], reading.indicators[key].value
    scaled, background = to_scale(key, value), reading.backgrounds.get(key, 0.0)
    if is_cyclic(key):
        value = scaled = nearest_turn(scaled, healthy.low)
    slack = near.slack(tolerance)
    low = -math.inf if near.between and tolerance.can_vanish else healthy.low - slack
    high = healthy.high + slack
    for mains_hz in reading.on_mains_hz.get(key, ()):
        high = max(high, to_scale(key, near.learnt_rms(reading.indicators[key].channel, mains_hz)))
    lift = scaled - (healthy.low + healthy.high) / 2
    if scaled > high and (noise := near.healthy.get(background_key(key))) is not None:
        # More random vibration lifts every line. That share of a rise says nothing about this shaft.
        added = background**2 - math.exp(2 * noise.high)
        scaled = max(high, to_scale(key, math.sqrt(max(value**2 - max(added, 0.0), 0.0))))
    change = scaled - min(max(scaled, low), high)
    clarity = max(0.0, 1 - (background / value) ** 2) if background and value else 1.0
    return _Sample(change, lift, value, low, high, clarity)


def _with_limits(indicator: Indicator, sample: _Sample, margin: float, tolerance: Tolerance) -> Indicator:
    low = from_scale(indicator.key, sample.low - margin) if tolerance.falls_count else 0.0
    high = from_scale(indicator.key, sample.high + margin)
    place = indicator.channel, indicator.shaft, indicator.mesh
    return Indicator(indicator.name, sample.value, *place, indicator.unit, low, high)
