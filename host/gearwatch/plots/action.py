"""Charts of lines of action side by side: paths, flanks, stress, sliding and wavelet details."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gearwatch.plots.page import COLOURS, Chart, Trace, line
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.action.contact import LineOfAction
from gearwatch_analysis.models.action.zones import StressedZone

_ALONG = "distance from the pitch point, mm (approach is negative)"
_TRUE_SHAPE = {"yaxis": {"scaleanchor": "x"}}
_GEARS = ("pinion", "gear")


def action_charts(lines: Sequence[LineOfAction], zones: Sequence[StressedZone]) -> list[Chart]:
    def along(curves: Sequence[Floats], label: str = "", dash: str = "solid") -> list[Trace]:
        return [
            line(each.name + label, 1000 * each.distance_m, curve, line={"color": colour, "dash": dash})
            for each, curve, colour in zip(lines, curves, COLOURS, strict=False)
        ]

    def drawn(title: str, outlines_m: Sequence[Floats]) -> Chart:
        traces = [line(each.name, *(1000 * xy.T)) for each, xy in zip(lines, outlines_m, strict=True)]
        return Chart(title, "x, mm", "y, mm", traces, layout=_TRUE_SHAPE)

    top_mpa = 3e-6 * max(each.median_stress_pa for each in lines)
    steepest = min(10.0, max(max(each.peak_specific_sliding) for each in lines))
    level = zones[0].of_line.levels[-1].level
    return [
        drawn("Lines of action", [each.path_m for each in lines]),
        *(drawn(f"Flank of the {gear}", [each.flanks_m[i] for each in lines]) for i, gear in enumerate(_GEARS)),
        Chart("Pressure angle", _ALONG, "degrees", along([np.degrees(each.pressure_angle_rad) for each in lines])),
        Chart(
            "Hertz stress",
            _ALONG,
            "MPa",
            along([each.stress_pa / 1e6 for each in lines]),
            "With the whole load on one pair of teeth.",
            {"yaxis": {"range": [0, top_mpa]}},
        ),
        Chart(
            "Specific sliding",
            _ALONG,
            "sliding over rolling",
            along([each.specific_sliding[0] for each in lines], ", pinion")
            + along([each.specific_sliding[1] for each in lines], ", gear", "dash"),
            layout={"yaxis": {"range": [-1.05 * steepest, 1.05]}},
        ),
        Chart("Sliding work from the pitch point", _ALONG, "J", along([each.sliding_work_j for each in lines])),
        Chart(
            f"Wavelet detail of the pressure angle, level {level}",
            _ALONG,
            "rad",
            along([zone.of_line.levels[-1].detail for zone in zones]),
            "An involute's angle is constant, and has none.",
        ),
        Chart(
            f"Wavelet detail of the stress, level {level}",
            _ALONG,
            "share of the median stress",
            along([zone.of_stress.levels[-1].detail for zone in zones]),
        ),
    ]
