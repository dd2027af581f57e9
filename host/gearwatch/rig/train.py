"""The rig file's drivetrain: meshes, inertias, springs, bearings, speed and load, and their conversion to SI."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from gearwatch.rig.rotors import InertiaSection, SpringSection
from gearwatch.rig.section import Name, NonNegative, Positive, Section, require_known, require_unique
from gearwatch_analysis.drivetrain import Bearing, Drivetrain, Gear, Harmonic, Mesh

_Masses = dict[str | None, float | None]  # by inertia


def _metres(millimetres: float | None) -> float | None:
    return None if millimetres is None else millimetres / 1000


class ToothErrorSection(Section):
    order: Annotated[int, Field(ge=1, le=10_000)]
    amplitude_um: float
    phase_rad: float = 0.0


class StiffnessHarmonicSection(Section):
    order: Annotated[int, Field(ge=1, le=100)]
    n_per_m: float
    phase_rad: float = 0.0


class GearSection(Section):
    shaft: Name
    teeth: Annotated[int, Field(ge=1, le=2000)]
    inertia: Name | None = None
    radius_m: Positive | None = None
    mass_kg: Positive | None = None
    bearing_n_per_m: Positive | None = None
    bearing_n_s_per_m: NonNegative = 0.0
    unbalance_kg_m: NonNegative = 0.0
    errors: list[ToothErrorSection] = []

    def build(self, module_mm: float | None, pressure_angle_rad: float, disc_masses_kg: _Masses) -> Gear:
        base_radius_m = None if module_mm is None else module_mm * self.teeth / 2000 * math.cos(pressure_angle_rad)
        return Gear(
            shaft=self.shaft,
            teeth=self.teeth,
            inertia=self.inertia,
            radius_m=self.radius_m or base_radius_m,
            mass_kg=self.mass_kg or disc_masses_kg.get(self.inertia),
            bearing_n_per_m=self.bearing_n_per_m,
            bearing_n_s_per_m=self.bearing_n_s_per_m,
            unbalance_kg_m=self.unbalance_kg_m,
            errors_m=tuple(Harmonic(e.order, e.amplitude_um * 1e-6, e.phase_rad) for e in self.errors),
        )


class MeshSection(Section):
    name: Name
    driver: GearSection
    driven: GearSection | None = None
    module_mm: Positive | None = None
    pressure_angle_deg: Annotated[float, Field(gt=0, lt=60)] = 20.0
    face_width_mm: Positive | None = None
    stiffness_n_per_m: Positive | None = None
    stiffness_harmonics: list[StiffnessHarmonicSection] = []
    damping_n_s_per_m: NonNegative | None = None
    damping_ratio: NonNegative | None = None
    backlash_mm: NonNegative | None = None
    pitch_eccentricity: Annotated[float, Field(ge=0, lt=1)] = 0.0
    pitch_lobes: Annotated[int, Field(ge=1, le=8)] = 1
    centre_line_deg: Annotated[float, Field(ge=-360, le=360)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.driven is not None and self.driven.shaft == self.driver.shaft:
            raise ValueError(f"driver and driven are both on shaft '{self.driver.shaft}'. A mesh joins two shafts.")
        if self.damping_n_s_per_m is not None and self.damping_ratio is not None:
            raise ValueError("give damping_n_s_per_m or damping_ratio, not both.")
        return self

    def build(self, disc_masses_kg: _Masses) -> Mesh:
        angle_rad = math.radians(self.pressure_angle_deg)
        return Mesh(
            name=self.name,
            driver=self.driver.build(self.module_mm, angle_rad, disc_masses_kg),
            driven=self.driven.build(self.module_mm, angle_rad, disc_masses_kg) if self.driven else None,
            module_m=_metres(self.module_mm),
            pressure_angle_rad=angle_rad,
            face_width_m=_metres(self.face_width_mm),
            stiffness_n_per_m=self.stiffness_n_per_m,
            stiffness_harmonics_n_per_m=tuple(
                Harmonic(h.order, h.n_per_m, h.phase_rad) for h in self.stiffness_harmonics
            ),
            damping_n_s_per_m=self.damping_n_s_per_m,
            damping_ratio=self.damping_ratio,
            backlash_m=_metres(self.backlash_mm),
            pitch_eccentricity=self.pitch_eccentricity,
            pitch_lobes=self.pitch_lobes,
            centre_line_rad=math.radians(self.centre_line_deg),
        )


class BearingSection(Section):
    """A rolling bearing, by its catalogue's defect orders or by its geometry."""

    name: Name
    shaft: Name
    outer_race_order: Positive | None = None
    inner_race_order: Positive | None = None
    roller_order: Positive | None = None
    cage_order: Positive | None = None
    rollers: Annotated[int, Field(ge=3, le=200)] | None = None
    roller_diameter_mm: Positive | None = None
    pitch_diameter_mm: Positive | None = None
    contact_angle_deg: Annotated[float, Field(ge=0, le=90)] = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.build()
        return self

    def build(self) -> Bearing:
        if self.outer_race_order and self.inner_race_order:
            return Bearing(
                self.name, self.shaft, self.outer_race_order, self.inner_race_order, self.roller_order, self.cage_order
            )
        if not (self.rollers and self.roller_diameter_mm and self.pitch_diameter_mm):
            raise ValueError(
                "give outer_race_order and inner_race_order, or rollers, roller_diameter_mm and pitch_diameter_mm."
            )
        if self.roller_diameter_mm >= self.pitch_diameter_mm:
            raise ValueError("roller_diameter_mm must be less than pitch_diameter_mm.")
        share = self.roller_diameter_mm / self.pitch_diameter_mm * math.cos(math.radians(self.contact_angle_deg))
        return Bearing(
            self.name,
            self.shaft,
            outer_race_order=self.rollers / 2 * (1 - share),
            inner_race_order=self.rollers / 2 * (1 + share),
            roller_order=self.pitch_diameter_mm / self.roller_diameter_mm * (1 - share**2),
            cage_order=(1 - share) / 2,
        )


class SpeedSection(Section):
    shaft: Name | None = None
    nominal_hz: Positive | None = None
    inertia: Name | None = None  # where the motor acts


class LoadSection(Section):
    inertia: Name | None = None
    torque_nm: NonNegative | None = None


class TrainSections(Section):
    mesh: list[MeshSection] = []
    inertia: list[InertiaSection] = []
    spring: list[SpringSection] = []
    bearing: list[BearingSection] = []
    speed: SpeedSection = SpeedSection()
    load: LoadSection = LoadSection()

    @model_validator(mode="after")
    def _check_train(self) -> Self:
        require_unique("mesh", (mesh.name for mesh in self.mesh))
        require_unique("inertia", (inertia.name for inertia in self.inertia))
        require_unique("bearing", (bearing.name for bearing in self.bearing))
        inertias = [inertia.name for inertia in self.inertia]
        for number, mesh in enumerate(self.mesh, 1):
            for role, gear in (("driver", mesh.driver), ("driven", mesh.driven)):
                require_known(f"mesh[{number}].{role}.inertia", "[[inertia]]", gear.inertia if gear else None, inertias)
        for number, spring in enumerate(self.spring, 1):
            for end in spring.between:
                require_known(f"spring[{number}].between", "[[inertia]]", end, inertias)
        require_known("speed.inertia", "[[inertia]]", self.speed.inertia, inertias)
        require_known("load.inertia", "[[inertia]]", self.load.inertia, inertias)
        train = self.drivetrain
        require_known("speed.shaft", "shaft", self.speed.shaft, train.shafts)
        for number, bearing in enumerate(self.bearing, 1):
            require_known(f"bearing[{number}].shaft", "shaft", bearing.shaft, train.shafts)
        if train.shafts:
            train.ratios()  # refuses a loop of gears that would lock
        return self

    @cached_property
    def drivetrain(self) -> Drivetrain:
        """The drivetrain in SI units, as the models take it."""
        disc_masses_kg: _Masses = {inertia.name: inertia.mass_kg for inertia in self.inertia}
        return Drivetrain(
            meshes=tuple(mesh.build(disc_masses_kg) for mesh in self.mesh),
            inertias=tuple(inertia.build(self.spring) for inertia in self.inertia),
            springs=tuple(spring.build() for spring in self.spring),
            bearings=tuple(bearing.build() for bearing in self.bearing),
            speed_shaft=self.speed.shaft,
            nominal_speed_hz=self.speed.nominal_hz,
            drive_inertia=self.speed.inertia,
            load_inertia=self.load.inertia,
            load_nm=self.load.torque_nm,
        )
