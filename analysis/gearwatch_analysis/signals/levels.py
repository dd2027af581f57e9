"""The overall levels of a signal."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats


@dataclass(frozen=True)
class Levels:
    """All but `mean` are taken about the mean. A constant signal has no crest factor or kurtosis: both are NaN."""

    mean: float
    rms: float
    peak: float
    peak_to_peak: float
    crest: float
    kurtosis: float  # 3 for Gaussian noise, 1.5 for a sine


class RunningLevels:
    """The levels of a signal that arrives in pieces."""

    def __init__(self) -> None:
        self._count = 0
        self._origin = 0.0  # the first piece's mean: powers taken about it lose no precision to a large offset
        self._sums = np.zeros(4)
        self._lowest, self._highest = math.inf, -math.inf

    def add(self, values: Floats) -> None:
        if len(values) == 0:
            return
        if self._count == 0:
            self._origin = float(np.mean(values))
        offsets = np.asarray(values, dtype=float) - self._origin
        squares = offsets * offsets
        self._sums += (offsets.sum(), squares.sum(), squares @ offsets, squares @ squares)
        self._count += len(values)
        self._lowest, self._highest = (
            min(self._lowest, float(np.min(values))),
            max(self._highest, float(np.max(values))),
        )

    @property
    def levels(self) -> Levels:
        if self._count == 0:
            raise AnalysisError("There are no samples to take levels of. Give at least one.")
        shift, second, third, fourth = (float(total) / self._count for total in self._sums)
        mean, variance = self._origin + shift, second - shift**2
        if self._lowest == self._highest or not variance**2 > 0:
            return Levels(mean, 0.0, 0.0, 0.0, math.nan, math.nan)
        rms, peak = math.sqrt(variance), max(self._highest - mean, mean - self._lowest)
        kurtosis = (fourth - 4 * shift * third + 6 * shift**2 * second - 3 * shift**4) / variance**2
        return Levels(mean, rms, peak, self._highest - self._lowest, peak / rms, kurtosis)


def levels(values: Floats) -> Levels:
    """Mean, RMS, peak, crest factor and kurtosis, in the unit of `values`."""
    running = RunningLevels()
    running.add(values)
    return running.levels
