"""The spur pair whose teeth are being designed, and the lines of action that the paper compares on it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.models.action.laws import ActionLaw
from gearwatch_analysis.models.assembly import require_positive
from gearwatch_analysis.models.topology import trace


@dataclass(frozen=True)
class SpurPair:
    """Gear 1, the pinion, drives. Both are of one material, which is steel unless told otherwise."""

    teeth: tuple[int, int]
    module_m: float
    face_width_m: float
    torque_nm: float  # on the pinion
    addendum_modules: float = 1.0
    young_modulus_pa: float = 206e9
    poisson_ratio: float = 0.3
    friction: float = 0.05

    def __post_init__(self) -> None:
        require_positive("The fewer teeth", min(self.teeth), "Give both gears' teeth.")
        for name in ("module_m", "face_width_m", "torque_nm", "addendum_modules", "young_modulus_pa"):
            require_positive(f"The pair's {name}", getattr(self, name), "The line of action needs it.")

    @property
    def radii_m(self) -> tuple[float, float]:
        return self.module_m * self.teeth[0] / 2, self.module_m * self.teeth[1] / 2

    @property
    def addendum_m(self) -> float:
        return self.addendum_modules * self.module_m

    @classmethod
    def of(cls, train: Drivetrain, mesh: str | None = None, torque_nm: float | None = None) -> SpurPair:
        """A mesh of the train, or its first. Without `torque_nm`, it carries all the power of the train's load."""
        names = [candidate.name for candidate in train.meshes]
        if not names:
            raise AnalysisError("mesh is missing. `gearwatch init line-of-action` writes an example.")
        if mesh is not None and mesh not in names:
            raise AnalysisError(f"There is no mesh '{mesh}'. Name one of: {', '.join(names)}.")
        row = names.index(mesh or names[0])
        chosen, key = train.meshes[row], f"mesh[{row + 1}]"
        if chosen.driven is None:
            raise AnalysisError(f"{key}.driven is missing. The line of action needs both gears.")
        if chosen.pitch_eccentricity:
            raise AnalysisError(f"{key}.pitch_eccentricity: the line-of-action model is for circular gears.")
        if torque_nm is None:
            load_nm = require_positive("load.torque_nm", train.load_nm, "Give it, or line_of_action.torque_nm.")
            torque_nm = load_nm * _load_speed_ratio(train, chosen.driver.shaft)
        return cls(
            teeth=(chosen.driver.teeth, chosen.driven.teeth),
            module_m=require_positive(f"{key}.module_mm", chosen.module_m, "The line of action needs the module."),
            face_width_m=require_positive(f"{key}.face_width_mm", chosen.face_width_m, "The contact stress needs it."),
            torque_nm=torque_nm,
        )

    def optimum(self, tip_angle_rad: float) -> ActionLaw:
        """The solution of equation 18 with B = 0 whose pressure angle reaches `tip_angle_rad` at both tips."""
        sine = math.sin(tip_angle_rad)
        recess_m, approach_m = (
            math.hypot(radius_m * sine, math.sqrt(self.addendum_m * (2 * radius_m + self.addendum_m))) - radius_m * sine
            for radius_m in self.radii_m
        )
        law = ActionLaw.optimum(sine / recess_m, approach_a_per_m=sine / approach_m)
        return replace(law, name=f"optimum {math.degrees(tip_angle_rad):g}°")

    def paper_laws(self) -> tuple[ActionLaw, ...]:
        """The paper gives no parameters for its "generalized 30°" profile. Here 30° is the angle at the tips."""
        return self.optimum(math.radians(30)), *(ActionLaw.involute(math.radians(angle)) for angle in (18, 20))


def _load_speed_ratio(train: Drivetrain, shaft: str) -> float:
    """Turns of the load for one turn of `shaft`."""
    if train.load_inertia is not None:
        topology = trace(train)
        load_shaft = topology.shafts[topology.load]
    else:
        driving = {mesh.driver.shaft for mesh in train.meshes}
        driven = [mesh.driven.shaft for mesh in train.meshes if mesh.driven]
        load_shaft = ([name for name in driven if name not in driving] or driven)[-1]
    ratios = train.ratios(shaft)
    if load_shaft not in ratios:
        raise AnalysisError(f"No mesh leads from shaft '{shaft}' to the load. Give line_of_action.torque_nm.")
    return float(ratios[load_shaft])
