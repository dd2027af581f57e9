"""The averaged amplitude spectrum, in hertz and in the signal's own unit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats

HANN_BANDWIDTH_BINS = 1.5  # equivalent noise bandwidth
METRES_PER_S2 = {"g": 9.80665, "m/s2": 1.0}
_VELOCITY_BAND_HZ = (10.0, 1000.0)
_MIN_SAMPLES = 4
_SEGMENTS_AT_ONCE = 32  # bounds the memory that a long signal takes


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Line i lies at `i * resolution_hz`. A sine that falls on a line reads its peak amplitude."""

    resolution_hz: float
    amplitude: Floats
    unit: str | None = None
    averages: int = 1

    @property
    def frequency_hz(self) -> Floats:
        return np.arange(len(self.amplitude), dtype=float) * self.resolution_hz

    def band_rms(self, low_hz: float = 0.0, high_hz: float = math.inf) -> float:
        inside = (self.frequency_hz >= low_hz) & (self.frequency_hz < high_hz)
        return math.sqrt(np.sum(self.amplitude[inside] ** 2) / (2 * HANN_BANDWIDTH_BINS))

    def peak_near(self, frequency_hz: float, within_hz: float = 0.0) -> tuple[float, float]:
        """Frequency and amplitude of the highest line nearby, both corrected for where it falls between two lines."""
        reach = max(1.0, within_hz / self.resolution_hz)
        centre = frequency_hz / self.resolution_hz
        first, last = max(1, round(centre - reach)), min(len(self.amplitude) - 2, round(centre + reach))
        if first > last:
            top_hz = (len(self.amplitude) - 1) * self.resolution_hz
            raise AnalysisError(f"{frequency_hz:g} Hz lies outside the spectrum, which ends at {top_hz:g} Hz.")
        line, amplitude = refine_peak(self.amplitude, first + int(np.argmax(self.amplitude[first : last + 1])))
        return line * self.resolution_hz, amplitude


def refine_peak(amplitude: Floats, line: int) -> tuple[float, float]:
    """The fractional line and the amplitude of the sine that gives this peak through a Hann window."""
    below, top, above = (float(value) for value in amplitude[line - 1 : line + 2])
    if top <= 0 or top < max(below, above):
        return float(line), top
    offset = 2 * (above - below) / (below + 2 * top + above)
    offset = min(0.5, max(-0.5, offset))
    return line + offset, top * (1 - offset**2) / float(np.sinc(offset))


@lru_cache(maxsize=16)
def hann(length: int) -> Floats:
    """The periodic Hann window. It is shared between callers, and so read-only."""
    window = 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(length) / length)
    window.flags.writeable = False
    return window


def spectrum(values: Floats, rate_hz: float, *, resolution_hz: float = 2.0, unit: str | None = None) -> Spectrum:
    """The power average of Hann segments that overlap by half or more, each without its mean.

    The resolution is the nearest that gives a fast transform, or the finest that a short signal allows.
    """
    if len(values) < _MIN_SAMPLES:
        raise AnalysisError(f"A spectrum needs at least {_MIN_SAMPLES} samples, and there are {len(values)}.")
    if not (rate_hz > 0 and resolution_hz > 0):
        raise AnalysisError(f"The rate and the resolution must be above 0 Hz; got {rate_hz} and {resolution_hz}.")
    wanted = min(len(values), max(_MIN_SAMPLES, round(rate_hz / resolution_hz)))
    length = min(len(values), fft.next_fast_len(wanted, real=True))
    count = 1 + math.ceil((len(values) - length) / (length / 2))
    starts = np.rint(np.linspace(0, len(values) - length, count)).astype(int)
    power = np.zeros(length // 2 + 1)
    for first in range(0, count, _SEGMENTS_AT_ONCE):
        segments = sliding_window_view(values, length)[starts[first : first + _SEGMENTS_AT_ONCE]]
        lines = fft.rfft((segments - segments.mean(axis=1, keepdims=True)) * hann(length), axis=1)
        power += np.sum(lines.real**2 + lines.imag**2, axis=0)
    return Spectrum(rate_hz / length, np.sqrt(power / count) * 4 / length, unit, count)


def velocity_rms_mm_s(acceleration: Spectrum) -> float:
    """The RMS velocity from 10 to 1000 Hz."""
    if acceleration.unit not in METRES_PER_S2:
        raise AnalysisError(f"Velocity needs an acceleration in g or m/s2, and the unit is {acceleration.unit}.")
    frequency_hz = np.maximum(acceleration.frequency_hz, acceleration.resolution_hz)
    mm_s = 1000 * METRES_PER_S2[acceleration.unit] * acceleration.amplitude / (2 * np.pi * frequency_hz)
    return Spectrum(acceleration.resolution_hz, mm_s).band_rms(*_VELOCITY_BAND_HZ)
