"""One description of a geared drivetrain, in SI units, and its kinematics.

The modal, periodic and backlash models, the diagnosis and the simulated rig all read this description. Only shafts and
tooth counts are required: a model that needs more names the missing rig-file key.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction

from gearwatch_analysis.errors import AnalysisError


@dataclass(frozen=True)
class Harmonic:
    """The term `amplitude * cos(order * angle + phase_rad)` of a Fourier series."""

    order: int
    amplitude: float
    phase_rad: float = 0.0


@dataclass(frozen=True)
class Gear:
    shaft: str
    teeth: int
    inertia: str | None = None
    radius_m: float | None = None  # lever arm of the mesh spring
    mass_kg: float | None = None
    bearing_n_per_m: float | None = None
    bearing_n_s_per_m: float = 0.0
    unbalance_kg_m: float = 0.0
    errors_m: tuple[Harmonic, ...] = ()  # along the line of action, by order of this gear's shaft


@dataclass(frozen=True)
class Mesh:
    name: str
    driver: Gear
    driven: Gear | None = None
    module_m: float | None = None
    pressure_angle_rad: float = math.radians(20)
    face_width_m: float | None = None
    stiffness_n_per_m: float | None = None  # the mean
    stiffness_harmonics_n_per_m: tuple[Harmonic, ...] = ()  # by multiple of the mesh frequency
    damping_n_s_per_m: float | None = None
    damping_ratio: float | None = None
    backlash_m: float | None = None  # the whole play along the line of action, flank to flank
    pitch_eccentricity: float = 0.0  # of elliptical pitch curves; 0 for circular gears
    pitch_lobes: int = 1
    centre_line_rad: float = 0.0  # the direction from the driver's axis to the driven gear's

    @property
    def gears(self) -> tuple[Gear, ...]:
        return (self.driver,) if self.driven is None else (self.driver, self.driven)


@dataclass(frozen=True)
class Inertia:
    name: str
    kg_m2: float
    ground_nm_s_per_rad: float = 0.0  # viscous drag against the housing


@dataclass(frozen=True)
class Spring:
    between: tuple[str, str]
    nm_per_rad: float
    nm_s_per_rad: float = 0.0


@dataclass(frozen=True)
class Bearing:
    """A rolling bearing, by its defect frequencies in orders of its shaft."""

    name: str
    shaft: str
    outer_race_order: float
    inner_race_order: float
    roller_order: float | None = None  # a roller's defect strikes a race: twice the spin frequency
    cage_order: float | None = None


@dataclass(frozen=True)
class Drivetrain:
    meshes: tuple[Mesh, ...] = ()
    inertias: tuple[Inertia, ...] = ()
    springs: tuple[Spring, ...] = ()
    bearings: tuple[Bearing, ...] = ()
    speed_shaft: str | None = None  # the shaft whose speed is "the speed"; the first one when left out
    nominal_speed_hz: float | None = None
    drive_inertia: str | None = None  # where the motor's torque acts
    load_inertia: str | None = None  # where the load's torque acts
    load_nm: float | None = None

    @property
    def shafts(self) -> tuple[str, ...]:
        names = [gear.shaft for mesh in self.meshes for gear in mesh.gears]
        if not names and self.speed_shaft is not None:
            names = [self.speed_shaft]
        return tuple(dict.fromkeys(names))

    @property
    def reference_shaft(self) -> str:
        if not self.shafts:
            raise AnalysisError("The rig has no shaft. Add a [[mesh]], or name one with speed.shaft.")
        return self.speed_shaft or self.shafts[0]

    def ratios(self, reference: str | None = None) -> dict[str, Fraction]:
        """Mean turns of each shaft for one turn of `reference`. Shafts not geared to it are left out."""
        ratios = {reference or self.reference_shaft: Fraction(1)}
        pairs = [(mesh.name, mesh.driver, mesh.driven) for mesh in self.meshes if mesh.driven is not None]
        pending = list(ratios)
        while pending:
            shaft = pending.pop(0)
            for name, driver, driven in pairs:
                for near, far in ((driver, driven), (driven, driver)):
                    if near.shaft != shaft:
                        continue
                    ratio = ratios[shaft] * near.teeth / far.teeth
                    if far.shaft not in ratios:
                        ratios[far.shaft] = ratio
                        pending.append(far.shaft)
                    elif ratios[far.shaft] != ratio:
                        raise AnalysisError(
                            f"Mesh '{name}' closes a loop that would lock: it turns shaft '{far.shaft}' at {ratio} of "
                            f"the speed, the other meshes at {ratios[far.shaft]}. Check the teeth of each mesh."
                        )
        return {shaft: ratios[shaft] for shaft in self.shafts if shaft in ratios}

    def mesh_orders(self, reference: str | None = None) -> dict[str, Fraction]:
        """Tooth engagements of each mesh for one turn of `reference`."""
        ratios = self.ratios(reference)
        return {m.name: ratios[m.driver.shaft] * m.driver.teeth for m in self.meshes if m.driver.shaft in ratios}
