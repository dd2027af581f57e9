"""The energy and the entropy of a signal's wavelet details, which show where it is irregular.

Niola and Quaremba, "The shape of the line of action optimized by means of DWT", section 2 and equation 8.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pywt
from numpy.typing import ArrayLike

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats

DEFAULT_WAVELET = "db4"


@dataclass(frozen=True, eq=False)
class WaveletLevel:
    """Level 1 is the finest. Level j holds what lies between 2^-(j+1) and 2^-j of the sampling rate."""

    level: int
    detail: Floats  # this level's part of the signal, sample for sample
    energy: float  # the sum of the squared coefficients
    entropy: float  # of the coefficients' magnitudes


def entropy(values: ArrayLike) -> float:
    """Equation 8: 0 for a single spike, and ln n, by the paper's convention, for n equal values."""
    array = np.asarray(values, dtype=float).ravel()
    if not len(array) or not np.isfinite(array).all():
        raise AnalysisError("The entropy needs at least one value, and all of them finite.")
    excess = array - array.min()
    if not excess.any():
        return math.log(len(array))
    shares = excess[excess > 0] / excess.sum()
    return float(shares @ np.log(1 / shares))


def wavelet_levels(
    values: ArrayLike,
    *,
    levels: int | None = None,
    wavelet: str = DEFAULT_WAVELET,
    periodic: bool = False,
    mirrored: bool = False,
) -> tuple[WaveletLevel, ...]:
    """The details of the DWT, finest first: `levels` of them, or as many as the length allows.

    `periodic` is for a whole turn. Otherwise the signal is continued with its slope, so that its ends do not show,
    or `mirrored`, so that a steep end shows as a corner.
    """
    signal = np.array(values, dtype=float)
    if wavelet not in pywt.wavelist(kind="discrete"):
        raise AnalysisError(f"There is no discrete wavelet '{wavelet}'. Use one of PyWavelets', as db4, sym8 or haar.")
    most = pywt.dwt_max_level(len(signal), wavelet)
    count = most if levels is None else levels
    if not 1 <= count <= most:
        raise AnalysisError(
            f"{len(signal)} samples allow {most} levels of {wavelet}, not {max(count, 1)}. "
            "Give more samples, fewer levels or a shorter wavelet."
        )
    mode = "periodization" if periodic else "symmetric" if mirrored else "antireflect"
    coefficients = pywt.wavedec(signal, wavelet, mode, count)[:0:-1]
    details = pywt.mra(signal, wavelet, count, transform="dwt", mode=mode)[:0:-1]
    return tuple(
        WaveletLevel(level, detail, float(band @ band), entropy(np.abs(band)))
        for level, (band, detail) in enumerate(zip(coefficients, details, strict=True), 1)
    )
