"""`gearwatch model action`: teeth from their line of action."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gearwatch.cli.commands.model._options import Plot, check_plot
from gearwatch.cli.options import Force, Json, RigArgument

if TYPE_CHECKING:
    from gearwatch_analysis.models.action.contact import LineOfAction
    from gearwatch_analysis.models.action.zones import StressedZone, WaveletZone

_Mesh = Annotated[str | None, typer.Option("--mesh", help="The mesh to work on.  [default: the first]")]
_Wavelet = Annotated[str, typer.Option("--wavelet", help="A discrete wavelet of PyWavelets.")]
_Levels = Annotated[int, typer.Option("--levels", min=1, max=10, help="Levels of the wavelet transform.")]


def register(group: typer.Typer) -> None:
    group.command()(action)


def action(
    rig_path: RigArgument,
    mesh: _Mesh = None,
    wavelet: _Wavelet = "db4",
    levels: _Levels = 6,
    plot: Plot = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Flanks, undercut, contact ratio, stress and sliding for each line of action, and its stressed zone."""
    from gearwatch.cli.output import print_json, warn
    from gearwatch.plots.action import action_charts
    from gearwatch.plots.page import write_page
    from gearwatch.rig import load_rig
    from gearwatch_analysis.models.action.contact import line_of_action
    from gearwatch_analysis.models.action.zones import stressed_zone

    check_plot(plot, force)
    rig = load_rig(rig_path)
    pair = rig.line_of_action.pair(rig.drivetrain, mesh)
    lines = [line_of_action(pair, law) for law in rig.line_of_action.laws(pair)]
    zones = [stressed_zone(line, levels=levels, wavelet=wavelet) for line in lines]
    warnings = [caution for line in lines for caution in _cautions(line)]
    for warning in warnings:
        warn(warning)
    if plot:
        write_page(plot, f"Lines of action of {rig.name}", action_charts(lines, zones), overwrite=force, notes=warnings)
    if json:
        print_json({"torque_nm": pair.torque_nm, "profiles": list(map(_json, lines, zones)), "warnings": warnings})
    else:
        _print(lines, zones, pair.torque_nm)


def _cautions(line: LineOfAction) -> list[str]:
    problems = {
        "is undercut, which ends the contact before the tip": line.undercut,
        "has a contact ratio under 1, so the drive is not continuous": line.contact_ratio < 1,
        "makes a tooth pointed below its tip circle": any((land_m or 0.0) < 0 for land_m in line.top_lands_m),
    }
    return [f"'{line.name}' {problem}." for problem, applies in problems.items() if applies]


def _json(line: LineOfAction, zones: StressedZone) -> dict[str, Any]:
    def zone_json(zone: WaveletZone) -> dict[str, Any]:
        levels = [{"level": each.level, "energy": each.energy, "entropy": each.entropy} for each in zone.levels]
        return {"zone_m": zone.zone_m, "energy_share": zone.energy_share, "levels": levels}

    return vars(line) | {"dwt_of_line": zone_json(zones.of_line), "dwt_of_stress": zone_json(zones.of_stress)}


def _text(*values: float | None, scale: float = 1.0, between: str = ", ") -> str:
    words = ("none" if v is None else f"{scale * v:.4g}" if math.isfinite(v) else "unbounded" for v in values)
    return between.join(words)


def _column(line: LineOfAction, zones: StressedZone) -> dict[str, str]:
    def stretch(ends_m: tuple[float, float] | None) -> str:
        return "none" if ends_m is None else _text(*ends_m, scale=1000, between=" to ")

    coarsest = zones.of_stress.levels[-1]
    return {
        "contact, mm from the pitch point": stretch((line.distance_m[0], line.distance_m[-1])),
        "undercut limits, mm (pinion, gear)": _text(*line.undercut_limits_m, scale=1000),
        "top lands, mm": _text(*line.top_lands_m, scale=1000),
        "contact ratio": _text(line.contact_ratio),
        "Hertz stress, peak, MPa": _text(line.peak_stress_pa, scale=1e-6),
        "Hertz stress, median, MPa": _text(line.median_stress_pa, scale=1e-6),
        "specific sliding, peak": _text(*line.peak_specific_sliding),
        "sliding work of a tooth pair, J": _text(line.total_sliding_work_j),
        "zone from the line's DWT, mm": stretch(zones.of_line.zone_m),
        "zone from the stress's DWT, mm": stretch(zones.of_stress.zone_m),
        f"level {coarsest.level} of the stress: energy, entropy": _text(coarsest.energy, coarsest.entropy),
    }


def _print(lines: list[LineOfAction], zones: list[StressedZone], torque_nm: float) -> None:
    from gearwatch.cli.output import print_table

    columns = list(map(_column, lines, zones))
    rows = [[quantity, *(column[quantity] for column in columns)] for quantity in columns[0]]
    print_table(f"With {torque_nm:.5g} N m on the pinion", ["", *(line.name for line in lines)], rows)
