"""A cam on an elastic shaft, driving a chain of elastic followers: Khang and Dien, equations 61 to 65.

Two followers make the paper's cam mechanism, and one its forging press (equation 77). q1 is the twist of the cam's
shaft, and q2, q3, ... are the stretches of the springs that carry each follower.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial.polynomial import polyval

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.assembly import require_positive
from gearwatch_analysis.models.periodic.system import Coefficients, PeriodicSystem


@dataclass(frozen=True)
class Follower:
    """A mass, with the spring and the damper that join it to the cam or to the follower before it."""

    mass_kg: float
    n_per_m: float
    n_s_per_m: float = 0.0


@dataclass(frozen=True)
class Cam:
    """The lift U has the slope U'(angle) = sum over k = 1, 2, ... of a_k cos(k angle) + b_k sin(k angle)."""

    kg_m2: float
    shaft_nm_per_rad: float
    followers: tuple[Follower, ...]
    slope_cos_m: tuple[float, ...]
    slope_sin_m: tuple[float, ...] = ()
    shaft_nm_s_per_rad: float = 0.0
    force_n: float = 0.0  # against the last follower


def cam_system(cam: Cam, speed_hz: float) -> PeriodicSystem:
    """The small vibrations about the rigid motion, over one turn."""
    require_positive("The speed", speed_hz, "Give the speed of the cam's shaft.")
    require_positive("cam.kg_m2", cam.kg_m2, "Give the cam's moment of inertia.")
    require_positive("cam.shaft_nm_per_rad", cam.shaft_nm_per_rad, "Give the stiffness of its shaft.")
    if not cam.followers:
        raise AnalysisError("cam.follower is missing. Add a [[cam.follower]] with its mass_kg and n_per_m.")
    for number, follower in enumerate(cam.followers, 1):
        require_positive(f"cam.follower[{number}].mass_kg", follower.mass_kg, "Give its mass.")
        require_positive(f"cam.follower[{number}].n_per_m", follower.n_per_m, "Give the stiffness that carries it.")
    return PeriodicSystem(
        period_s=1 / speed_hz,
        coefficients=partial(_coefficients, cam, np.float64(2 * math.pi * speed_hz)),
        coordinates=tuple(f"q{number}" for number in range(1, len(cam.followers) + 2)),
        units=("rad", *("m" for _ in cam.followers)),
        harmonics=2 * max(len(cam.slope_cos_m), len(cam.slope_sin_m)),  # the coefficients hold products of U's
    )


def _lift_derivatives(cam: Cam, angles_rad: Floats) -> Floats:
    """U', U'' and U''' at each angle."""
    series = np.zeros(1 + max(len(cam.slope_cos_m), len(cam.slope_sin_m)), dtype=complex)
    series[1 : 1 + len(cam.slope_cos_m)] += cam.slope_cos_m
    series[1 : 1 + len(cam.slope_sin_m)] -= 1j * np.array(cam.slope_sin_m)
    derivatives = series[:, None] * (1j * np.arange(len(series))[:, None]) ** np.arange(3)
    return polyval(np.exp(1j * angles_rad), derivatives).real


def _coefficients(cam: Cam, rad_s: float, times_s: Floats) -> Coefficients:
    slope, curvature, jerk = _lift_derivatives(cam, rad_s * times_s)
    carried_kg = np.cumsum([follower.mass_kg for follower in cam.followers][::-1])[::-1]  # by each spring
    size = 1 + len(carried_kg)
    mass, damping, stiffness = np.zeros((3, len(times_s), size, size))
    force = np.empty((len(times_s), size))

    mass[:, 1:, 1:] = np.minimum.outer(carried_kg, carried_kg)
    mass[:, 1:, 0] = mass[:, 0, 1:] = np.outer(slope, carried_kg)
    damping[:, 1:, 1:] = np.diag([follower.n_s_per_m for follower in cam.followers])
    damping[:, 1:, 0] = np.outer(2 * rad_s * curvature, carried_kg)
    stiffness[:, 1:, 1:] = np.diag([follower.n_per_m for follower in cam.followers])
    stiffness[:, 1:, 0] = np.outer(rad_s**2 * jerk, carried_kg)
    force[:, 1:] = -cam.force_n - np.outer(rad_s**2 * curvature, carried_kg)

    # The shaft bears the first spring's force through the lever U', which itself changes with the twist.
    mass[:, 0, 0] = cam.kg_m2 + slope * mass[:, 1, 0]
    damping[:, 0, 0] = cam.shaft_nm_s_per_rad + slope * damping[:, 1, 0]
    stiffness[:, 0, 0] = cam.shaft_nm_per_rad + slope * stiffness[:, 1, 0] - curvature * force[:, 1]
    force[:, 0] = slope * force[:, 1]
    return Coefficients(mass, damping, stiffness, force)
