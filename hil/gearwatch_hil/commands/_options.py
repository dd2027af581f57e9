"""Options that the commands with a virtual board share."""

from pathlib import Path
from typing import Annotated

import typer

Data = Annotated[
    Path | None, typer.Option("--data", metavar="DIR", help="Keep the data here.  [default: a temporary folder]")
]
Duration = Annotated[float | None, typer.Option("--duration", metavar="S", help="End after S seconds of signal.")]
Fast = Annotated[bool, typer.Option("--fast", help="Run as fast as this computer can, with no loss and no dashboard.")]
Loop = Annotated[bool, typer.Option("--loop", help="Repeat the recording, as a new session each time.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", min=0, help="Seeds the noise and the link faults.")]
Runtime = Annotated[
    str | None,
    typer.Option("--runtime", metavar="NAME", help="micropython or cpython.  [default: micropython, if installed]"),
]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="KIND@S",
        help="Inject a fault after S seconds: tooth-crack, broken-tooth, wear, eccentricity, backlash, stiffness-loss, "
        "sensor-loose or sensor-dead. Add details as in tooth-crack@30,shaft=output,tooth=5. May be repeated.",
    ),
]
LinkFaults = Annotated[
    list[str] | None,
    typer.Option(
        "--link-fault",
        metavar="FAULT@S",
        help="Upset the link after S seconds: errors=RATE, drop=RATE, flip=RATE, insert=RATE, baud=N, stall=SECONDS, "
        "unplug=SECONDS or reboot=SECONDS. May be repeated.",
    ),
]
