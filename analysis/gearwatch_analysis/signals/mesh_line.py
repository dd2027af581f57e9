"""The angle of a shaft from the vibration itself, for a rig that has no tachometer.

A comb of mesh harmonics finds the speed. The phase of the clearest harmonic then follows its wander.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from gearwatch_analysis.measurement import Floats, Waveform
from gearwatch_analysis.signals.angle import ShaftAngle
from gearwatch_analysis.signals.spectrum import hann

SEARCH_SHARE = 0.12  # covers a motor's slip and a roughly known speed
_MESH_HARMONICS = 4
_SHAFT_HARMONICS = 6
_SHAFT_WEIGHT = 0.25  # low orders cannot fix a speed finely, but they tell a mesh line from its sidebands
_PADDING = 4
_FLOOR_LINES = 64
_CLEAR_LINE = math.log(40.0)  # in power over the floor; noise passes it on one line in 10^10
_KNOTS_PER_TURN = 4
_TRACKING_ORDERS = 0.25  # half the band that is followed: well inside the first sidebands


def angle_from_mesh(
    waveforms: Sequence[Waveform], mesh_orders: Sequence[float], near_hz: Sequence[float]
) -> ShaftAngle | None:
    """The angle over the span of the first waveform, or None when no mesh line stands out.

    `mesh_orders` are tooth engagements for one turn. The speed is sought within 12 % of any of `near_hz`.
    """
    start_s, end_s = waveforms[0].start_s, waveforms[0].end_s
    clarities = [_Clarity(waveform) for waveform in waveforms]
    orders = np.unique(np.outer(mesh_orders, np.arange(1, _MESH_HARMONICS + 1)))
    speeds_hz = _candidates(near_hz, 1 / (_PADDING * (end_s - start_s) * orders[-1]))
    scores = np.zeros(len(speeds_hz))
    for clarity in clarities:
        scores += clarity.at(np.outer(orders, speeds_hz)).sum(axis=0)
        scores += _SHAFT_WEIGHT * clarity.at(np.outer(np.arange(1, _SHAFT_HARMONICS + 1), speeds_hz)).sum(axis=0)
    speed_hz = float(speeds_hz[np.argmax(scores)])
    lines = np.array([clarity.at(orders * speed_hz) for clarity in clarities])
    channel, harmonic = np.unravel_index(np.argmax(lines), lines.shape)
    if lines[channel, harmonic] < _CLEAR_LINE:
        return None
    angle = ShaftAngle.steady(speed_hz, start_s, end_s)
    for _ in range(2):  # the second pass catches what wandered out of the band of the first
        angle = _follow(waveforms[channel], float(orders[harmonic]), angle)
    return angle


class _Clarity:
    """The logarithm of a spectrum's power over its local floor, and 0 where it is under the floor."""

    def __init__(self, waveform: Waveform) -> None:
        values = waveform.values
        length = fft.next_fast_len(_PADDING * len(values), real=True)
        power = np.abs(fft.rfft((values - values.mean()) * hann(len(values)), length)) ** 2
        level = np.log(power + 1e-12 * power.max() + np.finfo(float).tiny)
        floor = ndimage.uniform_filter1d(level, _PADDING * _FLOOR_LINES) + np.euler_gamma
        self._excess = np.r_[np.maximum(level - floor, 0.0), 0.0]
        self._step_hz = waveform.rate_hz / length

    def at(self, frequency_hz: Floats) -> Floats:
        return self._excess[np.minimum(np.rint(frequency_hz / self._step_hz).astype(int), len(self._excess) - 1)]


def _candidates(near_hz: Sequence[float], step_hz: float) -> Floats:
    lows, highs = np.multiply(near_hz, 1 - SEARCH_SHARE), np.multiply(near_hz, 1 + SEARCH_SHARE)
    speeds_hz = np.arange(lows.min(), highs.max() + step_hz, step_hz)
    begun, ended = np.searchsorted(np.sort(lows), speeds_hz, "right"), np.searchsorted(np.sort(highs), speeds_hz)
    return speeds_hz[begun > ended]


def _follow(waveform: Waveform, order: float, angle: ShaftAngle) -> ShaftAngle:
    """Correct `angle` by the phase that the line at `order` has against it."""
    times_s = waveform.start_s + np.arange(len(waveform.values)) / waveform.rate_hz
    baseband = (waveform.values - waveform.values.mean()) * np.exp(-2j * np.pi * order * angle.at(times_s))
    block = max(1, round(waveform.rate_hz / angle.mean_speed_hz / _KNOTS_PER_TURN))
    count = len(baseband) // block
    if count < 2:
        return angle
    knots_s = times_s[: count * block].reshape(count, block).mean(axis=1)
    blocks = baseband[: count * block].reshape(count, block).mean(axis=1)
    line = ndimage.gaussian_filter1d(blocks, _KNOTS_PER_TURN / (np.pi * _TRACKING_ORDERS), mode="constant")
    turns = angle.at(knots_s) + np.unwrap(np.angle(line)) / (2 * np.pi * order)
    return ShaftAngle(knots_s, turns).extended(waveform.start_s, waveform.end_s)
