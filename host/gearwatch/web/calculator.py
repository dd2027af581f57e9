"""The calculator of Wadkar, Kajale and Trivedi: a train's frequencies and mesh force with other stiffnesses."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from gearwatch.errors import InputError
from gearwatch.report.plot_data import rounded
from gearwatch.rig.section import suggestion
from gearwatch_analysis.drivetrain import Drivetrain, Gear
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.models.assembly import assemble, has_lateral
from gearwatch_analysis.models.modes import ElasticPart, elastic_parts, natural_modes
from gearwatch_analysis.models.response import compare_responses

_POINTS = 700
_HEADROOM = 3.0  # beyond the rig's own modes, so that the axis holds still while a stiffness is moved
_MODEL_NAMES = {"torsional": "Torsional", "coupled": "With lateral motion"}


class Stiffness(BaseModel):
    part: str = Field(description="Names it in a request.")
    label: str
    unit: str
    value: float


class Force(BaseModel):
    name: str
    force_n: list[float] = Field(description="The amplitude at each frequency of `excitation_hz`.")


class Calculation(BaseModel):
    parts: list[Stiffness]
    has_unbalance: bool
    torsional_hz: list[float]
    coupled_hz: list[float] | None
    excitation_hz: list[float]
    forces: list[Force]


def calculate(
    original: Drivetrain, stiffness: Mapping[str, float], excitation: Literal["torque", "unbalance"]
) -> Calculation:
    lateral = has_lateral(original)
    names = [part.name for part in elastic_parts(assemble(original, lateral=lateral))]
    if unknown := [name for name in stiffness if name not in names]:
        raise InputError(f"There is no stiffness '{unknown[0]}'. {suggestion(unknown[0], names)}")
    if not original.meshes:
        raise AnalysisError("A train without gears has no mesh force. Add a [[mesh]].")
    train = _with_stiffness(original, stiffness)
    torsional_hz, modes_hz = (natural_modes(train, lateral=both).frequencies_hz for both in (False, lateral))
    resonances_hz = np.concatenate([torsional_hz, modes_hz])  # sampled too, or a peak's height would flicker
    resonances_hz = resonances_hz[resonances_hz > 0]
    own_hz = natural_modes(original, lateral=lateral).frequencies_hz
    bottom_hz = min(own_hz[own_hz > 0].min() / _HEADROOM, resonances_hz.min() / 1.2)
    top_hz = max(own_hz.max() * _HEADROOM, resonances_hz.max() * 1.2)
    excitation_hz = np.union1d(np.geomspace(bottom_hz, top_hz, _POINTS), resonances_hz)
    responses = compare_responses(train, excitation_hz)
    if excitation not in responses:
        raise InputError("No gear has an unbalance on elastic bearings. Give unbalance_kg_m, or excite with a torque.")
    return Calculation(
        parts=[_describe(part) for part in elastic_parts(assemble(train, lateral=lateral))],
        has_unbalance="unbalance" in responses,
        torsional_hz=torsional_hz.tolist(),
        coupled_hz=modes_hz.tolist() if lateral else None,
        excitation_hz=rounded(excitation_hz, 6),
        forces=[
            Force(name=f"{_MODEL_NAMES[model]}: {mesh}", force_n=rounded(force_n))
            for model, response in responses[excitation].items()
            for mesh, force_n in zip(response.meshes, response.force_n, strict=True)
            if force_n.any()
        ],
    )


def _describe(part: ElasticPart) -> Stiffness:
    if part.key.startswith("mesh"):
        label = f"Mesh: {part.name}"
    elif part.key.startswith("spring"):
        label = f"Shaft: {part.name.replace('/', ' to ')}"
    else:
        label = f"Bearings: {part.name.removesuffix('/bearing')}"
    return Stiffness(part=part.name, label=label, unit=part.unit, value=part.stiffness)


def _with_stiffness(train: Drivetrain, stiffness: Mapping[str, float]) -> Drivetrain:
    def mounted(gear: Gear) -> Gear:
        return replace(gear, bearing_n_per_m=stiffness.get(f"{gear.inertia}/bearing", gear.bearing_n_per_m))

    meshes = (
        replace(
            mesh,
            stiffness_n_per_m=stiffness.get(mesh.name, mesh.stiffness_n_per_m),
            driver=mounted(mesh.driver),
            driven=mounted(mesh.driven) if mesh.driven else None,
        )
        for mesh in train.meshes
    )
    springs = (replace(one, nm_per_rad=stiffness.get("/".join(one.between), one.nm_per_rad)) for one in train.springs)
    return replace(train, meshes=tuple(meshes), springs=tuple(springs))
