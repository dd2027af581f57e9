"""The past: stored signal at any zoom, its spectra and indicators, and exporting it."""

from __future__ import annotations

import shutil
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import FileResponse
from pydantic import BaseModel, Field
from starlette.background import BackgroundTask

from gearwatch.errors import InputError
from gearwatch.recordings.options import ReadOptions
from gearwatch.report.trends import IndicatorName, TrendPlot, name_of, overall_series, read_trends
from gearwatch.store.times import utc_text
from gearwatch.web import limits
from gearwatch.web.envelopes import Envelope, stored_envelopes, stored_samples
from gearwatch.web.requests import HEAVY, Channel, Interval, Monitor, Span, attachment
from gearwatch.web.routes.live import MaxHz
from gearwatch.web.waterfall import Waterfall, stored_waterfall

router = APIRouter(prefix="/history", tags=["history"])

_BYTES = "application/octet-stream"


class Gap(BaseModel):
    channel: str
    start_ns: int
    end_ns: int
    count: int = Field(description="Samples or edges that are missing.")
    cause: str


class Signals(BaseModel):
    """The envelopes' times count from `start_ns`."""

    start_ns: int
    end_ns: int
    every_sample: bool = Field(description="True when the interval is so short that nothing was merged.")
    channels: list[Envelope]
    gaps: list[Gap] = Field(description=f"The first {limits.LOG_ENTRIES}.")
    gap_count: int


@router.get("")
def read_extent(monitor: Monitor) -> Interval | None:
    """From when until when signal is stored. Null when there is none."""
    extent = monitor.store.journal.extent()
    return Interval(*extent) if extent else None


@router.get("/signals", dependencies=[HEAVY])
def read_signals(
    monitor: Monitor, span: Span, columns: Annotated[int, Query(ge=1, le=limits.COLUMNS)] = 1000
) -> Signals:
    """Every sampled channel as a min/max envelope, or sample by sample where they fit the columns."""
    store, start_ns, end_ns = monitor.store, span.start_ns, span.end_ns
    counts = store.journal.sample_counts(start_ns, end_ns)
    units = {channel.name: channel.unit_name for channel in monitor.rig.sampled_channels}
    long = [name for name, count in counts.items() if count > columns]
    merged = {one.channel: one for one in stored_envelopes(store, long, start_ns, end_ns, columns)} if long else {}
    gaps = store.journal.gaps(start_ns, end_ns)
    return Signals(
        start_ns=start_ns,
        end_ns=end_ns,
        every_sample=not long,
        channels=[
            merged.get(name) or stored_samples(store, name, units.get(name), start_ns, end_ns)
            for name in dict.fromkeys([*units, *counts])
        ],
        gaps=[Gap(channel=gap.stream.sensor.name, **vars(gap)) for gap in gaps[: limits.LOG_ENTRIES]],
        gap_count=len(gaps),
    )


@router.get("/waterfall", dependencies=[HEAVY])
def read_waterfall(
    monitor: Monitor,
    channel: Channel,
    span: Span,
    rows: Annotated[int, Query(ge=1, le=limits.WATERFALL_ROWS)] = 60,
    max_hz: MaxHz = None,
) -> Waterfall:
    """Spectra at even steps through the interval, each of at most a second."""
    return stored_waterfall(monitor.store, monitor.rig, channel, span.start_ns, span.end_ns, rows, max_hz)


@router.get("/indicators")
def list_indicators(monitor: Monitor) -> list[IndicatorName]:
    """Every indicator that has been stored."""
    return [name_of(series) for series in monitor.store.indicators.series()]


@router.get("/trends", dependencies=[HEAVY])
def read_history_trends(
    monitor: Monitor, span: Span, key: Annotated[list[str] | None, Query(max_length=limits.TRENDS)] = None
) -> list[TrendPlot]:
    """The indicators with these keys. Without any: health, speed, load and each channel's RMS."""
    known = {name_of(series).key: series for series in monitor.store.indicators.series()}
    if unknown := [name for name in key or [] if name not in known]:
        raise HTTPException(404, f"There is no indicator '{unknown[0]}'. /api/history/indicators lists them.")
    wanted = [known[name] for name in key] if key else overall_series(monitor.rig)
    return read_trends(monitor.store, monitor.rig, wanted, span.start_ns, span.end_ns)


@router.get("/export", dependencies=[HEAVY], response_class=FileResponse, responses={200: {"content": {_BYTES: {}}}})
def export_signals(
    monitor: Monitor,
    span: Span,
    format: Literal["csv", "parquet", "npz", "mat", "wav", "uff", "tdms"] = "csv",
    counts: Annotated[bool, Query(description="ADC counts in place of physical units.")] = False,
) -> FileResponse:
    """The interval's samples as a file, as `gearwatch export` writes it."""
    from gearwatch.recordings.export.writing import export_recording
    from gearwatch.recordings.recording import open_recording

    samples = sum(monitor.store.journal.sample_counts(span.start_ns, span.end_ns).values())
    if not samples:
        raise InputError("No sample is stored in this interval. Choose another.")
    if samples > limits.EXPORT_SAMPLES:
        raise InputError(
            f"This interval holds {samples:,} samples, and the page exports up to {limits.EXPORT_SAMPLES:,}. "
            "Zoom in, or use `gearwatch export`, which has no limit."
        )
    scratch = Path(tempfile.mkdtemp(prefix="gearwatch-export-"))
    try:
        options = ReadOptions(start=_moment(span.start_ns), end=_moment(span.end_ns))
        with open_recording(monitor.store.path, options=options) as recording:
            export_recording(recording, scratch / f"signal.{format}", counts=counts)
    except BaseException:
        shutil.rmtree(scratch)
        raise
    return FileResponse(
        scratch / f"signal.{format}",
        media_type=_BYTES,
        headers=attachment(monitor.rig.name, utc_text(span.start_ns)[:19], suffix=format),
        background=BackgroundTask(shutil.rmtree, scratch),
    )


def _moment(time_ns: int) -> datetime:
    return datetime.fromtimestamp(0, UTC) + timedelta(microseconds=time_ns // 1000)
