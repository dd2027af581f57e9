"""`gearwatch export`."""

from pathlib import Path
from typing import Annotated

import typer

from gearwatch.cli.options import Force, Output
from gearwatch.cli.reading import ReadOptions, RecordingArgument, with_read_options


@with_read_options
def export(
    recording: RecordingArgument,
    output: Output,
    counts: Annotated[bool, typer.Option("--counts", help="Write ADC counts instead of physical units.")] = False,
    channel: Annotated[
        list[str] | None, typer.Option("--channel", metavar="NAME", help="Write this channel; repeat for more.")
    ] = None,
    rig: Annotated[
        Path | None, typer.Option("--rig", metavar="RIG", help="The rig file. A data folder has its own.")
    ] = None,
    force: Force = False,
    *,
    read: ReadOptions,
) -> None:
    """Write samples and edges as .csv, .parquet, .npz, .mat, .wav, .uff or .tdms."""
    from gearwatch.cli.output import progress, warn
    from gearwatch.recordings.export.writing import check_destination, export_recording
    from gearwatch.recordings.recording import open_recording
    from gearwatch.rig import load_rig

    check_destination(output, overwrite=force)
    with open_recording(recording, load_rig(rig) if rig else None, read) as opened, progress("Exporting") as report:
        warnings = export_recording(
            opened, output, channels=channel or (), counts=counts, overwrite=force, progress=report
        )
    for message in warnings:
        warn(message)
    print(f"Wrote {output} ({output.stat().st_size / 1e6:,.2f} MB).")


def register(app: typer.Typer) -> None:
    app.command()(export)
