"""Sets each indicator against its healthy range, by its median over the last few windows.

The median takes no notice of one knock or one glitch, and a real change moves all indicators in the same window.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from gearwatch_analysis.health.assessment import Indicator
from gearwatch_analysis.health.catalogue import Tolerance, meaning
from gearwatch_analysis.health.learning import background_key, from_scale, is_cyclic, nearest_turn, to_scale
from gearwatch_analysis.health.limits import Neighbourhood
from gearwatch_analysis.health.reading import Reading

DEPTH = 5  # windows
_WINDOWS_PER_DAY = 86_400
_DEADBAND = 0.8  # an indicator that is out stays out until its score falls under this


@dataclass(frozen=True)
class Deviation:
    """`change` is how far the indicator lies beyond the healthy means, and `score` the same in margins. Both are
    negative for a fall. `lift` is the change from the middle of the healthy means, without any allowance."""

    indicator: Indicator
    change: float
    score: float
    lift: float
    newest_lift: float  # of this window alone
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


def middle(changes: Sequence[float]) -> float:
    """The median of sorted values; of two, the one nearer to no change, since either might be a knock."""
    if len(changes) == 2:
        return min(changes, key=abs)
    return (changes[(len(changes) - 1) // 2] + changes[len(changes) // 2]) / 2


class Judge:
    def __init__(self, false_alarms_per_day: float) -> None:
        self._chance = false_alarms_per_day / _WINDOWS_PER_DAY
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
            margin = near.healthy[key].margin(tolerance, chance, len(history))
            reading.indicators[key] = _with_limits(indicator, sample, margin, tolerance)
            ordered = sorted(history)
            change = middle([item.change for item in ordered])
            shown = ordered[len(ordered) // 2 if change > 0 else (len(ordered) - 1) // 2]
            score, lift = change / margin, middle(sorted(item.lift for item in history))
            out = (abs(score) if tolerance.falls_count else score) > (_DEADBAND if key in self._out else 1.0)
            evidence = _with_limits(indicator, shown, margin, tolerance)
            deviations.append(Deviation(evidence, change, score, lift, sample.lift, out, tolerance.falls_count))
        self._out = {deviation.indicator.key for deviation in deviations if deviation.out}
        return deviations


def _sample(reading: Reading, key: str, near: Neighbourhood, tolerance: Tolerance) -> _Sample:
    healthy, value = near.healthy[key], reading.indicators[key].value
    scaled = to_scale(key, value)
    if is_cyclic(key):
        value = scaled = nearest_turn(scaled, healthy.low)
    slack = near.slack(tolerance)
    low, high = healthy.low - slack, healthy.high + slack
    lift = scaled - (healthy.low + healthy.high) / 2
    if scaled > high and (noise := near.healthy.get(background_key(key))) is not None:
        # More random vibration lifts every line. That share of a rise says nothing about this shaft.
        added = reading.backgrounds[key] ** 2 - math.exp(2 * noise.high)
        scaled = max(high, to_scale(key, math.sqrt(max(value**2 - max(added, 0.0), 0.0))))
    change = scaled - min(max(scaled, low), high)
    return _Sample(change, lift, value, low, high)


def _with_limits(indicator: Indicator, sample: _Sample, margin: float, tolerance: Tolerance) -> Indicator:
    key = indicator.key
    low = from_scale(key, sample.low - margin) if tolerance.falls_count else 0.0
    return replace(indicator, value=sample.value, low=low, high=from_scale(key, sample.high + margin))
