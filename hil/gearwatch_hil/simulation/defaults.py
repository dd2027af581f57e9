"""What the simulated rig assumes where a rig file is silent. Each assumption is returned as a sentence."""

from __future__ import annotations

import math
from dataclasses import replace

from gearwatch.errors import InputError
from gearwatch_analysis.drivetrain import Drivetrain, Gear, Inertia, Mesh, Spring
from gearwatch_analysis.models.assembly import assemble

_SPEED_HZ = 25.0
_LOAD_NM = 20.0
_MESH_DAMPING_RATIO = 0.08
_SHAFT_DAMPING_RATIO = 0.02
_BACKLASH_MODULES = 0.05

# The stand-in machine, for a rig file that gives little more than tooth counts.
_MODULE_M = 0.002
_FACE_MODULES = 4
_MESH_N_PER_M2 = 1.75e10  # steel spur gears, for each metre of face width
_STEEL_KG_PER_M3 = 7850
_HUB_KG_M2 = 2e-4
_MOTOR_KG_M2, _MOTOR_NM_PER_RAD = 0.004, 1500.0
_BRAKE_KG_M2, _BRAKE_NM_PER_RAD = 0.01, 3000.0


def complete(train: Drivetrain) -> tuple[Drivetrain, list[str]]:
    """A train with all that a simulation needs, and what was assumed to get there."""
    if not train.meshes:
        raise InputError("mesh is missing: the simulated rig needs gears. `gearwatch init demo` writes an example.")
    assumed = []
    if train.nominal_speed_hz is None:
        assumed.append(f"speed.nominal_hz is not given: took {_SPEED_HZ:g} Hz.")
        train = replace(train, nominal_speed_hz=_SPEED_HZ)
    if train.load_nm is None:
        assumed.append(f"load.torque_nm is not given: took {_LOAD_NM:g} N m.")
        train = replace(train, load_nm=_LOAD_NM)
    if not train.inertias:
        assumed.append("No [[inertia]] is given: took plain steel gears between a small motor and a brake.")
        train = _stand_in(train)
    assemble(train)  # names the key when a description is begun but not whole
    meshes = tuple(_complete_mesh(f"mesh[{n}]", mesh, assumed) for n, mesh in enumerate(train.meshes, 1))
    springs = tuple(_damped(f"spring[{n}]", spring, train, assumed) for n, spring in enumerate(train.springs, 1))
    return replace(train, meshes=meshes, springs=springs), assumed


def _complete_mesh(key: str, mesh: Mesh, assumed: list[str]) -> Mesh:
    pitch_diameter_m = 2 * (mesh.driver.radius_m or 0.0) / math.cos(mesh.pressure_angle_rad)
    module_m = mesh.module_m or pitch_diameter_m / mesh.driver.teeth
    mesh = replace(mesh, module_m=module_m)
    if mesh.backlash_m is None:
        assumed.append(f"{key}.backlash_mm is not given: took {_BACKLASH_MODULES * module_m * 1000:.3g} mm.")
        mesh = replace(mesh, backlash_m=_BACKLASH_MODULES * module_m)
    if not (mesh.damping_ratio or mesh.damping_n_s_per_m):
        assumed.append(f"{key} has no damping: took a ratio of {_MESH_DAMPING_RATIO:g}.")
        mesh = replace(mesh, damping_ratio=_MESH_DAMPING_RATIO, damping_n_s_per_m=None)
    return mesh


def _damped(key: str, spring: Spring, train: Drivetrain, assumed: list[str]) -> Spring:
    """Noise would make an undamped shaft ring without bound."""
    if spring.nm_s_per_rad:
        return spring
    assumed.append(f"{key} has no damping: took a ratio of {_SHAFT_DAMPING_RATIO:g} between its two inertias.")
    reduced_kg_m2 = 1 / sum(1 / inertia.kg_m2 for inertia in train.inertias if inertia.name in spring.between)
    return replace(spring, nm_s_per_rad=2 * _SHAFT_DAMPING_RATIO * math.sqrt(spring.nm_per_rad * reduced_kg_m2))


def _stand_in(train: Drivetrain) -> Drivetrain:
    """One inertia for the gears of each shaft, a motor on the first driving shaft and a brake on the last driven."""
    kg_m2 = dict.fromkeys(train.shafts, _HUB_KG_M2)

    def sized(gear: Gear, mesh: Mesh, module_m: float, face_m: float) -> Gear:
        pitch_radius_m = module_m * gear.teeth / 2
        kg_m2[gear.shaft] += _STEEL_KG_PER_M3 * math.pi / 2 * pitch_radius_m**4 * face_m
        base_radius_m = gear.radius_m or pitch_radius_m * math.cos(mesh.pressure_angle_rad)
        return replace(gear, inertia=f"{gear.shaft} gears", radius_m=base_radius_m)

    meshes = []
    for mesh in train.meshes:
        module_m = mesh.module_m or _MODULE_M
        face_m = mesh.face_width_m or _FACE_MODULES * module_m
        meshes.append(
            replace(
                mesh,
                driver=sized(mesh.driver, mesh, module_m, face_m),
                driven=mesh.driven and sized(mesh.driven, mesh, module_m, face_m),
                stiffness_n_per_m=mesh.stiffness_n_per_m or _MESH_N_PER_M2 * face_m,
            )
        )
    gears = tuple(Inertia(f"{shaft} gears", value) for shaft, value in kg_m2.items())
    ends = assemble(replace(train, meshes=tuple(meshes), inertias=gears)).topology
    return replace(
        train,
        meshes=tuple(meshes),
        inertias=(Inertia("motor", _MOTOR_KG_M2), *gears, Inertia("brake", _BRAKE_KG_M2)),
        springs=(
            Spring(("motor", ends.names[ends.drive]), _MOTOR_NM_PER_RAD),
            Spring((ends.names[ends.load], "brake"), _BRAKE_NM_PER_RAD),
        ),
        drive_inertia="motor",
        load_inertia="brake",
    )
