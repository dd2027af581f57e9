"""Stored indicators as the trend charts take them: with a title, a unit and the limits that apply."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pydantic import BaseModel, Field

from gearwatch.report.plot_data import reference_shaft, rounded
from gearwatch.rig import Rig
from gearwatch.store.indicators import Series
from gearwatch.store.rig_store import StoredRig
from gearwatch_analysis.health import catalogue

POINTS = 300
HEALTH = Series(None, None, "health")
_OVERALL = {  # title, unit, meaning
    "health": (
        "Health score",
        "score",
        "How far out the worst judged indicator lies: 1 is the edge of its healthy range",
    ),
    "speed_hz": ("Speed", "Hz", "Turns a second"),
    "load_nm": ("Load", "N m", "The mean torque"),
}


class IndicatorName(BaseModel):
    key: str = Field(description="Names it in a request for trends.")
    title: str
    meaning: str
    channel: str | None
    shaft: str | None


class TrendPlot(IndicatorName):
    """Each point stands for a stretch of time, and keeps its lowest and highest value."""

    unit: str | None
    healthy_low: float | None = Field(description="At the speed and load of the interval's end.")
    healthy_high: float | None
    times_ns: list[int]
    low: list[float]
    mean: list[float]
    high: list[float]


def indicator_title(name: str) -> tuple[str, str]:
    """The title and the meaning. A store may hold names from another version, which are shown as they are."""
    if name in _OVERALL:
        return _OVERALL[name][0], _OVERALL[name][2]
    own, _, mesh = name.partition("/")
    try:
        return ", ".join(filter(None, [catalogue.title(own), mesh])), catalogue.meaning(own).description
    except KeyError:
        return name.replace("_", " ").capitalize(), ""


def name_of(series: Series) -> IndicatorName:
    title, meaning = indicator_title(series.name)
    key = "/".join(part for part in (series.name, series.channel, series.shaft) if part is not None)
    return IndicatorName(key=key, title=title, meaning=meaning, channel=series.channel, shaft=series.shaft)


def series_of(indicator: Mapping[str, Any]) -> Series:
    """Where the store keeps an indicator of a stored assessment."""
    name = indicator["name"] if indicator["mesh"] is None else f"{indicator['name']}/{indicator['mesh']}"
    return Series(indicator["channel"], indicator["shaft"], name)


def overall_series(rig: Rig) -> list[Series]:
    speed = Series(None, reference_shaft(rig.drivetrain), "speed_hz")
    levels = [Series(channel.name, None, "rms") for channel in rig.sampled_channels]
    return [HEALTH, speed, Series(None, None, "load_nm"), *levels]


def read_trends(
    stored: StoredRig, rig: Rig, wanted: Sequence[Series], start_ns: int, end_ns: int, points: int = POINTS
) -> list[TrendPlot]:
    """Those of `wanted` that have values in the interval."""
    last = stored.assessments.at(end_ns)
    indicators = {series_of(item): item for item in (last.body.get("indicators", []) if last else [])}
    plots = []
    for series, trend in stored.indicators.trends(list(dict.fromkeys(wanted)), start_ns, end_ns, points).items():
        if not len(trend.times_ns):
            continue
        known = indicators.get(series, {})
        limits = [limit for limit in rig.limit if _covers(rig, limit.indicator, limit.channel, limit.shaft, series)]
        plots.append(
            TrendPlot(
                **dict(name_of(series)),
                unit=_OVERALL[series.name][1] if series.name in _OVERALL else known.get("unit"),
                healthy_low=max(_given([known.get("low") or None, *(limit.below for limit in limits)]), default=None),
                healthy_high=1.0
                if series == HEALTH
                else min(_given([known.get("high"), *(limit.above for limit in limits)]), default=None),
                times_ns=trend.times_ns.tolist(),
                low=rounded(trend.low, 5),
                mean=rounded(trend.mean, 5),
                high=rounded(trend.high, 5),
            )
        )
    return plots


def _covers(rig: Rig, indicator: str, channel: str | None, shaft: str | None, series: Series) -> bool:
    """Whether a fixed limit of the rig file is on this series."""
    if indicator.removesuffix("_factor") != series.name:
        return False
    if indicator == "speed_hz":
        return series.shaft == (shaft or reference_shaft(rig.drivetrain))
    accelerometers = [one.name for one in rig.channel if one.kind == "accelerometer"]
    return series.channel in ([channel] if channel else accelerometers)


def _given(limits: Iterable[float | None]) -> list[float]:
    return [limit for limit in limits if limit is not None]
