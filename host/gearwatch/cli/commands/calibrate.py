"""`gearwatch calibrate`: zero a channel, and check a bridge's span with a shunt."""

from typing import Annotated

import typer

from gearwatch.cli.options import Board, Json, RigArgument


def register(app: typer.Typer) -> None:
    app.command()(calibrate)


def calibrate(
    rig_file: RigArgument,
    name: Annotated[str, typer.Argument(metavar="CHANNEL", help="The channel's name.", show_default=False)],
    shunt_ohms: Annotated[
        float | None, typer.Option(metavar="R", help="Also measure the span, with this resistor across one gauge.")
    ] = None,
    write: Annotated[bool, typer.Option("--write", help="Put the result in the rig file.")] = False,
    port: Board = None,
    duration_s: Annotated[float, typer.Option("--duration", metavar="S", help="How long to average.")] = 2.0,
    as_json: Json = False,
) -> None:
    """Measure zero_volts of a channel that is at rest and unloaded, and with a shunt its span_correction."""
    from gearwatch.board.calibration import Level, find_channel, measure_level, shunt_step_volts, span_correction
    from gearwatch.board.capture import capture, check_duration
    from gearwatch.board.rig_edit import set_channel_keys
    from gearwatch.cli.output import print_json
    from gearwatch.link.layout import rig_plan
    from gearwatch.rig import load_rig

    check_duration(duration_s)
    rig = load_rig(rig_file)
    plan = rig_plan(rig)
    board = rig.board if port is None else rig.board.model_copy(update={"port": port})
    channel, converter = find_channel(rig, name)
    expected_volts = None if shunt_ohms is None else shunt_step_volts(channel, converter, shunt_ohms)

    def measure() -> Level:
        return measure_level(capture(plan, board, duration_s).traces[name], converter)

    zero = measure()
    values = {"zero_volts": float(f"{zero.volts:.6g}")}
    if expected_volts is not None:
        _wait_for_user(f"Connect {shunt_ohms:g} ohms across one gauge of '{name}', and press Enter.")
        values["span_correction"] = round(span_correction(zero, measure(), expected_volts), 5)
        typer.echo("Take the shunt off again.", err=True)
    try:
        if write:
            set_channel_keys(rig_file, name, values)
    finally:  # a file that cannot be written must not cost the measurement
        if not as_json:
            print(*(f"{key} = {value}" for key, value in values.items()), sep="\n")
    if as_json:
        print_json({"channel": name, **values, "zero_uncertainty_volts": zero.uncertainty_volts, "written": write})
    elif write:
        stale = " Learn a new baseline, since the scale has changed." if expected_volts else ""
        typer.echo(f"Wrote that to '{name}' in {rig_file}.{stale}", err=True)
    else:
        typer.echo(f"Put that in the channel '{name}', or add --write.", err=True)


def _wait_for_user(request: str) -> None:
    import sys

    from gearwatch.errors import InputError

    typer.echo(request, err=True)
    if not sys.stdin.readline():
        raise InputError("A shunt calibration waits for Enter, and the input has ended. Run it in a terminal.")
