"""What routes share: finding the rig that a request names, its interval of time, and taking turns at heavy work."""

from __future__ import annotations

import re
from collections.abc import AsyncIterator
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request
from pydantic import BaseModel, ConfigDict
from starlette.requests import HTTPConnection

from gearwatch.errors import InputError
from gearwatch.monitor.daemon import Daemon
from gearwatch.monitor.rig_monitor import RigMonitor
from gearwatch.rig.section import suggestion
from gearwatch.store.times import DAY_NS, LATEST_NS
from gearwatch.web import limits


class Body(BaseModel):
    """A request's JSON. A key that is not known is a mistake, never ignored."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, strict=True)


async def _daemon(connection: HTTPConnection) -> Daemon:
    return connection.app.state.daemon


TheDaemon = Annotated[Daemon, Depends(_daemon)]
RigName = Annotated[str | None, Query(max_length=64, description="The rig. May be left out if there is only one.")]


async def find_rig(daemon: TheDaemon, rig: RigName = None) -> RigMonitor:
    if rig is None and len(daemon.rigs) > 1:
        raise InputError(f"There are several rigs: {', '.join(daemon.rigs)}. Name one with ?rig=NAME.")
    if rig is not None and rig not in daemon.rigs:
        raise HTTPException(404, f"There is no rig '{rig}'. {suggestion(rig, daemon.rigs)}")
    return next(iter(daemon.rigs.values())) if rig is None else daemon.rigs[rig]


Monitor = Annotated[RigMonitor, Depends(find_rig)]
ChannelName = Annotated[str | None, Query(max_length=64, description="A sampled channel. The first if left out.")]


async def _channel(monitor: Monitor, channel: ChannelName = None) -> str:
    names = [one.name for one in monitor.rig.sampled_channels]
    if not names or channel not in (None, *names):
        raise HTTPException(404, f"There is no sampled channel '{channel or ''}'. {suggestion(channel or '', names)}")
    return channel or names[0]


Channel = Annotated[str, Depends(_channel)]
Time = Annotated[int | None, Query(ge=0, le=LATEST_NS, description="Unix time in nanoseconds.")]


@dataclass(frozen=True)
class Interval:
    start_ns: int
    end_ns: int


def _interval(monitor: Monitor, start_ns: Time = None, end_ns: Time = None) -> Interval:
    """An end that is left out is that of the stored signal, or the present."""
    if end_ns is None:
        end_ns = monitor.now_ns() + 1
    if start_ns is None:
        extent = monitor.store.journal.extent()
        start_ns = max(min(extent[0] if extent else end_ns, end_ns - 1), 0)
    if end_ns <= start_ns:
        raise InputError("end_ns must be later than start_ns.")
    if end_ns - start_ns > limits.RANGE_DAYS * DAY_NS:
        raise InputError(f"An interval may span {limits.RANGE_DAYS} days. Ask for a shorter one, in Unix nanoseconds.")
    return Interval(start_ns, end_ns)


Span = Annotated[Interval, Depends(_interval)]


async def _take_turn(request: Request) -> AsyncIterator[None]:
    async with request.app.state.heavy_work:
        yield


# Those who wait hold no thread, so a queue of exports delays neither an acknowledgement nor acquisition.
HEAVY = Depends(_take_turn, scope="function")


def attachment(*parts: str, suffix: str) -> dict[str, str]:
    """The header that saves a reply as a file. Only plain letters of a user's text get into it."""
    name = re.sub(r"[^A-Za-z0-9_]+", "-", "-".join(parts)).strip("-")[:120] or "gearwatch"
    return {"Content-Disposition": f'attachment; filename="{name}.{suffix}"'}
