"""The few choices that the diagnosis leaves to its user."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.models.backlash_settings import BacklashSettings


@dataclass(frozen=True)
class Settings:
    """The keys of the rig file's [diagnosis] table, and the sensors' scales, which a baseline must share."""

    false_alarms_per_day: float = 0.1
    alarm_score: float = 1.5  # a finding is a warning from a score of 1, and an alarm from this
    failure_ratio: float = 20.0  # remaining life ends when the leading indicator is this many times its healthy value
    units_per_volt: Mapping[str, float] = field(default_factory=dict)
    backlash: BacklashSettings | None = None  # the [backlash] table, for the comparison with that model

    def __post_init__(self) -> None:
        if not (1e-6 <= self.false_alarms_per_day <= 100 and self.alarm_score >= 1 and self.failure_ratio > 2):
            raise AnalysisError(
                "false_alarms_per_day must be from 1e-6 to 100, alarm_score at least 1 and failure_ratio over 2; got "
                f"{self.false_alarms_per_day}, {self.alarm_score} and {self.failure_ratio}."
            )
