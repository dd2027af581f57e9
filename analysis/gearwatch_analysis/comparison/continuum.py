"""The random part of a spectrum: what is left when the lines of shafts, teeth and mains are cut out.

Resonances show there, kept ringing by noise. A line beside a mode would otherwise be taken for it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from gearwatch_analysis.measurement import Floats, Waveform
from gearwatch_analysis.signals.spectrum import hann

_BAND_WIDTH = 0.002  # of its frequency: windows of any length can be summed in such bands
_FIRST_LINE = 3  # the mean and the drift leak into those before
_FLOOR_LINES = 21
_TONE_OVER_FLOOR = 12.0  # noise passes this many times its median power in one line of 4000
_SHAFT_LINE_REACH = 1.5  # lines to either side
_SPEED_WANDER = 0.005  # it smears a mesh harmonic over this share of its frequency, to either side
_MOST_CUT_UNSEEN = 0.5
_LINES_PER_FREEDOM = 1.94  # neighbouring lines of a Hann spectrum are not independent


@dataclass(frozen=True, eq=False)
class Continuum:
    """Sums over the spectral lines that fell in each band. They add from one window to the next."""

    lines: Floats
    frequency_sums_hz: Floats
    density_sums: Floats

    def __add__(self, other: Continuum) -> Continuum:
        return Continuum(
            self.lines + other.lines,
            self.frequency_sums_hz + other.frequency_sums_hz,
            self.density_sums + other.density_sums,
        )

    def bands(self) -> tuple[Floats, Floats, Floats]:
        """The frequency, the power density and the number of independent estimates, of each band that has any."""
        filled = self.density_sums > 0
        lines = self.lines[filled]
        return self.frequency_sums_hz[filled] / lines, self.density_sums[filled] / lines, lines / _LINES_PER_FREEDOM


def continuum(
    waveform: Waveform, band_hz: tuple[float, float], shaft_speeds_hz: Iterable[float], meshes_hz: Iterable[float]
) -> Continuum:
    count = len(waveform.values)
    resolution_hz = waveform.rate_hz / count
    low_hz, high_hz = band_hz
    last = min(count // 2, math.floor(high_hz / resolution_hz))
    transform = fft.rfft((waveform.values - waveform.values.mean()) * hann(count))[: last + 1]
    density = np.abs(transform) ** 2 / (count * waveform.rate_hz)
    line = np.arange(len(density))
    kept = (line >= max(_FIRST_LINE, low_hz / resolution_hz)) & ~_tones(density)
    kept &= ~_shaft_harmonics(line, [speed_hz / resolution_hz for speed_hz in shaft_speeds_hz])
    for spacing in (mesh_hz / resolution_hz for mesh_hz in meshes_hz if mesh_hz > 0):
        kept &= _off_harmonic(line, spacing) > np.minimum(_SPEED_WANDER * line, spacing / 10)
    frequency_hz = line[kept] * resolution_hz
    band = (np.log(frequency_hz / low_hz).clip(min=0) / _BAND_WIDTH).astype(int)
    size = 2 + int(math.log(high_hz / low_hz) / _BAND_WIDTH)
    return Continuum(
        *(np.bincount(band, weights, size).astype(float) for weights in (None, frequency_hz, density[kept]))
    )


def _tones(density: Floats) -> NDArray[np.bool_]:
    """The lines that stand out of the floor, each with its leakage: Hann's falls with the sixth power of distance."""
    over_floor = density / np.maximum(ndimage.median_filter(density, _FLOOR_LINES, mode="mirror"), 1e-300)
    is_top = ndimage.maximum_filter1d(density, 3) == density
    cut = np.zeros(len(density), dtype=bool)
    for top in np.flatnonzero(is_top & (over_floor > _TONE_OVER_FLOOR)):
        reach = min(_FLOOR_LINES, max(2, round(over_floor[top] ** (1 / 6))))
        cut[max(0, top - reach) : top + reach + 1] = True
    return cut


def _off_harmonic(line: NDArray[np.integer], spacing: float) -> Floats:
    return np.abs(line - spacing * np.rint(line / spacing))


def _shaft_harmonics(line: NDArray[np.integer], spacings: list[float]) -> NDArray[np.bool_]:
    """Weak harmonics are cut unseen, from the fastest shaft down, while that leaves half of the spectrum."""
    cut = np.zeros(len(line), dtype=bool)
    for spacing in sorted((spacing for spacing in spacings if spacing > 0), reverse=True):
        more = cut | (_off_harmonic(line, spacing) <= _SHAFT_LINE_REACH)
        if more.mean() > _MOST_CUT_UNSEEN:
            break
        cut = more
    return cut
