"""Driving a simulated rig: its speed, its load and its faults."""

from __future__ import annotations

from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Query
from pydantic import Field

from gearwatch.monitor.controls import ControlState, RigControls
from gearwatch.web.requests import Body, Monitor

router = APIRouter(prefix="/controls", tags=["controls"])


class Setting(Body):
    speed_hz: float | None = None
    load_nm: float | None = None


class Fault(Body):
    kind: str = Field(max_length=64, examples=["broken-tooth"])
    shaft: str | None = Field(None, max_length=64)
    tooth: int | None = Field(None, ge=1, le=2000)
    severity: float | None = Field(None, gt=0, le=1)


async def _controls(monitor: Monitor) -> RigControls:
    if monitor.controls is None:
        raise HTTPException(404, "gearwatch only watches this rig. The rig of `gearwatch demo` can be driven.")
    return monitor.controls


Controls = Annotated[RigControls, Depends(_controls)]


@router.get("")
def read_controls(controls: Controls) -> ControlState:
    """The settings, their ranges, and the faults that are present."""
    return controls.state()


@router.patch("")
def set_controls(controls: Controls, body: Setting) -> ControlState:
    """Ramp to a new speed, a new load, or both."""
    if body.speed_hz is not None:
        controls.set_speed(body.speed_hz)
    if body.load_nm is not None:
        controls.set_load(body.load_nm)
    return controls.state()


@router.post("/faults")
def inject_fault(controls: Controls, body: Fault) -> ControlState:
    """Damage the rig."""
    controls.inject(body.kind, shaft=body.shaft, tooth=body.tooth, severity=body.severity)
    return controls.state()


@router.delete("/faults")
def repair_faults(controls: Controls, kind: Annotated[str | None, Query(max_length=64)] = None) -> ControlState:
    """Repair the faults of one kind, or all."""
    controls.clear(kind)
    return controls.state()
