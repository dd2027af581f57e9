"""Checks the rig file's tooth counts against the lines that the shafts really carry."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import ndimage

from gearwatch_analysis.drivetrain import Drivetrain, Mesh
from gearwatch_analysis.health.assessment import ModelCheck
from gearwatch_analysis.health.families import Family
from gearwatch_analysis.health.reading import Reading
from gearwatch_analysis.measurement import Floats

_HARMONICS = np.arange(1, 4)
_NEIGHBOURS = 13
_CLEAR = np.log(2.0)  # the geometric mean, over its harmonics, of a mesh line over the orders beside it
_CLEARLY_BETTER = np.log(3.0)
_FEWEST_TEETH = 6


def check_teeth(reading: Reading, train: Drivetrain, channels: Sequence[Mapping[str, Family]]) -> None:
    """Add a check for each mesh, and a note where its count does not fit."""
    mesh_orders, ratios = train.mesh_orders(), train.ratios()
    for mesh in train.meshes:
        shaft, teeth = mesh.driver.shaft, mesh.driver.teeth
        families = [channel[shaft] for channel in channels if shaft in channel and len(channel[shaft].lines) > teeth]
        if not families:
            continue
        counts = np.arange(min(teeth, max(_FEWEST_TEETH, teeth // 2)), 2 * teeth + 1)
        clarity = np.max([_clarity(family, counts) for family in families], axis=0)
        declared = float(clarity[counts == teeth][0])
        for order in mesh_orders.values():  # a harmonic of any mesh is no rival
            clarity[[(int(count) * ratios[shaft] / order).denominator == 1 for count in counts]] = 0.0
        rival = int(counts[np.argmax(clarity)]) if clarity.max() > max(declared, 0) + _CLEARLY_BETTER else None
        check = _check(mesh, declared >= _CLEAR, rival)
        reading.checks.append(check)
        if check.agrees is False:
            reading.notes.append(check.remark)


def _clarity(family: Family, counts: np.ndarray) -> Floats:
    level = np.log(np.maximum(np.abs(family.lines) ** 2, family.noise)) / 2
    excess = level - ndimage.median_filter(level, _NEIGHBOURS, mode="mirror")
    orders = np.outer(counts, _HARMONICS)
    inside = orders < len(excess)
    return np.sum(excess[np.where(inside, orders, 0)] * inside, axis=1) / np.maximum(inside.sum(axis=1), 2)


def _check(mesh: Mesh, clear: bool, rival: int | None) -> ModelCheck:
    quantity, teeth, shaft = f"teeth of {mesh.name} on {mesh.driver.shaft}", mesh.driver.teeth, mesh.driver.shaft
    if rival is not None:
        remark = (
            f"The tooth count of mesh '{mesh.name}' does not fit the spectrum: shaft '{shaft}' carries the lines of "
            f"{rival} teeth, not {teeth}. Check the teeth, and the pulses a turn of the tachometer."
        )
        return ModelCheck("kinematics", quantity, teeth, rival, "teeth", False, remark)
    if clear:
        return ModelCheck("kinematics", quantity, teeth, teeth, "teeth", True)
    remark = f"No clear line of {teeth} teeth on shaft '{shaft}': the mesh is quiet, or a tooth count is wrong."
    return ModelCheck("kinematics", quantity, teeth, None, "teeth", None, remark)
