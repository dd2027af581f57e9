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

_HIGHEST_SUBHARMONIC = 8
_OF_FIRST_ORDER = 0.2
_OVER_NOISE = 6.0  # times the median, which noise passes in one line of 7e10
_ANGLE_BINS = 32
_APART = 0.1  # of the play
_BACK_FLANK = 0.9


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
        if all(abs(line - order * spectrum.turns) > 0.7 for order in innocent_orders):
            return Subharmonic(_repeat_turns(line, turns), half_order_ratio)
    return Subharmonic(1, half_order_ratio)


def _repeat_turns(line: float, turns: float) -> int:
    """Only those fractions are tried that so many turns can tell apart."""
    fraction = Fraction(line / turns).limit_denominator(min(_HIGHEST_SUBHARMONIC, max(2, math.isqrt(int(turns)))))
    return fraction.denominator if fraction.denominator > 1 and abs(line - fraction * turns) < 0.25 else 0


def contact_from_transmission_error(error: Waveform, driver_turns: Floats, play_m: float, elastic_m: float) -> Contact:
    """`elastic_m` is how far the error can move with the teeth still touching. Shallower flights are not seen."""
    bins = (driver_turns % 1 * _ANGLE_BINS).astype(int) % _ANGLE_BINS
    highest = np.full(_ANGLE_BINS, error.values.min())
    np.maximum.at(highest, bins, error.values)
    depth_m = _driving_flank(highest, driver_turns) - error.values
    depth_from_top_m = error.values.max() - error.values
    at_back = depth_from_top_m > _BACK_FLANK * play_m + elastic_m / 2
    apart = (depth_m > _APART * play_m + elastic_m) & (depth_from_top_m < play_m + elastic_m)
    return Contact(float(apart.mean()), _visits(at_back, depth_from_top_m < (_BACK_FLANK - _APART) * play_m))


def _driving_flank(highest: Floats, turns: Floats) -> Floats:
    """Where the driving flank lies at each angle: the once-a-turn wave, as from runout, that the highest values follow."""
    phases = np.exp(2j * np.pi * (np.arange(len(highest)) + 0.5) / len(highest))
    runout = 2 * np.mean(highest * phases.conj())
    level = np.median(highest - (runout * phases).real)
    return level + (runout * np.exp(2j * np.pi * turns)).real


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
    """How often `inside` becomes true after having been left for `well_outside`, so that noise counts no visit twice."""
    states = inside[inside | well_outside]
    return int(np.sum(states[1:] & ~states[:-1]))
