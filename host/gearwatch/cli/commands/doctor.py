"""`gearwatch doctor`: find out why a board gives no signal, or that it will."""

from pathlib import Path
from typing import Annotated

import typer

from gearwatch.cli.options import Board, Json


def register(app: typer.Typer) -> None:
    app.command()(doctor)


def doctor(
    rig_file: Annotated[
        Path | None, typer.Argument(metavar="[RIG]", help="With a rig file, its sensors and rates are checked too.")
    ] = None,
    port: Board = None,
    duration_s: Annotated[float, typer.Option("--duration", metavar="S", help="How long to sample.")] = 3.0,
    as_json: Json = False,
) -> None:
    """Check the port, the firmware, each sensor, and whether the rates fit. Exits with 1 if a check fails."""
    import textwrap

    from gearwatch.board.capture import check_duration
    from gearwatch.board.doctor import examine
    from gearwatch.cli.output import print_json
    from gearwatch.link.layout import rig_plan
    from gearwatch.link.ports import check_port_name
    from gearwatch.rig import load_rig
    from gearwatch.rig.board import BoardSection

    check_duration(duration_s)
    rig = None if rig_file is None else load_rig(rig_file)
    board = BoardSection() if rig is None else rig.board
    if port is not None:
        check_port_name(port)
        board = board.model_copy(update={"port": port})
    checks = []
    for check in examine(board, None if rig is None else rig_plan(rig), duration_s):
        checks.append(check)
        if not as_json:
            line = f"{check.status:<8} {check.name}: {check.detail}"
            print(textwrap.fill(line, 110, subsequent_indent=" " * 9, break_on_hyphens=False), flush=True)
    passed = all(check.status != "failed" for check in checks)
    if as_json:
        entries = [{"check": c.name, "status": c.status, "detail": c.detail, **c.figures} for c in checks]
        print_json({"ok": passed, "checks": entries})
    if not passed:
        raise typer.Exit(1)
