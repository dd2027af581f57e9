"""Charts of a periodic system: its waveforms, spectra and multipliers, and its stability against speed."""

from __future__ import annotations

from typing import Any

import numpy as np

from gearwatch.plots.page import Chart, line, long_line, points
from gearwatch_analysis.models.periodic.floquet import Floquet
from gearwatch_analysis.models.periodic.solver import PeriodicSolution
from gearwatch_analysis.models.periodic.stability import StabilityChart

_LIMIT = {"color": "#c00000", "dash": "dash", "width": 1}


def solution_charts(solution: PeriodicSolution, lines: dict[str, list[dict[str, Any]]]) -> list[Chart]:
    charts = []
    for name, unit, wave in zip(solution.coordinates, solution.units, solution.displacement.T, strict=True):
        charts.append(Chart(f"{name} over one period", "time, s", unit, [long_line(name, solution.times_s, wave)]))
        if lines[name]:
            charts.append(_spectrum_chart(name, unit, lines[name]))
    return [*charts, _multiplier_chart(solution.floquet)]


def _spectrum_chart(name: str, unit: str, lines: list[dict[str, Any]]) -> Chart:
    amplitudes = np.array([each["amplitude"] for each in lines])
    stems = points(
        name,
        [each["frequency_hz"] for each in lines],
        amplitudes,
        text=[each["label"] or f"order {each['order']:g}" for each in lines],
        hovertemplate="%{x:.5~g} Hz: %{y:.4~e}<br>%{text}<extra></extra>",
        error_y={"symmetric": False, "array": 0 * amplitudes, "arrayminus": amplitudes * (1 - 1e-6), "width": 0},
    )
    decades = [np.log10(amplitudes.min()) - 0.3, np.log10(amplitudes.max()) + 0.3]
    layout = {"yaxis": {"type": "log", "range": decades}}
    return Chart(f"Spectrum of {name}", "frequency, Hz", f"amplitude, {unit}", [stems], layout=layout)


def _multiplier_chart(floquet: Floquet) -> Chart:
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 181))
    traces = [
        points("multipliers", floquet.multipliers.real, floquet.multipliers.imag, marker={"size": 10}),
        line("limit of stability", circle.real, circle.imag, line=_LIMIT),
    ]
    return Chart("Floquet multipliers", "real part", "imaginary part", traces, layout={"yaxis": {"scaleanchor": "x"}})


def stability_charts(chart: StabilityChart) -> list[Chart]:
    rpm = 60 * chart.speeds_hz
    shading = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "fillcolor": "#c0000030", "line": {"width": 0}}
    bands = {"shapes": [shading | {"x0": 60 * low, "x1": 60 * high} for low, high in chart.unstable_bands_hz]}
    return [
        Chart(
            title,
            "speed, rpm",
            quantity,
            [line(quantity, rpm, values), line("limit of stability", rpm[[0, -1]], [limit] * 2, line=_LIMIT)],
            "Unstable speeds are shaded." if chart.unstable_bands_hz else "",
            bands,
        )
        for title, quantity, values, limit in (
            ("Largest Floquet multiplier", "modulus", chart.largest_multiplier, 1),
            ("Growth of free vibration", "growth, 1/s", chart.growth_per_s, 0),
        )
    ]
