"""`gearwatch info`."""

from pathlib import Path
from typing import Annotated

import typer

from gearwatch.cli.options import Json
from gearwatch.cli.reading import ReadOptions, RecordingArgument, with_read_options

_SAMPLED = (
    "column",
    "name",
    "samples",
    "rate_hz",
    "seconds",
    "unit",
    "rms",
    "mean",
    "min",
    "max",
    "gaps",
    "rising_edges",
)
_ALWAYS = ("rate_hz", "unit", "rms", "mean", "min", "max", "edges", "turns")
_ANGULAR = ("name", "edges", "index_pulses", "turns", "seconds", "speed_hz", "gaps")


@with_read_options
def info(
    recording: RecordingArgument,
    rig: Annotated[
        Path | None, typer.Option("--rig", metavar="RIG", help="Show the rig's channels, in physical units.")
    ] = None,
    json: Json = False,
    *,
    read: ReadOptions,
) -> None:
    """Show what a recording holds: its channels, rates, units, levels and gaps."""
    from gearwatch.cli.output import print_json, print_table, progress, warn
    from gearwatch.recordings.summary import summarise
    from gearwatch.rig import load_rig

    with progress("Reading") as report:
        summary = summarise(recording, load_rig(rig) if rig else None, read, report).to_json()
    if json:
        print_json(summary)
        return
    if summary["start_time"]:
        print(f"Recorded from {summary['start_time']}")
    for keys, channels in ((_SAMPLED, summary["channels"]), (_ANGULAR, summary["angle_channels"])):
        if channels:
            shown = [key for key in keys if key in _ALWAYS or any(channel[key] for channel in channels)]
            print_table(None, shown, [[channel[key] for key in shown] for channel in channels], digits=7)
    for message in summary["warnings"]:
        warn(message)


def register(app: typer.Typer) -> None:
    app.command()(info)
