"""Options that the `model` subcommands share."""

import math
from pathlib import Path
from typing import Annotated

import typer

from gearwatch.errors import InputError

MAX_POINTS = 10_000

Plot = Annotated[
    Path | None, typer.Option("-o", "--plot", metavar="FILE", help="Also write an interactive plot, as one HTML file.")
]
Rpm = Annotated[float | None, typer.Option("--rpm", help="Speed of the reference shaft.  [default: speed.nominal_hz]")]
Load = Annotated[float | None, typer.Option("--load-nm", help="Torque of the load.  [default: load.torque_nm]")]
Torsional = Annotated[bool, typer.Option("--torsional", help="Take the bearings as rigid.")]


def check_plot(path: Path | None, force: bool) -> None:
    """Refuse a plot that could not be written, before the work is done."""
    from gearwatch.files import check_output

    if path is None:
        return
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The plot is an HTML page, which {path} would not open as. Give a name that ends in .html.")
    check_output(path, overwrite=force)


def parse_values(option: str, text: str) -> list[float]:
    """The numbers meant by `600`, `600,900,1200` or `FIRST:LAST:COUNT`."""
    problem = InputError(f"{option} cannot be '{text}'. Give a number, a list as 600,900 or FIRST:LAST:COUNT.")
    try:
        numbers = [float(word) for word in text.split(":" if ":" in text else ",")]
    except ValueError:
        raise problem from None
    if not all(map(math.isfinite, numbers)):
        raise problem
    if ":" not in text:
        return numbers
    if len(numbers) != 3 or not numbers[2].is_integer():
        raise problem
    first, last, count = numbers[0], numbers[1], int(numbers[2])
    if not 2 <= count <= MAX_POINTS:
        raise InputError(f"{option}: the count after the second colon must be from 2 to {MAX_POINTS}, not {count}.")
    return [first + (last - first) * step / (count - 1) for step in range(count)]


def parse_speeds_hz(text: str | None, nominal_hz: float | None, default_count: int) -> list[float]:
    """The speeds that --rpm lists, or else an even spread up to twice the rig's nominal speed."""
    if text is not None:
        return [speed_hz(rpm, None) for rpm in parse_values("--rpm", text)]
    top_hz = 2 * speed_hz(None, nominal_hz)
    return [top_hz * (0.1 + 0.9 * step / (default_count - 1)) for step in range(default_count)]


def speed_hz(rpm: float | None, nominal_hz: float | None, option: str = "--rpm") -> float:
    """The speed that --rpm gives, or else the rig file."""
    if rpm is None:
        if nominal_hz is None:
            raise InputError("speed.nominal_hz is missing. Add it to the rig file, or give --rpm.")
        return nominal_hz
    if not 1e-3 <= rpm <= 1e7:
        raise InputError(f"{option} must be a number from 0.001 to 10,000,000, not {rpm:g}.")
    return rpm / 60
