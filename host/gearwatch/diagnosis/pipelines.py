"""The analysis pipeline that a rig file describes."""

from __future__ import annotations

from gearwatch.errors import InputError
from gearwatch.rig import Rig
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.health.baseline import Baseline
from gearwatch_analysis.health.pipeline import Pipeline
from gearwatch_analysis.health.settings import Settings


def settings_of(rig: Rig) -> Settings:
    scales = {channel.name: channel.units_per_volt for channel in rig.sampled_channels if channel.units_per_volt}
    return Settings(
        **rig.diagnosis.model_dump(exclude_none=True), units_per_volt=scales, backlash=rig.backlash_settings
    )


def open_pipeline(rig: Rig, baseline: Baseline | None = None) -> Pipeline:
    """Raises `InputError` if the baseline was learnt on another rig."""
    try:
        return Pipeline(rig.drivetrain, rig.sensors, baseline, settings_of(rig))
    except AnalysisError as error:
        raise InputError(str(error)) from None
