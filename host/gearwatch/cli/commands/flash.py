"""`gearwatch flash`: put the firmware on a Pico."""

from pathlib import Path
from typing import Annotated

import typer

from gearwatch.cli.options import Json


def register(app: typer.Typer) -> None:
    app.command()(flash)


def flash(
    rig_file: Annotated[
        Path | None,
        typer.Argument(metavar="[RIG]", help="Needed only for a UART link, or to pick one of several Picos."),
    ] = None,
    port: Annotated[str | None, typer.Option("--board", metavar="PORT", help="The Pico's USB serial port.")] = None,
    remove: Annotated[bool, typer.Option("--remove", help="Take the firmware off, and leave MicroPython.")] = False,
    as_json: Json = False,
) -> None:
    """Install the firmware on a Pico that has MicroPython, even while it streams. No rig settings are stored on it."""
    from gearwatch.board import flashing
    from gearwatch.cli.output import print_json, progress, warn
    from gearwatch.rig import load_rig
    from gearwatch.rig.board import BoardSection
    from gearwatch_firmware.wire import FIRMWARE_VERSION

    board = BoardSection() if rig_file is None else load_rig(rig_file).board
    port = flashing.usb_port(board, port)
    if remove:
        flashing.remove(port)
        result, sentence = {"port": port, "firmware": None}, f"The board on {port} no longer has the firmware."
    else:
        with progress("Flashing") as report:
            installed = flashing.install(port, board, report)
        target = installed.target
        if installed.kept_as:
            warn(f"The board had a main.py of its own, which is now {installed.kept_as}.")
        if target.architecture != "armv6m":
            warn("This MicroPython is not for ARM, so the coder runs six times slower. Use the ARM build.")
        result = {
            "port": port,
            "firmware": FIRMWARE_VERSION,
            "machine": target.machine,
            "micropython": target.micropython,
            "link": "uart" if board.uart else "usb",
            "board": None if board.uart else flashing.await_start(port),
        }
        sentence = (
            f"Installed firmware {FIRMWARE_VERSION} on {port}: {target.machine}, MicroPython {target.micropython}. "
            f"It {f'will talk on its UART at {board.baud} baud' if board.uart else 'is running'}. "
            f"Next: gearwatch doctor {rig_file or 'RIG'}"
        )
    if as_json:
        print_json(result)
    else:
        print(sentence)
