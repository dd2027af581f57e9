"""`gearwatch model modes` and `gearwatch model campbell`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from gearwatch.cli.commands.model._options import Plot, Torsional, check_plot, speed_hz
from gearwatch.cli.options import Force, Json, RigArgument

if TYPE_CHECKING:
    from gearwatch_analysis.drivetrain import Drivetrain
    from gearwatch_analysis.models.modes import Modes

_Shapes = Annotated[bool, typer.Option("--shapes", help="Also print the shapes, with the largest entry of each 1.")]
_MaxRpm = Annotated[
    float | None,
    typer.Option("--max-rpm", help="Top of the diagram.  [default: twice speed.nominal_hz, or else the mesh's reach]"),
]
_Harmonics = Annotated[int, typer.Option("--harmonics", min=1, max=50, help="Harmonics of each mesh.")]


def register(group: typer.Typer) -> None:
    group.command()(modes)
    group.command()(campbell)


def modes(
    rig_path: RigArgument, shapes: _Shapes = False, plot: Plot = None, force: Force = False, json: Json = False
) -> None:
    """Natural frequencies and shapes: torsional, coupled with the bearings, and with the teeth apart."""
    from gearwatch.cli.output import print_json, print_table
    from gearwatch.plots.modes import shape_chart
    from gearwatch.plots.page import write_page
    from gearwatch.rig import load_rig
    from gearwatch_analysis.models.assembly import has_lateral
    from gearwatch_analysis.models.modes import natural_modes, separated_modes

    check_plot(plot, force)
    rig = load_rig(rig_path)
    train = rig.drivetrain
    found = {"torsional": natural_modes(train)}
    if has_lateral(train):
        found["coupled"] = natural_modes(train, lateral=True)
    apart = separated_modes(train) if train.meshes else ()
    warnings = _warn(train, lateral=None)
    if plot:
        write_page(plot, f"Modes of {rig.name}", [shape_chart(*each) for each in found.items()], overwrite=force)
    if json:
        print_json(
            {f"{kind}_hz": each.frequencies_hz for kind, each in found.items()}
            | {kind: _modes_json(each) for kind, each in found.items()}
            | {"separated": [{"inertias": p.inertias, "frequencies_hz": p.frequencies_hz} for p in apart]}
            | {"warnings": warnings}
        )
        return
    for kind, each in found.items():
        _print_modes(kind, each, shapes)
    if apart:
        rows = [(", ".join(piece.inertias), ", ".join(f"{hz:.7g}" for hz in piece.frequencies_hz)) for piece in apart]
        print_table("With the teeth apart", ["inertias", "Hz"], rows)


def _warn(train: Drivetrain, lateral: bool | None) -> list[str]:
    from gearwatch.cli.output import warn
    from gearwatch_analysis.models.assembly import doubts
    from gearwatch_analysis.models.campbell import campbell_diagram, excited_modes

    warnings = doubts(train)
    if nominal_hz := train.nominal_speed_hz:
        diagram = campbell_diagram(train, 2 * nominal_hz, lateral=lateral)
        warnings += [critical.warning(nominal_hz) for critical in excited_modes(diagram, nominal_hz)]
    for warning in warnings:
        warn(warning)
    return warnings


def _modes_json(found: Modes) -> dict[str, Any]:
    return {
        "coordinates": found.coordinates,
        "shapes": found.relative_shapes,
        "parts": found.parts,
        "energy_shares": found.energy_shares,
    }


def _print_modes(kind: str, found: Modes, with_shapes: bool) -> None:
    from gearwatch.cli.output import print_table

    headings = ["mode", "Hz", "strained most", "% of energy", *(found.coordinates if with_shapes else ())]
    rows = []
    for mode, frequency_hz in enumerate(found.frequencies_hz):
        part = found.strained_part(mode)
        percent = round(100 * found.energy_shares[mode].max()) if part else None
        shape = found.relative_shapes[mode].round(3) + 0.0 if with_shapes else ()
        rows.append([mode, frequency_hz, part or "(rigid body)", percent, *shape])
    print_table(f"{kind.capitalize()} modes", headings, rows, digits=7)
    print()


def campbell(
    rig_path: RigArgument,
    max_rpm: _MaxRpm = None,
    harmonics: _Harmonics = 3,
    torsional: Torsional = False,
    plot: Plot = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """The critical speeds, at which a shaft order or a mesh harmonic meets a natural frequency."""
    from dataclasses import asdict

    from gearwatch.cli.output import print_json, print_table
    from gearwatch.plots.modes import campbell_chart
    from gearwatch.plots.page import write_page
    from gearwatch.rig import load_rig
    from gearwatch_analysis.models.campbell import campbell_diagram

    check_plot(plot, force)
    rig = load_rig(rig_path)
    train, lateral = rig.drivetrain, False if torsional else None
    top_hz = None if max_rpm is None else speed_hz(max_rpm, None, "--max-rpm")
    diagram = campbell_diagram(train, top_hz, lateral=lateral, mesh_harmonics=harmonics)
    warnings = _warn(train, lateral)
    if plot:
        chart = campbell_chart(diagram, train.nominal_speed_hz)
        write_page(plot, f"Critical speeds of {rig.name}", [chart], overwrite=force)
    if json:
        print_json(
            {
                "frequencies_hz": diagram.modes.frequencies_hz,
                "max_speed_hz": diagram.max_speed_hz,
                "excitations": [asdict(excitation) for excitation in diagram.excitations],
                "critical_speeds": [asdict(critical) for critical in diagram.critical_speeds],
                "warnings": warnings,
            }
        )
    elif not diagram.critical_speeds:
        print(f"There is no critical speed up to {60 * diagram.max_speed_hz:.6g} rpm.")
    else:
        print_table(
            f"Critical speeds up to {60 * diagram.max_speed_hz:.6g} rpm",
            ["rpm", "excited by", "mode", "Hz", "strained most", "% of energy in that mesh"],
            [
                (60 * c.speed_hz, c.excitation, c.mode, c.frequency_hz, c.part, _percent(c.mesh_share))
                for c in diagram.critical_speeds
            ],
        )


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 1)
