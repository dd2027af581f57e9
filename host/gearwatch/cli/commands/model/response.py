"""`gearwatch model response` and `gearwatch model sweep`: the two studies of Wadkar, Kajale and Trivedi."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from gearwatch.cli.commands.model._options import Plot, check_plot, parse_values
from gearwatch.cli.options import Dask, Force, Jobs, Json, RigArgument

if TYPE_CHECKING:
    from gearwatch_analysis.models.response import MeshForce
    from gearwatch_analysis.models.sweeps import StiffnessSweep

_Frequencies = Annotated[
    str | None, typer.Option("--hz", metavar="VALUES", help="A list, or FIRST:LAST:COUNT.  [default: past every mode]")
]
_Torque = Annotated[float, typer.Option("--torque-nm", help="Amplitude of the oscillating torque.")]
_At = Annotated[
    str | None, typer.Option("--at", metavar="INERTIA", help="Where that torque acts.  [default: the motor]")
]
_Damping = Annotated[
    float | None,
    typer.Option("--damping-ratio", help="Added to every mode.  [default: 0.02, or 0 if the rig has damping]"),
]
_Part = Annotated[
    str | None,
    typer.Option(
        "--stiffness",
        metavar="PART",
        help="A mesh's name, a spring as A/B, one gear's bearings as A/bearing, or bearings.  [default: the first]",
    ),
]
_Values = Annotated[
    str | None,
    typer.Option(
        "--values", metavar="VALUES", help="In N/m or N m/rad: a list, or FIRST:LAST:COUNT.  [default: 0.1 to 2 times]"
    ),
]


def register(group: typer.Typer) -> None:
    group.command()(response)
    group.command()(sweep)


def response(
    rig_path: RigArgument,
    hz: _Frequencies = None,
    torque_nm: _Torque = 1.0,
    at: _At = None,
    damping_ratio: _Damping = None,
    plot: Plot = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Mesh force against frequency, under a torque and under unbalance, torsional beside coupled."""
    from gearwatch.cli.output import print_json
    from gearwatch.plots.modes import response_chart
    from gearwatch.plots.page import write_page
    from gearwatch.rig import load_rig
    from gearwatch_analysis.models.response import compare_responses

    check_plot(plot, force)
    rig = load_rig(rig_path)
    frequencies_hz = None if hz is None else parse_values("--hz", hz)
    found = compare_responses(
        rig.drivetrain, frequencies_hz, torque_nm=torque_nm, inertia=at, damping_ratio=damping_ratio
    )
    first = found["torque"]["torsional"]
    note = (
        f"The torque's amplitude is {torque_nm:g} N m. Each mode is given a damping ratio of {first.damping_ratio:g}."
    )
    if plot:
        charts = [response_chart(*each) for each in found.items()]
        write_page(plot, f"Mesh force of {rig.name}", charts, overwrite=force, notes=[note])
    if json:
        curves = {name: {kind: _curve_json(one) for kind, one in models.items()} for name, models in found.items()}
        print_json({"frequencies_hz": first.frequencies_hz, "damping_ratio": first.damping_ratio, **curves})
    else:
        _print_forces(found, every_point=hz is not None and ":" not in hz)
        print(f"\n{note}")
        if "unbalance" in found:
            print("The torsional model has rigid bearings, which pass no unbalance to a mesh.")


def _curve_json(curve: MeshForce) -> dict[str, Any]:
    return {
        name: {"force_n": curve.force_n[row], "peaks": [{"hz": hz, "force_n": n} for hz, n in curve.peaks(row)]}
        for row, name in enumerate(curve.meshes)
    }


def _print_forces(found: dict[str, dict[str, MeshForce]], every_point: bool) -> None:
    from gearwatch.cli.output import print_table

    rows = [
        (excitation, kind, mesh, *point)
        for excitation, models in found.items()
        for kind, curve in models.items()
        for row, mesh in enumerate(curve.meshes)
        for point in (zip(curve.frequencies_hz, curve.force_n[row], strict=True) if every_point else curve.peaks(row))
    ]
    title = "Mesh force" if every_point else "Peaks of the mesh force"
    print_table(title, ["under", "model", "mesh", "Hz", "N"], rows, digits=4)


def sweep(
    rig_path: RigArgument,
    part: _Part = None,
    values: _Values = None,
    jobs: Jobs = None,
    dask: Dask = None,
    plot: Plot = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Natural frequencies against the stiffness of a mesh, a shaft or the bearings."""
    import numpy as np

    from gearwatch.cli.output import print_json, progress
    from gearwatch.executors import open_executor
    from gearwatch.plots.modes import sweep_chart
    from gearwatch.plots.page import write_page
    from gearwatch.rig import load_rig
    from gearwatch_analysis.models.assembly import assemble, has_lateral
    from gearwatch_analysis.models.sweeps import find_part, is_bearing, stiffness_sweep, sweep_blocks

    check_plot(plot, force)
    rig = load_rig(rig_path)
    train = rig.drivetrain
    assembly = assemble(train, lateral=has_lateral(train))
    swept = find_part(assembly, part)
    stiffnesses = swept.stiffness * np.linspace(0.1, 2, 20) if values is None else parse_values("--values", values)
    kinds = [] if is_bearing(swept) else ["torsional"]
    if has_lateral(train):
        kinds.append("coupled")
    found = {}
    with open_executor(sweep_blocks(len(stiffnesses), len(assembly.mass)), jobs, dask) as executor:
        for kind in kinds:
            with progress(f"Solving the {kind} model") as report:
                found[kind] = stiffness_sweep(
                    train, swept.name, stiffnesses, lateral=kind == "coupled", executor=executor, progress=report
                )
    if plot:
        charts = [sweep_chart(*each) for each in found.items()]
        write_page(plot, f"{rig.name} against the stiffness of {swept.name}", charts, overwrite=force)
    if json:
        print_json(
            {"part": swept.name, "unit": swept.unit, "values": stiffnesses}
            | {f"{kind}_hz": each.frequencies_hz for kind, each in found.items()}
            | {f"{kind}_increase_percent": each.increase_percent for kind, each in found.items()}
        )
    else:
        for kind, each in found.items():
            _print_sweep(kind, each)


def _print_sweep(kind: str, found: StiffnessSweep) -> None:
    from gearwatch.cli.output import print_table

    lowest_hz, highest_hz = found.frequencies_hz.min(axis=0), found.frequencies_hz.max(axis=0)
    print_table(
        f"{kind.capitalize()} modes, {found.part} from {found.values.min():g} to {found.values.max():g} {found.unit}",
        ["mode", "lowest Hz", "highest Hz", "increase %"],
        zip(range(len(lowest_hz)), lowest_hz, highest_hz, found.increase_percent.round(4), strict=True),
        digits=7,
    )
    print()
