"""The pitch curves of elliptical gears, as in Table 1 of Nagamura and Ikejo (2014).

The driver's curve is `r = p / (1 - e cos(lobes * angle))`: with one lobe an ellipse that turns about a focus, with two
the "double elliptical" oval. Its mate is the same curve. The paper has only equal gears; for others, the speed ratio
of the equal pair is multiplied by the ratio of the teeth, and the two curves follow from that.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gearwatch_analysis.drivetrain import Mesh
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.assembly import require_positive
from gearwatch_analysis.models.contact import rolling

_TURN_RAD = np.linspace(0, math.tau, 1441)


@dataclass(frozen=True, eq=False)
class PitchCurves:
    """The arrays go by `driver_angle_rad`. At 0 the driver's longest radius is in mesh."""

    centre_distance_m: float
    driver_angle_rad: Floats
    driven_angle_rad: Floats
    driver_radius_m: Floats
    driven_radius_m: Floats
    speed_ratio: Floats  # the driven gear's speed over the driver's
    acceleration_ratio: Floats  # the driven gear's acceleration over the square of a steady driver's speed


def pitch_curves(mesh: Mesh) -> PitchCurves:
    """The curves over one turn of the driver, of the size that gives room for its teeth."""
    module_m = require_positive(f"module_mm of mesh '{mesh.name}'", mesh.module_m, "It sets the size of the curves.")
    driven_rad, speed_ratio, acceleration_ratio = rolling_motion(mesh, _TURN_RAD)
    centre_distance_m = math.pi * module_m * mesh.driver.teeth / _arc_lengths(mesh)[-1]
    driven_m = centre_distance_m / (1 + speed_ratio)
    return PitchCurves(
        centre_distance_m=float(centre_distance_m),
        driver_angle_rad=_TURN_RAD.copy(),
        driven_angle_rad=driven_rad,
        driver_radius_m=centre_distance_m - driven_m,
        driven_radius_m=driven_m,
        speed_ratio=speed_ratio,
        acceleration_ratio=acceleration_ratio,
    )


def rolled_share(mesh: Mesh, driver_rad: Floats) -> Floats:
    """How much of the driver's pitch curve has rolled off at each angle of its first turn, from 0 to 1."""
    lengths = _arc_lengths(mesh)
    return np.interp(driver_rad, _TURN_RAD, lengths / lengths[-1])


def tooth_angles_rad(mesh: Mesh) -> Floats:
    """The driver's angle when each of its teeth is at the pitch point, from tooth 1."""
    return np.interp(np.arange(mesh.driver.teeth) / mesh.driver.teeth, rolled_share(mesh, _TURN_RAD), _TURN_RAD)


def rolling_motion(mesh: Mesh, driver_rad: Floats) -> Floats:
    """Three rows: the driven gear's angle, the speed ratio and the acceleration ratio."""
    if mesh.driven is None:
        raise AnalysisError(f"Mesh '{mesh.name}' has no driven gear. Pitch curves need both: add it.")
    if not 0 <= mesh.pitch_eccentricity < 1:
        raise AnalysisError(f"pitch_eccentricity of mesh '{mesh.name}' must be at least 0 and below 1.")
    driven_lobes = mesh.pitch_lobes * mesh.driven.teeth / mesh.driver.teeth
    if mesh.pitch_eccentricity and not driven_lobes.is_integer():
        raise AnalysisError(
            f"Mesh '{mesh.name}': the driven gear would need {driven_lobes:.3g} lobes. Choose teeth and pitch_lobes so "
            "that pitch_lobes x driven teeth / driver teeth is a whole number."
        )
    shape = mesh.driver.teeth / mesh.driven.teeth, float(mesh.pitch_eccentricity), mesh.pitch_lobes
    return np.array([rolling(angle_rad, *shape) for angle_rad in driver_rad.tolist()]).T


def _arc_lengths(mesh: Mesh) -> Floats:
    """Along the driver's curve, for a centre distance of 1."""
    _, speed_ratio, ratio_slope = rolling_motion(mesh, _TURN_RAD)
    per_rad = np.hypot(speed_ratio / (1 + speed_ratio), ratio_slope / (1 + speed_ratio) ** 2)
    return np.concatenate([[0.0], np.cumsum((per_rad[1:] + per_rad[:-1]) / 2 * np.diff(_TURN_RAD))])
