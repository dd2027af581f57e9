"""Charts of the elliptical model, after Figures 1 and 4 to 7 of Nagamura and Ikejo (2014)."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from gearwatch.plots.page import Chart, Trace, line
from gearwatch_analysis.drivetrain import Mesh

if TYPE_CHECKING:
    from gearwatch_analysis.models.elliptical import EllipticalResponse
    from gearwatch_analysis.models.pitch import PitchCurves

_SPEED, _ANGLE = "speed, rpm", "angle of the driver, degrees"
_TWIN: dict[str, Any] = {"line": {"dash": "dot", "color": "#666666"}}


def elliptical_charts(
    mesh: Mesh, curves: PitchCurves, sweep: Sequence[EllipticalResponse], twins: Sequence[EllipticalResponse]
) -> list[Chart]:
    def against_speed(name: str, figure: Callable[[EllipticalResponse], float], twin: bool = False) -> Trace:
        responses = twins if twin else sweep
        rpm, style = [60 * response.speed_hz for response in responses], _TWIN if twin else {}
        return line(name, rpm, [figure(response) for response in responses], mode="lines+markers", **style)

    def load_factor(tooth: int) -> Callable[[EllipticalResponse], float]:
        return lambda response: response.load_factors[tooth - 1]

    places = ("greatest acceleration", "no acceleration", "greatest deceleration")
    gauged = zip(sweep[0].gauged_teeth, places, strict=True)
    degrees = np.degrees(curves.driver_angle_rad)
    ratios = [
        line("speed ratio", degrees, curves.speed_ratio),
        line("acceleration ratio", degrees, curves.acceleration_ratio),
    ]
    variations = [
        against_speed("input", lambda response: response.input_variation_ratio),
        against_speed("output", lambda response: response.output_variation_ratio),
        against_speed("circular, input", lambda response: response.input_variation_ratio, twin=True),
    ]
    factors = [against_speed(f"tooth {tooth}, {place}", load_factor(tooth)) for tooth, place in gauged]
    factors.append(against_speed("circular", lambda response: response.load_factors.max(), twin=True))
    accelerations = [
        against_speed(name, lambda response: response.acceleration_rms_m_per_s2, twin)
        for name, twin in (("elliptical", False), ("circular", True))
    ]
    ends = sweep[:1] if len(sweep) == 1 else (sweep[0], sweep[-1])
    by_tooth = [
        line(
            f"{60 * end.speed_hz:.6g} rpm", np.arange(len(end.load_factors)) + 1, end.load_factors, mode="lines+markers"
        )
        for end in ends
    ]
    back_flank = "A negative factor is a blow on the back flank."
    return [
        _pitch_chart(mesh, curves),
        Chart("Motion of the driven gear", _ANGLE, "ratio", ratios),
        Chart("Torque variation ratio", _SPEED, "amplitude over mean", variations),
        Chart("Dynamic load factor", _SPEED, "force over static force", factors, back_flank),
        Chart("Dynamic load factor by tooth", "tooth of the driver", "force over static force", by_tooth),
        Chart("Circumferential acceleration of the driver", _SPEED, "m/s² rms", accelerations),
        *map(_torque_chart, ends),
    ]


def _pitch_chart(mesh: Mesh, curves: PitchCurves) -> Chart:
    """The driven curve may take several turns of the driver to come round."""
    turns = math.ceil(math.tau / curves.driven_angle_rad[-1] - 1e-9)
    driven_rad = np.concatenate([curves.driven_angle_rad + turn * curves.driven_angle_rad[-1] for turn in range(turns)])
    driver_mm = 1000 * curves.driver_radius_m * np.exp(1j * curves.driver_angle_rad)
    driven_mm = 1000 * (curves.centre_distance_m - np.tile(curves.driven_radius_m, turns) * np.exp(1j * driven_rad))
    circle_mm = 500 * (mesh.module_m or 0.0) * mesh.driver.teeth * np.exp(1j * curves.driver_angle_rad)
    traces = [
        line("driver", driver_mm.real, driver_mm.imag),
        line("driven", driven_mm.real, driven_mm.imag),
        line("circular driver", circle_mm.real, circle_mm.imag, **_TWIN),
        line("axes", [0, 1000 * curves.centre_distance_m], [0, 0], mode="markers", marker={"color": "#000000"}),
    ]
    return Chart("Pitch curves", "mm", "mm", traces, layout={"yaxis": {"scaleanchor": "x"}})


def _torque_chart(response: EllipticalResponse) -> Chart:
    degrees = np.degrees(response.driver_angle_rad)
    traces = [line("input", degrees, response.input_torque_nm), line("output", degrees, response.output_torque_nm)]
    return Chart(f"Torque at {60 * response.speed_hz:.6g} rpm", _ANGLE, "torque, N m", traces)
