"""Writes the excitations of `BacklashSettings` into the tables of a lumped train."""

from __future__ import annotations

import numpy as np

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.models.backlash_settings import BacklashSettings
from gearwatch_analysis.models.lumped import (
    ERROR_TORQUE,
    HALF_PLAY,
    PLAY_SLOPE,
    STIFFNESS,
    TOOTH_LEAD,
    Lumped,
    fourier_sum,
)


def mesh_number(train: Drivetrain, name: str | None, *, key: str = "backlash.mesh") -> int:
    """The place of the named mesh in the train, or of the first."""
    names = [mesh.name for mesh in train.meshes]
    if not names:
        raise AnalysisError("mesh is missing: this model needs a pair of gears. Add a [[mesh]].")
    if name is not None and name not in names:
        raise AnalysisError(f"{key}: there is no [[mesh]] '{name}'. Name one of: {', '.join(names)}.")
    return 0 if name is None else names.index(name)


def is_shaken(train: Drivetrain, settings: BacklashSettings) -> bool:
    """Whether anything varies as the train turns. If not, it runs perfectly smoothly."""
    uneven = (
        mesh.pitch_eccentricity or mesh.stiffness_harmonics_n_per_m or any(gear.errors_m for gear in mesh.gears)
        for mesh in train.meshes
    )
    return any(uneven) or settings != BacklashSettings(settings.mesh, load_oscillation_hz=settings.load_oscillation_hz)


def shake(lumped: Lumped, settings: BacklashSettings) -> None:
    number = mesh_number(lumped.assembly.train, settings.mesh)
    table, angles_rad = lumped.tables[number], lumped.table_angles_rad
    teeth = lumped.assembly.train.meshes[number].driver.teeth
    table[:, PLAY_SLOPE] = table[:, HALF_PLAY] * settings.backlash_variation * np.sin(angles_rad)
    table[:, HALF_PLAY] *= 1 - settings.backlash_variation * np.cos(angles_rad)
    table[:, STIFFNESS] *= 1 + settings.stiffness_variation * np.cos(teeth * (angles_rad + table[:, TOOTH_LEAD]))
    table[:, ERROR_TORQUE] = fourier_sum(settings.error_torques_nm, angles_rad)
