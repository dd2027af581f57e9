"""What repeats in a signal's spectrum or in its loudness: the cepstrum and the envelope."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.signals.orders import AngleSignal
from gearwatch_analysis.signals.spectrum import Spectrum, hann, spectrum

_WHITENING_BANDS = 24
_LINE_HALF_WIDTH = 3  # lines of the transform that are removed on each side of a mesh harmonic


def cepstrum(values: Floats, rate_hz: float, *, above_hz: float = 0.0) -> tuple[Floats, Floats]:
    """Quefrency in seconds, and the real cepstrum. Sidebands spaced df apart give a peak at 1 / df.

    Give half the mesh frequency as `above_hz`, so that the shaft's own low harmonics are not taken for sidebands.
    """
    amplitude = np.abs(fft.rfft((values - np.mean(values)) * hann(len(values))))
    kept = fft.rfftfreq(len(values), 1 / rate_hz) >= above_hz
    if not np.any(amplitude[kept] > 0):
        raise AnalysisError(f"The signal holds nothing above {above_hz:g} Hz, so it has no cepstrum.")
    level = np.log(amplitude + 1e-12 * amplitude.max())
    half = len(values) // 2
    return np.arange(half) / rate_hz, fft.irfft(np.where(kept, level - level[kept].mean(), 0), len(values))[:half]


def envelope_spectrum(
    values: Floats, rate_hz: float, band_hz: tuple[float, float], *, resolution_hz: float = 1.0, unit: str | None = None
) -> Spectrum:
    """The spectrum of the amplitude of what lies in `band_hz`. Impacts show at the rate at which they repeat."""
    low_hz, high_hz = band_hz
    if not 0 <= low_hz < high_hz <= rate_hz / 2:
        raise AnalysisError(f"The band {low_hz:g} to {high_hz:g} Hz must rise, and end by {rate_hz / 2:g} Hz.")
    frequency_hz = fft.rfftfreq(len(values), 1 / rate_hz)
    band = np.where((frequency_hz >= low_hz) & (frequency_hz <= high_hz), fft.rfft(values - np.mean(values)), 0)
    return spectrum(2 * np.abs(fft.ifft(band, len(values))), rate_hz, resolution_hz=resolution_hz, unit=unit)


def whitened_envelope(signal: AngleSignal, mesh_orders: Sequence[float], top_order: float) -> AngleSignal | None:
    """How the power above the lowest mesh line varies with angle, as a share of its mean; None if there is no band.

    The mesh harmonics are removed and every band is given the same weight, so that no resonance has to be chosen.
    """
    lines = fft.rfft(signal.values)[: math.floor(signal.top_order * signal.turns)]
    for order in mesh_orders:
        centres = np.rint(np.arange(order, signal.top_order, order) * signal.turns).astype(int)
        near = np.add.outer(centres, np.arange(-_LINE_HALF_WIDTH, _LINE_HALF_WIDTH + 1))
        lines[np.clip(near, 0, len(lines) - 1)] = 0
    lowest = math.ceil(1.5 * min(mesh_orders, default=signal.top_order / 8) * signal.turns)
    width = (len(lines) - lowest) // _WHITENING_BANDS
    if width < 4 * _LINE_HALF_WIDTH:
        return None
    bands = lines[lowest : lowest + width * _WHITENING_BANDS].reshape(_WHITENING_BANDS, width)
    strength = np.sqrt(np.mean(bands.real**2 + bands.imag**2, axis=1, keepdims=True))
    if not np.all(strength > 0):
        return None
    analytic = fft.ifft((bands / strength).ravel(), fft.next_fast_len(2 * bands.size, real=True))
    power = analytic.real**2 + analytic.imag**2
    top_order = min(top_order, bands.size / signal.turns / 2)
    count = fft.next_fast_len(math.ceil(2.5 * top_order * signal.turns), real=True)
    slow = fft.rfft(power / power.mean() - 1)[: count // 2] * (count / len(power))
    return AngleSignal(fft.irfft(slow, count), count / signal.turns, signal.start_turns, top_order)
