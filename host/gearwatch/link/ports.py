"""Finding a board's serial port, opening it, and moving bytes. Every failure is a `PortError` in plain words."""

from __future__ import annotations

import errno
import os
import sys
import time
from contextlib import suppress
from typing import Protocol

import serial
from serial.tools.list_ports import comports
from serial.tools.list_ports_common import ListPortInfo

from gearwatch.errors import GearwatchError, InputError
from gearwatch.rig.board import BoardSection

if sys.platform == "win32":
    _FAILURES: tuple[type[Exception], ...] = (OSError,)  # SerialException is one
else:
    import termios

    _FAILURES = (OSError, termios.error)

_RASPBERRY_PI_VENDOR = 0x2E8A
_NOT_A_PICO = (0x0004, 0x000C)  # that vendor's debug probes
_READ_BYTES = 1 << 16
_PAUSE_S = 0.005  # between reads, so that each is large; a tty's 4 kB buffer fills in 7 ms at the fastest USB rate
_PROMPT_PAUSE_S = 0.0005
_WRITE_TIMEOUT_S = 1.0
_WINDOWS_BUFFER_BYTES = 1 << 20


class PortError(GearwatchError):
    """The port cannot be found, opened or used just now."""


class Line(Protocol):
    """A way to a board, and the clock by which a link that uses it keeps time."""

    @property
    def name(self) -> str | None: ...

    def open(self) -> None: ...

    def read(self, *, promptly: bool) -> bytes:
        """What arrives in a short while. `promptly` shortens that while, for a reply that is being timed."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...

    def now_s(self) -> float:
        """A monotonic clock."""

    def epoch_ns(self) -> int:
        """The Unix time at which `now_s` was zero. It changes when the host's calendar is set."""

    def wait(self, seconds: float) -> None: ...


def list_picos() -> list[ListPortInfo]:
    return [port for port in comports() if port.vid == _RASPBERRY_PI_VENDOR and port.pid not in _NOT_A_PICO]


def find_port(board: BoardSection) -> str:
    """The port that the rig file names, or that of its USB serial number, or that of the only Pico."""
    if board.port is not None:
        return board.port
    if board.serial_number is not None:
        for port in comports():
            if (port.serial_number or "").lower() == board.serial_number.lower():
                return port.device
        raise PortError(
            f"No board with the serial number {board.serial_number} is plugged in (found: {_listing(list_picos())}). "
            "Check the cable, or correct board.serial_number in the rig file."
        )
    picos = list_picos()
    if not picos:
        raise PortError("No Pico is plugged in. Check that the cable carries data, or set board.port in the rig file.")
    if len(picos) > 1:
        raise PortError(f"Several Picos are plugged in: {_listing(picos)}. Set board.serial_number in the rig file.")
    return picos[0].device


def _listing(ports: list[ListPortInfo]) -> str:
    return ", ".join(f"{port.serial_number} on {port.device}" for port in ports) or "none"


def check_port_name(name: str) -> None:
    """Refuse what no amount of waiting would make into a port."""
    scheme, is_url, address = name.partition("://")
    host, _, number = address.rpartition(":")
    is_socket = scheme == "socket" and host and number.isdecimal() and 0 < int(number) < 65536
    if not name or "\0" in name or (is_url and not is_socket):
        raise InputError(f"{name!r} is not a port. Give a device such as /dev/ttyACM0 or COM3, or socket://HOST:PORT.")


def open_port(name: str, baud: int, timeout_s: float = 0.0) -> serial.Serial:
    """Open a port for this process alone. DTR is left as the system sets it, since toggling it resets some boards."""
    check_port_name(name)
    try:
        port = serial.serial_for_url(
            name, baudrate=baud, timeout=timeout_s, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
        )
    except (*_FAILURES, ValueError) as error:
        raise PortError(_why_not_open(name, error)) from None
    if hasattr(port, "set_buffer_size"):  # Windows, whose own buffer holds a few milliseconds of signal
        port.set_buffer_size(rx_size=_WINDOWS_BUFFER_BYTES)
    return port


def _why_not_open(name: str, error: Exception) -> str:
    number = getattr(error, "errno", None)
    if name.startswith("socket://"):
        return f"Nothing answers at {name}. Start the board or its serial server, or correct the address."
    if number in (errno.EAGAIN, errno.EBUSY) or (sys.platform == "win32" and "PermissionError" in str(error)):
        return f"Another program has {name} open. Close it: it may be another gearwatch, Thonny or mpremote."
    if number == errno.EACCES:
        return f"You may not open {name}. Run `sudo usermod -aG {_owning_group(name)} $USER`, then log in again."
    if number == errno.ENOENT or "FileNotFoundError" in str(error):
        return f"There is no port {name}. Plug the board in, or correct board.port in the rig file."
    return f"Cannot use {name} as a serial port ({error}). Check board.port and board.baud in the rig file."


def _owning_group(device: str) -> str:
    if sys.platform != "win32":
        import grp

        with suppress(OSError, KeyError):
            return grp.getgrgid(os.stat(device).st_gid).gr_name
    return "dialout"


def _unique_serial_number(device: str) -> str | None:
    """None for a port that is not on USB, or whose number others share, as those of cheap adapters do."""
    numbers = {port.device: port.serial_number for port in comports()}
    number = numbers.get(device) or numbers.get(os.path.realpath(device))
    return number if list(numbers.values()).count(number) == 1 else None


class SerialLine:
    """A board on a serial port or a socket, in real time."""

    def __init__(self, board: BoardSection) -> None:
        if board.port is not None:
            check_port_name(board.port)
        self._board = board
        self._port: serial.Serial | None = None
        self._drained = True
        self.name = board.port

    def open(self) -> None:
        self.name = find_port(self._board)
        self._port = open_port(self.name, self._board.baud)
        # A board that is plugged in again may get another name, and another board may get its old one.
        if number := _unique_serial_number(self.name):
            self._board = self._board.model_copy(update={"port": None, "serial_number": number})

    def read(self, *, promptly: bool) -> bytes:
        assert self._port is not None
        if self._drained:
            time.sleep(_PROMPT_PAUSE_S if promptly else _PAUSE_S)
        data = bytearray()
        try:
            while len(data) < _READ_BYTES and (more := self._port.read(_READ_BYTES)):
                data += more
        except _FAILURES:
            if not data:  # otherwise the next read fails, and these last bytes are kept
                raise self._gone() from None
        self._drained = len(data) < _READ_BYTES
        return bytes(data)

    def write(self, data: bytes) -> None:
        assert self._port is not None
        try:
            self._port.write(data)
        except serial.SerialTimeoutException:
            raise PortError(f"The board on {self.name} takes no commands. Unplug it and plug it in again.") from None
        except _FAILURES:
            raise self._gone() from None

    def _gone(self) -> PortError:
        return PortError(f"The board on {self.name} was unplugged or has restarted. Check its cable and its power.")

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(*_FAILURES):
                port.close()

    def now_s(self) -> float:
        return time.perf_counter()  # monotonic, and unlike time.monotonic() finer than 16 ms on Windows

    def epoch_ns(self) -> int:
        # A thread that loses its turn between the two readings gets too late an answer, never too early.
        return min(-time.perf_counter_ns() + time.time_ns() for _ in range(2))

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)
