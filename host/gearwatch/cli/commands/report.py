"""`gearwatch report`: one HTML file on a run or an interval of a data folder."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from gearwatch.cli.options import Force, Output

_WHEN = "seconds from the beginning, or a time such as 2025-03-01T14:30Z"


def register(app: typer.Typer) -> None:
    app.command()(report)


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The data folder, or one rig's folder in it.")],
    output: Output,
    run: Annotated[str | None, typer.Option(metavar="NAME", help="Report on this named run.")] = None,
    start: Annotated[str | None, typer.Option(metavar="WHEN", help=f"Begin here: {_WHEN}.")] = None,
    end: Annotated[str | None, typer.Option(metavar="WHEN", help="End here.")] = None,
    rig_name: Annotated[str | None, typer.Option(metavar="NAME", help="The rig, if the folder holds several.")] = None,
    force: Force = False,
) -> None:
    """Write a printable HTML report: verdict, evidence, plots and data quality.

    It covers all that is stored, unless a run or an interval is given. The daemon may be running.
    """
    from gearwatch.errors import InputError
    from gearwatch.files import check_output
    from gearwatch.recordings.options import ReadOptions, unix_ns
    from gearwatch.store.folder import read_rig

    if run is not None and (start, end) != (None, None):
        raise InputError("Give --run, or --start and --end, not both.")
    if output.suffix.lower() not in (".html", ".htm", ""):
        raise InputError(
            f"A report is HTML, so name it {output.with_suffix('.html')}. Print it from a browser for a PDF."
        )
    when = ReadOptions(start=start, end=end)
    check_output(output, overwrite=force)
    stored = read_rig(folder, rig_name)
    named = None if run is None else stored.runs.find(run)
    beginning_ns = (stored.journal.extent() or (0, 0))[0]

    def to_ns(moment: float | str | datetime | None) -> int | None:
        if isinstance(moment, datetime):
            return unix_ns(moment)
        return None if moment is None else beginning_ns + round(float(moment) * 1e9)

    from gearwatch.report.page import write_report
    from gearwatch.report.stored import stored_report

    contents = stored_report(stored, named, to_ns(when.start), to_ns(when.end))
    write_report(output, contents, overwrite=force)
    print(f"Wrote {output}. {contents.sentence}")
