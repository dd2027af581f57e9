"""The angle of a shaft from the vibration itself, for a rig that has no tachometer.

A comb of mesh harmonics finds the speed, and its path through short frames follows any wander. The phase of the
clearest harmonic then gives the angle to a small part of a tooth.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from gearwatch_analysis.measurement import Floats, Waveform
from gearwatch_analysis.signals.angle import ShaftAngle
from gearwatch_analysis.signals.orders import OrderSpectrum, resample
from gearwatch_analysis.signals.spectrum import hann

SEARCH_SHARE = 0.12  # covers a motor's slip and a roughly known speed
_MESH_HARMONICS = 4
_SHAFT_HARMONICS = 6
_SHAFT_WEIGHT = 0.25  # low orders cannot fix a speed finely, but they tell a mesh line from its sidebands
_PADDING = 4
_FLOOR_LINES = 200
_CLEAR_LINE = math.log(40.0)  # in power over the floor; noise passes it on one line in 10^10
_FRAME_TURNS, _HOP_TURNS = 8, 2
_RIDGE_STEP = 0.001  # of the speed
_RIDGE_STEPS_PER_HOP = 8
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
    orders = orders[orders * min(near_hz) < 0.5 * max(waveform.rate_hz for waveform in waveforms)]
    if len(orders) == 0:
        return None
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
    clearest, order = waveforms[int(channel)], float(orders[harmonic])
    steady = _follow(clearest, order, ShaftAngle.steady(speed_hz, start_s, end_s))
    wandering = _follow(clearest, order, _follow(clearest, order, _ridge(clearest, orders, speed_hz)))
    return max(steady, wandering, key=lambda angle: _line_power(clearest, orders, angle))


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


def _ridge(waveform: Waveform, orders: Floats, speed_hz: float) -> ShaftAngle:
    """The unbroken path of speeds, through frames of a few turns, along which the comb is strongest."""
    length, hop = (round(turns * waveform.rate_hz / speed_hz) for turns in (_FRAME_TURNS, _HOP_TURNS))
    starts = np.arange(0, len(waveform.values) - length, max(hop, 1))
    if len(starts) < 2:
        return ShaftAngle.steady(speed_hz, waveform.start_s, waveform.end_s)
    speeds_hz = speed_hz * (1 + np.arange(-SEARCH_SHARE, SEARCH_SHARE, _RIDGE_STEP))
    totals = [np.zeros(len(speeds_hz))]
    for start in starts:
        frame = _Clarity(replace(waveform, values=waveform.values[start : start + length]))
        reachable = ndimage.maximum_filter1d(totals[-1], 2 * _RIDGE_STEPS_PER_HOP + 1)
        totals.append(reachable + frame.at(np.outer(orders, speeds_hz)).sum(axis=0))
    path = [int(np.argmax(totals[-1]))]
    for total in totals[-2:0:-1]:
        first = max(0, path[-1] - _RIDGE_STEPS_PER_HOP)
        path.append(first + int(np.argmax(total[first : path[-1] + _RIDGE_STEPS_PER_HOP + 1])))
    knots_s = np.linspace(waveform.start_s, waveform.end_s, 4 * len(starts))
    path_hz = np.interp(knots_s, waveform.start_s + (starts + length / 2) / waveform.rate_hz, speeds_hz[path[::-1]])
    return ShaftAngle(knots_s, np.r_[0.0, np.cumsum(np.diff(knots_s) * (path_hz[1:] + path_hz[:-1]) / 2)])


def _line_power(waveform: Waveform, orders: Floats, angle: ShaftAngle) -> float:
    """How sharp the mesh harmonics are against this angle."""
    return float(np.sum(np.abs(OrderSpectrum(resample(waveform, angle, 1.1 * orders[-1])).at(orders)) ** 2))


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
