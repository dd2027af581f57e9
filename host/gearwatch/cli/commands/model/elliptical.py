"""`gearwatch model elliptical`: a pair of elliptical gears beside its circular twin, against speed."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gearwatch.cli.commands.model._options import Load, Plot, check_plot, parse_speeds_hz
from gearwatch.cli.options import Dask, Force, Jobs, Json, RigArgument
from gearwatch.errors import InputError

if TYPE_CHECKING:
    from gearwatch_analysis.models.elliptical import EllipticalResponse
    from gearwatch_analysis.models.pitch import PitchCurves

_Speeds = Annotated[
    str | None,
    typer.Option(
        "--rpm", metavar="VALUES", help="A number, a list, or FIRST:LAST:COUNT.  [default: 1 to 5 times nominal]"
    ),
]
_Mesh = Annotated[str | None, typer.Option("--mesh", help="The mesh to watch.  [default: the first elliptical one]")]
_Step = Annotated[float | None, typer.Option("--step-us", help="The time step.  [default: from the fastest mode]")]
_Waveform = Annotated[bool, typer.Option("--waveform", help="With --json, also give waveforms and pitch curves.")]

_WAVEFORMS = ("driver_angle_rad", "input_torque_nm", "output_torque_nm", "mesh_force_n", "acceleration_m_per_s2")
_SPEEDS_WORTH_A_PROCESS = 6


def register(group: typer.Typer) -> None:
    group.command()(elliptical)


def elliptical(
    rig_path: RigArgument,
    rpm: _Speeds = None,
    load_nm: Load = None,
    mesh: _Mesh = None,
    step_us: _Step = None,
    waveform: _Waveform = False,
    jobs: Jobs = None,
    dask: Dask = None,
    plot: Plot = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Torque variation, tooth loads and acceleration of elliptical gears, beside those of circular ones."""
    from gearwatch.cli.output import print_json, progress
    from gearwatch.executors import open_executor
    from gearwatch.plots.elliptical import elliptical_charts
    from gearwatch.plots.page import write_page
    from gearwatch.rig import load_rig
    from gearwatch_analysis.models import elliptical as model
    from gearwatch_analysis.models.pitch import pitch_curves

    check_plot(plot, force)
    rig = load_rig(rig_path)
    train, number = rig.drivetrain, model.elliptical_mesh_number(rig.drivetrain, mesh)
    gears = train.meshes[number]
    if not gears.pitch_eccentricity:
        raise InputError(f"mesh[{number + 1}].pitch_eccentricity is missing, so '{gears.name}' is circular. Add it.")
    load_nm = rig.load.torque_nm if load_nm is None else load_nm
    if load_nm is None:
        raise InputError("load.torque_nm is missing. Add it to the rig file, or give --load-nm.")
    if rpm is None and rig.speed.nominal_hz:
        rpm = f"{60 * rig.speed.nominal_hz}:{300 * rig.speed.nominal_hz}:13"
    speeds_hz, step_s = parse_speeds_hz(rpm, None, 0), None if step_us is None else step_us * 1e-6
    curves, parting_hz = pitch_curves(gears), model.rigid_separation_speed_hz(train, load_nm, mesh=gears.name)
    sweeps = {}
    with open_executor(len(speeds_hz) // _SPEEDS_WORTH_A_PROCESS, jobs, dask) as executor:
        for kind, machine in (("elliptical", train), ("circular", model.circular_twin(train))):
            with progress(f"Running {kind} gears") as report:
                sweeps[kind] = model.elliptical_sweep(
                    machine, speeds_hz, load_nm, mesh=gears.name, step_s=step_s, executor=executor, progress=report
                )

    notes = _notes(curves, parting_hz, load_nm, can_part=bool(gears.backlash_m))
    if plot:
        charts = elliptical_charts(gears, curves, sweeps["elliptical"], sweeps["circular"])
        write_page(plot, f"{rig.name}: elliptical gears at {load_nm:g} N m", charts, overwrite=force, notes=notes)
    if json:
        summary = {
            "mesh": gears.name,
            "load_nm": load_nm,
            "centre_distance_m": curves.centre_distance_m,
            "speed_ratio_range": [curves.speed_ratio.min(), curves.speed_ratio.max()],
            "rigid_separation_speed_hz": parting_hz,
            "gauged_teeth": sweeps["elliptical"][0].gauged_teeth,
        }
        points = {kind: [_point(response, waveform) for response in sweep] for kind, sweep in sweeps.items()}
        print_json(summary | points | ({"pitch_curves": asdict(curves)} if waveform else {}))
    else:
        print(*notes, "", sep="\n")
        _print(sweeps["elliptical"], sweeps["circular"])


def _notes(curves: PitchCurves, parting_hz: float, load_nm: float, *, can_part: bool) -> list[str]:
    notes = [
        f"The centres are {1000 * curves.centre_distance_m:.2f} mm apart, and the speed ratio runs from "
        f"{curves.speed_ratio.min():.4f} to {curves.speed_ratio.max():.4f}.",
        f"With rigid shafts and a steady driver, inertia cancels the {load_nm:g} N m at {60 * parting_hz:.0f} rpm.",
    ]
    return notes if can_part else [*notes, "The mesh has no backlash_mm, so its teeth cannot part."]


def _point(response: EllipticalResponse, waveform: bool) -> dict[str, Any]:
    left_out = ("mesh", "load_nm", "step_s", *(() if waveform else _WAVEFORMS))
    return {key: value for key, value in asdict(response).items() if key not in left_out}


def _print(ellipticals: list[EllipticalResponse], circulars: list[EllipticalResponse]) -> None:
    from gearwatch.cli.output import print_table

    teeth = ellipticals[0].gauged_teeth
    headings = ["rpm", "input variation", "output variation", "m/s2 rms", *(f"factor, tooth {n}" for n in teeth)]
    for title, sweep in (("Elliptical gears", ellipticals), ("\nCircular twin", circulars)):
        rows = []
        for point in sweep:
            figures = [point.input_variation_ratio, point.output_variation_ratio, point.acceleration_rms_m_per_s2]
            figures += [*(point.load_factors[tooth - 1] for tooth in teeth), point.separation]
            rounded = (round(float(figure), 3) for figure in figures)
            rows.append([60 * point.speed_hz, *rounded, point.back_impacts_per_turn, "yes" if point.settled else "no"])
        print_table(title, [*headings, "share apart", "back impacts a turn", "settled"], rows, digits=4)
