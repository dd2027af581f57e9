"""`gearwatch init`: start a rig file from an example or from a recording."""

from pathlib import Path
from typing import Annotated

import typer

from gearwatch.cli.options import Force
from gearwatch.cli.reading import ReadOptions, with_read_options

_Name = Annotated[
    str | None, typer.Argument(metavar="[NAME]", help="The example to write. With --from, the name for the new rig.")
]
_Source = Annotated[
    str | None, typer.Option("--from", metavar="RECORDING", help="Draft the rig file from what this recording holds.")
]
_Output = Annotated[
    Path | None,
    typer.Option("-o", "--output", metavar="FILE", help="The file to write; - prints it.  [default: NAME.toml]"),
]


def register(app: typer.Typer) -> None:
    app.command()(init)


@with_read_options
def init(
    name: _Name = None, source: _Source = None, output: _Output = None, force: Force = False, *, read: ReadOptions
) -> None:
    """Write a commented rig file: an example, or a draft for a recording. Without NAME, list the examples."""
    from gearwatch.cli.output import print_table
    from gearwatch.errors import InputError
    from gearwatch.examples import example_names, example_summary, example_text

    if source is not None:
        _write(_draft(source, read, name), output or Path("rig.toml"), force)
    elif name is not None:
        _write(example_text(name), output or Path(f"{name}.toml"), force)
    elif output is not None:
        raise InputError(f"Say what to write: --from RECORDING, or one of {', '.join(example_names())}.")
    else:
        print_table(None, ["example", "what it is"], [(each, example_summary(each)) for each in example_names()])
        print("\nWrite one with `gearwatch init NAME`, or draft your own with `gearwatch init --from RECORDING`.")


def _draft(source: str, read: ReadOptions, name: str | None) -> str:
    from gearwatch.cli.output import warn
    from gearwatch.recordings.drafting import draft_rig

    draft = draft_rig(source, read, name=name)
    for warning in draft.warnings:
        warn(warning)
    return draft.text


def _write(text: str, path: Path, force: bool) -> None:
    from gearwatch.files import whole_file

    if str(path) == "-":
        print(text, end="")
        return
    with whole_file(path, overwrite=force) as scratch:
        scratch.write_text(text, encoding="utf-8")
    print(f"Wrote {path}.")
