"""`gearwatch virtual-board`: a board with no daemon, for `gearwatch run` to connect to."""

from pathlib import Path
from typing import Annotated

import typer

from gearwatch.cli.options import Json
from gearwatch_hil.commands._options import Duration, Faults, LinkFaults, Loop, Runtime, Seed

_POLL_S = 0.2


def register(app: typer.Typer) -> None:
    app.command("virtual-board")(virtual_board)


def virtual_board(
    rig_file: Annotated[Path, typer.Argument(metavar="RIG", help="The rig file, as `gearwatch run` will get it.")],
    source: Annotated[
        str | None, typer.Option("--recording", metavar="RECORDING", help="Play this in place of the simulated rig.")
    ] = None,
    loop: Loop = False,
    tcp_port: Annotated[
        int | None,
        typer.Option("--socket", metavar="N", min=0, max=65535, help="Listen on 127.0.0.1:N in place of a pty."),
    ] = None,
    duration_s: Duration = None,
    faults: Faults = None,
    link_faults: LinkFaults = None,
    seed: Seed = 0,
    runtime: Runtime = None,
    as_json: Json = False,
) -> None:
    """Serve a virtual board on a port until Ctrl-C. Its signal begins when a daemon first starts it."""
    import time
    from contextlib import ExitStack, suppress

    from gearwatch.cli.output import print_json
    from gearwatch.errors import InputError
    from gearwatch.link.layout import rig_streams
    from gearwatch.recordings.recording import open_recording
    from gearwatch.rig import load_rig
    from gearwatch_hil.board import VirtualBoard
    from gearwatch_hil.feed import Feed
    from gearwatch_hil.playback import RecordingFeed
    from gearwatch_hil.showing import describe_runtime, simulate
    from gearwatch_hil.simulation import parse_fault

    if (faults and source) or (loop and not source):
        raise InputError("--fault is for the simulated rig, and --loop for a --recording. Leave one out.")
    rig = load_rig(rig_file)
    rig_streams(rig)  # the daemon will scale the counts by the rig file, so that must name each converter
    with ExitStack() as stack:
        feed: Feed
        again = None
        if source is None:
            feed = simulate(rig, seed, [parse_fault(text) for text in faults or ()])
        else:
            feed = RecordingFeed(stack.enter_context(open_recording(source, rig)))
            again = feed.again if loop else None
        board = VirtualBoard(feed, duration_s=duration_s, again=again, runtime=runtime, seed=seed, tcp_port=tcp_port)
        board.faults.schedule(*link_faults or ())
        stack.enter_context(board)
        with suppress(KeyboardInterrupt):
            if as_json:
                print_json({"port": board.port, "runtime": board.runtime})
            else:
                print(describe_runtime(board), "Ctrl-C stops it. Connect with:")
                print(f"  gearwatch run {rig_file} --board {board.port}", flush=True)
            while board.failure is None:
                time.sleep(_POLL_S)
    if as_json:
        print_json({"seconds": round(board.signal_s, 3), "produced": board.produced})
    else:
        print(f"The sensors gave {board.signal_s:,.1f} s of signal.")
