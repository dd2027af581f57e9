"""The rigs as they are now: their state, their description, and the newest signal."""

from __future__ import annotations

import asyncio
from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, Query, Response, WebSocket, WebSocketDisconnect
from pydantic import BaseModel

from gearwatch.report.plot_data import SpectrumPlot, reference_shaft, spectrum_plot
from gearwatch.report.train_drawing import draw_train
from gearwatch.web import limits
from gearwatch.web.broadcast import Subscriber, Window
from gearwatch.web.envelopes import Waveforms, live_waveforms
from gearwatch.web.requests import Channel, Monitor, RigName, TheDaemon
from gearwatch.web.status import Status, status_of, suspects_of

router = APIRouter(tags=["live"])
socket_router = APIRouter()

_TRY_AGAIN_LATER = 1013

WindowMs = Annotated[int, Query(ge=10, le=limits.WINDOW_MS, description="How much of the newest signal to give.")]
MaxHz = Annotated[float | None, Query(gt=0, le=1e7, description="Leave out the lines above this.")]


class SampledChannel(BaseModel):
    name: str
    kind: str
    unit: str | None


class Gear(BaseModel):
    shaft: str
    mesh: str
    teeth: int


class RigDescription(BaseModel):
    name: str
    shaft: str | None
    shafts: list[str]
    gears: list[Gear]
    channels: list[SampledChannel]
    angle_channels: list[str]


@router.get("/rigs")
def list_rigs(daemon: TheDaemon) -> list[Status]:
    """The status of every rig."""
    return [status_of(monitor) for monitor in daemon.rigs.values()]


@router.get("/status")
def read_status(monitor: Monitor) -> Status:
    """One rig's state, verdict, speed, load, link and alarms."""
    return status_of(monitor)


@router.get("/rig")
async def describe_rig(monitor: Monitor) -> RigDescription:
    """The shafts, gears and channels of the rig file."""
    rig, train = monitor.rig, monitor.rig.drivetrain
    return RigDescription(
        name=rig.name,
        shaft=reference_shaft(train),
        shafts=list(train.shafts),
        gears=[
            Gear(shaft=gear.shaft, mesh=mesh.name, teeth=gear.teeth) for mesh in train.meshes for gear in mesh.gears
        ],
        channels=[SampledChannel(name=one.name, kind=one.kind, unit=one.unit_name) for one in rig.sampled_channels],
        angle_channels=[channel.name for channel in rig.angle_channels],
    )


@router.get("/train.svg", response_class=Response, responses={200: {"content": {"image/svg+xml": {}}}})
def draw_gear_train(monitor: Monitor) -> Response:
    """The gear train with its suspect parts marked. Its styles are in /static/styles/."""
    drawing = draw_train(monitor.rig.drivetrain, suspects_of(monitor), monitor.status().speed_hz)
    return Response(drawing, media_type="image/svg+xml")


@router.get("/waveforms")
def read_waveforms(monitor: Monitor, window_ms: WindowMs = 200) -> Waveforms | None:
    """The newest signal of every sampled channel, as min/max envelopes. Null before the first sample."""
    return live_waveforms(monitor, window_ms / 1000)


@router.get("/spectrum")
def read_spectrum(monitor: Monitor, channel: Channel, max_hz: MaxHz = None) -> SpectrumPlot | None:
    """The live spectrum with the baseline's, the predicted lines and labelled peaks. Null without signal."""
    if (spectrum := monitor.spectra().get(channel)) is None:
        return None
    train, status = monitor.rig.drivetrain, monitor.status()
    speed_hz = status.speed_hz.get(reference_shaft(train) or "")
    views = monitor.assessment.channels if monitor.assessment else ()
    baseline = next((view.baseline_spectrum for view in views if view.channel == channel), None)
    plot = spectrum_plot(train, channel, spectrum, speed_hz, baseline, max_hz)
    plot.time_ns = monitor.now_ns() - round((status.age_s or 0.0) * 1e9)
    return plot


@socket_router.websocket("/live")
async def stream_live(socket: WebSocket, daemon: TheDaemon, rig: RigName = None, window_ms: WindowMs = 200) -> None:
    """Every rig's status four times a second, and the waveforms of `rig` as new signal comes."""
    broadcast = socket.app.state.broadcast
    if len(broadcast.subscribers) >= limits.SOCKETS:
        return await socket.close(_TRY_AGAIN_LATER)
    # A page that names a rig which a restart took away still hears of the others, and so can say what happened.
    window = Window(rig, window_ms) if rig is not None and rig in daemon.rigs else None
    with broadcast.subscription(window) as subscriber:
        await socket.accept()
        sender = asyncio.create_task(_send_updates(socket, subscriber))
        try:
            while (await socket.receive())["type"] != "websocket.disconnect":
                pass
        finally:
            sender.cancel()


async def _send_updates(socket: WebSocket, subscriber: Subscriber) -> None:
    with suppress(WebSocketDisconnect, RuntimeError):  # the second when the client closed in the middle of a send
        while True:
            for text in await subscriber.take():
                await socket.send_text(text)
