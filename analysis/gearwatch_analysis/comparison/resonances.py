"""Resonances in the random part of a spectrum, each fitted as a single mode, with the uncertainty of its frequency.

The fit is Whittle's: the most likely spectrum, given that measured power scatters as a gamma variate about it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gearwatch_analysis.comparison.continuum import Continuum
from gearwatch_analysis.measurement import Floats

_SMOOTHING_FREEDOMS = 4.0
_SMOOTHING_WIDTH = 0.01  # of the frequency
_LEAST_PROMINENCE = math.log(5.0)
_MOST_CANDIDATES = 12
_FIT_REACH = 1.3  # times the frequency, up and down
_FEWEST_BANDS = 10
_DAMPING_RANGE = (5e-4, 0.12)  # a broader hump does not fix a frequency
_LEAST_EVIDENCE = 40.0  # the fall in deviance from a plain slope; in noise it is about 3
_WORST_MISFIT = 1.5  # deviance for each spectral line's worth of freedom: a thicket of sidebands gives more
_LEAST_HEIGHT = 4.0  # the peak's power over the background's
_SAME_MODE = 0.015


@dataclass(frozen=True)
class Resonance:
    frequency_hz: float
    sigma_hz: float  # the standard uncertainty
    damping_ratio: float | None = None  # an upper bound, when the peak is narrower than the spectrum resolves
    channel: str | None = None


def find_resonances(spectrum: Continuum, channel: str | None = None) -> list[Resonance]:
    """By rising frequency."""
    frequency_hz, density, freedoms = spectrum.bands()
    found = []
    for low_hz, peak_hz, high_hz in _candidates(frequency_hz, density, freedoms):
        near = (frequency_hz >= low_hz) & (frequency_hz <= high_hz)
        if near.sum() >= _FEWEST_BANDS:
            fit = _fit_mode(np.log(frequency_hz[near] / peak_hz), density[near] / density[near].max(), freedoms[near])
            if fit is not None:
                shift, sigma, damping_ratio = fit
                found.append(Resonance(peak_hz * math.exp(shift), peak_hz * sigma, damping_ratio, channel))
    return merged(found)


def merged(resonances: Iterable[Resonance]) -> list[Resonance]:
    """One for each mode, by rising frequency: the surest, where several channels show it."""
    kept: list[Resonance] = []
    for new in sorted(resonances, key=lambda each: each.sigma_hz):
        reach_hz = max(_SAME_MODE * new.frequency_hz, 3 * new.sigma_hz)
        if all(abs(new.frequency_hz - old.frequency_hz) > reach_hz for old in kept):
            kept.append(new)
    return sorted(kept, key=lambda each: each.frequency_hz)


def _candidates(frequency_hz: Floats, density: Floats, freedoms: Floats) -> list[tuple[float, float, float]]:
    """Each hump of the smoothed spectrum, between the frequencies at which it gives way to its neighbours."""
    from scipy.signal import find_peaks  # slow to import, and only a rig with a torsional model needs it

    if len(frequency_hz) < _FEWEST_BANDS:
        return []
    widths = np.diff(np.log(frequency_hz), prepend=math.log(frequency_hz[0]))
    group = np.cumsum(np.minimum(freedoms / _SMOOTHING_FREEDOMS, widths / _SMOOTHING_WIDTH)).astype(int)
    group = np.unique(group, return_inverse=True)[1]
    centres_hz, level = (
        np.bincount(group, freedoms * each) / np.bincount(group, freedoms) for each in (frequency_hz, density)
    )
    peaks, shape = find_peaks(np.log(level), prominence=_LEAST_PROMINENCE)
    peaks = np.sort(peaks[np.argsort(-shape["prominences"])[:_MOST_CANDIDATES]])
    humps = []
    for place, peak in enumerate(peaks):
        low_hz, high_hz = centres_hz[peak] / _FIT_REACH, centres_hz[peak] * _FIT_REACH
        taller_below = [other for other in peaks[:place] if level[other] > level[peak] / 10]
        taller_above = [other for other in peaks[place + 1 :] if level[other] > level[peak] / 10]
        if taller_below:
            low_hz = max(low_hz, centres_hz[taller_below[-1] + np.argmin(level[taller_below[-1] : peak])])
        if taller_above:
            high_hz = min(high_hz, centres_hz[peak + np.argmin(level[peak : taller_above[0]])])
        humps.append((float(low_hz), float(centres_hz[peak]), float(high_hz)))
    return humps


def _mode_density(log_frequency: Floats, parameters: Floats) -> Floats:
    """One mode over a background, both tilted by a power of the frequency, which takes up the kind of sensor."""
    shift, log_damping, log_gain, log_background, tilt = np.clip(parameters, -60, 60)
    offset = log_frequency - shift
    mode = np.exp(log_gain) / (np.sinh(offset) ** 2 + np.exp(2 * log_damping))
    return (mode + np.exp(log_background)) * np.exp(tilt * offset)


def _deviances(density: Floats, expected: Floats, freedoms: Floats) -> Floats:
    ratio = density / expected
    return np.sign(ratio - 1) * np.sqrt(2 * freedoms * np.maximum(ratio - 1 - np.log(ratio), 0))


def _fit_mode(log_frequency: Floats, density: Floats, freedoms: Floats) -> tuple[float, float, float] | None:
    """The mode's log frequency, the uncertainty of that, and its damping ratio. None if this is not a mode."""
    from scipy.optimize import least_squares

    def misfit(parameters: Floats) -> Floats:
        return _deviances(density, _mode_density(log_frequency, parameters), freedoms)

    def misfit_of_slope(parameters: Floats) -> Floats:
        return _deviances(density, np.exp(parameters[0] + parameters[1] * log_frequency), freedoms)

    damping = 0.015
    gain = np.median(density * (log_frequency**2 + damping**2))
    start = [0.0, math.log(damping), math.log(gain), math.log(np.quantile(density, 0.1) / 2), 0.0]
    with np.errstate(all="ignore"):
        fit = least_squares(misfit, start, method="lm", x_scale=[damping, 1, 1, 1, 10], ftol=1e-4, max_nfev=300)
        slope = least_squares(misfit_of_slope, [math.log(density.mean()), 0.0], method="lm", ftol=1e-4)
    shift, log_damping, log_gain, log_background, _ = fit.x
    scatter = max(1.0, 2 * fit.cost / (len(density) - len(start)))
    damping = math.exp(np.clip(log_damping, math.log(_DAMPING_RANGE[0]), 0))
    is_mode = (
        2 * (slope.cost - fit.cost) / scatter >= _LEAST_EVIDENCE
        and scatter <= _WORST_MISFIT
        and damping <= _DAMPING_RANGE[1]
        and log_gain - 2 * math.log(max(damping, _SMOOTHING_WIDTH)) - log_background >= math.log(_LEAST_HEIGHT)
        and log_frequency[1] < shift - damping
        and shift + damping < log_frequency[-2]
    )
    if not is_mode:
        return None
    variance = np.linalg.pinv(fit.jac.T @ fit.jac, hermitian=True)[0, 0] * scatter
    return float(shift), math.sqrt(variance), damping
