"""The firmware on a Raspberry Pi Pico or Pico 2. The board's main.py calls `main`."""

import sys
import time
from binascii import hexlify

import machine
import micropython

from gearwatch_firmware.board import Board
from gearwatch_firmware.platform import Platform
from gearwatch_firmware.ports import UART_BUFFER_BYTES, UartPort, UsbPort
from gearwatch_firmware.sources import Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gearwatch_firmware.platform import Clock, Port

_WATCHDOG_MS = 8000  # the RP2040 allows 8388
_WATCHDOG_CTRL = {"RP2040": 0x40058000, "RP2350": 0x400D8000}
_ATOMIC_CLEAR = 0x3000  # added to a register's address: the bits written are cleared
_WATCHDOG_ENABLE = 1 << 30
_CTRL_C = 3


class Pico(Platform):
    wanted_backlog_bytes = 40_000

    def __init__(self, port: "Port", clock: "Clock", open_source: "Callable[[dict], Source]") -> None:
        identity = {
            "board": hexlify(machine.unique_id()).decode(),
            "machine": sys.implementation._machine,
            "micropython": ".".join(str(part) for part in sys.implementation.version[:3]),
            "cpu_hz": machine.freq(),
            "watchdog_reset": machine.reset_cause() == machine.WDT_RESET,  # machine.reset() counts as one too
        }
        super().__init__(port, clock, identity)
        self._open_source = open_source
        self._watchdog: machine.WDT | None = None

    def milliseconds(self) -> int:
        return time.ticks_ms()  # type: ignore[return-value]

    def open_source(self, settings: dict) -> Source:
        return self._open_source(settings)

    def idle(self) -> None:
        time.sleep_ms(1)

    def output_pin(self, number: int) -> "Callable[[int], object]":
        return machine.Pin(number, machine.Pin.OUT, value=0).value

    def feed_watchdog(self) -> None:
        if self._watchdog is None:
            self._watchdog = machine.WDT(timeout=_WATCHDOG_MS)
        self._watchdog.feed()

    def stop_watchdog(self) -> None:
        """`machine.WDT` cannot be stopped, and would reset the board under the REPL, perhaps during an update."""
        chip = "RP2350" if "RP2350" in self.identity["machine"] else "RP2040"
        machine.mem32[_WATCHDOG_CTRL[chip] + _ATOMIC_CLEAR] = _WATCHDOG_ENABLE


def open_uart(number: int, baud: int, tx_pin: int, rx_pin: int) -> UartPort:
    uart = machine.UART(
        number, baud, tx=machine.Pin(tx_pin), rx=machine.Pin(rx_pin), txbuf=UART_BUFFER_BYTES, rxbuf=1024, timeout=0
    )
    return UartPort(uart, baud, time.ticks_ms)  # type: ignore[arg-type]


def main(clock: "Clock", open_source: "Callable[[dict], Source]", uart: "UartPort | None" = None) -> None:
    """Serve the host on `uart`, or else on USB, and return when it asks for the REPL.

    With a UART, Ctrl-C on USB returns too. After any other exception the watchdog stays on, and restarts the board.
    """
    pico = Pico(uart or UsbPort(sys.stdin.buffer, sys.stdout.buffer), clock, open_source)
    if uart is None:
        micropython.kbd_intr(-1)  # a byte of a command must not be taken for Ctrl-C
    try:
        Board(pico).run()
    except KeyboardInterrupt:
        pass
    finally:
        micropython.kbd_intr(_CTRL_C)
    pico.stop_watchdog()
