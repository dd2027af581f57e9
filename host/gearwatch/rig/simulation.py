"""The rig file's tables for the backlash model and the simulated rig."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from gearwatch.rig.section import Name, NonNegative, Positive, Section
from gearwatch_analysis.drivetrain import Harmonic
from gearwatch_analysis.models.backlash_settings import BacklashSettings

_Range = Annotated[list[NonNegative], Field(min_length=2, max_length=2)]


class ErrorTorqueSection(Section):
    order: Annotated[int, Field(ge=1, le=20)]
    amplitude_nm: float
    phase_rad: float = 0.0


class BacklashSection(Section):
    mesh: Name | None = None
    backlash_variation: Annotated[float, Field(ge=0, le=1)] = 0.0
    stiffness_variation: Annotated[float, Field(ge=0, lt=1)] = 0.0
    error_torques: list[ErrorTorqueSection] = []
    load_oscillation_nm: NonNegative = 0.0
    load_oscillation_hz: Positive | None = None
    tooth_shifting: bool = False


class HousingModeSection(Section):
    frequency_hz: Annotated[float, Field(ge=5, le=50_000)]
    damping_ratio: Annotated[float, Field(ge=0.002, le=1)] = 0.04
    mass_kg: Positive = 10.0


class SimulationSection(Section):
    specimen: Annotated[int, Field(ge=0)] = 0  # which gearbox of the batch: it draws the manufacturing errors
    tooth_error_um: Annotated[float, Field(ge=0, le=100)] = 0.5
    runout_um: Annotated[float, Field(ge=0, le=1000)] = 4.0
    noise: Annotated[float, Field(ge=0, le=10)] = 1.0
    clock_error_ppm: Annotated[float, Field(ge=-1000, le=1000)] | None = None
    speed_range_hz: _Range | None = None
    load_range_nm: _Range | None = None
    housing: Annotated[list[HousingModeSection], Field(min_length=1, max_length=20)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, limits in (("speed_range_hz", self.speed_range_hz), ("load_range_nm", self.load_range_nm)):
            if limits is not None and limits[0] >= limits[1]:
                raise ValueError(f"{key} is [lowest, highest], so its first number must be the smaller.")
        return self


class SimulationSections(Section):
    backlash: BacklashSection = BacklashSection()
    simulation: SimulationSection = SimulationSection()

    @property
    def backlash_settings(self) -> BacklashSettings:
        """The [backlash] table, as the backlash model takes it."""
        torques = tuple(Harmonic(t.order, t.amplitude_nm, t.phase_rad) for t in self.backlash.error_torques)
        return BacklashSettings(**self.backlash.model_dump(exclude={"error_torques"}), error_torques_nm=torques)
