"""A rig at a glance, as the API and the WebSocket give it."""

from __future__ import annotations

from pydantic import BaseModel, ConfigDict, Field, computed_field

from gearwatch.link.health import LinkHealth
from gearwatch.monitor.alarm import Severity, State
from gearwatch.monitor.controls import ControlState
from gearwatch.monitor.rig_monitor import RigMonitor
from gearwatch.monitor.status import RigState
from gearwatch.report.plot_data import reference_shaft
from gearwatch.report.train_drawing import Suspect
from gearwatch.report.trends import indicator_title
from gearwatch.store.housekeeping import DiskStatus


class Reply(BaseModel):
    """Takes the attributes that it names from the daemon's own types, so nothing else reaches a client."""

    model_config = ConfigDict(from_attributes=True)


class Evidence(Reply):
    indicator: str
    description: str
    value: float | None
    unit: str | None
    healthy_low: float | None
    healthy_high: float | None
    expected: float | None = Field(description="What a model gave, where one applies.")
    channel: str | None
    shaft: str | None

    @computed_field
    def title(self) -> str:
        return indicator_title(self.indicator)[0]


class Alarm(Reply):
    id: str
    state: State
    active: bool = Field(description="Whether the condition still holds.")
    kind: str
    severity: Severity
    message: str
    advice: str
    component: str
    shaft: str | None
    tooth: int | None
    channel: str | None
    evidence: list[Evidence]
    raised_ns: int
    cleared_ns: int | None
    acknowledged_by: str | None
    shelved_until_ns: int | None
    shelved_reason: str | None
    suppressed_by: str | None


class Levels(Reply):
    mean: float
    rms: float
    peak: float
    crest: float | None
    kurtosis: float | None


class Learning(Reply):
    done_s: float
    total_s: float | None


class OperatingPoint(Reply):
    speed_hz: float | None
    load_nm: float | None


class Influx(Reply):
    state: str
    message: str | None
    backlog_bytes: int


class RunInProgress(Reply):
    id: int
    name: str
    start_ns: int


class Status(Reply):
    name: str
    state: RigState = Field(description="ok means that the gears were just compared with a baseline and found well.")
    verdict: str
    time_ns: int
    age_s: float | None = Field(description="Since the newest sample came.")
    assessed_s: float | None = Field(description="Changes with each new assessment.")
    shaft: str | None = Field(description="The shaft whose speed is the rig's speed.")
    speed_hz: dict[str, float] = Field(description="By shaft.")
    load_nm: float | None
    health: float | None = Field(description="Up to 1 is healthy.")
    levels: dict[str, Levels] = Field(description="By channel.")
    suspects: list[Suspect]
    alarms: list[Alarm]
    baseline: str | None
    learnt: list[OperatingPoint] = Field(description="Where the baseline was learnt.")
    unlearnt: bool = Field(description="The rig runs at a speed and load that no baseline covers.")
    learning: Learning | None
    run: RunInProgress | None
    link: LinkHealth
    disk: DiskStatus
    influx: Influx | None
    controls: ControlState | None = Field(description="Only a simulated rig has them.")


def suspects_of(monitor: RigMonitor) -> list[Suspect]:
    """What the newest assessment found, and what still alarms while the gears cannot be judged."""
    found = [Suspect.of(finding) for finding in (monitor.assessment.findings if monitor.assessment else ())]
    known = {(suspect.kind, suspect.shaft) for suspect in found}
    conditions = (alarm.condition for alarm in monitor.alarms.current() if alarm.active)
    return found + [
        Suspect(one.kind, one.component, one.severity, one.shaft, None, one.tooth)
        for one in conditions
        if one.component in ("gear", "bearing", "shaft") and (one.kind, one.shaft) not in known
    ]


def status_of(monitor: RigMonitor) -> Status:
    assessment, baseline = monitor.assessment, monitor.baseline
    return Status.model_validate(
        {
            **vars(monitor.status()),
            "time_ns": monitor.now_ns(),
            "assessed_s": assessment.end_s if assessment else None,
            "learnt": baseline.conditions if baseline else [],
            "shaft": reference_shaft(monitor.rig.drivetrain),
            "suspects": suspects_of(monitor),
            "alarms": [alarm.to_json() for alarm in monitor.alarms.current()],
            "run": monitor.store.runs.current(),
            "controls": monitor.controls.state() if monitor.controls else None,
        }
    )
