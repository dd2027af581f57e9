"""Edges from sampled pulse trains: switching levels, sub-sample edge times, and quadrature decoding.

Everything here streams, and gives the same result however the samples are cut into chunks.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gearwatch_analysis.measurement import AngleSensor, Edges, Floats

WINDOW = 4096  # samples that are judged together; also the longest that an edge may take to pass the hysteresis

_HYSTERESIS = 0.4  # the share of the way from the threshold to the nearer level that confirms an edge
_LEAST_SWING = 0.02  # volts; hum and crosstalk at a standstill stay under it
_LOGIC_SWING = 1.0  # volts; nothing but a pulse train swings this far, window after window
_CONVINCING_WINDOWS = 8


@dataclass(frozen=True)
class Levels:
    """An edge is timed where it crosses `threshold`, and counts once it is `hysteresis` beyond it."""

    threshold: float
    hysteresis: float


class LevelFinder:
    """Finds the two levels of a pulse train among stretches of standstill, noise and stray spikes."""

    def __init__(self) -> None:
        self._unjudged: Floats = np.empty(0)
        self._ranges: list[tuple[float, float]] = []  # of each window that holds pulses
        self._logic_windows = 0
        self._square_windows = 0

    @property
    def certain(self) -> bool:
        """True once further samples would not change the result."""
        return self._logic_windows >= _CONVINCING_WINDOWS

    @property
    def square(self) -> bool:
        """Whether the signal switches between two flat levels, as no vibration does."""
        last = _pulse_range(self._unjudged)
        windows = self._square_windows + bool(last and _is_square(self._unjudged, *last))
        return windows > len(self._ranges) / 2

    def feed(self, values: Floats) -> None:
        samples = np.concatenate([self._unjudged, values[np.isfinite(values)]])
        # Windows share one sample, so that a step between two of them is seen.
        while len(samples) > WINDOW and not self.certain:
            if found := _pulse_range(samples[: WINDOW + 1]):
                self._ranges.append(found)
                self._logic_windows += found[1] - found[0] >= _LOGIC_SWING
                self._square_windows += _is_square(samples[: WINDOW + 1], *found)
            samples = samples[WINDOW:]
        self._unjudged = samples[:0] if self.certain else samples

    def levels(self, threshold: float | None = None) -> Levels | None:
        """The levels to switch at, around `threshold` if it is given. None if nothing but noise was seen."""
        last = _pulse_range(self._unjudged)
        ranges = np.array([*self._ranges, last] if last else self._ranges)
        if not len(ranges):
            return None if threshold is None else Levels(threshold, 0.0)
        swings = ranges[:, 1] - ranges[:, 0]
        # The widest few may be spikes, and the narrow ones crosstalk.
        typical = np.sort(swings)[-1 - min(2, (len(swings) - 1) // 2)]
        low, high = np.median(ranges[swings >= typical / 2], axis=0)
        if threshold is None:
            threshold = float(low + high) / 2
        return Levels(threshold, _HYSTERESIS * max(0.0, float(min(threshold - low, high - threshold))))


def _pulse_range(window: Floats) -> tuple[float, float] | None:
    """The low and the high level of a window, or None if it holds only noise."""
    if len(window) < 2:
        return None
    low, high = float(window.min()), float(window.max())
    swing = high - low
    if swing < _LEAST_SWING:
        return None
    changes = np.abs(np.diff(window))
    if swing < 4 * changes[changes > 0].min() and not (swing >= _LOGIC_SWING / 2 and low < 0.35 * high):
        return None  # a converter that flickers between neighbouring codes
    in_the_middle = float(np.mean(np.abs(window - (low + high) / 2) < swing * _HYSTERESIS / 2))
    if in_the_middle < 0.45:  # a sine spends a quarter of its time there, and Gaussian noise four fifths
        return low, high
    resting = float(np.median(window))
    if swing < 25 * np.median(np.abs(window - resting)):
        return None
    return resting, high  # a magnetic pickup rests at zero, between a positive and a negative spike


def _is_square(window: Floats, low: float, high: float) -> bool:
    upper = window > (low + high) / 2
    if np.count_nonzero(upper) < 2:
        return False  # a spike
    flat = np.abs(window - np.where(upper, np.median(window[upper]), np.median(window[~upper]))) < 0.05 * (high - low)
    return bool(flat.mean() > 0.7 and flat[upper].mean() > 0.5 and flat[~upper].mean() > 0.5)


class _Trigger:
    """A Schmitt trigger on one line. Positions are in samples from the first one."""

    def __init__(self, levels: Levels) -> None:
        self._levels = levels
        self._seen = 0
        self._last: float | None = None
        self._last_crossing = 0.0
        self.high = False

    def feed(self, values: Floats) -> tuple[Floats, NDArray[np.bool_]]:
        """The position of each edge, and whether it rises."""
        centred = values - self._levels.threshold
        if self._last is None:
            self._last, self.high = float(centred[0]), bool(centred[0] > 0)
        joined = np.concatenate([[self._last], centred])
        above = joined > 0
        after = np.flatnonzero(above[1:] != above[:-1])
        share = joined[after] / (joined[after] - joined[after + 1])
        crossings = np.concatenate([[self._last_crossing], (self._seen + after - 1) + share])

        beyond = np.flatnonzero((centred > self._levels.hysteresis) | (centred <= -self._levels.hysteresis))
        states = np.concatenate([[self.high], centred[beyond] > 0])
        switched = np.flatnonzero(states[1:] != states[:-1])
        confirmed = beyond[switched]
        positions = crossings[np.searchsorted(after, confirmed, side="right")]
        positions = np.maximum(positions, self._seen + confirmed - WINDOW)

        self._seen += len(values)
        self._last, self._last_crossing, self.high = float(joined[-1]), float(crossings[-1]), bool(states[-1])
        return positions, states[1:][switched]


class EdgeDecoder:
    """Turns one gap-free stretch of an angle sensor's sampled lines into `Edges`.

    The lines are the tachometer's, or an encoder's A and B, and then the index if there is one. A tachometer steps on
    each rising edge. An encoder steps on every edge of A and B, forward when A leads.
    """

    def __init__(self, sensor: AngleSensor, levels: list[Levels], rate_hz: float, start_s: float) -> None:
        self._sensor, self._rate_hz, self._start_s = sensor, rate_hz, start_s
        self._triggers = [_Trigger(line) for line in levels]
        self._index_line = 2 if sensor.quadrature else 1
        self._held = (np.empty(0), np.empty(0, np.int64), np.empty(0, np.bool_))  # positions, lines, rising
        self._seen = 0
        self._given = 0
        self._high: list[bool] = []
        self._direction = 1
        self.doubtful_steps = 0  # times that A and B switched between the same two samples

    def feed(self, lines: list[Floats]) -> Edges | None:
        """The edges that further samples cannot change. They trail the samples by `WINDOW`."""
        if not len(lines[0]):
            return None
        found = [self._held]
        for number, (trigger, values) in enumerate(zip(self._triggers, lines, strict=True)):
            if not self._seen:
                trigger.feed(values[:1])
                self._high.append(trigger.high)
                values = values[1:]
            positions, rising = trigger.feed(values)
            found.append((positions, np.full(len(positions), number), rising))
        self._seen += len(lines[0])
        positions, numbers, rising = (np.concatenate(part) for part in zip(*found, strict=True))
        order = np.lexsort((numbers, positions))
        self._held = positions[order], numbers[order], rising[order]
        return self._give(self._seen - WINDOW - 1)

    def finish(self) -> Edges | None:
        """The rest, at the end of the stretch."""
        return self._give(self._seen)

    def _give(self, until: int) -> Edges | None:
        if until <= self._given:
            return None
        count = np.searchsorted(self._held[0], until)
        positions, numbers, rising = self._held[0][:count], self._held[1][:count], self._held[2][:count]
        self._held = self._held[0][count:], self._held[1][count:], self._held[2][count:]
        index = positions[(numbers == self._index_line) & rising]
        if self._sensor.quadrature:
            moving = numbers < self._index_line
            positions = positions[moving]
            steps = self._steps(positions, numbers[moving], rising[moving])
        else:
            positions = positions[(numbers == 0) & rising]
            steps = np.ones(len(positions), np.int8)
        start_s, end_s = (self._start_s + place / self._rate_hz for place in (self._given, until))
        self._given = until
        times_s, index_s = (self._start_s + places / self._rate_hz for places in (positions, index))
        return Edges(self._sensor, start_s, end_s, times_s, steps, index_s)

    def _steps(self, positions: Floats, numbers: NDArray[np.int64], rising: NDArray[np.bool_]) -> NDArray[np.int8]:
        if not len(positions):
            return np.empty(0, np.int8)
        a, b = (self._high[line] ^ (np.cumsum(numbers == line) % 2 == 1) for line in (0, 1))
        self._high[:2] = bool(a[-1]), bool(b[-1])
        steps = np.where(np.where(numbers == 0, rising != b, rising == a), 1, -1).astype(np.int8)
        # The order of two edges between the same samples is unknown, but a shaft that fast does not turn round.
        for first in np.flatnonzero((np.diff(np.floor(positions)) == 0) & (np.diff(numbers) != 0)):
            steps[first : first + 2] = steps[first - 1] if first else self._direction
            self.doubtful_steps += 1
        self._direction = int(steps[-1])
        return steps
