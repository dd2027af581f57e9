"""The classic gear indicators, from one turn of a synchronous average. docs/diagnosis.md gives each definition."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import fft

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats

LOW_ORDERS = 2  # unbalance and misalignment
SIDEBAND_PAIRS = 6


def normalised_moment(values: Floats, power: int, variance: float | None = None) -> float:
    """The even central moment m_power over m2^(power/2), or over that power of `variance`. NaN for a constant."""
    squares = np.square(values - values.mean())
    variance = float(squares.mean()) if variance is None else variance
    return float(np.mean((squares / variance) ** (power // 2))) if variance > 0 else math.nan


def _ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom > 0 else math.nan


class GearSignal:
    """One turn of a shaft that carries gears of `teeth` teeth. Those of one mesh line are taken at the first."""

    def __init__(self, average: Floats, teeth: int | Sequence[int]) -> None:
        self.average = np.asarray(average, dtype=float)
        self.teeth = tuple(int(count) for count in np.atleast_1d(teeth))
        if not self.teeth or min(self.teeth) < 1 or len(self.average) <= 2 * self.teeth[0]:
            raise AnalysisError(
                f"A turn of {len(self.average)} samples cannot show {teeth} teeth. Give over two samples a tooth."
            )
        self._lines = fft.rfft(self.average)
        orders = np.arange(len(self._lines))
        self._mesh = np.any([orders % count == 0 for count in self.teeth], axis=0) & (orders > 0)
        self._regular = self._mesh | (orders <= LOW_ORDERS)

    @cached_property
    def amplitude(self) -> Floats:
        """A(order), for orders 0, 1, 2..."""
        return np.abs(self._lines) * (2 / len(self.average))

    @cached_property
    def residual(self) -> Floats:
        """The average without the shaft's low orders and the mesh harmonics."""
        return fft.irfft(np.where(self._regular, 0, self._lines), len(self.average))

    @cached_property
    def difference(self) -> Floats:
        """The residual without the first sidebands."""
        sidebands = np.r_[self._mesh[1:], False] | np.r_[False, self._mesh[:-1]]
        return fft.irfft(np.where(self._regular | sidebands, 0, self._lines), len(self.average))

    @property
    def fm0(self) -> float:
        return _ratio(np.ptp(self.average), self.amplitude[self._mesh].sum())

    @property
    def fm4(self) -> float:
        return normalised_moment(self.difference, 4)

    @property
    def m6a(self) -> float:
        return normalised_moment(self.difference, 6)

    @property
    def m8a(self) -> float:
        return normalised_moment(self.difference, 8)

    @property
    def energy_ratio(self) -> float:
        return _ratio(self.difference.std(), (self.average - self.difference).std())

    @property
    def energy_operator(self) -> float:
        return normalised_moment(self.average**2 - np.roll(self.average, 1) * np.roll(self.average, -1), 4)

    def na4(self, variance: float) -> float:
        """`variance` is the residual's mean variance over the records so far, or its healthy variance for NA4*."""
        return normalised_moment(self.residual, 4, variance)

    def nb4(self, variance: float, harmonic: int = 1) -> float:
        """`variance` is the mean variance, over the records so far, of the amplitude that `demodulate` gives."""
        return normalised_moment(self.demodulate(harmonic)[0], 4, variance)

    def sidebands(self, harmonic: int = 1) -> Floats:
        """A(h z + k) for k from -6 to 6; 0 where there is no such order."""
        orders = harmonic * self.teeth[0] + np.arange(-SIDEBAND_PAIRS, SIDEBAND_PAIRS + 1)
        inside = (orders > 0) & (orders < len(self.amplitude))
        return np.where(inside, self.amplitude[np.where(inside, orders, 0)], 0.0)

    def sideband_ratio(self, harmonic: int = 1) -> float:
        amplitudes = self.sidebands(harmonic)
        return _ratio(amplitudes.sum() - amplitudes[SIDEBAND_PAIRS], amplitudes[SIDEBAND_PAIRS])

    def demodulate(self, harmonic: int = 1) -> tuple[Floats, Floats]:
        """Amplitude and phase (rad, about the mesh line's own) of the orders nearer this harmonic than any other."""
        centre, reach = harmonic * self.teeth[0], (self.teeth[0] - 1) // 2
        if not 0 < centre < len(self._lines):
            raise AnalysisError(f"Mesh harmonic {harmonic} lies outside a turn of {len(self.average)} samples.")
        orders = np.arange(centre - reach, min(centre + reach + 1, len(self._lines)))
        band = np.zeros(len(self.average), dtype=complex)
        band[orders - centre] = self._lines[orders]
        baseband = 2 * fft.ifft(band)
        return np.abs(baseband), np.angle(baseband * np.conj(self._lines[centre]))
