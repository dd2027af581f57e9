"""`gearwatch baseline`: learn the healthy state from recordings."""

from pathlib import Path
from typing import Annotated

import typer

from gearwatch.cli.options import Dask, Force, Jobs, Json, Output, RigOption
from gearwatch.cli.reading import ReadOptions, with_read_options


@with_read_options
def baseline(
    recordings: Annotated[
        list[str], typer.Argument(metavar="RECORDING...", help="Healthy runs: files, data folders or InfluxDB URLs.")
    ],
    rig: RigOption,
    output: Output,
    extend: Annotated[
        Path | None, typer.Option("--extend", metavar="FILE", help="Add to this baseline. It may also be the output.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
    jobs: Jobs = None,
    dask: Dask = None,
    *,
    read: ReadOptions,
) -> None:
    """Learn what a healthy rig looks like, at each speed and load in the recordings."""
    from functools import partial

    from gearwatch.cli.output import print_json, print_table, warn
    from gearwatch.diagnosis import load_baseline, save_baseline
    from gearwatch.diagnosis.batch import in_order, raise_failures
    from gearwatch.diagnosis.recordings import combine, learn_from
    from gearwatch.errors import GearwatchError
    from gearwatch.files import check_output
    from gearwatch.rig import load_rig

    loaded = load_rig(rig)
    earlier = None if extend is None else load_baseline(extend, loaded)
    overwrite = force or (extend is not None and extend.resolve() == output.resolve())
    check_output(output, overwrite=overwrite)
    lessons, failures = [], []
    for recording, outcome in in_order(partial(learn_from, rig=loaded, options=read), recordings, jobs, dask):
        if isinstance(outcome, GearwatchError):
            failures.append(outcome)
            continue
        lessons.append(outcome)
        for warning in outcome.warnings:
            warn(f"{recording}: {warning}")
    raise_failures(failures, len(recordings), ", so no baseline was written")
    learnt = combine(lessons, earlier)
    save_baseline(learnt, output, overwrite=overwrite)
    rows = sorted(
        ([item.speed_hz, item.load_nm, item.seconds] for item in learnt.conditions),
        key=lambda row: (row[0] or 0, row[1] or 0),
    )
    if as_json:
        conditions = [dict(zip(("speed_hz", "load_nm", "seconds"), row, strict=True)) for row in rows]
        print_json({"baseline": str(output), "conditions": conditions})
    else:
        print_table(f"Wrote {output}. {learnt.describe()}", ["speed (Hz)", "load (N m)", "seconds"], rows, 4)


def register(app: typer.Typer) -> None:
    app.command()(baseline)
