"""`gearwatch run`: the daemon, on real boards."""

from pathlib import Path
from typing import Annotated

import typer

from gearwatch.cli.options import Host, Influx, Json, Port


def register(app: typer.Typer) -> None:
    app.command()(run)


def run(
    rig_files: Annotated[list[Path], typer.Argument(metavar="RIG...", help="A rig file for each board.")],
    port: Port = 8000,
    host: Host = "127.0.0.1",
    data: Annotated[Path, typer.Option(metavar="DIR", help="The data folder.")] = Path("gearwatch-data"),
    board: Annotated[
        str | None, typer.Option(metavar="PORT", help="The serial port, in place of the rig file's. One rig only.")
    ] = None,
    baseline_file: Annotated[
        Path | None, typer.Option("--baseline", metavar="FILE", help="Use and keep this baseline. One rig only.")
    ] = None,
    learn_s: Annotated[
        float | None, typer.Option("--learn", metavar="S", help="Learn a new baseline from the first S seconds.")
    ] = None,
    influx: Influx = None,
    as_json: Json = False,
) -> None:
    """Monitor rigs until stopped: record, diagnose, alarm and serve the dashboard."""
    from gearwatch.cli.output import print_json
    from gearwatch.diagnosis import load_baseline
    from gearwatch.errors import InputError
    from gearwatch.link.link import Link
    from gearwatch.monitor.daemon import Bench
    from gearwatch.monitor.serving import serve
    from gearwatch.rig import load_rig

    rigs = [load_rig(path) for path in rig_files]
    if len(rigs) > 1:
        if board or baseline_file:
            raise InputError("--board and --baseline are for one rig. Name each rig's port in its [board] table.")
        boards = [rig.board.serial_number or rig.board.port for rig in rigs]
        if None in boards or len(set(boards)) < len(boards):
            raise InputError("With several rigs, give each rig file its own board.serial_number or board.port.")
    baseline = load_baseline(baseline_file, rigs[0]) if baseline_file else None
    benches = [Bench(rig, Link.for_rig(rig, board), baseline, learn_s, influx_url=influx) for rig in rigs]

    def announce(url: str | None) -> None:
        typer.echo(f"Recording to {data}. The dashboard is at {url} and Ctrl-C stops.", err=True)

    daemon = serve(benches, data, port=port, host=host, on_ready=announce)
    for name, monitor in daemon.rigs.items():
        summary = monitor.summary()
        if as_json:
            print_json({"rig": name, **summary})
        else:
            print(
                f"{name}: {summary['seconds']:g} s of signal, {summary['lost_samples']:,} samples lost, "
                f"alarms raised: {len(summary['alarms'])}."
            )
