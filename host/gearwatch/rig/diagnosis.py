"""The rig file's [diagnosis] table."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from gearwatch.rig.section import Section


class DiagnosisSection(Section):
    """A key that is left out takes the default of `gearwatch_analysis.health.Settings`."""

    false_alarms_per_day: Annotated[float, Field(ge=1e-6, le=100)] | None = None
    margin_factor: Annotated[float, Field(ge=1, le=10)] | None = None
    alarm_score: Annotated[float, Field(ge=1, le=100)] | None = None
    failure_ratio: Annotated[float, Field(ge=3, le=1e6)] | None = None


class DiagnosisSections(Section):
    diagnosis: DiagnosisSection = DiagnosisSection()
