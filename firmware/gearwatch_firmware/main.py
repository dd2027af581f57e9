"""gearwatch: `gearwatch flash` installs this as the board's main.py, and `gearwatch flash --remove` takes it off.

For the MicroPython prompt, plug the board in, and press BOOTSEL within two seconds after that.
"""

import time

import machine
import micropython
import rp2

UART: "tuple[int, int, int, int] | None" = None  # number, baud, TX pin and RX pin; None for USB


def wants_prompt() -> bool:
    if machine.reset_cause() == machine.WDT_RESET:  # nobody is at the button, and samples are being lost
        return False
    for _ in range(40):
        if rp2.bootsel_button():
            return True
        time.sleep_ms(50)
    return False


def serve() -> None:
    from gearwatch_firmware import drivers, pico
    from gearwatch_firmware.drivers.chip import PicoClock

    clock = PicoClock()
    uart = pico.open_uart(*UART) if UART else None
    pico.main(clock, lambda settings: drivers.open_source(settings, clock), uart)


# Ctrl-C is no way in on USB: a waiting host is already sending commands, and one of their bytes could be taken for it.
micropython.kbd_intr(3 if UART else -1)
try:
    if not wants_prompt():
        serve()
finally:
    micropython.kbd_intr(3)
