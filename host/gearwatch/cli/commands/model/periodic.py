"""`gearwatch model periodic` and `gearwatch model stability`, for a cam or a geared train."""

from __future__ import annotations

import cmath
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from gearwatch.cli.commands.model._options import Load, Plot, Rpm, check_plot, parse_speeds_hz, speed_hz
from gearwatch.cli.options import Dask, Force, Jobs, Json, RigArgument

if TYPE_CHECKING:
    from gearwatch.rig import Rig
    from gearwatch_analysis.models.periodic.solver import PeriodicSolution
    from gearwatch_analysis.models.periodic.system import PeriodicSystem

_Method = Annotated[Literal["rk4", "newmark", "newmark-linear"], typer.Option("--method", help="How to step in time.")]
_Steps = Annotated[int | None, typer.Option("--steps", help="In one period.  [default: doubled until 0.1 % is met]")]
_Mesh = Annotated[str | None, typer.Option("--mesh", help="Let only this mesh vary, which shortens the period.")]
_ConstantTorque = Annotated[
    bool, typer.Option("--constant-torque", help="Let the gears give way to their errors, which the paper does not.")
]
_Waveform = Annotated[bool, typer.Option("--waveform", help="With --json, also give every step of the period.")]
_Speeds = Annotated[
    str | None,
    typer.Option("--rpm", metavar="VALUES", help="A list, or FIRST:LAST:COUNT.  [default: 0.2 to 2 times nominal]"),
]

_FAINTEST_LINE = 1e-4  # of the strongest
_LINES_PRINTED = 24
_WORK_FOR_A_PROCESS_S = 1.0


def register(group: typer.Typer) -> None:
    group.command()(periodic)
    group.command()(stability)


def periodic(
    rig_path: RigArgument,
    rpm: Rpm = None,
    load_nm: Load = None,
    method: _Method = "rk4",
    steps: _Steps = None,
    mesh: _Mesh = None,
    constant_torque: _ConstantTorque = False,
    waveform: _Waveform = False,
    plot: Plot = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """The steady vibration of a cam or of gears with varying stiffness and tooth errors, and its stability."""
    from gearwatch.cli.output import print_json, warn
    from gearwatch.errors import InputError
    from gearwatch.plots.page import write_page
    from gearwatch.plots.periodic import solution_charts
    from gearwatch.rig import load_rig
    from gearwatch_analysis.models.periodic.cam import cam_system
    from gearwatch_analysis.models.periodic.gears import gear_system
    from gearwatch_analysis.models.periodic.solver import periodic_solution

    check_plot(plot, force)
    rig = load_rig(rig_path)
    running_hz = speed_hz(rpm, rig.speed.nominal_hz)
    if rig.cam is None or mesh is not None:
        system = gear_system(rig.drivetrain, running_hz, load_nm, mesh=mesh, constant_torque=constant_torque)
    elif load_nm is not None or constant_torque:
        raise InputError("--load-nm and --constant-torque are for gears. A cam's load is cam.force_n.")
    else:
        system = cam_system(rig.cam.build(), running_hz)
    solution = periodic_solution(system, method=method, steps=steps)
    lines, warnings = _lines(rig, solution, running_hz), _cautions(system, solution)
    for warning in warnings:
        warn(warning)
    if plot:
        title = f"{rig.name} at {60 * running_hz:.6g} rpm"
        write_page(
            plot, title, solution_charts(solution, lines), overwrite=force, notes=[_verdict(solution), *warnings]
        )
    if json:
        print_json({"speed_hz": running_hz, "method": method, **_json(solution, lines, waveform), "warnings": warnings})
    else:
        _print(solution, lines)


def _verdict(solution: PeriodicSolution) -> str:
    floquet = solution.floquet
    return (
        f"{floquet.verdict.capitalize()}: the largest Floquet multiplier is {floquet.largest_multiplier:.4g} "
        f"over {floquet.period_s:.5g} s, in {len(solution.times_s)} steps."
    )


def _cautions(system: PeriodicSystem, solution: PeriodicSolution) -> list[str]:
    from gearwatch_analysis.models.periodic.gears import parting_meshes

    cautions = []
    if not solution.stable:
        cautions.append(
            "The system is unstable. This periodic solution exists, but any disturbance grows away from it."
        )
    if solution.converged is False:
        cautions.append("The result still changed by over 0.1 % at the finest step. Try another --method.")
    for mesh in parting_meshes(system, solution):
        cautions.append(f"The teeth of '{mesh}' would part, which this linear model ignores. See `model backlash`.")
    return cautions


def _lines(rig: Rig, solution: PeriodicSolution, running_hz: float) -> dict[str, list[dict[str, Any]]]:
    """The spectral lines of each coordinate that are not lost beside its strongest."""
    import numpy as np

    from gearwatch_analysis.signals.lines import expected_lines

    frequencies_hz, amplitudes = solution.spectrum()
    velocities = solution.spectrum(velocity=True)[1]
    known = expected_lines(rig.drivetrain, running_hz, harmonics=12, sidebands=6) if rig.mesh else []
    known.sort(key=lambda line: (line.kind == "mesh", line.kind == "sideband", -line.harmonic))  # the last label stands
    labels = {round(line.order, 6): line.label for line in known if line.kind in ("mesh", "shaft", "sideband")}
    lines = {}
    for column, name in enumerate(solution.coordinates):
        rounding = 1e-10 * amplitudes[0, column]
        strong = amplitudes[1:, column] > max(rounding, _FAINTEST_LINE * amplitudes[1:, column].max())
        lines[name] = [
            {
                "frequency_hz": frequencies_hz[line],
                "order": (order := round(frequencies_hz[line] / running_hz, 6)),
                "amplitude": amplitudes[line, column],
                "velocity": velocities[line, column],
                "label": labels.get(order),
            }
            for line in np.flatnonzero(strong) + 1
        ]
    return lines


def _json(solution: PeriodicSolution, lines: dict[str, list[dict[str, Any]]], waveform: bool) -> dict[str, Any]:
    floquet = solution.floquet
    coordinates = [
        {
            "name": name,
            "unit": solution.units[column],
            "mean": solution.displacement[:, column].mean(),
            "peak_to_peak": solution.peak_to_peak[column],
            "lines": lines[name],
        }
        | (
            {"displacement": solution.displacement[:, column], "velocity": solution.velocity[:, column]}
            if waveform
            else {}
        )
        for column, name in enumerate(solution.coordinates)
    ]
    return {
        "period_s": floquet.period_s,
        "steps": len(solution.times_s),
        "converged": solution.converged,
        "stable": floquet.stable,
        "verdict": floquet.verdict,
        "largest_multiplier": floquet.largest_multiplier,
        "multipliers": [(root.real, root.imag) for root in floquet.multipliers],
        "exponents_per_s": [(exponent.real, exponent.imag) for exponent in floquet.exponents_per_s],
        "monodromy": floquet.monodromy,
        "coordinates": coordinates,
    }


def _print(solution: PeriodicSolution, lines: dict[str, list[dict[str, Any]]]) -> None:
    from gearwatch.cli.output import print_table

    floquet = solution.floquet
    print(f"{_verdict(solution)}\n")
    roots = zip(floquet.multipliers, floquet.exponents_per_s, strict=True)
    rows = [(f"{root:.4g}", abs(root), f"{exponent:.5g}") for root, exponent in roots if not cmath.isnan(exponent)]
    print_table(None, ["multiplier", "modulus", "exponent, 1/s"], rows, digits=4)
    if lost := len(floquet.multipliers) - len(rows):
        print(f"The other {lost} are lost in the rounding error of the largest.")
    print()
    motion = zip(
        solution.coordinates, solution.units, solution.displacement.mean(axis=0), solution.peak_to_peak, strict=True
    )
    print_table(None, ["coordinate", "unit", "mean", "peak to peak"], motion, digits=5)
    for name, unit in zip(solution.coordinates, solution.units, strict=True):
        strongest = sorted(lines[name], key=lambda line: -line["amplitude"])[: _LINES_PRINTED // min(len(lines), 3)]
        if strongest:
            print()
            table = sorted(tuple(line.values()) for line in strongest)
            print_table(f"Strongest lines of {name}", ["Hz", "order", unit, f"{unit}/s", "what"], table, digits=5)


def stability(
    rig_path: RigArgument,
    rpm: _Speeds = None,
    method: _Method = "rk4",
    mesh: _Mesh = None,
    jobs: Jobs = None,
    dask: Dask = None,
    plot: Plot = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """The largest Floquet multiplier against speed, and the speeds at which vibration grows by itself."""
    import time
    from functools import partial

    from gearwatch.cli.output import print_json, print_table, progress
    from gearwatch.executors import open_executor
    from gearwatch.plots.page import write_page
    from gearwatch.plots.periodic import stability_charts
    from gearwatch.rig import load_rig
    from gearwatch_analysis.models.periodic.cam import cam_system
    from gearwatch_analysis.models.periodic.gears import free_gear_system
    from gearwatch_analysis.models.periodic.solver import floquet_analysis
    from gearwatch_analysis.models.periodic.stability import SystemAtSpeed, stability_chart

    check_plot(plot, force)
    rig = load_rig(rig_path)
    speeds_hz = parse_speeds_hz(rpm, rig.speed.nominal_hz, 181)
    system_at: SystemAtSpeed = partial(free_gear_system, rig.drivetrain, mesh=mesh)
    if rig.cam is not None and mesh is None:
        system_at = partial(cam_system, rig.cam.build())
    # One speed is solved first: it refuses a bad rig, and tells whether other processes would be worth their start.
    started_s = time.process_time()
    floquet_analysis(system_at(sorted(speeds_hz)[len(speeds_hz) // 2]), method=method)
    work_s = (time.process_time() - started_s) * len(speeds_hz)
    workers = min(len(speeds_hz), jobs or round(work_s / _WORK_FOR_A_PROCESS_S))
    with open_executor(workers, jobs, dask) as executor, progress("Solving each speed") as report:
        chart = stability_chart(system_at, speeds_hz, method=method, executor=executor, progress=report)
    bands = ", ".join(f"{60 * low_hz:.5g} to {60 * high_hz:.5g} rpm" for low_hz, high_hz in chart.unstable_bands_hz)
    summary = f"Unstable from {bands}." if bands else f"Stable at all {len(chart.speeds_hz)} speeds."
    if plot:
        write_page(plot, f"Stability of {rig.name}", stability_charts(chart), overwrite=force, notes=[summary])
    if json:
        print_json(vars(chart))
        return
    verdicts = ["stable" if stable else "UNSTABLE" for stable in chart.stable]
    rows = zip(60 * chart.speeds_hz, chart.largest_multiplier, chart.growth_per_s, verdicts, strict=True)
    print_table(None, ["rpm", "largest multiplier", "growth, 1/s", "verdict"], rows, digits=5)
    print(f"\n{summary}")
