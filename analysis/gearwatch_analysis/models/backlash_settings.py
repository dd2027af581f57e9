"""What shakes a train with backlash, after section 6.5.1 of Basmaji (1983), and the thesis's two rules of thumb."""

from __future__ import annotations

import math
from dataclasses import dataclass

from gearwatch_analysis.drivetrain import Harmonic
from gearwatch_analysis.errors import AnalysisError


@dataclass(frozen=True)
class BacklashSettings:
    """They act on one mesh, on top of its stiffness harmonics and tooth errors. `w t` is its driver's angle."""

    mesh: str | None = None  # the first when left out
    backlash_variation: float = 0.0  # C1 of B (1 - C1 cos w t)
    stiffness_variation: float = 0.0  # C of K (1 + C cos(teeth w t))
    error_torques_nm: tuple[Harmonic, ...] = ()  # F2 and F3, by order of the driver's shaft
    load_oscillation_nm: float = 0.0
    load_oscillation_hz: float | None = None  # the speed of the load's shaft when left out
    tooth_shifting: bool = False  # section 5.4.5: each new pair of teeth comes in undeflected

    def __post_init__(self) -> None:
        if not 0 <= self.backlash_variation <= 1:
            raise AnalysisError(f"backlash_variation must be from 0 to 1, not {self.backlash_variation}.")
        if not 0 <= self.stiffness_variation < 1:
            raise AnalysisError(f"stiffness_variation must be at least 0 and below 1, not {self.stiffness_variation}.")
        if not 0 <= self.load_oscillation_nm < math.inf:
            raise AnalysisError(f"load_oscillation_nm must be 0 or more, not {self.load_oscillation_nm}.")
        if self.load_oscillation_hz is not None and not 0 < self.load_oscillation_hz < math.inf:
            raise AnalysisError(f"load_oscillation_hz must be above 0, not {self.load_oscillation_hz}.")


def skipped_teeth_order(every: int, teeth: int) -> int:
    """The turns after which impacts on every `every`-th tooth repeat (section 4.3.6). 1 means no subharmonic."""
    if every < 1 or teeth < 1:
        raise AnalysisError(f"Count teeth from 1: there are no impacts on every {every} of {teeth} teeth.")
    return every // math.gcd(every, teeth)


def backlash_from_centre_distance(change_m: float, pressure_angle_rad: float) -> float:
    """The play gained round the pitch circle (section 2.6). Along the line of action it is cos(angle) of this."""
    if not 0 < pressure_angle_rad < math.pi / 2:
        raise AnalysisError(f"The pressure angle must be between 0 and pi/2 radians, not {pressure_angle_rad}.")
    return 2 * change_m * math.tan(pressure_angle_rad)
