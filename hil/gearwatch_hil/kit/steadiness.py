"""Whether a rig runs steadily, by what was measured and not by what was asked of it."""

from __future__ import annotations

from dataclasses import dataclass

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.health.assessment import Assessment
from gearwatch_hil.kit.drives import Quantity

SPEED_PERCENT = 2.0

_AT_REST_HZ = 0.01
_LOAD_PERCENT = 5.0  # a bridge also sees the drag of bearings and oil
_NO_LOAD_NM = 0.5


@dataclass(frozen=True)
class Running:
    """Either is None where it was not measured."""

    speed_hz: float | None
    load_nm: float | None

    @classmethod
    def of(cls, assessment: Assessment, train: Drivetrain) -> Running:
        return cls(assessment.speed_hz.get(train.reference_shaft) if train.shafts else None, assessment.load_nm)

    def __str__(self) -> str:
        speed = "an unknown speed" if self.speed_hz is None else f"{self.speed_hz:.4g} Hz"
        return speed + (" and an unknown load" if self.load_nm is None else f" and {self.load_nm:.4g} N m")

    def is_near(self, quantity: Quantity, target: float, percent: float = SPEED_PERCENT) -> bool:
        if quantity == "load":
            measured, allowed = self.load_nm, max(abs(target) * _LOAD_PERCENT / 100, _NO_LOAD_NM)
        else:
            measured, allowed = self.speed_hz, max(abs(target) * percent / 100, _AT_REST_HZ)
        return measured is not None and abs(abs(measured) - abs(target)) <= allowed

    def is_steady_since(self, earlier: Running, target_hz: float | None, percent: float) -> bool:
        """The speed must hold still more closely than it must meet its target, or a slow drift would pass."""
        return (
            earlier.speed_hz is not None
            and self.is_near("speed", earlier.speed_hz, percent / 4)
            and (earlier.load_nm is None or self.is_near("load", earlier.load_nm))
            and (target_hz is None or self.is_near("speed", target_hz, percent))
        )
