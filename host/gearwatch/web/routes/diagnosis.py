"""What the diagnosis makes of the signal, gear by gear, and learning a baseline."""

from __future__ import annotations

from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query
from pydantic import Field

from gearwatch.report.plot_data import GearPlot, concerns_gear, gear_plots
from gearwatch.report.trends import HEALTH, TrendPlot, read_trends, series_of
from gearwatch.rig.section import suggestion
from gearwatch.web import limits
from gearwatch.web.requests import HEAVY, Body, Monitor, Span
from gearwatch.web.status import Evidence, Reply
from gearwatch_analysis.health.assessment import Indicator, ModelCheck, RemainingLife, Status
from gearwatch_analysis.health.findings import Component, Kind, Severity

router = APIRouter(tags=["diagnosis"])


class Finding(Reply):
    kind: Kind
    component: Component
    severity: Severity
    message: str
    advice: str
    shaft: str | None
    mesh: str | None
    tooth: int | None = Field(description="From 1, the tooth that is in mesh at the index pulse.")
    channel: str | None
    score: float = Field(description="1 is the edge of the healthy range.")
    evidence: list[Evidence]


class Assessment(Reply):
    status: Status
    verdict: str
    judged: bool = Field(description="False when the gears were not compared with a baseline. The notes say why.")
    speed_hz: dict[str, float]
    speed_source: str | None
    load_nm: float | None
    health: float | None
    findings: list[Finding] = Field(description="The surest first.")
    notes: list[str]
    indicators: list[Indicator]
    comparisons: list[ModelCheck]
    remaining_life: RemainingLife | None


class Learn(Body):
    seconds: float = Field(ge=1, le=limits.LEARN_S)
    extend: bool = Field(False, description="Add to the present baseline instead of replacing it.")


async def _gear(
    monitor: Monitor,
    shaft: Annotated[str, Query(max_length=64)],
    mesh: Annotated[str | None, Query(max_length=64, description="The shaft's first if left out.")] = None,
) -> tuple[str, str]:
    train = monitor.rig.drivetrain
    meshes = [one.name for one in train.meshes if shaft in (gear.shaft for gear in one.gears)]
    if not meshes:
        raise HTTPException(404, f"There is no gear on a shaft '{shaft}'. {suggestion(shaft, train.shafts)}")
    if mesh is not None and mesh not in meshes:
        raise HTTPException(404, f"Shaft '{shaft}' has no gear in a mesh '{mesh}'. {suggestion(mesh, meshes)}")
    return shaft, mesh or meshes[0]


Gear = Annotated[tuple[str, str], Depends(_gear)]


@router.get("/assessment")
def read_assessment(monitor: Monitor) -> Assessment | None:
    """The newest verdict with its findings, indicators and model checks. Null before the first."""
    return Assessment.model_validate(monitor.assessment) if monitor.assessment else None


@router.get("/gears")
def read_gear(monitor: Monitor, gear: Gear) -> list[GearPlot]:
    """A gear's synchronous average, wavelet map and sidebands from each sensor, the most telling first."""
    assessment = monitor.assessment
    return gear_plots(assessment, assessment.findings, *gear) if assessment else []


@router.get("/gears/trends", dependencies=[HEAVY])
def read_gear_trends(
    monitor: Monitor,
    gear: Gear,
    span: Span,
    channel: Annotated[
        str | None, Query(max_length=200, description="As /api/gears names it. All if left out.")
    ] = None,
    limit: Annotated[int, Query(ge=1, le=limits.TRENDS)] = limits.TRENDS,
) -> list[TrendPlot]:
    """The rig's health, then a gear's indicators: those that a finding cites, those that are judged, the rest."""
    shaft, mesh = gear
    assessment = monitor.assessment
    findings = [one for one in (assessment.findings if assessment else ()) if concerns_gear(one, shaft, mesh)]
    cited = {evidence.indicator for finding in findings for evidence in finding.evidence}
    own = [
        item
        for item in (assessment.indicators if assessment else ())
        if (item.shaft == shaft or (item.shaft is None and item.mesh == mesh))
        and item.mesh in (None, mesh)
        and (channel is None or item.channel in (None, channel))
    ]
    own.sort(key=lambda item: (item.name not in cited, item.high is None))
    wanted = [HEALTH, *(series_of(vars(item)) for item in own)]
    return read_trends(monitor.store, monitor.rig, wanted[:limit], span.start_ns, span.end_ns)


@router.post("/learning", status_code=204)
def start_learning(monitor: Monitor, body: Learn) -> None:
    """Learn a baseline from the coming signal. The status shows the progress."""
    monitor.learn(body.seconds, body.extend)


@router.delete("/learning", status_code=204)
def stop_learning(monitor: Monitor) -> None:
    """Give up learning, and keep the baseline that was there."""
    monitor.cancel_learning()
