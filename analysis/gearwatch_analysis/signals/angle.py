"""The angle of a shaft against time, from the edges of a tachometer or an encoder."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Edges, Floats

_NEIGHBOURS = 9  # intervals that say how long one interval should be
_STEADY_SCATTER = 0.12  # a shaft that is coming to rest changes its intervals by more than this
_MOST_MISSED = 5  # a longer silence is a standstill
_COUNTS_PER_LINE = 4
_ON_SAMPLES = 0.8  # how alike the knots' places between two samples are, from 0 to 1
_ROUNDING_RMS = 0.34  # in samples; rounding alone gives 0.29
_HIGHEST_DEGREE = 7
_KNOTS_PER_TERM = 3
_CURVE_STEPS = 16  # between two knots


@dataclass(frozen=True, eq=False)
class ShaftAngle:
    """Turns against time, straight between the knots. When `indexed`, the index pulse falls on whole turns."""

    times_s: Floats
    turns: Floats
    indexed: bool = False
    repairs: int = 0  # missed or doubled pulses that were put right

    @classmethod
    def steady(cls, speed_hz: float, start_s: float, end_s: float) -> ShaftAngle:
        return cls(np.array([start_s, end_s]), np.array([0.0, speed_hz * (end_s - start_s)]))

    @property
    def mean_speed_hz(self) -> float:
        return float((self.turns[-1] - self.turns[0]) / (self.times_s[-1] - self.times_s[0]))

    def at(self, times_s: Floats) -> Floats:
        """Before the first knot and after the last, the angle stands still."""
        return np.interp(times_s, self.times_s, self.turns)

    def speed_hz(self, times_s: Floats) -> Floats:
        """The mean speed between each of `times_s` and the next."""
        return np.diff(self.at(times_s)) / np.diff(times_s)

    def geared(self, ratio: float) -> ShaftAngle:
        """The angle of a shaft that makes `ratio` turns for each turn of this one."""
        return replace(self, turns=self.turns * ratio, indexed=self.indexed and abs(ratio) == 1)

    def smoothed(self, knots: int) -> ShaftAngle:
        """Averaged over `knots` knots. Over one whole turn, that cancels the uneven spacing of the marks."""
        if knots < 2 or len(self.times_s) < knots + 2:
            return self
        return replace(self, times_s=_running_mean(self.times_s, knots), turns=_running_mean(self.turns, knots))

    def unrounded(self, rate_hz: float) -> ShaftAngle:
        """The plainest curve that explains knots which were rounded to samples at `rate_hz`; else this angle.

        A sharp pulse is timed only to a sample. At a steady speed that error repeats, and puts false sidebands round
        the mesh lines.
        """
        samples = (self.times_s - self.times_s[0]) * rate_hz
        if abs(np.mean(np.exp(2j * np.pi * samples))) < _ON_SAMPLES:
            return self
        for degree in range(1, min(_HIGHEST_DEGREE + 1, len(samples) // _KNOTS_PER_TERM)):
            curve = np.polynomial.Chebyshev.fit(self.turns, samples, degree)(self.turns)
            if np.std(samples - curve) <= _ROUNDING_RMS and np.all(np.diff(curve) > 0):
                return replace(self, times_s=self.times_s[0] + curve / rate_hz)
        return self

    def curved(self) -> ShaftAngle:
        """With more knots, on a cubic spline. Straight lines from pulse to pulse would err alike in every turn."""
        from scipy.interpolate import CubicSpline  # slow to import, and few rigs need it

        times_s = np.linspace(self.times_s[0], self.times_s[-1], _CURVE_STEPS * len(self.times_s))
        return replace(self, times_s=times_s, turns=CubicSpline(self.times_s, self.turns)(times_s))

    def extended(self, start_s: float, end_s: float) -> ShaftAngle:
        """Carried on to `start_s` and `end_s` at the speed of its first and its last eighth."""
        times_s, turns = self.times_s, self.turns
        reach = max(1, len(times_s) // 8)
        if start_s < times_s[0]:
            speed_hz = (turns[reach] - turns[0]) / (times_s[reach] - times_s[0])
            times_s, turns = np.r_[start_s, times_s], np.r_[turns[0] - speed_hz * (times_s[0] - start_s), turns]
        if end_s > times_s[-1]:
            speed_hz = (turns[-1] - turns[-1 - reach]) / (times_s[-1] - times_s[-1 - reach])
            times_s, turns = np.r_[times_s, end_s], np.r_[turns, turns[-1] + speed_hz * (end_s - times_s[-1])]
        return replace(self, times_s=times_s, turns=turns)


def shaft_angle(edges: Edges) -> ShaftAngle:
    """The angle at each edge. The pulse of a once-a-turn tachometer is its index."""
    sensor = edges.sensor
    if len(edges.times_s) < 2 or edges.times_s[-1] <= edges.times_s[0]:
        raise AnalysisError(
            f"'{sensor.name}' gave {len(edges.times_s)} pulses, and an angle needs two. "
            "Check that the shaft turned, and the channel's column and threshold."
        )
    if sensor.quadrature:
        times_s = edges.times_s
        # A step back crosses the same mark as the step forward that it undoes.
        counts = (np.cumsum(edges.steps, dtype=np.int64) + (edges.steps < 0)).astype(float)
        repairs = _restore_lost_lines(times_s, counts, edges.index_s, sensor.steps_per_rev)
    else:
        times_s = _without_doubles(edges.times_s)
        steps = _steps_between(times_s)
        counts = np.r_[0.0, np.cumsum(steps)]
        repairs = len(edges.times_s) - len(times_s) + int(np.sum(steps - 1))
    angle = ShaftAngle(times_s, counts / sensor.steps_per_rev, sensor.steps_per_rev == 1, repairs)
    index_s = edges.index_s[(edges.index_s >= times_s[0]) & (edges.index_s <= times_s[-1])]
    if len(index_s) == 0:
        return angle
    return replace(angle, turns=angle.turns - mean_phase(angle.at(index_s)), indexed=True)


def mean_phase(turns: Floats) -> float:
    """The mean of angles that are alike but for whole turns, from -0.5 to 0.5."""
    return float(np.angle(np.mean(np.exp(2j * np.pi * turns))) / (2 * np.pi))


def _running_mean(values: Floats, length: int) -> Floats:
    sums = np.r_[0.0, np.cumsum(values - values[0])]
    return values[0] + (sums[length:] - sums[:-length]) / length


def _without_doubles(times_s: Floats) -> Floats:
    """Drop each pulse that splits what should be one interval."""
    intervals = np.diff(times_s)
    if len(intervals) < 3:
        return times_s
    usual = ndimage.percentile_filter(intervals, 60, _NEIGHBOURS, mode="mirror")
    keep = np.ones(len(times_s), dtype=bool)
    for short in np.flatnonzero(intervals < 0.6 * usual):
        if not (keep[short] and keep[short + 1]):
            continue
        # One end of the short interval is false: the one whose removal leaves an interval nearest the usual.
        before = intervals[short - 1] if short > 0 else usual[short]
        after = intervals[short + 1] if short + 1 < len(intervals) else usual[short]
        misfits = [abs((neighbour + intervals[short]) / usual[short] - 1) for neighbour in (before, after)]
        if min(misfits) < 0.25 or short in (0, len(intervals) - 1):
            keep[short + int(misfits[1] <= misfits[0])] = False
    return times_s[keep]


def _steps_between(times_s: Floats) -> Floats:
    """One for each interval, or more where a steadily turning shaft has missed pulses."""
    intervals = np.diff(times_s)
    usual = np.maximum(ndimage.median_filter(intervals, _NEIGHBOURS, mode="mirror"), np.finfo(float).tiny)
    steady = ndimage.median_filter(np.abs(intervals / usual - 1), _NEIGHBOURS, mode="mirror") < _STEADY_SCATTER
    shares = np.r_[1.0, intervals / usual, 1.0]
    steady &= np.maximum(np.abs(shares[:-2] - 1), np.abs(shares[2:] - 1)) < 2 * _STEADY_SCATTER
    steps = np.rint(intervals / usual)
    return np.where(steady & (steps > 1) & (steps <= _MOST_MISSED + 1), steps, 1.0)


def _restore_lost_lines(times_s: Floats, counts: Floats, index_s: Floats, counts_per_rev: int) -> int:
    """Correct `counts` in place where a turn from index to index is a few lines short or long."""
    marks = np.searchsorted(times_s, index_s[(index_s > times_s[0]) & (index_s < times_s[-1])])
    turned = np.diff(counts[marks])
    missing = _COUNTS_PER_LINE * np.rint((np.sign(turned) * counts_per_rev - turned) / _COUNTS_PER_LINE)
    slipped = np.flatnonzero((missing != 0) & (np.abs(missing) <= min(_MOST_MISSED * 4, counts_per_rev / 4)))
    for turn in slipped:
        inside = slice(marks[turn], marks[turn + 1] + 1)
        steps, intervals = np.diff(counts[inside]), np.diff(times_s[inside])
        shortfall = (np.sign(turned[turn]) * intervals / np.median(intervals) - steps) * np.sign(missing[turn])
        counts[marks[turn] + int(np.argmax(shortfall)) + 1 :] += missing[turn]
    return len(slipped)
