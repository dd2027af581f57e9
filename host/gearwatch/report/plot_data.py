"""What the charts are drawn from. The API serves these types and the report embeds them, for the same scripts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BaseModel, Field

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.health.assessment import Assessment, GearView
from gearwatch_analysis.health.findings import Finding, Severity
from gearwatch_analysis.models.modes import natural_modes
from gearwatch_analysis.signals.lines import Line, expected_lines
from gearwatch_analysis.signals.peaks import Peak, PeakLabeller
from gearwatch_analysis.signals.spectrum import Spectrum

_MOST_LINES = 20_000
_MESH_HARMONICS = 5
_USUAL_HARMONICS = 4.4
_OTHER_HARMONICS = 2


def rounded(values: ArrayLike, digits: int = 4) -> list[float]:
    """To significant digits, which makes the JSON a third of the size. NaN stays, and is written as null."""
    array = np.asarray(values, dtype=float)
    with np.errstate(all="ignore"):
        decimals = np.nan_to_num(digits - 1 - np.floor(np.log10(np.abs(array))), posinf=0, neginf=0)
        scale = 10.0 ** np.clip(decimals, 0, 22)
        return (np.rint(array * scale) / scale).tolist()


class Curve(BaseModel):
    resolution_hz: float = Field(description="Line i lies at i times this.")
    amplitude: list[float] = Field(description="Peak amplitude. Where lines were merged, the highest of them.")


class SpectrumPlot(Curve):
    channel: str
    unit: str | None
    time_ns: int | None = None
    top_hz: float = Field(description="Where the whole spectrum ends, whatever part was asked for.")
    usual_hz: float = Field(description="How much of it a chart shows at first.")
    shaft: str | None = Field(description="The shaft whose turns the orders count.")
    speed_hz: float | None
    baseline: Curve | None
    lines: list[Line] = Field(description="What the tooth counts, the bearings and the torsional model predict.")
    peaks: list[Peak]


class SidebandGroup(BaseModel):
    harmonic: int
    offsets: list[int]
    amplitude: list[float]
    baseline: list[float] | None


class GearPlot(BaseModel):
    """One turn of one gear as one sensor sees it. Sample i of n lies at tooth 1 + i * teeth / n."""

    shaft: str
    mesh: str
    teeth: int
    channel: str
    unit: str | None
    turns: int
    indexed: bool = Field(description="Whether an index pulse gives the tooth numbers a meaning.")
    suspect_tooth: int | None
    severity: Severity | None
    average: list[float]
    residual: list[float]
    tooth_rms: list[float]
    wavelet_energy: list[list[float]] = Field(description="By band, the highest first, then by tooth.")
    wavelet_orders: list[tuple[float, float]]
    sidebands: list[SidebandGroup]


def _up_to(spectrum: Spectrum, max_hz: float | None) -> Spectrum:
    lines = None if max_hz is None else math.ceil(max_hz / spectrum.resolution_hz) + 1
    return replace(spectrum, amplitude=spectrum.amplitude[:lines])


def usual_band_hz(train: Drivetrain, speed_hz: float | None) -> float | None:
    """Enough for four harmonics of the fastest mesh. None when no mesh frequency is known."""
    return _USUAL_HARMONICS * speed_hz * float(max(train.mesh_orders().values())) if speed_hz and train.meshes else None


def curve(spectrum: Spectrum, max_hz: float | None = None, most_lines: int = _MOST_LINES) -> Curve:
    amplitude = _up_to(spectrum, max_hz).amplitude
    merged = math.ceil(len(amplitude) / most_lines)
    firsts = np.maximum(np.arange(0, len(amplitude), merged) - merged // 2, 0)
    highest = np.maximum.reduceat(amplitude, firsts)
    return Curve(resolution_hz=spectrum.resolution_hz * merged, amplitude=rounded(highest, 3))


@lru_cache(maxsize=64)
def _natural_hz(train: Drivetrain) -> tuple[float, ...]:
    try:
        return tuple(natural_modes(train).frequencies_hz.tolist())
    except AnalysisError:  # the rig file has no model data
        return ()


@lru_cache(maxsize=64)
def _labeller(train: Drivetrain) -> PeakLabeller:
    return PeakLabeller(train, _natural_hz(train))


def reference_shaft(train: Drivetrain) -> str | None:
    return train.reference_shaft if train.shafts else None


def spectrum_plot(
    train: Drivetrain,
    channel: str,
    spectrum: Spectrum,
    speed_hz: float | None,
    baseline: Spectrum | None,
    max_hz: float | None = None,
) -> SpectrumPlot:
    top_hz = spectrum.resolution_hz * (len(spectrum.amplitude) - 1)
    shown = _up_to(spectrum, max_hz)
    lines = expected_lines(train, speed_hz or 0.0, top_hz, harmonics=_MESH_HARMONICS, natural_hz=_natural_hz(train))
    return SpectrumPlot(
        **dict(curve(shown)),
        channel=channel,
        unit=spectrum.unit,
        top_hz=top_hz,
        usual_hz=min(usual_band_hz(train, speed_hz) or top_hz, top_hz),
        shaft=reference_shaft(train),
        speed_hz=speed_hz,
        baseline=curve(baseline, max_hz) if baseline else None,
        lines=[line for line in lines if line.kind in ("mesh", "natural") or line.harmonic <= _OTHER_HARMONICS],
        peaks=_labeller(train).label(channel, shown, speed_hz),
    )


def concerns_gear(finding: Finding, shaft: str, mesh: str) -> bool:
    return finding.component == "gear" and finding.shaft in (None, shaft) and finding.mesh in (None, mesh)


def gear_plots(assessment: Assessment, findings: Sequence[Finding], shaft: str, mesh: str) -> list[GearPlot]:
    """The gear as each sensor sees it. The sensor whose evidence the surest finding cites comes first."""
    own = [finding for finding in findings if concerns_gear(finding, shaft, mesh)]
    cited = [evidence.channel for finding in own for evidence in finding.evidence]
    views = [view for view in assessment.gears if (view.shaft, view.mesh) == (shaft, mesh)]
    views.sort(key=lambda view: cited.index(view.channel) if view.channel in cited else len(cited))
    on_a_tooth = next((finding for finding in own if finding.tooth is not None), None)
    return [_gear_plot(view, on_a_tooth) for view in views]


def _gear_plot(view: GearView, finding: Finding | None) -> GearPlot:
    return GearPlot(
        shaft=view.shaft,
        mesh=view.mesh,
        teeth=view.teeth,
        channel=view.channel,
        unit=view.unit,
        turns=view.turns,
        indexed=view.indexed,
        suspect_tooth=finding.tooth if finding else None,
        severity=finding.severity if finding else None,
        average=rounded(view.average, 5),
        residual=rounded(view.residual),
        tooth_rms=rounded(view.tooth_rms),
        wavelet_energy=[rounded(band) for band in view.wavelet_energy],
        wavelet_orders=list(view.wavelet_orders),
        sidebands=[
            SidebandGroup(
                harmonic=group.harmonic,
                offsets=list(group.offsets),
                amplitude=rounded(group.amplitude),
                baseline=None if group.baseline is None else rounded(group.baseline),
            )
            for group in view.sidebands
        ],
    )
