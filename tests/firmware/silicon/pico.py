"""Wires the models into a board, and puts them in the place of MicroPython's modules for the RP2."""

import select
import sys
import time

from . import assembler, dma, pio
from .ads131m04 import Ads131m04
from .iis3dwb import Iis3dwb
from .peripherals import Adc, Spi
from .world import Shaft, World

_TICKS_MASK = (1 << 30) - 1


class Namespace:
    def __init__(self, **names):
        for name, value in names.items():
            setattr(self, name, value)


class Pico:
    """`parts` says what is wired: `adc`, `iis3dwb`, `ads131m04` and `shafts` hold the arguments of their models."""

    def __init__(self, parts):
        self.world = world = World(parts.get("chip", "RP2040"))
        self.dma = dma.Controller(world)
        self.blocks = [pio.Block(world, self.dma, number) for number in range(2)]
        self.adc = Adc(world, self.dma, parts.get("adc", {}))
        self.iis3dwb = Iis3dwb(world, **parts["iis3dwb"]) if "iis3dwb" in parts else None
        self.ads131m04 = Ads131m04(world, **parts["ads131m04"]) if "ads131m04" in parts else None
        for shaft in parts.get("shafts", ()):
            Shaft(world, **shaft)
        pio.Machine.runs_ahead = parts.get("runs_ahead", True)
        self.reading_ns = 5000  # that pass when the firmware reads the time
        self._parts = parts
        world.registers[0x400D_8000 if world.chip == "RP2350" else 0x4005_8000] = Namespace(write=self._stop_watchdog)
        self._fed_ns = None
        sys.modules.update(machine=self._machine(), rp2=self._rp2(), time=self._time(), sys=self._sys())
        sys.modules["uctypes"] = Namespace(addressof=world.address_of)

    def _sys(self):
        chip = self.world.chip
        implementation = Namespace(
            name="micropython",
            version=tuple(self._parts.get("version", (1, 28, 0))),
            _machine=f"Raspberry Pi {'Pico2' if chip == 'RP2350' else 'Pico'} with {chip}",
            _mpy=self._parts.get("mpy", sys.implementation._mpy),
        )
        return Namespace(platform="rp2", implementation=implementation, stdin=sys.stdin, stdout=sys.stdout)

    def _time(self):
        world = self.world

        def ticks(unit_ns):
            """Each wraps a tenth of a second after the power comes on."""
            world.ns += self.reading_ns
            return (world.ns - 100_000_000) // unit_ns & _TICKS_MASK

        def sleep(ns):
            world.ns += ns
            assert self._fed_ns is None or world.ns - self._fed_ns < 8e9, "the watchdog bit"
            if self._parts.get("paced") and self._fed_ns is not None:
                time.sleep_us(ns // 4000)

        return Namespace(
            ticks_us=lambda: ticks(1000),
            ticks_ms=lambda: ticks(1_000_000),
            sleep_us=lambda count: sleep(1000 * count),
            sleep_ms=lambda count: sleep(1_000_000 * count),
        )

    def _rp2(self):
        return Namespace(
            DMA=self.dma.claim,
            PIO=Namespace(OUT_LOW=2, OUT_HIGH=3, SHIFT_RIGHT=1, JOIN_RX=2),
            StateMachine=lambda number: self.blocks[number // 4].machines[number % 4],
            asm_pio=assembler.asm_pio,
            bootsel_button=lambda: self._parts.get("button", False),
        )

    def _machine(self):
        Pin.world = world = self.world
        return Namespace(
            Pin=Pin,
            PWM=lambda pin, **settings: Pwm(world, pin, **settings),
            ADC=self.adc.power,
            SPI=lambda *arguments, **settings: Spi(world, self.dma, self.iis3dwb, *arguments, **settings),
            SoftSPI=lambda baudrate, **settings: SoftSpi(world, baudrate, **settings),
            WDT=lambda timeout: Namespace(feed=self._feed_watchdog),
            UART=Uart,
            WDT_RESET=3,
            mem32=Memory(world),
            freq=self._freq,
            disable_irq=lambda: 0,
            enable_irq=lambda state: None,
            reset_cause=lambda: 1,
            unique_id=lambda: b"\xe6\x61\x38\x52",
        )

    def _freq(self, hertz=None):
        if hertz is not None:
            divisors = [first * second for first in range(1, 8) for second in range(1, first + 1)]
            assert any(750e6 <= hertz * each <= 1600e6 and hertz * each % 12_000_000 == 0 for each in divisors)
            assert hertz <= (150e6 if self.world.chip == "RP2350" else 133e6)
            self.world.cpu_mhz = hertz // 1_000_000
        return self.world.cpu_mhz * 1_000_000

    def _feed_watchdog(self):
        self._fed_ns = self.world.ns

    def _stop_watchdog(self, offset, value, mask):
        assert (offset, value, mask) == (0, 0, 1 << 30)
        self._fed_ns = None


class Memory:
    def __init__(self, world):
        self._world = world

    def __getitem__(self, address):
        self._world.sync()
        return self._world.load(address)

    def __setitem__(self, address, value):
        self._world.sync()
        self._world.store(address, value)


class Pin:
    IN, OUT, PULL_UP = 0, 1, 1
    world = None

    def __init__(self, id, mode=None, pull=None, *, value=None):
        assert 0 <= id < 30
        self.id = id
        if mode is not None:
            self.world.sync()
            self.world.functions[id] = "gpio"
        if pull:
            self.world.pulled_up.add(id)
        if value is not None:
            self.value(value)

    def value(self, level=None):
        world = self.world
        world.sync()
        if level is None:
            return world.level(self.id, world.ns)
        return world.drive(self.id, level, world.ns, "gpio")

    def __call__(self, level=None):
        return self.value(level)


class Pwm:
    def __init__(self, world, pin, *, freq, duty_u16):
        cycles = round(world.cpu_mhz * 1e6 / freq)
        assert 0.45 <= round(cycles * duty_u16 / 65_535) / cycles <= 0.55
        self._world, self._pin = world, pin.id
        world.clocks_hz[pin.id] = world.cpu_mhz * 1_000_000 // cycles

    def deinit(self):
        self._world.clocks_hz.pop(self._pin, None)


class Uart:
    """Its wires end at the same terminal as USB."""

    def __init__(self, number, baudrate, *, tx, rx, txbuf, rxbuf, timeout):
        assert (tx.id & 3, rx.id & 3) == (0, 1) and (tx.id + 4) >> 3 & 1 == (rx.id + 4) >> 3 & 1 == number
        self.readinto, self.write = sys.stdin.buffer.readinto, sys.stdout.buffer.write
        self._poller = select.poll()
        self._poller.register(sys.stdin, select.POLLIN)

    def any(self):
        return len(self._poller.poll(0))


class SoftSpi:
    def __init__(self, world, baudrate, *, polarity, phase, sck, mosi, miso):
        assert (polarity, phase) == (0, 1), "only mode 1 is modelled"
        self._world, self._half_ns = world, 500_000_000 // baudrate
        self._sck, self._mosi, self._miso = Pin(sck.id, Pin.OUT, value=0), Pin(mosi.id, Pin.OUT, value=0), miso

    def write_readinto(self, data, answer):
        for index in range(len(data)):
            sent, heard = data[index], 0
            for place in range(7, -1, -1):
                self._mosi(sent >> place & 1)
                for level in (1, 0):
                    self._world.ns += self._half_ns
                    self._sck(level)
                heard = heard << 1 | self._miso()
            answer[index] = heard
