"""From signals to a verdict: the pipeline, its baseline and its results."""

from typing import TYPE_CHECKING

from gearwatch_analysis.lazy import lazy_names

if TYPE_CHECKING:
    from gearwatch_analysis.health.assessment import Assessment, Indicator, ModelCheck, RemainingLife
    from gearwatch_analysis.health.baseline import Baseline
    from gearwatch_analysis.health.findings import Evidence, Finding
    from gearwatch_analysis.health.pipeline import Pipeline
    from gearwatch_analysis.health.settings import Settings

__all__ = [
    "Assessment",
    "Baseline",
    "Evidence",
    "Finding",
    "Indicator",
    "ModelCheck",
    "Pipeline",
    "RemainingLife",
    "Settings",
]

__getattr__ = lazy_names(
    __name__,
    {
        "assessment": ("Assessment", "Indicator", "ModelCheck", "RemainingLife"),
        "baseline": ("Baseline",),
        "findings": ("Evidence", "Finding"),
        "pipeline": ("Pipeline",),
        "settings": ("Settings",),
    },
)
