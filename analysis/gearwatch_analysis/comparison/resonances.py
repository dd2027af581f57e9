"""Resonances in the random part of a spectrum, each fitted as a single mode, with the uncertainty of its frequency.

The fit is Whittle's: the most likely spectrum, given that measured power scatters as a gamma variate about it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from gearwatch_analysis.comparison.continuum import Continuum
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.fitting import Resonance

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
_FIRST_DAMPING = 0.015
_STRIDES = np.array([0.02, 1.0, 1.0, 1.0, 5.0])  # of the parameters of `_mode_model`
_MOST_STEPS = 40
_SETTLED = 0.02  # a change of deviance


def find_resonances(
    spectrum: Continuum, channel: str | None = None, wanted: Callable[[float], bool] = lambda _: True
) -> list[Resonance]:
    """By rising frequency. Only the humps at `wanted` frequencies are fitted, which saves time."""
    frequency_hz, density, freedoms = spectrum.bands()
    found = []
    for low_hz, peak_hz, high_hz in _candidates(frequency_hz, density, freedoms):
        near = (frequency_hz >= low_hz) & (frequency_hz <= high_hz)
        if wanted(peak_hz) and near.sum() >= _FEWEST_BANDS:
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


class _Fit(NamedTuple):
    parameters: Floats
    deviance: float
    information: Floats


def _mode_model(log_frequency: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    """The log density of one mode over a background, and its derivatives.

    Both are tilted by a power of the frequency, which takes up the kind of sensor and the colour of the noise.
    """
    shift, log_damping, log_gain, log_background, tilt = parameters.tolist()
    offset, damping_squared = log_frequency - shift, math.exp(2 * log_damping)
    detuning = np.sinh(offset) ** 2 + damping_squared
    mode = math.exp(log_gain) / detuning
    total = mode + math.exp(log_background)
    share = mode / total
    sharpness = share / detuning
    derivatives = [sharpness * np.sinh(2 * offset), -2 * damping_squared * sharpness, share, 1 - share, log_frequency]
    return np.log(total) + tilt * log_frequency, np.array(derivatives)


def _slope_model(log_frequency: Floats, parameters: Floats) -> tuple[Floats, Floats]:
    return parameters[0] + parameters[1] * log_frequency, np.array([np.ones_like(log_frequency), log_frequency])


def _whittle(
    model: Callable[[Floats], tuple[Floats, Floats]], start: Floats, stride: Floats, density: Floats, freedoms: Floats
) -> _Fit:
    """Fisher's scoring, held back in Marquardt's way. No parameter moves by more than its `stride` at once."""
    log_density = np.log(density)

    def evaluate(parameters: Floats) -> tuple[_Fit, Floats]:
        log_expected, derivatives = model(parameters)
        log_ratio = log_density - log_expected
        excess, weighted = np.expm1(log_ratio), derivatives * freedoms
        return _Fit(parameters, 2 * float(freedoms @ (excess - log_ratio)), weighted @ derivatives.T), weighted @ excess

    (best, score), restraint, prior = evaluate(start), 1.0, np.diag(stride**-2)
    for _ in range(_MOST_STEPS):
        step = np.linalg.solve(best.information + restraint * prior, score)
        trial, trial_score = evaluate(best.parameters + step / max(1.0, np.abs(step / stride).max()))
        gain = best.deviance - trial.deviance
        if gain > 0:
            best, score = trial, trial_score
        if abs(gain) < _SETTLED:
            break
        restraint *= 0.5 if gain > 0 else 10
    return best


def _fit_mode(log_frequency: Floats, density: Floats, freedoms: Floats) -> tuple[float, float, float] | None:
    """The mode's log frequency, the uncertainty of that, and its damping ratio. None if this is not a mode."""
    gain, background = np.median(density * (log_frequency**2 + _FIRST_DAMPING**2)), np.quantile(density, 0.1) / 2
    start = np.array([0.0, math.log(_FIRST_DAMPING), math.log(gain), math.log(background), 0.0])
    fit = _whittle(partial(_mode_model, log_frequency), start, _STRIDES, density, freedoms)
    shift, log_damping, log_gain, log_background, _ = fit.parameters.tolist()
    scatter = max(1.0, fit.deviance / (len(density) - len(start)))
    damping = max(math.exp(log_damping), _DAMPING_RANGE[0])
    is_peak = (
        scatter <= _WORST_MISFIT
        and damping <= _DAMPING_RANGE[1]
        and log_gain - 2 * math.log(max(damping, _SMOOTHING_WIDTH)) - log_background >= math.log(_LEAST_HEIGHT)
        and log_frequency[1] + damping < shift < log_frequency[-2] - damping
    )
    if not is_peak:
        return None
    flat = np.array([math.log(density.mean()), 0.0])
    slope = _whittle(partial(_slope_model, log_frequency), flat, _STRIDES[3:], density, freedoms)
    if (slope.deviance - fit.deviance) / scatter < _LEAST_EVIDENCE:
        return None
    variance = np.linalg.inv(fit.information + np.diag(_STRIDES**-2) / 100)[0, 0] * scatter
    return shift, math.sqrt(variance), damping
