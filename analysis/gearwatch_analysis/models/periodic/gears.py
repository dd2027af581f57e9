"""A geared train with Fourier mesh stiffness and tooth errors: Khang and Dien, equations 66 to 74, for any train.

As in equation 68, the rigid rotation is taken out by using the deflections as coordinates: each mesh's dynamic
transmission error, and each spring's twist. A single pair is then exactly the paper's equation 72.

Equation 71 has the torques follow the errors, so that the errors are forced into the teeth, as in a stiff closed-loop
rig. With `constant_torque` the gears are free to give way to them, as in equation 69.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from gearwatch_analysis.drivetrain import Drivetrain, Harmonic
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.assembly import Assembly, assemble, require_positive
from gearwatch_analysis.models.modes import ElasticPart, elastic_parts
from gearwatch_analysis.models.periodic.solver import PeriodicSolution
from gearwatch_analysis.models.periodic.system import Coefficients, PeriodicSystem


@dataclass(frozen=True)
class _Series:
    """A sum of cosines, at orders of the reference shaft."""

    terms: tuple[tuple[Fraction, Harmonic], ...]

    @classmethod
    def of(cls, *groups: tuple[Fraction, tuple[Harmonic, ...]]) -> _Series:
        return cls(tuple((base * term.order, term) for base, terms in groups for term in terms if term.amplitude))

    def values(self, angles_rad: Floats) -> Floats:
        cosines = (h.amplitude * np.cos(float(order) * angles_rad + h.phase_rad) for order, h in self.terms)
        return sum(cosines, np.zeros_like(angles_rad))

    def slopes(self, angles_rad: Floats) -> Floats:
        sines = (
            float(order) * h.amplitude * np.sin(float(order) * angles_rad + h.phase_rad) for order, h in self.terms
        )
        return -sum(sines, np.zeros_like(angles_rad))


@dataclass(frozen=True, eq=False)
class _VaryingMesh:
    name: str
    vector: Floats
    mean_n_per_m: float
    n_s_per_m: float
    stiffness: _Series
    errors: _Series


@dataclass(frozen=True, eq=False)
class _Equations:
    mean: Coefficients
    meshes: tuple[_VaryingMesh, ...]
    rad_s: float
    constant_torque: bool

    def __call__(self, times_s: Floats) -> Coefficients:
        mass, damping, stiffness, force = (np.broadcast_to(term, (len(times_s), *term.shape)) for term in self.mean)
        angles_rad = self.rad_s * times_s
        for mesh in self.meshes:
            variation = mesh.stiffness.values(angles_rad)
            against_errors = variation + mesh.mean_n_per_m if self.constant_torque else variation
            error_force_n = against_errors * mesh.errors.values(angles_rad)
            error_force_n += mesh.n_s_per_m * self.rad_s * mesh.errors.slopes(angles_rad)
            stiffness = stiffness + variation[:, None, None] * np.outer(mesh.vector, mesh.vector)
            force = force - np.outer(error_force_n, mesh.vector)
        return Coefficients(mass, damping, stiffness, force)


def gear_system(
    train: Drivetrain,
    speed_hz: float,
    load_nm: float | None = None,
    *,
    mesh: str | None = None,
    constant_torque: bool = False,
) -> PeriodicSystem:
    """The train over the fewest whole turns of the reference shaft after which stiffnesses and errors repeat.

    With `mesh`, only that one varies, which keeps the period short. The others have their mean stiffness.
    """
    load_nm = train.load_nm if load_nm is None else load_nm
    if load_nm != 0:
        load_nm = require_positive("load.torque_nm", load_nm, "The periodic model needs the load's torque.")
    return _system(assemble(train), speed_hz, mesh, load_nm, constant_torque)


def free_gear_system(train: Drivetrain, speed_hz: float, *, mesh: str | None = None) -> PeriodicSystem:
    """Without load or errors, which do not bear on stability, and so over the shorter period of the stiffnesses."""
    return _system(assemble(train), speed_hz, mesh, None, False)


def parting_meshes(system: PeriodicSystem, solution: PeriodicSolution) -> list[str]:
    """The meshes whose teeth would have to pull on each other in this solution, which is then not what happens."""
    equations = system.coefficients
    if not isinstance(equations, _Equations):
        return []
    angles_rad = equations.rad_s * solution.times_s
    return [
        mesh.name
        for mesh in equations.meshes
        if np.min(solution.displacement @ mesh.vector + mesh.errors.values(angles_rad)) < 0
    ]


def _system(
    assembly: Assembly, speed_hz: float, only: str | None, load_nm: float | None, constant_torque: bool
) -> PeriodicSystem:
    require_positive("The speed", speed_hz, "Give the speed of the reference shaft.")
    rows = _varying_rows(assembly.train, only)
    parts = _independent_parts(assembly)
    deflections = np.vstack([part.vectors for part in parts])
    reduced_mass = np.linalg.inv(deflections / assembly.mass @ deflections.T).astype(float)  # equation 70
    to_angles = (deflections / assembly.mass).T @ reduced_mass
    meshes = tuple(_varying_mesh(assembly, row, to_angles, with_errors=load_nm is not None) for row in rows)
    mean = Coefficients(
        mass=reduced_mass,
        damping=to_angles.T @ assembly.damping @ to_angles,
        stiffness=to_angles.T @ assembly.stiffness @ to_angles,
        force=to_angles.T @ assembly.static_torques(load_nm or 0.0),
    )
    orders = [order for mesh in meshes for order, _ in mesh.stiffness.terms + mesh.errors.terms]
    turns = _common_turns((orders or [assembly.mesh_orders[rows[0]]]) if load_nm is None else [*orders, Fraction(1)])
    return PeriodicSystem(
        period_s=float(turns) / speed_hz,
        coefficients=_Equations(mean, meshes, 2 * math.pi * speed_hz, constant_torque),
        coordinates=tuple(part.name for part in parts),
        units=tuple("m" if part.unit == "N/m" else "rad" for part in parts),
        harmonics=int(max(orders, default=1) * turns),
    )


def _varying_rows(train: Drivetrain, only: str | None) -> list[int]:
    if not train.meshes:
        raise AnalysisError("The periodic model needs a [[mesh]] or a [cam]. `gearwatch init gear-pair` writes one.")
    rows = [row for row, mesh in enumerate(train.meshes) if only in (None, mesh.name)]
    if not rows:
        raise AnalysisError(f"There is no mesh '{only}'. Name one of: {', '.join(m.name for m in train.meshes)}.")
    for row, mesh in enumerate(train.meshes):
        if mesh.pitch_eccentricity:
            raise AnalysisError(
                f"mesh[{row + 1}].pitch_eccentricity: the periodic model is for circular gears. "
                "Use `gearwatch model elliptical`."
            )
    return rows


def _varying_mesh(assembly: Assembly, row: int, to_angles: Floats, *, with_errors: bool) -> _VaryingMesh:
    mesh = assembly.train.meshes[row]
    errors = [(assembly.gear_ratio(gear), gear.errors_m) for gear in mesh.gears if with_errors]
    mean_n_per_m = float(assembly.mesh_stiffness_n_per_m[row])
    over_a_tooth = _Series.of((Fraction(1), mesh.stiffness_harmonics_n_per_m))
    if mean_n_per_m + over_a_tooth.values(np.linspace(0, 2 * math.pi, 1024)).min() < 0:
        raise AnalysisError(
            f"mesh[{row + 1}].stiffness_harmonics take the stiffness below 0 in part of the mesh cycle. "
            "Check them against stiffness_n_per_m, which is the mean."
        )
    return _VaryingMesh(
        name=mesh.name,
        vector=assembly.mesh_vectors[row] @ to_angles,
        mean_n_per_m=mean_n_per_m,
        n_s_per_m=float(assembly.mesh_damping_n_s_per_m[row]),
        stiffness=_Series.of((assembly.mesh_orders[row], mesh.stiffness_harmonics_n_per_m)),
        errors=_Series.of(*errors),
    )


def _independent_parts(assembly: Assembly) -> list[ElasticPart]:
    """The meshes and springs, less each one that closes a loop: the others already fix its deflection."""
    piece_of = np.arange(len(assembly.mass))
    chosen = []
    for part in elastic_parts(assembly):
        one, other = piece_of[np.flatnonzero(part.vectors[0])]
        if one != other:
            piece_of[piece_of == other] = one
            chosen.append(part)
    return chosen


def _common_turns(orders: Iterable[Fraction]) -> Fraction:
    """The least angle, in turns, that holds a whole number of cycles of each order."""
    numerators, denominators = zip(*(order.as_integer_ratio() for order in orders), strict=True)
    return Fraction(math.lcm(*denominators), math.gcd(*numerators))
