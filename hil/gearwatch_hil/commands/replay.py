"""`gearwatch replay`: a recording through the firmware, the link and the daemon."""

from pathlib import Path
from typing import Annotated

import typer

from gearwatch.cli.options import Host, Influx, Json, Port, RigOption
from gearwatch.cli.reading import ReadOptions, RecordingArgument, with_read_options
from gearwatch_hil.commands._options import Data, Duration, Fast, LinkFaults, Loop, Runtime, Seed


def register(app: typer.Typer) -> None:
    app.command()(replay)


@with_read_options
def replay(
    source: RecordingArgument,
    rig_file: RigOption,
    port: Port = 8000,
    host: Host = "127.0.0.1",
    data: Data = None,
    baseline_file: Annotated[
        Path | None, typer.Option("--baseline", metavar="FILE", help="Judge the gears against this baseline.")
    ] = None,
    fast: Fast = False,
    loop: Loop = False,
    duration_s: Duration = None,
    influx: Influx = None,
    link_faults: LinkFaults = None,
    seed: Seed = 0,
    runtime: Runtime = None,
    as_json: Json = False,
    *,
    read: ReadOptions,
) -> None:
    """Play a recording to a virtual board, and monitor it as if it were live."""
    from gearwatch.cli.output import warn
    from gearwatch.diagnosis import load_baseline
    from gearwatch.errors import InputError
    from gearwatch.recordings.recording import open_recording
    from gearwatch.rig import load_rig
    from gearwatch_hil.board import VirtualBoard
    from gearwatch_hil.playback import RecordingFeed
    from gearwatch_hil.showing import Audience, show

    if data is not None and Path(source).is_dir() and Path(source).resolve().is_relative_to(data.resolve()):
        raise InputError(f"{source} would be written to while it is replayed. Give another folder as --data.")
    rig = load_rig(rig_file)
    baseline = load_baseline(baseline_file, rig) if baseline_file else None
    audience = Audience(data, None if fast else port, host, influx, as_json)
    with open_recording(source, rig, read) as recording:
        feed = RecordingFeed(recording)
        again = feed.again if loop else None
        board = VirtualBoard(feed, fast=fast, duration_s=duration_s, again=again, runtime=runtime, seed=seed)
        board.faults.schedule(*link_faults or ())
        show(board, rig, audience, baseline=baseline)
        for warning in [*recording.warnings, *feed.warnings]:
            warn(warning)
