"""The result of analysing a span of signal: the verdict, the numbers behind it, and what to draw."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from typing import Any, Literal

from gearwatch_analysis.health.findings import Finding
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.signals.levels import Levels
from gearwatch_analysis.signals.peaks import Peak
from gearwatch_analysis.signals.spectrum import Spectrum

Status = Literal["ok", "warning", "alarm", "no_baseline"]


@dataclass(frozen=True)
class Indicator:
    """One number. `low` and `high` bound the healthy range at this speed and load, for those that are judged."""

    name: str
    value: float
    channel: str | None = None
    shaft: str | None = None
    mesh: str | None = None
    unit: str | None = None
    low: float | None = None
    high: float | None = None

    @cached_property
    def key(self) -> str:
        """Unique within an assessment, such as "residual_rms/housing_x/input"."""
        return "/".join(part for part in (self.name, self.channel, self.shaft, self.mesh) if part is not None)


@dataclass(frozen=True)
class ModelCheck:
    """What a model expected beside what was measured. Either is None where it cannot be had; `remark` says why."""

    model: str  # kinematics, torsional, periodic, backlash or dwt
    quantity: str
    expected: float | None
    measured: float | None
    unit: str | None = None
    agrees: bool | None = None
    remark: str = ""

    @property
    def difference(self) -> float | None:
        return None if self.expected is None or self.measured is None else self.measured - self.expected


@dataclass(frozen=True)
class RemainingLife:
    """Seconds of running from the end of the assessment until `indicator` reaches `limit`.

    Without a trend the times are None. `high_s` alone is None when the data set no upper bound.
    """

    message: str
    indicator: str | None = None
    limit: float | None = None
    seconds: float | None = None
    low_s: float | None = None
    high_s: float | None = None


@dataclass(frozen=True, eq=False)
class ChannelView:
    channel: str
    unit: str | None
    levels: Levels
    spectrum: Spectrum
    baseline_spectrum: Spectrum | None = None  # at the nearest speed and load that were learnt


@dataclass(frozen=True, eq=False)
class Sidebands:
    """Amplitudes round one mesh harmonic. `offsets` are orders of the gear's shaft; 0 is the mesh line."""

    harmonic: int
    offsets: tuple[int, ...]
    amplitude: Floats
    baseline: Floats | None = None


@dataclass(frozen=True, eq=False)
class GearView:
    """One turn of one gear as one sensor sees it. Sample i of n lies at tooth `1 + i * teeth / n`.

    Tooth numbers mean something only when `indexed`: without an index pulse the turn starts anywhere.
    """

    shaft: str
    mesh: str
    teeth: int
    channel: str
    unit: str | None
    turns: int
    indexed: bool
    average: Floats  # the synchronous average
    residual: Floats
    tooth_rms: Floats  # of the residual, tooth 1 first
    wavelet_energy: Floats  # [level, tooth], finest level first
    wavelet_orders: tuple[tuple[float, float], ...]  # the band of each level, in orders of this shaft
    tooth_entropy: Floats
    sidebands: tuple[Sidebands, ...]
    level_entropy: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Assessment:
    """`judged` is False when the gears were not compared with a baseline; `notes` then say why."""

    start_s: float
    end_s: float
    status: Status
    verdict: str
    judged: bool = False
    speed_hz: dict[str, float] = field(default_factory=dict)
    speed_source: str | None = None  # an angle channel's name, or "mesh line"
    load_nm: float | None = None
    health: float | None = None  # the highest score of any judged indicator: up to 1 is healthy
    findings: tuple[Finding, ...] = ()  # surest first
    notes: tuple[str, ...] = ()
    indicators: tuple[Indicator, ...] = ()
    peaks: tuple[Peak, ...] = ()
    comparisons: tuple[ModelCheck, ...] = ()
    remaining_life: RemainingLife | None = None
    channels: tuple[ChannelView, ...] = ()
    gears: tuple[GearView, ...] = ()

    def to_json(self, *, curves: bool = False) -> dict[str, Any]:
        """In JSON's own types, with null for NaN. `curves` adds `channels` and `gears`, which hold long arrays."""
        left_out = () if curves else ("channels", "gears")
        plain = {item.name: jsonable(getattr(self, item.name)) for item in fields(self) if item.name not in left_out}
        return {
            **plain,
            "levels": {view.channel: {**jsonable(view.levels), "unit": view.unit} for view in self.channels},
        }


def status_of(findings: Sequence[Finding], *, known: bool) -> Status:
    """`known` is whether there is a baseline that applies."""
    if findings:
        return "alarm" if any(finding.severity == "alarm" for finding in findings) else "warning"
    return "ok" if known else "no_baseline"


def jsonable(value: Any) -> Any:
    """Any of this module's types, or a container of them, in JSON's own types."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if is_dataclass(value):
        plain = {item.name: jsonable(getattr(value, item.name)) for item in fields(value)}
        if isinstance(value, ModelCheck):
            plain["difference"] = jsonable(value.difference)
        elif isinstance(value, Indicator):
            plain["key"] = value.key
        return plain
    if isinstance(value, dict):
        return {key: jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(item) for item in value]
    return jsonable(value.tolist()) if hasattr(value, "tolist") else value
