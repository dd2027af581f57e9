"""The rig file's inertias and springs, each by its value or by its dimensions."""

from __future__ import annotations

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from gearwatch.rig.section import Name, NonNegative, Positive, Section
from gearwatch_analysis.drivetrain import Inertia, Spring

_STEEL_KG_PER_M3 = 7850.0
_STEEL_SHEAR_MODULUS_GPA = 79.3

_Millimetres = Annotated[float, Field(ge=1e-3, le=1e6)]


class _Cylinder(Section):
    diameter_mm: _Millimetres | None = None
    bore_mm: NonNegative = 0.0

    def _check_one_way(self, value: str, length: str, *materials: str) -> None:
        dimensions = sorted(self.model_fields_set & {"diameter_mm", "bore_mm", length, *materials})
        if getattr(self, value) is not None:
            if dimensions:
                raise ValueError(f"give {value} or the dimensions, not both. Remove it, or {' and '.join(dimensions)}.")
        elif self.diameter_mm is None or getattr(self, length) is None:
            raise ValueError(f"{value} is missing. Give it, or diameter_mm and {length}.")
        elif self.bore_mm >= self.diameter_mm:
            raise ValueError("bore_mm must be less than diameter_mm.")

    @property
    def area_m2(self) -> float:
        return math.pi / 4 * ((self.diameter_mm or 0.0) ** 2 - self.bore_mm**2) * 1e-6

    @property
    def polar_moment_m4(self) -> float:
        return math.pi / 32 * ((self.diameter_mm or 0.0) ** 4 - self.bore_mm**4) * 1e-12


class SpringSection(_Cylinder):
    between: Annotated[list[Name], Field(min_length=2, max_length=2)]
    nm_per_rad: Positive | None = None
    nm_s_per_rad: NonNegative = 0.0
    length_mm: _Millimetres | None = None
    shear_modulus_gpa: Positive = _STEEL_SHEAR_MODULUS_GPA
    density_kg_per_m3: NonNegative = 0.0  # a shaft is massless unless this is given

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_one_way("nm_per_rad", "length_mm", "shear_modulus_gpa", "density_kg_per_m3")
        return self

    @property
    def kg_m2(self) -> float:
        return self.density_kg_per_m3 * self.polar_moment_m4 * (self.length_mm or 0.0) / 1000

    def build(self) -> Spring:
        nm_per_rad = self.nm_per_rad or 0.0
        if self.length_mm is not None:
            nm_per_rad = self.shear_modulus_gpa * 1e9 * self.polar_moment_m4 / (self.length_mm / 1000)
        return Spring((self.between[0], self.between[1]), nm_per_rad, self.nm_s_per_rad)


class InertiaSection(_Cylinder):
    name: Name
    kg_m2: Positive | None = None
    ground_nm_s_per_rad: NonNegative = 0.0
    width_mm: _Millimetres | None = None
    density_kg_per_m3: Positive = _STEEL_KG_PER_M3

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_one_way("kg_m2", "width_mm", "density_kg_per_m3")
        return self

    @property
    def _kg_per_m2(self) -> float:
        return self.density_kg_per_m3 * (self.width_mm or 0.0) / 1000

    @property
    def mass_kg(self) -> float | None:
        """Known only for a disc that is given by its dimensions."""
        return self._kg_per_m2 * self.area_m2 or None

    def build(self, springs: list[SpringSection]) -> Inertia:
        """Each shaft that ends here adds half of its own inertia."""
        shafts_kg_m2 = sum(spring.kg_m2 / 2 for spring in springs if self.name in spring.between)
        own_kg_m2 = self.kg_m2 or self._kg_per_m2 * self.polar_moment_m4
        return Inertia(self.name, own_kg_m2 + shafts_kg_m2, self.ground_nm_s_per_rad)
