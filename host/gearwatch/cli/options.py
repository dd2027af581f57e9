"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

RigArgument = Annotated[Path, typer.Argument(metavar="RIG", help="The rig file.", show_default=False)]
RigOption = Annotated[Path, typer.Option("--rig", metavar="RIG", help="The rig file.", show_default=False)]
Output = Annotated[Path, typer.Option("-o", "--output", metavar="FILE", help="The file to write.", show_default=False)]
Force = Annotated[bool, typer.Option("--force", help="Replace the output file if it exists.")]
Json = Annotated[bool, typer.Option("--json", help="Print only JSON on standard output.")]
Jobs = Annotated[int | None, typer.Option("--jobs", min=1, max=256, help="Processes to use.  [default: all cores]")]
Dask = Annotated[str | None, typer.Option("--dask", metavar="ADDRESS", help="Run on the Dask cluster at this address.")]
Port = Annotated[int, typer.Option("--port", metavar="N", min=0, max=65535, help="The web port. 0 takes any free one.")]
Host = Annotated[
    str,
    typer.Option("--host", metavar="ADDRESS", help="The address to listen on. Beyond loopback, set GEARWATCH_TOKEN."),
]
Influx = Annotated[
    str | None, typer.Option("--influx", metavar="URL", help="Also write to the InfluxDB at this address.")
]
Board = Annotated[
    str | None, typer.Option("--board", metavar="PORT", help="The serial port, in place of the rig file's.")
]
