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


def levels(values: Floats) -> Levels:
    """Mean, RMS, peak, crest factor and kurtosis, in the unit of `values`."""
    if len(values) == 0:
        raise AnalysisError("There are no samples to take levels of. Give at least one.")
    mean = float(np.mean(values))
    lowest, highest = float(np.min(values)), float(np.max(values))
    squares = np.square(values - mean)
    variance = float(np.mean(squares))
    if lowest == highest or variance == 0:
        return Levels(mean, 0.0, 0.0, 0.0, math.nan, math.nan)
    rms, peak = math.sqrt(variance), max(highest - mean, mean - lowest)
    kurtosis = float(np.mean(np.square(squares / variance)))
    return Levels(mean, rms, peak, highest - lowest, peak / rms, kurtosis)
