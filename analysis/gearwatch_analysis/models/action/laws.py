"""Lines of action, each as the pressure angle alpha against the distance lambda of the contact from the pitch point.

lambda is negative in approach and positive in recess. The contact is at (lambda cos alpha, lambda sin alpha).
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats

_DIFFERENCE_STEP_M = 1e-8


@dataclass(frozen=True)
class ActionLaw:
    """`angle_rad` takes an array of distances in m. The contact runs over `span_m`, or else from tip to tip."""

    name: str
    angle_rad: Callable[[Floats], Floats]
    span_m: tuple[float, float] | None = None

    def sine(self, distance_m: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            angle = np.broadcast_to(self.angle_rad(distance_m), np.shape(distance_m))
            return np.where(np.abs(angle) < math.pi / 2, np.sin(angle), np.nan)

    def sine_slope_per_m(self, distance_m: Floats) -> Floats:
        """A difference that never straddles the pitch point, where a line of action may have a corner."""
        step_m = np.where(distance_m < 0, -_DIFFERENCE_STEP_M, _DIFFERENCE_STEP_M)
        here, near, far = (self.sine(distance_m + steps * step_m) for steps in range(3))
        return (4 * (near - here) - (far - here)) / (2 * step_m)

    @classmethod
    def involute(cls, pressure_angle_rad: float) -> ActionLaw:
        return cls(f"involute {math.degrees(pressure_angle_rad):g}°", Polynomial([pressure_angle_rad]))

    @classmethod
    def optimum(
        cls,
        a_per_m: float,
        b_m: float = 0.0,
        *,
        approach_a_per_m: float | None = None,
        span_m: tuple[float, float] | None = None,
    ) -> ActionLaw:
        """The solution of equation 18, sin(alpha) = A |lambda| + B / |lambda|, whose specific sliding is constant.

        With B = 0 these are cycloidal teeth, from rolling circles of radius 1 / 2A. Otherwise the line misses the pitch
        point, and needs a `span_m` on one side of it.
        """
        if b_m and (span_m is None or span_m[0] <= 0 <= span_m[1]):
            raise AnalysisError(
                "With b_mm the line misses the pitch point. Give a span_mm that is all on one side of 0."
            )

        def angle_rad(distance_m: Floats) -> Floats:
            size_m = np.abs(distance_m)
            sine = np.where(distance_m < 0, approach_a_per_m or a_per_m, a_per_m) * size_m
            return np.arcsin(sine + b_m / size_m if b_m else sine)

        return cls("optimum", angle_rad, span_m)

    @classmethod
    def polynomial(cls, coefficients: Sequence[float]) -> ActionLaw:
        """alpha in rad as a polynomial of lambda in m, the constant first."""
        return cls("polynomial", Polynomial(coefficients))

    @classmethod
    def through(cls, distances_m: Sequence[float], angles_rad: Sequence[float]) -> ActionLaw:
        """A cubic spline through points, with contact from the first to the last."""
        from scipy.interpolate import CubicSpline

        if len(distances_m) != len(angles_rad) or len(distances_m) < 2 or np.any(np.diff(distances_m) <= 0):
            raise AnalysisError("Give as many angles as distances, at least two, with the distances ascending.")
        return cls("points", CubicSpline(distances_m, angles_rad), (distances_m[0], distances_m[-1]))
