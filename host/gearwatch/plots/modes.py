"""Charts of the modal model: shapes, the Campbell diagram, mesh force and stiffness sweeps."""

from __future__ import annotations

from gearwatch.plots.page import Chart, line, points
from gearwatch_analysis.comparison.continuum import Continuum
from gearwatch_analysis.models.campbell import Campbell
from gearwatch_analysis.models.fitting import StiffnessFit
from gearwatch_analysis.models.modes import Modes
from gearwatch_analysis.models.response import MeshForce
from gearwatch_analysis.models.sweeps import StiffnessSweep

_SHAPES_SHOWN = 4


def shape_chart(kind: str, modes: Modes) -> Chart:
    traces = [
        line(
            f"{mode}: {frequency_hz:.5g} Hz",
            modes.coordinates,
            modes.relative_shapes[mode],
            mode="lines+markers",
            visible=True if 0 < mode <= _SHAPES_SHOWN else "legendonly",
        )
        for mode, frequency_hz in enumerate(modes.frequencies_hz)
    ]
    note = "Click a mode in the legend to show or hide it. Angles count the way that each part runs."
    layout = {"xaxis": {"type": "category"}, "showlegend": True}
    return Chart(f"{kind.capitalize()} shapes", "", "relative amplitude", traces, note, layout)


def campbell_chart(diagram: Campbell, running_hz: float | None = None) -> Chart:
    top_rpm = 60 * diagram.max_speed_hz
    reach_hz = diagram.max_speed_hz * max((excitation.order for excitation in diagram.excitations), default=1.0)
    natural_hz = [hz for hz in diagram.modes.frequencies_hz.tolist() if hz > 0]
    top_hz = 1.15 * max((hz for hz in natural_hz if hz <= 1.5 * reach_hz), default=reach_hz)
    traces = [
        line(
            "natural frequencies",
            [rpm for _ in natural_hz for rpm in (0, top_rpm, None)],
            [level for hz in natural_hz for level in (hz, hz, None)],
            line={"color": "#777777", "width": 1},
        )
    ]
    for excitation in diagram.excitations:
        style = {"dash": "dot" if excitation.kind == "shaft" else "solid"}
        traces.append(line(excitation.name, [0, top_rpm], [0, excitation.order * diagram.max_speed_hz], line=style))
    traces.append(
        points(
            "critical speeds",
            [60 * critical.speed_hz for critical in diagram.critical_speeds],
            [critical.frequency_hz for critical in diagram.critical_speeds],
            text=[f"{c.excitation} meets mode {c.mode}, which strains {c.part}" for c in diagram.critical_speeds],
            hovertemplate="%{x:.5~g} rpm, %{y:.5~g} Hz<br>%{text}<extra></extra>",
            marker={"color": "#c00000", "size": 9, "symbol": "circle-open", "line": {"width": 2}},
        )
    )
    if running_hz:
        traces.append(line("running speed", [60 * running_hz] * 2, [0, top_hz], line={"color": "#000", "dash": "dash"}))
    layout = {"height": 560, "xaxis": {"range": [0, top_rpm]}, "yaxis": {"range": [0, top_hz]}}
    return Chart("Campbell diagram", "speed, rpm", "frequency, Hz", traces, layout=layout)


def response_chart(excitation: str, models: dict[str, MeshForce]) -> Chart:
    traces = [
        line(f"{mesh}, {kind}", curve.frequencies_hz, force_n)
        for kind, curve in models.items()
        for mesh, force_n in zip(curve.meshes, curve.force_n, strict=True)
        if force_n.any()
    ]
    layout = {"yaxis": {"type": "log"}, "showlegend": True}
    if excitation == "torque":
        return Chart("Under an oscillating torque", "frequency, Hz", "mesh force, N", traces, layout=layout)
    note = "In the torsional model the bearings are rigid, and no unbalance reaches a mesh."
    return Chart("Under unbalance", "speed of the reference shaft, Hz", "mesh force, N", traces, note, layout)


def fit_chart(spectra: dict[str, Continuum], fit: StiffnessFit) -> Chart:
    """The measured frequencies beside those of the rig file and of the fit, over the spectra if there are any."""
    traces = [line(name, *spectrum.bands()[:2], line={"width": 1}) for name, spectrum in spectra.items()]
    for name, dash, frequencies_hz in (
        ("rig file", "dot", [match.rig_hz for match in fit.matches]),
        ("measured", "solid", [match.resonance.frequency_hz for match in fit.matches]),
        ("fitted", "dash", [match.fitted_hz for match in fit.matches]),
    ):
        uprights = [x for hz in frequencies_hz for x in (hz, hz, None)], [0, 1, None] * len(frequencies_hz)
        traces.append(line(name, *uprights, yaxis="y2", line={"dash": dash, "width": 1.5}))
    layout = {
        "xaxis": {"type": "log"},
        "yaxis": {"type": "log", "visible": bool(spectra)},
        "yaxis2": {"overlaying": "y", "visible": False, "range": [0, 1]},
    }
    note = "The lines of shafts and teeth have been cut out of the spectra." if spectra else ""
    return Chart("Resonances", "frequency, Hz", "power density", traces, note, layout)


def sweep_chart(kind: str, sweep: StiffnessSweep) -> Chart:
    ascending = sweep.values.argsort()
    traces = [
        line(f"mode {mode}", sweep.values[ascending], frequencies_hz[ascending])
        for mode, frequencies_hz in enumerate(sweep.frequencies_hz.T)
        if frequencies_hz.any()
    ]
    return Chart(f"{kind.capitalize()} modes", f"stiffness of {sweep.part}, {sweep.unit}", "frequency, Hz", traces)
