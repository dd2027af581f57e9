"""What signals show of teeth that leave contact: subharmonics, time apart and impacts on the back flank."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from gearwatch_analysis.measurement import Floats, Waveform
from gearwatch_analysis.signals.orders import OrderSpectrum
from gearwatch_analysis.signals.spectrum import refine_peak

FEWEST_TURNS = 8  # to tell the half order from its neighbours
IMPACT_ORDERS = 12

_HIGHEST_SUBHARMONIC = 8
_OF_FIRST_ORDER = 0.2
_OVER_NOISE = 6.0  # times the median, which noise passes in one line of 7e10
_COMB_OVER_NOISE = 3.0
_SAME_LINE = 0.7  # spectral lines
_MARGIN = 0.1  # of the play, for the encoders' own errors
_ENVELOPE_POINTS = 2000
_SHARE_ABOVE = 0.1  # of the time, for impacts and for a damaged tooth that gives way


class Subharmonic(NamedTuple):
    order: (
        int  # the turns after which the motion repeats: 1 for no subharmonic, 0 for a line that is no simple fraction
    )
    half_order_ratio: float


class Contact(NamedTuple):
    separation: float  # the share of the time with the teeth apart
    back_impacts: int


def subharmonic(
    spectrum: OrderSpectrum, ratio: float, innocent_orders: Sequence[float], least: float = 0.0
) -> Subharmonic:
    """From the strongest line under the speed of a shaft that turns at `ratio`, if it has an amplitude over `least`.

    A line at one of `innocent_orders`, such as a slower shaft's, has another cause and is passed over.
    """
    amplitude, turns = spectrum.amplitude, spectrum.turns * ratio
    half, first = np.abs(spectrum.at([ratio / 2, ratio]))
    noise = float(np.median(amplitude[2 : round(2 * turns)]))
    threshold = max(_OF_FIRST_ORDER * first, _OVER_NOISE * noise, least)
    half_order_ratio = float(half / max(first, 3 * noise, 1e-150))
    tops = [
        line
        for line in range(2, round(turns) - 1)
        if amplitude[line] > max(threshold, *amplitude[[line - 1, line + 1]])
    ]
    for top in sorted(tops, key=lambda line: -amplitude[line]):
        line = refine_peak(amplitude, top)[0]
        if all(abs(line - order * spectrum.turns) > _SAME_LINE for order in innocent_orders):
            return Subharmonic(_repeat_turns(line, turns), half_order_ratio)
    return Subharmonic(1, half_order_ratio)


def strikes_every_other_turn(envelope: OrderSpectrum, ratio: float, innocent_orders: Sequence[float]) -> bool:
    """Whether the envelope has lines halfway between the shaft's orders, well above what lies either side of them."""
    whole = ratio * np.arange(1, IMPACT_ORDERS + 1)
    distances = np.abs((whole - ratio / 2)[:, None] - np.array([*innocent_orders, math.inf])).min(axis=1)
    halves = (whole - ratio / 2)[distances * envelope.turns > _SAME_LINE]
    if len(halves) < 2:
        return False
    beside = np.concatenate([halves - ratio / 4, halves + ratio / 4])
    at_halves, at_whole, at_beside = (np.mean(np.abs(envelope.at(orders))) for orders in (halves, whole, beside))
    return bool(at_halves > max(_OF_FIRST_ORDER * at_whole, _COMB_OVER_NOISE * at_beside))


def _repeat_turns(line: float, turns: float) -> int:
    """Only those fractions are tried that so many turns can tell apart."""
    fraction = Fraction(line / turns).limit_denominator(min(_HIGHEST_SUBHARMONIC, max(2, math.isqrt(int(turns)))))
    return fraction.denominator if fraction.denominator > 1 and abs(line - fraction * turns) < 0.25 else 0


def contact_from_transmission_error(
    error_m: Floats, gear_turns: Sequence[Floats], play_m: float, variation: float, elastic_m: float
) -> Contact:
    """`gear_turns` has the driver first, and the play swings by the share `variation` once in each of its turns.

    `elastic_m` is how far the error can move with the teeth still touching. Shallower flights are not seen.
    """
    level_m, runouts_m = _driving_flank(error_m, gear_turns)
    depth_m = level_m + runouts_m.sum(axis=0) - error_m
    # Runout moves both flanks one way. A varying play moves them apart, each by half of its swing.
    from_play = min(1.0, variation * play_m / max(float(np.ptp(runouts_m[0])), 1e-12))
    gap_m = play_m + 2 * from_play * runouts_m[0]
    margin_m = _MARGIN * play_m
    apart = (depth_m > margin_m + elastic_m) & (depth_m < gap_m)
    return Contact(float(apart.mean()), _visits(depth_m > gap_m - margin_m, depth_m < gap_m - 2 * margin_m))


def _driving_flank(error_m: Floats, gear_turns: Sequence[Floats]) -> tuple[float, Floats]:
    """A level and a once-a-turn wave of each gear that together rest on top of the transmission error."""
    waves = [wave(2 * np.pi * turns) for turns in gear_turns for wave in (np.cos, np.sin)]
    basis = np.column_stack([np.ones(len(error_m)), *waves])
    some = slice(None, None, 1 + len(error_m) // _ENVELOPE_POINTS)
    weights = np.ones(len(error_m[some]))
    tiny_m = 1e-3 * float(np.ptp(error_m)) + 1e-15
    for _ in range(12):  # a quantile regression, by reweighted least squares
        fit = np.linalg.lstsq(basis[some] * weights[:, None], error_m[some] * weights, rcond=1e-6)[0]
        above_m = error_m[some] - basis[some] @ fit
        weights = np.sqrt(np.where(above_m > 0, 1 - _SHARE_ABOVE, _SHARE_ABOVE) / (np.abs(above_m) + tiny_m))
    return float(fit[0]), (basis[:, 1:] * fit[1:]).T.reshape(len(gear_turns), 2, -1).sum(axis=1)


def contact_from_torque(torque: Waveform, gear_hz: float) -> Contact:
    """From the shaft next to a gear. `gear_hz` is the frequency at which the gear alone rings on that shaft.

    The teeth's torque is the shaft's plus the gear's inertia torque, which follows from the shaft's twist. Quick
    bounces are smoothed over, so both counts come out low.
    """
    sigma = max(1.0, torque.rate_hz / (12 * gear_hz))
    smooth = ndimage.gaussian_filter1d(torque.values, sigma)
    at_teeth = smooth[1:-1] + np.diff(smooth, 2) * (torque.rate_hz / (2 * math.pi * gear_hz)) ** 2
    at_teeth = at_teeth[math.ceil(4 * sigma) : -math.ceil(4 * sigma)] * math.copysign(1, torque.values.mean())
    band = 0.1 * math.sqrt(np.mean(at_teeth**2))
    return Contact(float(np.mean(np.abs(at_teeth) < band)), _visits(at_teeth < -3 * band, at_teeth > -band))


def _visits(inside: np.ndarray, well_outside: np.ndarray) -> int:
    """How often `inside` comes true after `well_outside` was, so that noise counts no visit twice."""
    states = inside[inside | well_outside]
    return int(np.sum(states[1:] & ~states[:-1]))
