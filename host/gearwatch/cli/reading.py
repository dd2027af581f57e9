"""The options of every command that reads a recording."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from gearwatch.recordings.options import ReadOptions

__all__ = ["ReadOptions", "RecordingArgument", "with_read_options"]

RecordingArgument = Annotated[
    str, typer.Argument(metavar="RECORDING", help="A file, a data folder or an InfluxDB URL.", show_default=False)
]

_OPTIONS = {
    "rate_hz": ("--rate", "HZ", "The sample rate, if the file does not give it or gives it wrongly."),
    "start": ("--start", "WHEN", "Begin here: seconds from the beginning, or a time such as 2025-03-01T14:30Z."),
    "end": ("--end", "WHEN", "End here."),
    "run": ("--run", "NAME", "Take this named run of a data folder."),
    "rig_name": ("--rig-name", "NAME", "The rig to take from a data folder or InfluxDB that holds several."),
    "member": ("--member", "NAME", "The file to take from a zip archive that holds several."),
    "encoding": ("--encoding", "NAME", "A text file's code page, such as cp1252 or gbk."),
    "delimiter": ("--delimiter", "NAME", "Between a text file's columns: comma, semicolon, tab, space or bar."),
    "decimal": ("--decimal", "NAME", "A text file's decimal mark: point or comma."),
    "time_unit": ("--time-unit", "UNIT", "The unit of a time column that names none: s, ms, us or ns."),
}


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show the reader's options in place of the command's parameter `read`, which gets them as `ReadOptions`."""
    own = inspect.signature(command, eval_str=True).parameters
    parameters = [parameter for name, parameter in own.items() if name != "read"]
    for key, (flag, metavar, description) in _OPTIONS.items():
        kind = float | None if key == "rate_hz" else str | None
        annotation: Any = Annotated[kind, typer.Option(flag, metavar=metavar, help=description)]
        parameters.append(
            inspect.Parameter(f"read_{key}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        )

    @functools.wraps(command)
    def gather(**arguments: Any) -> None:
        options = ReadOptions(**{key: arguments.pop(f"read_{key}") for key in _OPTIONS})
        command(**arguments, read=options)

    del gather.__wrapped__  # typer must see the new signature, and not the command's
    gather.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    gather.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return gather
