"""What the physical models predict. A rig file without the data for one is no error: the reply says what it lacks."""

from __future__ import annotations

from typing import Annotated, Literal

from fastapi import APIRouter, Request
from pydantic import BaseModel, Field

from gearwatch.examples import load_example
from gearwatch.monitor.rig_monitor import RigMonitor
from gearwatch.report.plot_data import reference_shaft
from gearwatch.web.backlash import BacklashJob, BacklashMap, Computing, Unavailable
from gearwatch.web.calculator import Calculation, calculate
from gearwatch.web.requests import HEAVY, Body, Monitor
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.models.assembly import assemble
from gearwatch_analysis.models.campbell import CriticalSpeed, Excitation, campbell_diagram

router = APIRouter(prefix="/models", tags=["models"])

_PAPERS_MACHINE = "geared-shaft"


class Campbell(BaseModel):
    shaft: str
    max_speed_hz: float
    frequencies_hz: list[float]
    excitations: list[Excitation]
    critical_speeds: list[CriticalSpeed]


class Question(Body):
    stiffness: dict[str, Annotated[float, Field(ge=1e-3, le=1e15)]] = Field({}, description="By part, in SI units.")
    excitation: Literal["torque", "unbalance"] = "torque"
    paper: bool = Field(False, description="Take the machine of Wadkar et al. in place of the rig.")


def _speed_hz(monitor: RigMonitor) -> float:
    return monitor.status().speed_hz.get(reference_shaft(monitor.rig.drivetrain) or "", 0.0)


@router.get("/campbell")
def read_campbell_diagram(monitor: Monitor) -> Campbell | Unavailable:
    """Natural frequencies, what excites them, and the speeds at which the two meet."""
    train = monitor.rig.drivetrain
    try:
        diagram = campbell_diagram(train)
        if _speed_hz(monitor) > diagram.max_speed_hz:
            diagram = campbell_diagram(train, 1.5 * _speed_hz(monitor))
    except AnalysisError as error:
        return Unavailable(unavailable=str(error))
    return Campbell(
        shaft=train.reference_shaft,
        max_speed_hz=diagram.max_speed_hz,
        frequencies_hz=[hz for hz in diagram.modes.frequencies_hz.tolist() if hz > 0],
        excitations=list(diagram.excitations),
        critical_speeds=list(diagram.critical_speeds),
    )


@router.get("/backlash")
async def read_backlash_map(monitor: Monitor, request: Request) -> BacklashMap | Computing | Unavailable:
    """Where the teeth separate, strike their back flanks or move irregularly, by speed and load."""
    jobs, rig, train = request.app.state.backlash_maps, monitor.rig, monitor.rig.drivetrain
    if rig.name not in jobs:
        try:
            assemble(train)
        except AnalysisError as error:
            return Unavailable(unavailable=str(error))
        speed_hz, load_nm = train.nominal_speed_hz or _speed_hz(monitor), train.load_nm or monitor.status().load_nm
        if not speed_hz or not load_nm:
            return Unavailable(unavailable="The map needs a usual speed and load: speed.nominal_hz and load.torque_nm.")
        jobs[rig.name] = BacklashJob(rig, speed_hz, abs(load_nm))
    return jobs[rig.name].result


@router.post("/calculator", dependencies=[HEAVY])
def calculate_with_stiffness(monitor: Monitor, body: Question) -> Calculation | Unavailable:
    """The natural frequencies and the mesh force with some stiffnesses changed. The rig itself is not changed."""
    rig = load_example(_PAPERS_MACHINE) if body.paper else monitor.rig
    try:
        return calculate(rig.drivetrain, body.stiffness, body.excitation)
    except AnalysisError as error:
        return Unavailable(unavailable=str(error))
