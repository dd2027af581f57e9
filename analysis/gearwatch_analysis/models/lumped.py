"""A drivetrain as the flat records that the compiled time integrators read: bodies, springs, meshes and tables."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gearwatch_analysis.drivetrain import Drivetrain, Harmonic, Mesh
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.assembly import Assembly, assemble
from gearwatch_analysis.models.contact import mesh_geometry
from gearwatch_analysis.models.pitch import rolled_share

Records = NDArray[Any]

# Columns of `Lumped.tables`. All go by the driver's angle but the driven gear's error and its slope.
STIFFNESS, HALF_PLAY, PLAY_SLOPE, ERROR_TORQUE, TOOTH_LEAD = range(5)
DRIVER_ERROR, DRIVER_SLOPE, DRIVEN_ERROR, DRIVEN_SLOPE = range(5, 9)

_ROWS_PER_WAVE = 64  # linear interpolation is then within 0.1 %
_FEWEST_ROWS, _MOST_ROWS = 2**11, 2**17


def record_type(whole: str, real: str) -> np.dtype[Any]:
    """A record of the fields named in `whole` and in `real`. Unsigned indices spare compiled code a test of sign."""
    fields = [(name, np.uint32) for name in whole.split()] + [(name, np.float64) for name in real.split()]
    return np.dtype(fields, align=True)


_BODY = record_type("", "per_kg_m2 drag_nm_s_per_rad")
_SPRING = record_type("first second", "nm_per_rad nm_s_per_rad")
_MESH = record_type("driver driven lobes", "driver_m driven_m teeth_ratio eccentricity n_s_per_m")


@dataclass(frozen=True, eq=False)
class Lumped:
    """Rows follow the train's order. The arrays are the caller's to adjust before or between runs."""

    assembly: Assembly
    bodies: Records
    springs: Records
    meshes: Records
    tables: Floats  # [mesh, row, column] over one turn

    @property
    def table_angles_rad(self) -> Floats:
        return np.linspace(0, math.tau, self.tables.shape[1])

    @property
    def mean_ratios(self) -> Floats:
        """Each body's mean speed over that of the motor."""
        return self.assembly.speed_ratios / self.assembly.speed_ratios[self.assembly.topology.drive]

    @property
    def reduced_kg_m2(self) -> float:
        """The whole train's inertia as the motor feels it."""
        return float(self.mean_ratios**2 @ self.assembly.mass)

    @property
    def reduced_drag_nm_s_per_rad(self) -> float:
        return float(self.mean_ratios**2 @ self.bodies["drag_nm_s_per_rad"])

    def shaft_spring(self, shaft: str) -> int | None:
        """The spring of a shaft that the load twists most, which is where a torque gauge would be put."""
        twists_rad = np.abs(self.assembly.spring_vectors @ self.assembly.static_deflection(1.0))
        own = [n for n, first in enumerate(self.springs["first"]) if self.assembly.topology.shafts[first] == shaft]
        return max(own, key=lambda number: twists_rad[number], default=None)

    def eigenvalues(self) -> NDArray[np.complex128]:
        """In radians a second, with every mesh closed and at its stiffest. They set the time step."""
        reach = (1 + self.meshes["eccentricity"]) / (1 - self.meshes["eccentricity"])
        vectors = self.assembly.mesh_vectors * np.sqrt(reach)[:, None]
        stiffness = self.assembly.open_stiffness + (vectors.T * self.tables[:, :, STIFFNESS].max(axis=1)) @ vectors
        damping = self.assembly.open_damping + (vectors.T * self.meshes["n_s_per_m"]) @ vectors
        per_mass, unit = self.bodies["per_kg_m2"][:, None], np.eye(len(self.bodies))
        system = np.block([[0 * unit, unit], [-per_mass * stiffness, -per_mass * damping]])
        return np.linalg.eigvals(system).astype(complex)

    def steady_start(self, motor_rad_per_s: float, load_nm: float) -> tuple[Floats, Floats]:
        """The angles and speeds of steady running at angle 0: wound up by the load, with the play taken up."""
        topology = self.assembly.topology
        vectors = np.zeros((len(self.meshes), len(self.bodies)))
        for vector, mesh in zip(vectors, self.meshes, strict=True):
            _, driver_m, driven_m = mesh_geometry(mesh, 0.0, 0.0)
            vector[[mesh["driver"], mesh["driven"]]] = driver_m, -driven_m
        first_row = self.tables[:, 0]
        stiffness = self.assembly.open_stiffness + (vectors.T * first_row[:, STIFFNESS]) @ vectors
        free = np.arange(len(self.bodies)) != topology.drive
        compliance = np.zeros_like(stiffness)
        compliance[np.ix_(free, free)] = np.linalg.inv(stiffness[np.ix_(free, free)])

        speeds = motor_rad_per_s * (~free - compliance @ stiffness[:, topology.drive])
        torques = -self.bodies["drag_nm_s_per_rad"] * speeds
        torques[topology.load] -= load_nm
        flanks = np.where(vectors @ compliance @ torques < -1e-15, -1, 1)
        slack_m = flanks * first_row[:, HALF_PLAY] - first_row[:, DRIVER_ERROR] - first_row[:, DRIVEN_ERROR]
        return compliance @ (torques + vectors.T @ (first_row[:, STIFFNESS] * slack_m)), speeds


def lump(train: Drivetrain) -> Lumped:
    """A mesh with no `backlash_m` has no play. Raises `AnalysisError` with the key at fault."""
    assembly = assemble(train)
    bodies = [(1 / inertia.kg_m2, inertia.ground_nm_s_per_rad) for inertia in train.inertias]
    springs = [(*map(assembly.index, s.between), s.nm_per_rad, s.nm_s_per_rad) for s in train.springs]
    meshes = [_mesh_record(assembly, number) for number in range(len(train.meshes))]
    angles_rad = np.linspace(0, math.tau, _table_rows(train) + 1)
    tables = np.zeros((len(meshes), len(angles_rad), DRIVEN_SLOPE + 1))
    for number, mesh in enumerate(train.meshes):
        _fill_table(tables[number], mesh, angles_rad)
        if tables[number, :, STIFFNESS].min() <= 0:
            raise AnalysisError(
                f"mesh[{number + 1}].stiffness_harmonics take the stiffness to zero or below. Make them smaller "
                "than stiffness_n_per_m."
            )
    return Lumped(assembly, np.array(bodies, _BODY), np.array(springs, _SPRING), np.array(meshes, _MESH), tables)


def fourier_sum(harmonics: Iterable[Harmonic], angles_rad: Floats) -> Floats:
    return sum((h.amplitude * np.cos(h.order * angles_rad + h.phase_rad) for h in harmonics), np.zeros(len(angles_rad)))


def _mesh_record(assembly: Assembly, number: int) -> tuple[float, ...]:
    """Whole turns are integrated, so the lever arms keep their sum but take the exact ratio of the teeth."""
    mesh = assembly.train.meshes[number]
    driver, driven = mesh.gears
    teeth_ratio = driver.teeth / driven.teeth
    driven_m = np.abs(assembly.mesh_vectors[number]).sum() / (1 + teeth_ratio)
    return (
        assembly.index(driver.inertia),
        assembly.index(driven.inertia),
        mesh.pitch_lobes,
        driven_m * teeth_ratio,
        driven_m,
        teeth_ratio,
        mesh.pitch_eccentricity,
        assembly.mesh_damping_n_s_per_m[number],
    )


def highest_order(mesh: Mesh) -> int:
    """The quickest variation of a mesh, in cycles for one turn of either of its gears."""
    stiffness_order = max((harmonic.order for harmonic in mesh.stiffness_harmonics_n_per_m), default=1)
    error_orders = (error.order for gear in mesh.gears for error in gear.errors_m)
    return max([stiffness_order * mesh.driver.teeth, *error_orders])


def _table_rows(train: Drivetrain) -> int:
    wanted = _ROWS_PER_WAVE * max(map(highest_order, train.meshes), default=1)
    return min(max(1 << (wanted - 1).bit_length(), _FEWEST_ROWS), _MOST_ROWS)


def _fill_table(table: Floats, mesh: Mesh, angles_rad: Floats) -> None:
    # Teeth are evenly spaced along the pitch curve, so on an elliptical gear they come unevenly in angle.
    rolled_rad = math.tau * rolled_share(mesh, angles_rad)
    table[:, TOOTH_LEAD] = rolled_rad - angles_rad
    table[:, STIFFNESS] = mesh.stiffness_n_per_m
    table[:, STIFFNESS] += fourier_sum(mesh.stiffness_harmonics_n_per_m, mesh.driver.teeth * rolled_rad)
    table[:, HALF_PLAY] = (mesh.backlash_m or 0.0) / 2
    for gear, error, slope in zip(mesh.gears, (DRIVER_ERROR, DRIVEN_ERROR), (DRIVER_SLOPE, DRIVEN_SLOPE), strict=True):
        derivatives = (Harmonic(h.order, h.order * h.amplitude, h.phase_rad + math.pi / 2) for h in gear.errors_m)
        table[:, error] = fourier_sum(gear.errors_m, angles_rad)
        table[:, slope] = fourier_sum(derivatives, angles_rad)
