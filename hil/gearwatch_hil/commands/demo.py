"""`gearwatch demo`: the simulated rig through the firmware, the link and the daemon."""

from pathlib import Path
from typing import Annotated

import typer

from gearwatch.cli.options import Host, Influx, Json, Port
from gearwatch_hil.commands._options import Data, Duration, Fast, Faults, LinkFaults, Runtime, Seed

_LEARN_S = 15.0
_FAST_DURATION_S = 60.0


def register(app: typer.Typer) -> None:
    app.command()(demo)


def demo(
    port: Port = 8000,
    host: Host = "127.0.0.1",
    data: Data = None,
    duration_s: Duration = None,
    fast: Fast = False,
    faults: Faults = None,
    seed: Seed = 0,
    rig_file: Annotated[
        Path | None, typer.Option("--rig", metavar="RIG", help="Simulate this rig file in place of the demo's.")
    ] = None,
    influx: Influx = None,
    link_faults: LinkFaults = None,
    runtime: Runtime = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open the dashboard.")] = False,
    as_json: Json = False,
) -> None:
    """Monitor a simulated gearbox: no hardware is needed.

    It learns its baseline in the first 15 seconds. It runs until Ctrl-C, or with --fast for 60 seconds of signal.
    """
    from gearwatch.cli.output import warn
    from gearwatch.rig import load_rig
    from gearwatch_hil.board import VirtualBoard
    from gearwatch_hil.showing import Audience, show, simulate
    from gearwatch_hil.simulation import demo_rig, parse_fault

    if fast and duration_s is None:
        duration_s = _FAST_DURATION_S
    orders = [parse_fault(text) for text in faults or ()]
    audience = Audience(data, None if fast else port, host, influx, as_json, open_browser=not no_browser)
    rig = load_rig(rig_file) if rig_file else demo_rig()
    simulated = simulate(rig, seed, orders)
    board = VirtualBoard(
        simulated, fast=fast, duration_s=duration_s, runtime=runtime, seed=seed, clock_ppm=simulated.clock_error_ppm
    )
    board.faults.schedule(*link_faults or ())
    for order in orders:
        if (order.at_s or 0.0) < _LEARN_S:
            warn(f"{order.kind} begins while the baseline is being learnt ({_LEARN_S:g} s), and may pass for healthy.")
        elif duration_s is not None and (order.at_s or 0.0) >= duration_s:
            warn(f"{order.kind} would begin after the end, at {duration_s:g} s. Give a longer --duration.")
    show(board, rig, audience, learn_s=_LEARN_S, controls=simulated)
