"""Charts of the backlash model: maps over speed and load, the bifurcation diagram, and the motion at one point."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from gearwatch.plots.page import Chart, line, points
from gearwatch_analysis.measurement import Floats

if TYPE_CHECKING:
    from gearwatch_analysis.models.backlash import BacklashMap, BacklashResponse

_SPEED = "speed, rpm"
_REGIMES = {
    "in contact": "#e8eef4",
    "parting, once a turn": "#56b4e9",
    "half order": "#e69f00",
    "lower subharmonic": "#cc79a7",
    "irregular": "#7a2e00",
}
_MOST_LOADS_DRAWN = 8
_TURNS_DRAWN = 8


def regime_chart(found: BacklashMap) -> Chart:
    order = found.subharmonic_order
    codes = np.select([order == 0, order == 2, order > 2, found.separation > 0], [4, 2, 3, 1], 0)
    bands = len(_REGIMES)
    scale = [[(n + edge) / bands, colour] for n, colour in enumerate(_REGIMES.values()) for edge in (0, 1)]
    return _map_chart(
        found,
        "Subharmonic order",
        codes,
        note="After how many turns the output torque repeats.",
        colorscale=scale,
        zmin=-0.5,
        zmax=bands - 0.5,
        colorbar={"tickvals": list(range(bands)), "ticktext": list(_REGIMES)},
        text=[[found.regime(row, column) for column in range(codes.shape[1])] for row in range(codes.shape[0])],
        hovertemplate="%{x:.0f} rpm, %{y} N m<br>%{text}<extra></extra>",
    )


def map_charts(found: BacklashMap) -> list[Chart]:
    shading: dict[str, Any] = {"colorscale": [[0, "#f4f7fa"], [1, "#003f66"]], "zmin": 0}
    charts = [
        regime_chart(found),
        _map_chart(found, "Separation", found.separation, "The share of the time apart.", zmax=1, **shading),
        _map_chart(
            found,
            "Back-flank impacts",
            found.back_impacts_per_turn,
            "In each turn of the driver.",
            zmax=max(found.back_impacts_per_turn.max(), 1),
            **shading,
        ),
    ]
    rpm = 60 * found.speeds_hz
    rows = np.unique(np.linspace(0, len(found.loads_nm) - 1, _MOST_LOADS_DRAWN).round().astype(int))
    sections = [
        points(
            f"{found.loads_nm[row]:.4g} N m",
            np.repeat(rpm, found.torque_each_turn_nm.shape[2]),
            found.torque_each_turn_nm[row].ravel().round(4),
            marker={"size": 3},
        )
        for row in rows
    ]
    note = "The output torque once a turn: one dot is a regular motion, two the half order, a smear chaos."
    legend = {"showlegend": True, "legend": {"itemsizing": "constant"}}
    return [*charts, Chart("Bifurcation diagram", _SPEED, "torque, N m", sections, note, legend)]


def _map_chart(found: BacklashMap, title: str, values: Floats, note: str, **style: Any) -> Chart:
    """Loads are rows of equal height, since a few uneven ones are the usual case."""
    loads = [f"{load_nm:.6g}" for load_nm in found.loads_nm]
    heatmap = {"type": "heatmap", "name": "", "x": 60 * found.speeds_hz, "y": loads, "z": values, **style}
    return Chart(title, _SPEED, "load, N m", [heatmap], note, {"yaxis": {"type": "category"}, "height": 340})


def response_charts(response: BacklashResponse) -> list[Chart]:
    drawn = slice(_TURNS_DRAWN * len(response.time_s) // len(response.torque_each_turn_nm))
    time_ms = 1000 * (response.time_s[drawn] - response.time_s[0])
    orders, amplitudes_nm = response.order_spectrum()
    low = (orders > 0) & (orders <= 8)
    summary = f"At {60 * response.speed_hz:.6g} rpm and {response.load_nm:g} N m: {response.regime}."
    return [
        Chart(
            "Output torque", "time, ms", "torque, N m", [line("torque", time_ms, response.torque_nm[drawn])], summary
        ),
        Chart(
            "The teeth within their play",
            "time, ms",
            "lead of the driver, mm",
            [line("lead", time_ms, 1000 * response.compression_m[drawn])],
            "The drive flank is at the top and the back flank at the bottom.",
        ),
        Chart("Mesh force", "time, ms", "force, N", [line("force", time_ms, response.mesh_force_n[drawn])]),
        Chart(
            "Spectrum of the output torque",
            "order of the driver's speed",
            "amplitude, N m",
            [line("torque", orders[low], np.maximum(amplitudes_nm[low], 1e-5 * amplitudes_nm.max()))],
            layout={"yaxis": {"type": "log"}, "xaxis": {"dtick": 0.5}},
        ),
    ]
