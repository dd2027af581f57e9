"""The rig file's tables for the periodic and line-of-action models.

The models are imported only when they are built, so that reading a rig file stays quick.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, model_validator

from gearwatch.rig.section import Name, NonNegative, Positive, Section
from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError

if TYPE_CHECKING:
    from gearwatch_analysis.models.action.laws import ActionLaw
    from gearwatch_analysis.models.action.pair import SpurPair
    from gearwatch_analysis.models.periodic.cam import Cam

_Series = Annotated[list[float], Field(max_length=200)]
_Angle = Annotated[float, Field(gt=0, lt=60)]


class FollowerSection(Section):
    mass_kg: Positive
    n_per_m: Positive
    n_s_per_m: NonNegative = 0.0


class CamSection(Section):
    kg_m2: Positive
    shaft_nm_per_rad: Positive
    shaft_nm_s_per_rad: NonNegative = 0.0
    force_n: float = 0.0
    slope_cos_m: _Series = []
    slope_sin_m: _Series = []
    follower: Annotated[list[FollowerSection], Field(min_length=1, max_length=20)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not any(self.slope_cos_m + self.slope_sin_m):
            raise ValueError("give the cam's profile as slope_cos_m, slope_sin_m or both.")
        return self

    def build(self) -> Cam:
        from gearwatch_analysis.models.periodic.cam import Cam, Follower

        return Cam(
            kg_m2=self.kg_m2,
            shaft_nm_per_rad=self.shaft_nm_per_rad,
            followers=tuple(Follower(link.mass_kg, link.n_per_m, link.n_s_per_m) for link in self.follower),
            slope_cos_m=tuple(self.slope_cos_m),
            slope_sin_m=tuple(self.slope_sin_m),
            shaft_nm_s_per_rad=self.shaft_nm_s_per_rad,
            force_n=self.force_n,
        )


class _Profile(Section):
    name: Name | None = None
    span_mm: Annotated[list[float], Field(min_length=2, max_length=2)] | None = None

    @property
    def span_m(self) -> tuple[float, float] | None:
        return None if self.span_mm is None else (self.span_mm[0] / 1000, self.span_mm[1] / 1000)


class InvoluteProfile(_Profile):
    kind: Literal["involute"]
    pressure_angle_deg: _Angle

    def law(self, pair: SpurPair) -> ActionLaw:
        from gearwatch_analysis.models.action.laws import ActionLaw

        return ActionLaw.involute(math.radians(self.pressure_angle_deg))


class OptimumProfile(_Profile):
    kind: Literal["optimum"]
    tip_angle_deg: _Angle | None = None
    a_per_mm: float | None = None
    b_mm: float = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.tip_angle_deg is None) == (self.a_per_mm is None) or (self.b_mm and self.a_per_mm is None):
            raise ValueError("give either tip_angle_deg, or a_per_mm and perhaps b_mm.")
        return self

    def law(self, pair: SpurPair) -> ActionLaw:
        from gearwatch_analysis.models.action.laws import ActionLaw

        if self.tip_angle_deg is not None:
            return pair.optimum(math.radians(self.tip_angle_deg))
        return ActionLaw.optimum((self.a_per_mm or 0.0) * 1000, self.b_mm / 1000, span_m=self.span_m)


class PolynomialProfile(_Profile):
    kind: Literal["polynomial"]
    coefficients_deg: Annotated[list[float], Field(min_length=1, max_length=12)]  # of lambda in mm, the constant first

    def law(self, pair: SpurPair) -> ActionLaw:
        from gearwatch_analysis.models.action.laws import ActionLaw

        return ActionLaw.polynomial([math.radians(c) * 1000**power for power, c in enumerate(self.coefficients_deg)])


class PointsProfile(_Profile):
    kind: Literal["points"]
    distance_mm: _Series
    angle_deg: _Series

    def law(self, pair: SpurPair) -> ActionLaw:
        from gearwatch_analysis.models.action.laws import ActionLaw

        return ActionLaw.through([mm / 1000 for mm in self.distance_mm], list(map(math.radians, self.angle_deg)))


_AnyProfile = Annotated[
    InvoluteProfile | OptimumProfile | PolynomialProfile | PointsProfile, Field(discriminator="kind")
]


class LineOfActionSection(Section):
    torque_nm: Positive | None = None  # on the driver
    addendum_modules: Annotated[float, Field(ge=0.1, le=3)] = 1.0
    young_modulus_gpa: Positive = 206.0
    poisson_ratio: Annotated[float, Field(ge=0, le=0.5)] = 0.3
    friction: Annotated[float, Field(ge=0, le=1)] = 0.05
    profile: Annotated[list[_AnyProfile], Field(max_length=8)] = []

    def pair(self, train: Drivetrain, mesh: str | None = None) -> SpurPair:
        from gearwatch_analysis.models.action.pair import SpurPair

        return replace(
            SpurPair.of(train, mesh, self.torque_nm),
            addendum_modules=self.addendum_modules,
            young_modulus_pa=self.young_modulus_gpa * 1e9,
            poisson_ratio=self.poisson_ratio,
            friction=self.friction,
        )

    def laws(self, pair: SpurPair) -> list[ActionLaw]:
        """The profiles of the rig file, or the paper's three when it lists none."""
        laws = []
        for number, profile in enumerate(self.profile, 1):
            try:
                law = profile.law(pair)
            except AnalysisError as error:
                raise AnalysisError(f"line_of_action.profile[{number}]: {error}") from None
            laws.append(replace(law, name=profile.name or law.name, span_m=profile.span_m or law.span_m))
        return laws or list(pair.paper_laws())


class MachineSections(Section):
    cam: CamSection | None = None
    line_of_action: LineOfActionSection = LineOfActionSection()
