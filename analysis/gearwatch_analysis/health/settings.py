"""The few choices that the diagnosis leaves to its user."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.models.backlash_settings import BacklashSettings

RANGES = {
    "false_alarms_per_day": (1e-6, 100.0),
    "margin_factor": (1.0, 10.0),
    "alarm_score": (1.0, 100.0),
    "failure_ratio": (3.0, 1e6),
}


@dataclass(frozen=True)
class Settings:
    """The keys of the rig file's [diagnosis] table, and the sensors' scales, which a baseline must share."""

    false_alarms_per_day: float = 0.1
    margin_factor: float = 1.0  # widens every healthy range, for a rig that changes much from day to day
    alarm_score: float = 1.5  # a finding is a warning from a score of 1, and an alarm from this
    failure_ratio: float = 25.0  # remaining life ends when the leading indicator is this many times its healthy value
    units_per_volt: Mapping[str, float] = field(default_factory=dict)
    backlash: BacklashSettings | None = None  # the [backlash] table, for the comparison with that model

    def __post_init__(self) -> None:
        for name, (lowest, highest) in RANGES.items():
            if not lowest <= (value := getattr(self, name)) <= highest:
                raise AnalysisError(f"{name} must be from {lowest:g} to {highest:g}, not {value}.")
