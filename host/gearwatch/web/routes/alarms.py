"""Alarms: the present ones, the log, and what an operator does with them."""

from __future__ import annotations

from typing import Annotated

from fastapi import APIRouter, Path, Query
from pydantic import BaseModel, Field

from gearwatch.monitor.alarm import Severity
from gearwatch.monitor.alarm_board import MAX_SHELVE_S, EventName
from gearwatch.web import limits
from gearwatch.web.requests import Body, Monitor, Time
from gearwatch.web.status import Alarm

router = APIRouter(prefix="/alarms", tags=["alarms"])

_ONE_LINE = r"^[^\x00-\x1f\x7f]+$"

AlarmId = Annotated[str, Path(max_length=64)]


class Action(Body):
    by: str = Field("operator", max_length=64, pattern=_ONE_LINE, description="Who does it, for the log.")


class Shelf(Action):
    seconds: float = Field(gt=0, le=MAX_SHELVE_S)
    reason: str = Field(max_length=200, pattern=_ONE_LINE)


class AlarmEvent(BaseModel):
    time_ns: int
    alarm_id: str
    event: EventName
    kind: str
    severity: Severity
    message: str
    shaft: str | None
    tooth: int | None
    channel: str | None
    by: str | None
    reason: str | None = Field(validation_alias="shelved_reason")


@router.get("")
async def list_alarms(monitor: Monitor) -> list[Alarm]:
    """Every alarm that is not back to normal, the most urgent first."""
    return [Alarm.model_validate(alarm.to_json()) for alarm in monitor.alarms.current()]


@router.get("/log")
def read_alarm_log(
    monitor: Monitor,
    start_ns: Time = None,
    end_ns: Time = None,
    limit: Annotated[int, Query(ge=1, le=limits.LOG_ENTRIES)] = limits.LOG_ENTRIES,
) -> list[AlarmEvent]:
    """What happened to the alarms, the newest first."""
    return [
        AlarmEvent.model_validate(entry.details | vars(entry))
        for entry in monitor.store.alarms.log(start_ns, end_ns, limit)
    ]


@router.post("/{alarm_id}/acknowledge")
def acknowledge_alarm(monitor: Monitor, alarm_id: AlarmId, body: Action | None = None) -> Alarm:
    """Say that somebody has seen it. A second acknowledgement changes nothing."""
    return Alarm.model_validate(monitor.alarms.acknowledge(alarm_id, (body or Action()).by).to_json())


@router.post("/{alarm_id}/shelve")
def shelve_alarm(monitor: Monitor, alarm_id: AlarmId, body: Shelf) -> Alarm:
    """Silence it for a time. It comes back sooner if it gets worse."""
    return Alarm.model_validate(monitor.alarms.shelve(alarm_id, body.seconds, body.by, body.reason).to_json())


@router.post("/{alarm_id}/unshelve")
def unshelve_alarm(monitor: Monitor, alarm_id: AlarmId, body: Action | None = None) -> Alarm:
    """End a shelf before its time."""
    return Alarm.model_validate(monitor.alarms.unshelve(alarm_id, (body or Action()).by).to_json())
