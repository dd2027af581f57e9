"""`gearwatch model backlash`, and the thesis's two rules: `model skipped-teeth` and `model centre-distance`."""

from __future__ import annotations

import math
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gearwatch.cli.commands.model._options import Plot, check_plot, parse_speeds_hz, parse_values
from gearwatch.cli.options import Dask, Force, Jobs, Json, RigArgument
from gearwatch.errors import InputError

if TYPE_CHECKING:
    from gearwatch.rig import Rig
    from gearwatch_analysis.models.backlash import BacklashMap, BacklashResponse

_VALUES = "A number, a list, or FIRST:LAST:COUNT."
_Speeds = Annotated[
    str | None, typer.Option("--rpm", metavar="VALUES", help=f"{_VALUES}  [default: 0.2 to 2 times nominal]")
]
_Loads = Annotated[
    str | None, typer.Option("--load-nm", metavar="VALUES", help=f"{_VALUES}  [default: load.torque_nm]")
]
_Mesh = Annotated[str | None, typer.Option("--mesh", help="The mesh to shake and watch.  [default: backlash.mesh]")]
_Turns = Annotated[int, typer.Option("--turns", help="Of one run, whose last two fifths are judged.")]
_Step = Annotated[float | None, typer.Option("--step-us", help="The time step.  [default: from the fastest mode]")]
_Waveform = Annotated[bool, typer.Option("--waveform", help="With --json at one point, also give the waveforms.")]

_POINTS_WORTH_A_PROCESS = 12
_COLUMNS = {
    "regime": "regime",
    "separation": "share apart",
    "back_impacts_per_turn": "back impacts a turn",
    "half_order_ratio": "half / first order",
    "peak_force_n": "peak force, N",
    "settled": "settled",
}


def register(group: typer.Typer) -> None:
    group.command()(backlash)
    group.command("skipped-teeth")(skipped_teeth)
    group.command("centre-distance")(centre_distance)


def backlash(
    rig_path: RigArgument,
    rpm: _Speeds = None,
    load_nm: _Loads = None,
    mesh: _Mesh = None,
    turns: _Turns = 120,
    step_us: _Step = None,
    waveform: _Waveform = False,
    jobs: Jobs = None,
    dask: Dask = None,
    plot: Plot = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Tooth separation, back-flank impacts and subharmonics, over speed and load or at one point."""
    from gearwatch.cli.output import print_json, print_table, progress, warn
    from gearwatch.executors import open_executor
    from gearwatch.plots.backlash import map_charts, response_charts
    from gearwatch.plots.page import write_page
    from gearwatch.rig import load_rig
    from gearwatch_analysis.models.backlash import backlash_map, backlash_response
    from gearwatch_analysis.models.shaking import is_shaken, mesh_number

    check_plot(plot, force)
    rig = load_rig(rig_path)
    train, settings = rig.drivetrain, rig.backlash_settings
    if mesh is not None:
        mesh_number(train, mesh, key="--mesh")
        settings = replace(settings, mesh=mesh)
    speeds_hz, loads_nm = parse_speeds_hz(rpm, rig.speed.nominal_hz, 19), _loads_nm(load_nm, rig)
    count, step_s = len(speeds_hz) * len(loads_nm), None if step_us is None else step_us * 1e-6
    if count == 1:
        response = backlash_response(train, speeds_hz[0], loads_nm[0], settings, turns=turns, step_s=step_s)
        name, points, charts = response.mesh, [_point(response, waveform)], response_charts(response)
    elif waveform:
        raise InputError("--waveform is for one operating point. Give one --rpm and one --load-nm.")
    else:
        with open_executor(count // _POINTS_WORTH_A_PROCESS, jobs, dask) as executor, progress("Running") as report:
            found = backlash_map(
                train, speeds_hz, loads_nm, settings, turns=turns, step_s=step_s, executor=executor, progress=report
            )
        name, points, charts = found.mesh, _map_points(found), map_charts(found)
    if not is_shaken(train, settings):
        warn("Nothing shakes this train. Give it tooth errors, stiffness_harmonics or a [backlash] table.")
    if plot:
        write_page(plot, f"Backlash in mesh '{name}' of {rig.name}", charts, overwrite=force)
    if json:
        print_json({"mesh": name, "points": points})
        return
    rows = ([point["load_nm"], 60 * point["speed_hz"], *(_cell(point[key]) for key in _COLUMNS)] for point in points)
    print_table(f"Mesh '{name}'", ["load, N m", "rpm", *_COLUMNS.values()], rows, digits=5)


def _loads_nm(text: str | None, rig: Rig) -> list[float]:
    if text is not None:
        return parse_values("--load-nm", text)
    if rig.load.torque_nm is None:
        raise InputError("load.torque_nm is missing. Add it to the rig file, or give --load-nm.")
    return [rig.load.torque_nm]


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return round(value, 3 if value < 10 else 1) if isinstance(value, float) else value


def _point(response: BacklashResponse, waveform: bool) -> dict[str, Any]:
    waveforms = () if waveform else ("time_s", "torque_nm", "mesh_force_n", "compression_m")
    fields = {key: value for key, value in asdict(response).items() if key not in ("mesh", "step_s", *waveforms)}
    return {**fields, "regime": response.regime}


def _map_points(found: BacklashMap) -> list[dict[str, Any]]:
    grids = {key: value for key, value in vars(found).items() if getattr(value, "ndim", 0) > 1}
    return [
        {
            "speed_hz": speed_hz,
            "load_nm": load_nm,
            **{key: grid[row, column].tolist() for key, grid in grids.items()},
            "regime": found.regime(row, column),
        }
        for row, load_nm in enumerate(found.loads_nm.tolist())
        for column, speed_hz in enumerate(found.speeds_hz.tolist())
    ]


def skipped_teeth(
    rig_path: RigArgument,
    up_to: Annotated[int, typer.Option("--up-to", min=1, max=100, help="The widest spacing of the impacts.")] = 10,
    json: Json = False,
) -> None:
    """The subharmonic of each gear's speed when only every n-th tooth is struck."""
    from gearwatch.cli.output import print_json, print_table
    from gearwatch_analysis.models.backlash_settings import skipped_teeth_order

    spacings = range(1, up_to + 1)
    gears: list[dict[str, Any]] = [
        {
            "mesh": mesh.name,
            "shaft": gear.shaft,
            "teeth": gear.teeth,
            "subharmonic_orders": [skipped_teeth_order(every, gear.teeth) for every in spacings],
        }
        for mesh in _geared_rig(rig_path).drivetrain.meshes
        for gear in mesh.gears
    ]
    if json:
        print_json({"every": list(spacings), "gears": gears})
        return
    columns = [["none" if order == 1 else f"1/{order}" for order in gear["subharmonic_orders"]] for gear in gears]
    headings = ["struck every", *(f"{gear['shaft']}, {gear['teeth']} teeth" for gear in gears)]
    print_table(None, headings, zip(spacings, *columns, strict=True))


def centre_distance(
    rig_path: RigArgument,
    change_mm: Annotated[float, typer.Option("--change-mm", help="How much further apart the axes are set.")],
    json: Json = False,
) -> None:
    """The backlash that each mesh gains from a change of its centre distance."""
    from gearwatch.cli.output import print_json, print_table
    from gearwatch_analysis.models.backlash_settings import backlash_from_centre_distance

    if not math.isfinite(change_mm):
        raise InputError(f"--change-mm must be a finite number, not {change_mm}.")
    meshes = []
    for mesh in _geared_rig(rig_path).drivetrain.meshes:
        circular_mm = 1000 * backlash_from_centre_distance(change_mm / 1000, mesh.pressure_angle_rad)
        normal_mm = circular_mm * math.cos(mesh.pressure_angle_rad)
        meshes.append({"mesh": mesh.name, "pitch_circle_mm": circular_mm, "line_of_action_mm": normal_mm})
    if json:
        print_json({"change_mm": change_mm, "meshes": meshes})
    else:
        headings = ["mesh", "round the pitch circle, mm", "along the line of action, mm"]
        print_table("Backlash gained", headings, (list(mesh.values()) for mesh in meshes), digits=3)


def _geared_rig(path: RigArgument) -> Rig:
    from gearwatch.rig import load_rig

    rig = load_rig(path)
    if not rig.mesh:
        raise InputError(f"{path} has no gears. Add a [[mesh]].")
    return rig
