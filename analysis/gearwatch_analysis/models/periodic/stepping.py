"""One time step as a matrix, x[i + 1] = A[i] x[i], by Runge-Kutta or by Newmark: Khang and Dien, section 3.

The state ends in a constant 1, which carries the paper's vector b as the last column of A. Departures:

- The Runge-Kutta matrix is built from equations 15 and 16, as the printed 18 and 19 have wrong factors.
- Newmark's state is the two predictions of equation 27 and not (q, q', q''). The solution is the same, the matrices
  are smaller, and there are no spurious multipliers of 0.
- Linear acceleration is gamma = 1/2 with beta = 1/6. The text prints gamma = 1/4, which is unstable.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.periodic.system import PeriodicSystem, accelerations, state_matrices

Method = Literal["rk4", "newmark", "newmark-linear"]

_GAMMA = 1 / 2


@dataclass(frozen=True)
class RungeKutta:
    stable_step_rad: float = 2.6  # of the fastest mode; beyond it the method itself blows up

    def matrices(self, system: PeriodicSystem, step_s: float, first: int, last: int) -> Floats:
        slopes = step_s * state_matrices(system, np.arange(2 * first, 2 * last + 1, dtype=float) * (step_s / 2))
        k1, middle, end = slopes[:-1:2], slopes[1::2], slopes[2::2]
        k2 = middle + middle @ k1 / 2
        k3 = middle + middle @ k2 / 2
        k4 = end + end @ k3
        return np.eye(slopes.shape[-1]) + (k1 + 2 * (k2 + k3) + k4) / 6

    def motion(self, states: Floats, following: Floats, step_s: float) -> Floats:
        """(q, q') from the method's states and those of one step later."""
        return states


@dataclass(frozen=True)
class Newmark:
    beta: float
    stable_step_rad: float

    def matrices(self, system: PeriodicSystem, step_s: float, first: int, last: int) -> Floats:
        size = len(system.coordinates)
        terms = system.at(np.arange(first, last, dtype=float) * step_s)
        effective_mass = terms.mass + _GAMMA * step_s * terms.damping + self.beta * step_s**2 * terms.stiffness
        acceleration = accelerations(effective_mass, terms)  # equations 30 and 31
        matrices = np.zeros((last - first, 2 * size + 1, 2 * size + 1))
        matrices[:, :size] = (_GAMMA + 1 / 2) * step_s**2 * acceleration
        matrices[:, size:-1] = step_s * acceleration
        coasting = np.eye(2 * size + 1)
        coasting[:size, size:-1] = step_s * np.eye(size)
        return matrices + coasting

    def motion(self, states: Floats, following: Floats, step_s: float) -> Floats:
        """(q, q') from the method's states and those of one step later: equation 34."""
        speed_gain = np.split(following - states, 2, axis=-1)[1]
        return states + np.concatenate([self.beta * step_s * speed_gain, _GAMMA * speed_gain], axis=-1)


Scheme = RungeKutta | Newmark
_SCHEMES: dict[str, Scheme] = {
    "rk4": RungeKutta(),
    "newmark": Newmark(beta=1 / 4, stable_step_rad=math.inf),
    "newmark-linear": Newmark(beta=1 / 6, stable_step_rad=3.3),
}


def scheme_of(method: str) -> Scheme:
    if method not in _SCHEMES:
        raise AnalysisError(f"There is no method '{method}'. Use one of: {', '.join(_SCHEMES)}.")
    return _SCHEMES[method]


class Chain:
    """A run of step matrices, multiplied in pairs, so that there is no Python loop over the steps."""

    def __init__(self, matrices: Floats) -> None:
        self._levels = [matrices]
        while len(level := self._levels[-1]) > 1:
            paired = len(level) // 2 * 2
            products = level[1:paired:2] @ level[:paired:2]
            self._levels.append(products if paired == len(level) else np.concatenate([products, level[-1:]]))

    @property
    def first(self) -> Floats:
        return self._levels[0][0]

    @property
    def product(self) -> Floats:
        return self._levels[-1][0]

    def states(self, start: Floats) -> Floats:
        """The state before each step."""
        states = start[None]
        for level in reversed(self._levels[:-1]):
            finer = np.empty((len(level), len(start)))
            finer[::2] = states
            finer[1::2] = np.einsum("tij,tj->ti", level[:-1:2], states[: len(level) // 2])
            states = finer
        return states
