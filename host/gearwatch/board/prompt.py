"""Gets a board to MicroPython's raw prompt, whatever it is doing, and works on its files there with mpremote."""

from __future__ import annotations

import hashlib
import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress

from mpremote.transport import TransportError
from mpremote.transport_serial import SerialTransport

from gearwatch.board.build import Target
from gearwatch.board.console import open_console
from gearwatch.errors import GearwatchError
from gearwatch.link import commands
from gearwatch.link.ports import PortError
from gearwatch.rig.board import BoardSection

_ATTEMPTS = 3  # a board that is just starting hears neither Ctrl-C nor a command
_LISTENING_S = 0.6
_PROMPT_S = 3
_CHUNK_BYTES = 1024

# Firmware that crashed has left its watchdog running, which would restart the board half way.
_HELPERS = """
import gc, os, sys
if sys.platform == "rp2":
    import machine
    machine.mem32[(0x400D8000 if "RP2350" in sys.implementation._machine else 0x40058000) + 0x3000] = 1 << 30
gc.collect()
def remove(path):
    if os.stat(path)[0] & 0x4000:
        for name in os.listdir(path):
            remove(path + "/" + name)
        os.rmdir(path)
    else:
        os.remove(path)
def digest(path):
    import hashlib
    with open(path, "rb") as file:
        return hashlib.sha256(file.read()).digest()
"""


class Prompt:
    def __init__(self, transport: SerialTransport) -> None:
        self._transport = transport
        transport.exec(_HELPERS)

    def target(self) -> Target:
        return Target(
            *self._transport.eval(
                "(sys.platform, getattr(sys.implementation, '_machine', sys.platform), "
                "tuple(sys.implementation.version[:3]), getattr(sys.implementation, '_mpy', 0))"
            )
        )

    def names(self) -> list[str]:
        return self._transport.eval("os.listdir()")

    def starts_with(self, path: str, opening: bytes) -> bool:
        return self._transport.eval(f"open({path!r}, 'rb').read({len(opening)})") == opening

    def make_folder(self, path: str) -> None:
        self._transport.fs_mkdir(path)

    def write(self, path: str, content: bytes) -> None:
        self._transport.fs_writefile(path, content, chunk_size=_CHUNK_BYTES)
        if self._transport.eval(f"digest({path!r})") != hashlib.sha256(content).digest():
            raise GearwatchError(f"{path} was damaged on its way to the board. Try another cable, and flash again.")

    def rename(self, old: str, new: str) -> None:
        self._transport.exec(f"os.rename({old!r}, {new!r})")

    def remove(self, name: str) -> None:
        """A file or a whole folder at the top, if it is there."""
        if name in self.names():
            self._transport.exec(f"remove({name!r})")


@contextmanager
def open_prompt(port: str) -> Iterator[Prompt]:
    """However the block ends, the board then starts again with the main.py that it has."""
    transport = _reach_prompt(port)
    try:
        yield Prompt(transport)
    except (TransportError, OSError) as error:
        said = (str(error).strip().splitlines() or [repr(error)])[-1]
        if said.endswith(("ENOSPC", "OSError: 28")) or "[Errno 28]" in said:
            raise GearwatchError("The board's flash is full. Remove some files with mpremote, and try again.") from None
        raise PortError(f"The board on {port} failed half way ({said}). Plug it in again, and try again.") from None
    finally:
        with suppress(TransportError, OSError):
            transport.exit_raw_repl()
            transport.read_until(1, b">>> ", timeout_overall=_PROMPT_S)
            transport.serial.write(b"\x04")  # a soft reset, which keeps the USB connection
        with suppress(OSError):
            transport.serial.close()


def _reach_prompt(port: str) -> SerialTransport:
    for _ in range(_ATTEMPTS):
        with open_console(BoardSection(port=port)) as console:
            if console.hears_firmware(_LISTENING_S):
                if console.ask(commands.identify).fields.get("virtual"):
                    raise GearwatchError(f"The board on {port} is a virtual one, which needs no flashing.")
                console.ask(commands.repl)
        transport = None
        try:
            transport = SerialTransport(port, timeout=1)
            with redirect_stdout(io.StringIO()):  # where mpremote prints what it read instead of the prompt
                transport.enter_raw_repl(soft_reset=False, timeout_overall=_PROMPT_S)
            return transport
        except (TransportError, OSError):
            if transport is not None:
                transport.serial.close()
    raise PortError(
        f"No MicroPython prompt answers on {port}. Check that it is the Pico's own USB port, with MicroPython on it. "
        "Then plug the board in again, press BOOTSEL within two seconds, and try again."
    )
