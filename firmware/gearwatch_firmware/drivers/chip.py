"""What differs between the RP2040 and the RP2350, and the one clock of all sources.

Addresses and request numbers are those of the Pico SDK's addressmap.h and dreq.h.
"""

import sys
import time

import machine

from gearwatch_firmware.clock import WrappingClock

_RP2350 = "RP2350" in sys.implementation._machine

# Within each chip's rating, and an even multiple of 8 MHz: that makes whole ticks in a microsecond, and a square
# clock for the ADS131M04.
CPU_HZ = 144_000_000 if _RP2350 else 128_000_000
CYCLES_PER_TICK = 8  # one turn of the PIO program that watches for edges

ADC_BASE = 0x400A0000 if _RP2350 else 0x4004C000
ADC_REQUEST = 48 if _RP2350 else 36
SPI_BASES = (0x40080000, 0x40088000) if _RP2350 else (0x4003C000, 0x40040000)
SPI0_TX_REQUEST = 24 if _RP2350 else 16  # then SPI0's RX, SPI1's TX and SPI1's RX
DMA_BASE = 0x50000000
PIO_BASES = (0x50200000, 0x50300000)
PIO_FDEBUG = 0x08
PIO_RXF0 = 0x20
PIO0_RX_REQUEST = 4  # plus the state machine, plus 8 for each PIO block

ATOMIC_SET = 0x2000  # added to a register's address: the bits written are set, or cleared
ATOMIC_CLEAR = 0x3000

_TICKS_PER_US = CPU_HZ // CYCLES_PER_TICK // 1_000_000


class PicoClock:
    """The microsecond timer, in ticks of the edge counters. Both count the same crystal, as the converters do."""

    def __init__(self) -> None:
        machine.freq(CPU_HZ)
        self.tick_hz = CPU_HZ // CYCLES_PER_TICK
        self._microseconds = WrappingClock(time.ticks_us, 1 << 30, 1_000_000)  # type: ignore[arg-type]
        self._triggers: dict[int, int] = {}

    def set_at_restart(self, register: int, bits: int) -> None:
        """Have the next `restart` set these bits. Those of one register are set in the same cycle."""
        address = register + ATOMIC_SET
        self._triggers[address] = self._triggers.get(address, 0) | bits

    def restart(self) -> None:
        triggers, self._triggers = list(self._triggers.items()), {}
        memory, restart = machine.mem32, self._microseconds.restart
        interrupts = machine.disable_irq()
        for armed in (0, -1):  # first with no bits, which brings the interpreter's code from flash into the cache
            for address, bits in triggers:
                memory[address] = bits & armed
            restart()
        machine.enable_irq(interrupts)

    def now(self) -> int:
        return self._microseconds.now() * _TICKS_PER_US
