"""`gearwatch analyze`: the verdict on each recording."""

from pathlib import Path
from typing import Annotated

import typer

from gearwatch.cli.options import Dask, Force, Jobs, Json
from gearwatch.cli.reading import ReadOptions, with_read_options

_ALARM_STATUS = 3


@with_read_options
def analyze(
    recordings: Annotated[
        list[str], typer.Argument(metavar="RECORDING...", help="Files, data folders or InfluxDB URLs.")
    ],
    rig: Annotated[
        Path | None, typer.Option("--rig", metavar="RIG", help="The rig file. Without one: levels and spectra only.")
    ] = None,
    baseline: Annotated[
        Path | None, typer.Option("--baseline", metavar="FILE", help="The healthy state, from `gearwatch baseline`.")
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Exit with status 3 if any recording gives an alarm.")] = False,
    as_json: Json = False,
    details: Annotated[
        bool, typer.Option("--details", help="Print every indicator and peak; with --json, the spectra and averages.")
    ] = False,
    report: Annotated[Path | None, typer.Option("--report", metavar="FILE", help="Also write an HTML report.")] = None,
    force: Force = False,
    jobs: Jobs = None,
    dask: Dask = None,
    *,
    read: ReadOptions,
) -> None:
    """Say whether the gears in a recording are healthy, and if not, which one is at fault."""
    from functools import partial

    from gearwatch import diagnosis
    from gearwatch.cli.output import print_json, warn
    from gearwatch.diagnosis.batch import in_order, raise_failures
    from gearwatch.diagnosis.text import print_assessment
    from gearwatch.errors import GearwatchError, InputError
    from gearwatch.files import check_output
    from gearwatch.rig import load_rig

    loaded = None if rig is None else load_rig(rig)
    learnt = None if loaded is None or baseline is None else diagnosis.load_baseline(baseline, loaded)
    if report is not None:
        if loaded is None:
            raise InputError("--report draws the rig's gears. Give its rig file with --rig.")
        check_output(report, overwrite=force)
    work = partial(diagnosis.analyze, rig=loaded, baseline=learnt or baseline, options=read)
    reported, failures, statuses = [], [], []
    for recording, outcome in in_order(work, recordings, jobs, dask):
        if isinstance(outcome, GearwatchError):
            failures.append(outcome)
            if as_json and len(recordings) > 1:  # keeps the lines in step with the recordings
                print_json(
                    {"recording": recording, "status": None, "speed_hz": {}, "findings": [], "error": str(outcome)}
                )
            continue
        statuses.append(outcome.status)
        if as_json:
            print_json({"recording": recording, **outcome.to_json(curves=details)})
        else:
            print_assessment(recording, outcome, tables=len(recordings) == 1 or baseline is None, details=details)
        if report is not None:
            reported.append((recording, outcome))
    if report is not None and loaded is not None and reported:
        from gearwatch.report.analysis import write_analysis_report

        write_analysis_report(report, loaded, reported, baseline=learnt, overwrite=force)
    if check and (unjudged := statuses.count("no_baseline")):
        warn(f"--check could not judge {unjudged} of {len(recordings)} recordings: no baseline applies to them.")
    raise_failures(failures, len(recordings))
    if check and "alarm" in statuses:
        raise typer.Exit(_ALARM_STATUS)


def register(app: typer.Typer) -> None:
    app.command()(analyze)
