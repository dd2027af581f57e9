"""What is wrong with a link, in words that name the remedy."""

from __future__ import annotations

from gearwatch.link.frames import FrameParser
from gearwatch.streams import Gap

_WHY_LOST = {
    "link": "The link did not carry the signal while the board held it. Check the cable, and on a UART the baud rate.",
    "overrun": "The board did not read '{channel}' in time. Lower the sampling rates, or check the sensor's wiring.",
    "reboot": "The board restarted. Check its power supply.",
}


def describe_loss(gap: Gap) -> str:
    """The cause alone. One loss makes a gap in each channel, and `LinkHealth` has the counts."""
    return _WHY_LOST[gap.cause].format(channel=gap.stream.sensor.name)


def describe_silence(port: str | None, parser: FrameParser, *, babbling: bool) -> str:
    """Why no frame comes. `babbling` says that other bytes do, and then the last of them tell the story."""
    if parser.newer_version is not None:
        return (
            f"The board on {port} speaks protocol {parser.newer_version}, which is newer than this gearwatch. "
            "Upgrade gearwatch, or put its own firmware on the board with `gearwatch flash`."
        )
    if not babbling:
        return f"The board on {port} is silent. Check that it is the right port, and that `gearwatch flash` was run."
    text = parser.text()
    if (error := _last_error(text)) is not None:
        return f"The firmware on {port} stopped with: {error}. Reset the board; if that fails, run `gearwatch flash`."
    if ">>>" in text:
        return f"The board on {port} is at the MicroPython prompt. Reset it; if that fails, run `gearwatch flash`."
    return f"What comes from {port} is not from gearwatch's firmware. Check board.port and board.baud in the rig file."


def _last_error(text: str) -> str | None:
    """The line that ends the last traceback, unless that came from the prompt's own trouble with our commands."""
    _, found, traceback = text.rpartition("Traceback (most recent call last):")
    if not found or '"<stdin>"' in traceback:
        return None
    line = next((line for line in traceback.splitlines()[1:] if line and not line.startswith(" ")), None)
    return None if line is None else "".join(filter(str.isprintable, line))[:200].rstrip(".")


def describe_clock_step(behind_s: float) -> str:
    return (
        f"The samples' times are {abs(behind_s):,.1f} s {'behind' if behind_s > 0 else 'ahead of'} the host's clock, "
        "which may have been set. They are closing in on it gradually, so that their order holds."
    )
