"""A script for MicroPython: runs `pico.main` on standard input and output, over a stand-in for `machine`.

It ends by writing what the firmware did to that module on standard error.
"""

import json
import sys
import time

from bench import PERIOD, TICK_HZ, Converter

from gearwatch_firmware.clock import WrappingClock

log = {"feeds": 0, "levels": [], "writes": []}


class Machine:
    WDT_RESET = 3

    class WDT:
        def __init__(self, timeout):
            log["watchdog_ms"] = timeout

        def feed(self):
            log["feeds"] += 1

    class Pin:
        OUT = 1

        def __init__(self, number, mode, value):
            log["pin"] = number
            self.value = log["levels"].append
            self.value(value)

    class Memory:
        def __setitem__(self, address, value):
            log["writes"].append([address, value])

    mem32 = Memory()

    def unique_id(self):
        return b"\xe6\x61"

    def freq(self):
        return 125_000_000

    def reset_cause(self):
        return 1


sys.modules["machine"] = Machine()

from gearwatch_firmware import pico  # noqa: E402

clock = WrappingClock(time.ticks_us, PERIOD, TICK_HZ)
pico.main(clock, lambda settings: Converter(settings, clock))
print(json.dumps(log), file=sys.stderr)
