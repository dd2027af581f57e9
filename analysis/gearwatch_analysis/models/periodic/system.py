"""The equation M(t) q'' + C(t) q' + K(t) q = d(t), whose coefficients repeat: Khang and Dien, equations 2 to 5."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.assembly import require_positive

Term = ArrayLike | Callable[[float], ArrayLike]


class Coefficients(NamedTuple):
    """M, C, K and d, each with time as its first axis."""

    mass: Floats
    damping: Floats
    stiffness: Floats
    force: Floats


@dataclass(frozen=True, eq=False)
class PeriodicSystem:
    """`coefficients` takes an array of times and gives M, C, K and d at each. `of` makes one from plain functions."""

    period_s: float
    coefficients: Callable[[Floats], tuple[Floats, Floats, Floats, Floats]]
    coordinates: tuple[str, ...]
    units: tuple[str, ...] = ()
    harmonics: int = 16  # the most cycles that a coefficient goes through in a period, which the steps must resolve

    def __post_init__(self) -> None:
        require_positive("The period", self.period_s, "Give the time in which all four coefficients repeat.")

    @classmethod
    def of(
        cls, period_s: float, mass: Term, damping: Term, stiffness: Term, force: Term = 0.0, *, harmonics: int = 16
    ) -> PeriodicSystem:
        """Each term is a constant or a function of one time in seconds. A plain number will do for one coordinate."""
        size = len(np.atleast_2d(mass(0.0) if callable(mass) else mass))

        def coefficients(times_s: Floats) -> Coefficients:
            return Coefficients(
                _sampled("M", mass, times_s, (size, size)),
                _sampled("C", damping, times_s, (size, size)),
                _sampled("K", stiffness, times_s, (size, size)),
                _sampled("d", force, times_s, (size,)),
            )

        return cls(period_s, coefficients, tuple(f"q{number + 1}" for number in range(size)), harmonics=harmonics)

    def at(self, times_s: Floats) -> Coefficients:
        with np.errstate(over="ignore", invalid="ignore"):
            terms = Coefficients(*self.coefficients(times_s))
        for symbol, term in zip("MCKd", terms, strict=True):
            if not np.isfinite(term).all():
                raise AnalysisError(f"{symbol}(t) is not finite throughout the period. Check the speed and the values.")
        return terms


def _sampled(symbol: str, term: Term, times_s: Floats, shape: tuple[int, ...]) -> Floats:
    values = np.array([term(time_s) for time_s in times_s.tolist()] if callable(term) else [term], dtype=float)
    if values.shape[1:] == shape or values[0].size == 1 == shape[0]:
        return np.broadcast_to(values.reshape(-1, *shape), (len(times_s), *shape))
    if values.ndim == 1 and not values.any():
        return np.zeros((len(times_s), *shape))
    raise AnalysisError(f"{symbol}(t) must have the shape {shape}, to go with M(t), and has {values.shape[1:]}.")


def accelerations(leading: Floats, terms: Coefficients) -> Floats:
    """The rows that turn (q, q', 1) into `leading`^-1 (d - K q - C q'), at each time."""
    right = np.concatenate([-terms.stiffness, -terms.damping, terms.force[..., None]], axis=-1)
    if leading.shape[-1] == 1 and leading.all():
        return right / leading
    try:
        return np.linalg.inv(leading) @ right
    except np.linalg.LinAlgError:
        raise AnalysisError("M(t) is singular. Give every coordinate a mass, or eliminate it.") from None


def state_matrices(system: PeriodicSystem, times_s: Floats) -> Floats:
    """Equation 5, with f as a last column of P, so that x = (q, q', 1) obeys x' = P x."""
    size = len(system.coordinates)
    terms = system.at(times_s)
    matrices = np.zeros((len(times_s), 2 * size + 1, 2 * size + 1))
    matrices[:, :size, size:-1] = np.eye(size)
    matrices[:, size:-1] = accelerations(terms.mass, terms)
    return matrices
