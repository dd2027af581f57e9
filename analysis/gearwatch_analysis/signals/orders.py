"""From time to shaft angle: resampling, the order spectrum and the synchronous average."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, ndimage

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats, Waveform
from gearwatch_analysis.signals.angle import ShaftAngle
from gearwatch_analysis.signals.spectrum import hann

Complexes = NDArray[np.complex128]

_SPEED_CHECKS = 16
_WIDEST_SPEED_RANGE = 50.0
_MOST_SAMPLES = 1 << 27


@dataclass(frozen=True, eq=False)
class AngleSignal:
    """Samples at even steps of a shaft's angle, from `start_turns`. They hold nothing above `top_order`."""

    values: Floats
    samples_per_turn: float
    start_turns: float
    top_order: float

    @property
    def turns(self) -> float:
        return len(self.values) / self.samples_per_turn


def resample(waveform: Waveform, angle: ShaftAngle, top_order: float) -> AngleSignal:
    """The waveform without its mean, against the angle of a shaft that turns one way throughout.

    Nothing aliases. The signal is cut off at `top_order` of the highest speed, and sampled finely enough to hold
    that frequency at the lowest speed.
    """
    last_s = waveform.end_s - 1 / waveform.rate_hz
    start_s, end_s = max(waveform.start_s, angle.times_s[0]), min(last_s, angle.times_s[-1])
    if end_s <= start_s:
        raise AnalysisError("The angle and the waveform share no time. Give both on the same clock.")
    if angle.mean_speed_hz < 0:
        angle = angle.geared(-1)
    speeds_hz = angle.speed_hz(np.linspace(start_s, end_s, _SPEED_CHECKS + 1))
    if speeds_hz.min() * _WIDEST_SPEED_RANGE <= speeds_hz.max():
        raise AnalysisError("The shaft stops or reverses in this signal. Resample a part in which it turns one way.")
    cutoff_hz = min(top_order * speeds_hz.max(), waveform.rate_hz / 2)
    first, last = angle.at(np.array([start_s, end_s]))
    wanted = math.ceil(2.2 * cutoff_hz / speeds_hz.min() * (last - first))
    if not 0 < wanted <= _MOST_SAMPLES:
        raise AnalysisError(f"Resampling would give {wanted:,} samples. Check top_order, or take a shorter signal.")
    count = fft.next_fast_len(wanted, real=True)
    turns = np.linspace(first, last, count, endpoint=False)
    times_s = np.interp(turns, np.maximum.accumulate(angle.turns), angle.times_s)
    values = _interpolate(
        waveform.values, (times_s - waveform.start_s) * waveform.rate_hz, cutoff_hz / waveform.rate_hz
    )
    return AngleSignal(values, count / (last - first), float(first), min(top_order, cutoff_hz / speeds_hz.max()))


def _interpolate(values: Floats, positions: Floats, cutoff: float) -> Floats:
    """Values between the samples, without what lies above `cutoff` cycles a sample.

    A cubic spline is true only well below the Nyquist frequency. So the transform that filters the signal also takes
    it to five samples for the shortest cycle, and undoes the spline's droop.
    """
    length = fft.next_fast_len(len(values), real=True)
    lines = fft.rfft(values - values.mean(), length)[: math.floor(cutoff * length) + 1]
    fine = fft.next_fast_len(5 * len(lines), real=True)
    lines *= fine / length / _spline_droop(np.arange(len(lines)) / fine)
    places = positions[np.newaxis] * (fine / length)
    return ndimage.map_coordinates(fft.irfft(lines, fine), places, order=3, prefilter=False, mode="mirror")


def _spline_droop(cycles_per_knot: Floats) -> Floats:
    return np.square(np.square(np.sinc(cycles_per_knot)))


class OrderSpectrum:
    """The Hann spectrum of an `AngleSignal`, which can be read at any order, between its lines too."""

    def __init__(self, signal: AngleSignal) -> None:
        count = len(signal.values)
        middle = count // 2
        weights = hann(count) / _spline_droop((np.arange(count) - middle) / (2 * count))
        weighted = signal.values * weights * (4 / count)
        # Centred on the middle and padded to twice its length, the spectrum is smooth enough for a spline.
        self._knots = fft.rfft(np.concatenate([weighted[middle:], np.zeros(count), weighted[:middle]]))
        self._middle_turns = signal.start_turns + middle / signal.samples_per_turn
        self.turns = signal.turns
        self.top_order = signal.top_order

    @cached_property
    def amplitude(self) -> Floats:
        """Peak amplitudes at `orders`."""
        count = min(math.floor(self.top_order * self.turns), len(self._knots) // 2 - 1)
        below, on, above = (self._knots[first : first + 2 * count : 2] for first in (1, 2, 3))
        return np.r_[0.0, np.abs(below + 4 * on + above) / 6]

    @property
    def orders(self) -> Floats:
        return np.arange(len(self.amplitude)) / self.turns

    def at(self, orders: ArrayLike) -> Complexes:
        """Amplitude and phase c of the terms `Re(c exp(2 pi i order turns))`; 0 above the top order."""
        orders = np.atleast_1d(np.asarray(orders, dtype=float))
        places = orders * (2 * self.turns)
        left = np.clip(places.astype(int), 1, len(self._knots) - 3)
        past = places - left
        short = 1 - past
        lines = (
            self._knots[left - 1] * short**3
            + self._knots[left] * (4 - 3 * past**2 * (1 + short))
            + self._knots[left + 1] * (4 - 3 * short**2 * (1 + past))
            + self._knots[left + 2] * past**3
        ) / 6
        return np.where(orders <= self.top_order, lines * np.exp(-2j * np.pi * orders * self._middle_turns), 0)

    def shaft_lines(self, ratio: float = 1.0, index_turns: float = 0.0) -> Complexes:
        """Orders 0, 1, 2... of a shaft geared at `ratio`, with phases counted from `index_turns` of its own angle."""
        multiples = np.arange(1, math.floor(self.top_order / ratio) + 1)
        return np.r_[0, self.at(multiples * ratio) * np.exp(2j * np.pi * multiples * index_turns)]


def one_turn(lines: Complexes, samples: int) -> Floats:
    """The turn that has these amplitudes and phases at orders 0, 1, 2..., up to the order that `samples` can hold."""
    return fft.irfft(lines[: (samples + 1) // 2], samples) * (samples / 2)


def synchronous_average(waveform: Waveform, angle: ShaftAngle, samples_per_turn: int = 1024) -> Floats:
    """The mean turn of the shaft, from angle 0. For another shaft, give `angle.geared(ratio)`.

    The turns are weighted by a Hann window, which rejects the other shafts' lines far better than a plain mean.
    """
    signal = resample(waveform, angle, samples_per_turn / 2)
    if signal.turns < 2:
        raise AnalysisError(f"A synchronous average needs two turns, and the signal holds {signal.turns:.2f}.")
    return one_turn(OrderSpectrum(signal).shaft_lines(), samples_per_turn)
