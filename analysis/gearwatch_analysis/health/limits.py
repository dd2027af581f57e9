"""The healthy range of each indicator at a given speed and load.

The range spans the means of the learnt conditions nearby, and is widened on each side by three things:

- the scatter from window to window, as a Student-t prediction bound, which allows for how short the baseline is;
- the repeatability from run to run, which no baseline of one run can show;
- the distance to the nearest learnt condition.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from gearwatch_analysis.health.assessment import ChannelView
from gearwatch_analysis.health.baseline import Baseline, Condition
from gearwatch_analysis.health.catalogue import Tolerance
from gearwatch_analysis.health.learning import is_cyclic, nearest_turn
from gearwatch_analysis.health.reading import Load

_NEAR_SPEED, _NEAR_LOAD = 0.04, 0.12  # as shares: this close, a learnt condition stands for the present one
_FARTHEST_SPEED = 0.35  # between two learnt speeds, the nearer must be this close
_LIGHT_LOAD_SHARE = 0.15  # of the highest learnt load; lighter loads are compared with this, not with each other
_OWN_SCATTER_WINDOWS = 8  # a condition this long shows its own scatter
_CAUTIOUS_DEGREES = 10
_MEDIAN_VARIANCE = {1: 1.0, 2: 0.69, 3: 0.45, 4: 0.30, 5: 0.29}  # of `judging.middle`, over that of one Gaussian value


@dataclass(frozen=True)
class Healthy:
    """One indicator over the conditions nearby, on the scale that it is judged on."""

    low: float
    high: float
    scatter: float
    degrees: int
    windows: int

    def margin(self, tolerance: Tolerance, chance: float, judged_windows: int) -> float:
        """How far beyond the means a healthy median of `judged_windows` strays, but with probability `chance`."""
        # With very few windows Student's t is so wide that nothing would ever be found. The second bound holds if the
        # scatter is no more than the tolerance assumes. Each is given half of the chance.
        proven = _quantile(self.degrees, chance / 2) * self.scatter if self.degrees else math.inf
        assumed = max(
            _quantile(math.inf, chance / 2) * tolerance.scatter,
            _quantile(self.degrees + _CAUTIOUS_DEGREES, chance / 2) * self.scatter,
        )
        statistical = min(proven, assumed) * math.sqrt(_MEDIAN_VARIANCE[judged_windows] + 1 / self.windows)
        return math.hypot(tolerance.repeatability, statistical)


@lru_cache(maxsize=1024)
def _quantile(degrees: float, chance: float) -> float:
    return -float(special.ndtri(chance) if degrees > 1000 else special.stdtrit(degrees, chance))


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    healthy: dict[str, Healthy]
    nearest: Condition
    speed_distance: float
    load_distance: float

    @property
    def between(self) -> bool:
        """Whether no learnt condition is like this one, so that the ranges are wide."""
        return self.speed_distance > _NEAR_SPEED or self.load_distance > _NEAR_LOAD

    def slack(self, tolerance: Tolerance) -> float:
        steepest = tolerance.speed_slope * self.speed_distance + tolerance.load_slope * self.load_distance
        return tolerance.most_slack * math.tanh(steepest / tolerance.most_slack)

    def learnt_rms(self, channel: str | None, frequency_hz: float) -> float:
        """Of the line at this frequency in the nearest healthy spectrum; 0 if that was not kept."""
        if (curve := self.nearest.curves.get(f"spectrum/{channel}")) is None:
            return 0.0
        line = round(frequency_hz / curve.step)
        return float(curve.amplitude[line]) / math.sqrt(2) if line < len(curve.amplitude) else 0.0


class Limits:
    def __init__(self, baseline: Baseline) -> None:
        self.baseline = baseline
        conditions = baseline.conditions
        self._speeds_hz = np.array([item.speed_hz for item in conditions], dtype=float)  # NaN where not measured
        self._loads_nm = np.array([item.load_nm for item in conditions], dtype=float)
        self._light_nm = _LIGHT_LOAD_SHARE * float(np.max(np.abs(np.nan_to_num(self._loads_nm))))
        self._pooled: dict[str, tuple[float, int]] = {}
        for condition in conditions:
            for key, moments in condition.moments.items():
                squares, degrees = self._pooled.get(key, (0.0, 0))
                self._pooled[key] = (squares + moments.squares, degrees + moments.windows - 1)
        self._recent: dict[tuple[int, ...], dict[str, Healthy]] = {}

    def is_loud(self, view: ChannelView) -> bool:
        """Whether the channel is at least half as loud as in the quietest running that was learnt."""
        key = f"rms/{view.channel}"
        learnt = [item.moments[key].mean for item in self.baseline.conditions if key in item.moments]
        return bool(learnt) and view.levels.rms >= math.exp(min(learnt)) / 2

    def near(self, speed_hz: float | None, load: Load | None) -> Neighbourhood | None:
        """None outside what was learnt."""
        comparable = np.isnan(self._speeds_hz) == (speed_hz is None)
        faster = np.nan_to_num(np.log(self._speeds_hz / speed_hz)) if speed_hz else np.zeros(len(comparable))
        heavier = np.zeros(len(comparable))
        if load is not None:
            scale_nm = max(abs(load.nm), self._light_nm, load.resolution_nm / _NEAR_LOAD / 2, 1e-12)
            heavier = np.nan_to_num((self._loads_nm - load.nm) / np.maximum(np.abs(self._loads_nm), scale_nm))
        distance = np.where(comparable, np.hypot(faster / _NEAR_SPEED, heavier / _NEAR_LOAD), np.inf)
        alike = comparable & (np.abs(faster) <= _NEAR_SPEED) & (np.abs(heavier) <= _NEAR_LOAD)
        chosen = alike if alike.any() else _surrounding(faster, heavier, distance)
        if chosen is None:
            return None
        nearest = int(np.argmin(np.where(chosen, distance, np.inf)))
        if abs(faster[nearest]) > _FARTHEST_SPEED:
            return None
        healthy = self._healthy(tuple(np.flatnonzero(chosen).tolist()))
        distances = abs(float(faster[nearest])), abs(float(heavier[nearest]))
        return Neighbourhood(healthy, self.baseline.conditions[nearest], *distances)

    def _healthy(self, chosen: tuple[int, ...]) -> dict[str, Healthy]:
        if chosen not in self._recent:
            if len(self._recent) >= 8:
                self._recent.clear()
            conditions = [self.baseline.conditions[number] for number in chosen]
            keys = set.intersection(*(set(condition.moments) for condition in conditions))
            self._recent[chosen] = {key: self._combine(key, conditions) for key in keys}
        return self._recent[chosen]

    def _combine(self, key: str, conditions: Sequence[Condition]) -> Healthy:
        moments = [condition.moments[key] for condition in conditions]
        means = [nearest_turn(item.mean, moments[0].mean) if is_cyclic(key) else item.mean for item in moments]
        squares, degrees = self._pooled[key]
        variances = [item.squares / (item.windows - 1) for item in moments if item.windows >= _OWN_SCATTER_WINDOWS]
        scatter = math.sqrt(max([squares / max(degrees, 1), *variances]))
        return Healthy(min(means), max(means), scatter, degrees, max(item.windows for item in moments))


def _surrounding(faster: np.ndarray, heavier: np.ndarray, distance: np.ndarray) -> np.ndarray | None:
    """The nearest condition on each of the four sides, with any runs like it. None if a side has none."""
    chosen = np.zeros(len(distance), dtype=bool)
    for speed_side, load_side in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        side = (speed_side * faster >= -_NEAR_SPEED) & (load_side * heavier >= -_NEAR_LOAD) & np.isfinite(distance)
        if not side.any():
            return None
        nearest = np.argmin(np.where(side, distance, np.inf))
        alike = (np.abs(faster - faster[nearest]) <= _NEAR_SPEED) & (np.abs(heavier - heavier[nearest]) <= _NEAR_LOAD)
        chosen |= side & alike
    return chosen
