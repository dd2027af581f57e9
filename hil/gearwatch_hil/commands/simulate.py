"""`gearwatch simulate`: writes a recording of the simulated rig."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gearwatch.cli.options import Force, Json, Output
from gearwatch.errors import InputError

if TYPE_CHECKING:
    from gearwatch_analysis.measurement import Piece
    from gearwatch_hil.simulation import SimulatedRig

_Rig = Annotated[Path | None, typer.Argument(metavar="[RIG]", help="The rig file.  [default: the demo rig]")]
_Duration = Annotated[float, typer.Option("--duration", metavar="S", help="Seconds of signal, up to an hour.")]
_Speed = Annotated[
    str | None, typer.Option("--rpm", metavar="N|FIRST:LAST", help="Steady, or a ramp.  [default: speed.nominal_hz]")
]
_Load = Annotated[
    str | None, typer.Option("--load-nm", metavar="N|FIRST:LAST", help="Steady, or a ramp.  [default: load.torque_nm]")
]
_Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="KIND[@S][,KEY=VALUE]",
        help="May be repeated. Kinds: tooth-crack, broken-tooth, wear, eccentricity, backlash, stiffness-loss, "
        "sensor-loose, sensor-dead. Keys: shaft, mesh, tooth, channel, severity, grow, life.",
    ),
]
_Seed = Annotated[int, typer.Option("--seed", min=0, help="Draws the noise. The same seed gives the same signals.")]
_Counts = Annotated[bool, typer.Option("--counts", help="Write ADC counts in place of physical units.")]

_LONGEST_S = 3600.0


def register(app: typer.Typer) -> None:
    app.command()(simulate)


def simulate(
    output: Output,
    rig_path: _Rig = None,
    duration_s: _Duration = 10.0,
    rpm: _Speed = None,
    load_nm: _Load = None,
    faults: _Faults = None,
    seed: _Seed = 0,
    counts: _Counts = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Write a recording of the simulated rig, healthy or with faults. The file's suffix chooses the format."""
    from gearwatch.cli.output import print_json, progress, warn
    from gearwatch.recordings.export.writing import check_destination, write_recording
    from gearwatch.rig import load_rig
    from gearwatch.streams import SampleStream
    from gearwatch_hil.simulation import SimulatedRig, demo_rig, parse_fault

    if not 0.01 <= duration_s <= _LONGEST_S:
        raise InputError(f"--duration must be from 0.01 to {_LONGEST_S:g} s, not {duration_s:g}.")
    check_destination(output, overwrite=force)
    orders = [parse_fault(text) for text in faults or ()]
    for order in orders:
        if (order.at_s or 0.0) >= duration_s:
            raise InputError(f"The fault at {order.at_s:g} s would come after the end. Give a longer --duration.")
    first_hz, last_hz = _ramp("--rpm", rpm, 60)
    first_nm, last_nm = _ramp("--load-nm", load_nm, 1)
    rig = demo_rig() if rig_path is None else load_rig(rig_path)
    simulated = SimulatedRig(rig, seed, speed_hz=first_hz, load_nm=first_nm, duration_s=duration_s)
    if last_hz is not None:
        simulated.set_speed(last_hz, ramp_s=duration_s)
    if last_nm is not None:
        simulated.set_load(last_nm, ramp_s=duration_s)
    for order in orders:
        simulated.apply(order)

    scales = {s.sensor.name: s.scale for s in simulated.streams if isinstance(s, SampleStream)} if counts else None
    with progress("Simulating") as report:
        warnings = write_recording(output, _pieces(simulated, duration_s, report), scales=scales, overwrite=force)
    for warning in (*simulated.assumptions, *warnings):
        warn(warning)
    if json:
        truth = {"faults": [asdict(fault) for fault in simulated.faults], "failure_s": simulated.failure_s}
        print_json({"recording": str(output), "rig": rig.name, "seconds": duration_s, "seed": seed, **truth})
        return
    print(f"Wrote {duration_s:g} s of the simulated rig '{rig.name}' to {output}.")
    for fault in simulated.faults:
        place = ", ".join(f"{key} {value}" for key in ("shaft", "tooth", "channel") if (value := getattr(fault, key)))
        print(f"Fault at the end: {fault.kind} on {place}, severity {fault.severity:.2g}.")
    if rig_path is None:
        print("`gearwatch init demo` writes the rig file to analyse it with.")


def _ramp(option: str, text: str | None, per_unit: float) -> tuple[float | None, float | None]:
    """The first value, and the last if it is a ramp."""
    if text is None:
        return None, None
    first, colon, last = text.partition(":")
    try:
        return float(first) / per_unit, float(last) / per_unit if colon else None
    except ValueError:
        raise InputError(f"{option} cannot be '{text}'. Give a number, or FIRST:LAST for a ramp.") from None


def _pieces(simulated: SimulatedRig, duration_s: float, report: Callable[[float, float], None]) -> Iterator[Piece]:
    while pieces := simulated.record(1.0):
        yield from pieces
        report(simulated.time_s, duration_s)
