"""Floquet multipliers, exponents and the verdict on stability: Khang and Dien, section 2."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from gearwatch_analysis.measurement import Floats

Verdict = Literal["asymptotically stable", "stable", "unstable"]

ON_THE_CIRCLE = 1e-6  # multipliers this near to modulus 1, or to each other, cannot be told from it
_ROUNDING = 1e-14


@dataclass(frozen=True, eq=False)
class Floquet:
    """`monodromy` takes (q, q') through one period. The multipliers and exponents go from the largest modulus down.

    A multiplier that is lost in the rounding error of the largest is given as 0, and its exponent as NaN.
    """

    period_s: float
    monodromy: Floats
    multipliers: NDArray[np.complex128]
    exponents_per_s: NDArray[np.complex128]
    verdict: Verdict

    @property
    def largest_multiplier(self) -> float:
        return float(abs(self.multipliers[0]))

    @property
    def growth_per_s(self) -> float:
        """The largest real part of an exponent: free vibration goes as exp(growth * t)."""
        return float(self.exponents_per_s[0].real)

    @property
    def stable(self) -> bool:
        return self.verdict != "unstable"


def floquet_of(scaled_monodromy: Floats, log_scale: float, period_s: float) -> Floquet:
    """The monodromy matrix is given over exp(`log_scale`), since a long period can take it out of a float's range."""
    roots, vectors = np.linalg.eig(scaled_monodromy)
    ranking = np.lexsort((-roots.imag, -np.abs(roots)))
    roots, vectors = roots[ranking].astype(complex), vectors[:, ranking]
    with np.errstate(all="ignore"):
        log_moduli, scale = np.log(np.abs(roots)) + log_scale, np.exp(log_scale)
        multipliers = np.exp(log_moduli) * np.exp(1j * np.angle(roots))
        monodromy = scaled_monodromy * scale
    exponents = log_moduli / period_s + 1j * np.angle(roots) / period_s  # equation 11
    lost = np.abs(roots) < _ROUNDING * np.abs(roots[0])
    multipliers[lost], exponents[lost] = 0, complex(np.nan, np.nan)
    vectors[len(vectors) // 2 :] *= period_s  # speeds in the unit of displacements, so that directions compare
    return Floquet(period_s, monodromy, multipliers, exponents, _verdict(multipliers, log_moduli, vectors))


def _verdict(multipliers: NDArray[np.complex128], log_moduli: Floats, vectors: NDArray[np.inexact]) -> Verdict:
    if log_moduli[0] > ON_THE_CIRCLE:
        return "unstable"
    if log_moduli[0] < -ON_THE_CIRCLE:
        return "asymptotically stable"
    for multiplier in multipliers[log_moduli >= -ON_THE_CIRCLE]:
        # A repeated multiplier that is short of eigenvectors lets the motion grow in proportion to time.
        directions = vectors[:, np.abs(multipliers - multiplier) < ON_THE_CIRCLE]
        spread = np.linalg.svd(directions / np.linalg.norm(directions, axis=0), compute_uv=False)
        if spread[-1] < ON_THE_CIRCLE:
            return "unstable"
    return "stable"
