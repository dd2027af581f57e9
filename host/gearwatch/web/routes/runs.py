"""What is kept of the past: named runs with their notes and photos, pinned signal, and the report."""

from __future__ import annotations

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse
from pydantic import Field

from gearwatch.errors import InputError
from gearwatch.report.page import render_report
from gearwatch.report.stored import stored_report
from gearwatch.store.alarms import Pin
from gearwatch.store.runs import MAX_CAPTION_LETTERS, MAX_NAME_LETTERS, MAX_NOTES_LETTERS
from gearwatch.store.times import utc_text
from gearwatch.web import limits
from gearwatch.web.requests import HEAVY, Body, Monitor, Time, attachment
from gearwatch.web.status import Reply

router = APIRouter(tags=["runs"])

_IMAGES = {
    media_type: {"schema": {"type": "string", "format": "binary"}}
    for media_type in ("image/jpeg", "image/png", "image/webp")
}

Id = Annotated[int, Path(ge=1, lt=1 << 53)]


class Photo(Reply):
    id: int
    time_ns: int
    caption: str
    media_type: str


class Run(Reply):
    id: int
    name: str
    start_ns: int
    end_ns: int | None = Field(description="Null while it goes on.")
    notes: str
    photos: list[Photo]


class NewRun(Body):
    name: str = Field(min_length=1, max_length=MAX_NAME_LETTERS)
    notes: str = Field("", max_length=MAX_NOTES_LETTERS)


class RunChange(Body):
    name: str | None = Field(None, min_length=1, max_length=MAX_NAME_LETTERS)
    notes: str | None = Field(None, max_length=MAX_NOTES_LETTERS)


@router.get("/runs")
def list_runs(monitor: Monitor) -> list[Run]:
    """The newest first."""
    return [Run.model_validate(run) for run in monitor.store.runs.all()]


@router.post("/runs", status_code=201)
def start_run(monitor: Monitor, body: NewRun) -> Run:
    """Start a run now. It keeps the rig file in force."""
    return Run.model_validate(monitor.store.runs.start(body.name, monitor.now_ns(), monitor.rig.text, body.notes))


@router.post("/runs/stop")
def stop_run(monitor: Monitor) -> Run:
    """Stop the run that is going on."""
    return Run.model_validate(monitor.store.runs.stop(monitor.now_ns()))


@router.patch("/runs/{run_id}")
def edit_run(monitor: Monitor, run_id: Id, body: RunChange) -> Run:
    """Change a run's name or notes."""
    return Run.model_validate(monitor.store.runs.edit(run_id, body.name, body.notes))


@router.delete("/runs/{run_id}", status_code=204)
def remove_run(monitor: Monitor, run_id: Id) -> None:
    """Forget a run, its notes and its photos. Its signal stays."""
    monitor.store.runs.remove(run_id)


@router.get("/runs/{run_id}/rig.toml", response_class=Response, responses={200: {"content": {"application/toml": {}}}})
def read_rig_file_of_run(monitor: Monitor, run_id: Id) -> Response:
    """The rig file that was in force when the run began."""
    run = monitor.store.runs.get(run_id)
    headers = attachment(monitor.rig.name, run.name, suffix="toml")
    return Response(run.rig_text, media_type="application/toml", headers=headers)


@router.post(
    "/runs/{run_id}/photos", status_code=201, openapi_extra={"requestBody": {"required": True, "content": _IMAGES}}
)
async def add_photo(
    monitor: Monitor, run_id: Id, request: Request, caption: Annotated[str, Query(max_length=MAX_CAPTION_LETTERS)] = ""
) -> Photo:
    """Attach an inspection photo. The body is the image itself."""
    image = await request.body()
    photo = await run_in_threadpool(monitor.store.runs.add_photo, run_id, image, caption, monitor.now_ns())
    return Photo.model_validate(photo)


@router.get("/photos/{photo_id}", response_class=Response, responses={200: {"content": _IMAGES}})
def read_photo(monitor: Monitor, photo_id: Id) -> Response:
    """The image as it was uploaded."""
    photo, image = monitor.store.runs.photo(photo_id)
    return Response(image, media_type=photo.media_type)


@router.delete("/photos/{photo_id}", status_code=204)
def remove_photo(monitor: Monitor, photo_id: Id) -> None:
    """Remove a photo from its run."""
    monitor.store.runs.remove_photo(photo_id)


@router.get("/pins")
def list_pins(monitor: Monitor) -> list[Pin]:
    """The stretches of signal that alarms have pinned, the newest first. The disk's quota spares them."""
    return monitor.store.pins.all()[::-1][: limits.LOG_ENTRIES]


@router.delete("/pins/{pin_id}", status_code=204)
def release_pin(monitor: Monitor, pin_id: Id) -> None:
    """Let the quota remove this signal when it needs the room."""
    monitor.store.pins.remove(pin_id)


@router.get("/report", response_class=HTMLResponse, dependencies=[HEAVY])
def download_report(
    monitor: Monitor,
    run: Annotated[int | None, Query(ge=1, lt=1 << 53, description="A run's id.")] = None,
    start_ns: Time = None,
    end_ns: Time = None,
) -> HTMLResponse:
    """One self-contained HTML file on a run, on an interval, or on all that is stored."""
    if run is not None and (start_ns, end_ns) != (None, None):
        raise InputError("Give a run or an interval, not both.")
    named = None if run is None else monitor.store.runs.get(run)
    report = stored_report(monitor.store, named, start_ns, end_ns)
    headers = attachment(monitor.rig.name, named.name if named else utc_text(monitor.now_ns())[:19], suffix="html")
    return HTMLResponse(render_report(report), headers=headers)
