"""`gearwatch verify`: check a data folder for damage."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gearwatch.cli.options import Json

if TYPE_CHECKING:
    from gearwatch.store.verify import Verdict
    from gearwatch.streams import Gap

_MOST_ROWS = 20


def register(app: typer.Typer) -> None:
    app.command()(verify)


def verify(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The data folder, or one rig's folder in it.")],
    as_json: Json = False,
) -> None:
    """Check a data folder for damage, and say what it cost.

    Decodes every stored frame and changes nothing, so the daemon may be running. Exits with 1 if anything is damaged.
    """
    from gearwatch.cli.output import print_json, progress
    from gearwatch.errors import GearwatchError
    from gearwatch.store import verify as checks
    from gearwatch.store.folder import rig_folders
    from gearwatch.store.rig_store import StoredRig

    damaged = []
    for path in rig_folders(folder):
        store = StoredRig(path)
        with progress(store.name) as report:
            verdict = checks.verify(store, report)
        if as_json:
            print_json(_as_json(verdict))
        else:
            _print(verdict)
        if not verdict.intact:
            damaged.append(str(path))
    if damaged:
        raise GearwatchError(
            f"There is damage in {', '.join(damaged)}. All else can still be read. Check the disk, and restore the "
            "damaged files if you have a copy."
        )


def _gap_as_json(gap: Gap) -> dict[str, Any]:
    from gearwatch.store.times import utc_text

    return {
        "channel": gap.stream.sensor.name,
        "start": utc_text(gap.start_ns),
        "seconds": (gap.end_ns - gap.start_ns) / 1e9,
        "count": gap.count,
        "cause": gap.cause,
    }


def _as_json(verdict: Verdict) -> dict[str, Any]:
    return {
        **vars(verdict),
        "intact": verdict.intact,
        "damaged": [vars(stretch) for stretch in verdict.damaged],
        "torn": [vars(stretch) for stretch in verdict.torn],
        "lost": [_gap_as_json(gap) for gap in verdict.lost],
        "gaps": [_gap_as_json(gap) for gap in verdict.gaps],
    }


def _print(verdict: Verdict) -> None:
    from collections import Counter

    from gearwatch.cli.output import print_table

    print(f"{verdict.rig}: {'intact' if verdict.intact else 'DAMAGED'}")
    print(f"  readable: {verdict.samples:,} samples, {verdict.frames:,} frames, {verdict.segments:,} segments")
    if causes := Counter(gap.cause for gap in verdict.gaps):
        print(f"  gaps from recording: {', '.join(f'{count:,} ({cause})' for cause, count in causes.items())}")
    for stretch in verdict.torn:
        print(f"  {stretch.file} ends in {stretch.bytes:,} bytes of an unfinished write")
    if verdict.database != "ok":
        print(f"  history.sqlite: {verdict.database}")
    tables = {
        "Unreadable bytes": [vars(stretch) for stretch in verdict.damaged],
        "Lost to damage": [_gap_as_json(gap) for gap in verdict.lost],
    }
    for title, rows in tables.items():
        if rows:
            print()
            print_table(title, list(rows[0]), [list(row.values()) for row in rows[:_MOST_ROWS]])
        if len(rows) > _MOST_ROWS:
            print(f"and {len(rows) - _MOST_ROWS:,} more; --json lists them all")
