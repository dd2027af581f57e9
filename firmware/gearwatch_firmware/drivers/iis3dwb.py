"""STMicroelectronics' IIS3DWB: three axes at 26.7 kHz on its own oscillator, read from its FIFO of 512 words.

Registers are from ST's iis3dwb_reg.h. Reading takes a fifth of the time at 8 MHz, so DMA does it while the loop codes.
"""

import time
from array import array

import machine
import rp2
import uctypes
from machine import Pin
from micropython import const

from gearwatch_firmware.clock import elapsed_ms
from gearwatch_firmware.drivers import loops
from gearwatch_firmware.drivers.chip import SPI0_TX_REQUEST, SPI_BASES, PicoClock
from gearwatch_firmware.drivers.ring import halt
from gearwatch_firmware.sources import SAMPLES, Buffer, Source, StreamSpec

_FIFO_CTRL3 = const(0x09)
_FIFO_CTRL4 = const(0x0A)
_WHO_AM_I = const(0x0F)
_CTRL1_XL = const(0x10)
_CTRL3_C = const(0x12)
_CTRL4_C = const(0x13)
_FIFO_STATUS1 = const(0x3A)
_INTERNAL_FREQ_FINE = const(0x63)
_READ = const(0x80)
_READ_FIFO = bytes([_READ | 0x78])  # FIFO_DATA_OUT_TAG, to which the address returns after each word

_IDENTITY = const(0x7B)
_SOFTWARE_RESET = const(0x01)
_BLOCK_UPDATE_AND_INCREMENT = const(0x44)
_NO_I2C = const(0x04)
_POWER_ON = const(0xA0)
_BATCH_ALL = const(0x0A)
_BYPASS = const(0)  # which empties the FIFO
_CONTINUOUS = const(6)
_OVERRUN = const(0x4800)  # now, or since the status was last read
_LEVEL = const(0x03FF)
_RANGES_G = (2, 16, 4, 8)  # by code

_SPI_DATA_REGISTER = const(0x08)
_WORD_BYTES = const(7)
_STAGED_WORDS = const(640)  # read, but waiting for room while the three axes' frames are coded
_BATCH_MS = const(5)
_SILENT_MS = const(100)


class Iis3dwb(Source):
    """Settings: `range_g`, `axes` as [stream, axis from 0], `spi` (0 or 1), and `pins` by the chip's names for them."""

    def __init__(self, settings: dict, clock: PicoClock) -> None:
        pins, bus = settings["pins"], settings["spi"]
        self._clock = clock
        self._select = Pin(pins["cs"], Pin.OUT, value=1)
        self._spi = machine.SPI(
            bus, 8_000_000, polarity=1, phase=1, sck=Pin(pins["spc"]), mosi=Pin(pins["sdi"]), miso=Pin(pins["sdo"])
        )
        self._message = bytearray(3)
        self._set_up(_RANGES_G.index(settings["range_g"]))
        trim = ((self._get(_INTERNAL_FREQ_FINE) & 0xFF) ^ 0x80) - 0x80  # in steps of 0.15 %
        self._rate = 26_667 * (2000 + 3 * trim), 2000
        self._period_ticks = clock.tick_hz * self._rate[1] // self._rate[0]
        self._axes = [axis for _, axis in settings["axes"]]
        self._staged = bytearray(_STAGED_WORDS * _WORD_BYTES)
        self._job = array("i", [0, 0, 0, _WORD_BYTES])
        self._zero = bytearray(1)
        self._sender, self._receiver = rp2.DMA(), rp2.DMA()
        self._bus = bus
        streams = [StreamSpec(stream, SAMPLES, self._rate, bits=16, locked=False) for stream, _ in settings["axes"]]
        super().__init__(streams, {"chip": "iis3dwb", "id": _IDENTITY, "trim": trim})

    def _get(self, register: int) -> int:
        """This register, with the next as the upper byte."""
        message = self._message
        message[0] = _READ | register
        self._select(0)
        self._spi.write_readinto(message, message)
        self._select(1)
        return message[1] | message[2] << 8

    def _set(self, register: int, value: int) -> None:
        self._select(0)
        self._spi.write(bytes((register, value)))
        self._select(1)

    def _identify(self) -> None:
        if (found := self._get(_WHO_AM_I) & 0xFF) != _IDENTITY:
            raise OSError(
                f"No IIS3DWB answers: WHO_AM_I reads {found:#04x}, not 0x7b. Check its power, SPC, SDI, SDO and CS."
            )

    def _set_up(self, range_code: int) -> None:
        self._get(_WHO_AM_I)  # the clock line may not rest high before the controller's first transfer
        self._identify()
        self._set(_CTRL1_XL, 0)  # a reset wants it powered down
        self._set(_CTRL3_C, _SOFTWARE_RESET)
        time.sleep_ms(1)
        for register, value in (
            (_CTRL3_C, _BLOCK_UPDATE_AND_INCREMENT),
            (_CTRL4_C, _NO_I2C),
            (_FIFO_CTRL3, _BATCH_ALL),
            (_CTRL1_XL, _POWER_ON | range_code << 2),
        ):
            self._set(register, value)
            if (found := self._get(register) & 0xFF) != value:
                raise OSError(f"The IIS3DWB holds {found:#04x} where {value:#04x} was written. Shorten its wires.")
        time.sleep_ms(20)  # for it to turn on, and its filter to settle

    def start(self, buffers: list[Buffer]) -> None:
        self._buffers = buffers
        self._running = True
        self._finish_burst()
        data, request = SPI_BASES[self._bus] + _SPI_DATA_REGISTER, SPI0_TX_REQUEST + 2 * self._bus
        sending = self._sender.pack_ctrl(size=0, inc_read=False, inc_write=False, treq_sel=request)
        self._sender.config(read=self._zero, write=data, ctrl=sending)
        self._receiver.config(read=data, ctrl=self._receiver.pack_ctrl(size=0, inc_read=False, treq_sel=request + 1))
        self._restart_fifo()
        self._asked_ms: int = time.ticks_ms()  # type: ignore[assignment]
        self._heard_ms = self._asked_ms

    def _restart_fifo(self) -> None:
        self._set(_FIFO_CTRL4, _BYPASS)
        self._get(_FIFO_STATUS1)  # clears the latched overrun
        self._set(_FIFO_CTRL4, _CONTINUOUS)
        # Staged words from `_first` to `_end` wait for the buffers, and `_coming` more are on their way.
        self._first = self._end = self._coming = 0
        # Each tick is that of the next sample: after those given, those staged, and those coming.
        self._given_tick = self._staged_tick = self._coming_tick = self._clock.now() + self._period_ticks // 2

    def poll(self) -> bool:
        now_ms: int = time.ticks_ms()  # type: ignore[assignment]
        if elapsed_ms(self._asked_ms, now_ms) < _BATCH_MS and self._running:
            return self._give()
        if self._receiver.active():
            return not self._running
        self._asked_ms = now_ms
        self._select(1)
        status = self._get(_FIFO_STATUS1)
        tick = self._clock.now()
        if (status & _OVERRUN and (self._running or self._coming)) or not self._accept_burst():
            self._skip()
            self._heard_ms = now_ms
            return True
        moved = self._give()
        if self._running:
            if status & _LEVEL:
                self._heard_ms = now_ms
            elif elapsed_ms(self._heard_ms, now_ms) > _SILENT_MS:
                raise OSError("The IIS3DWB gives no samples any more. Check its power and its wires.")
            self._begin_burst(status & _LEVEL, tick)
        return moved

    def _begin_burst(self, level: int, tick: int) -> None:
        self._coming = min(level, _STAGED_WORDS - self._end)
        if not self._coming:
            return
        self._coming_tick = tick + (self._period_ticks // 2 - (level - self._coming) * self._period_ticks)
        count = self._coming * _WORD_BYTES
        self._select(0)
        self._spi.write(_READ_FIFO)
        self._receiver.config(
            write=uctypes.addressof(self._staged) + self._end * _WORD_BYTES, count=count, trigger=True
        )
        self._sender.config(count=count, trigger=True)

    def _accept_burst(self) -> bool:
        """False if one of its words is not tagged as an acceleration."""
        if self._coming:
            self._job[loops.FIRST] = self._end * _WORD_BYTES
            self._job[loops.COUNT] = self._coming
            if loops.count_tagged_words(self._job, self._staged) < self._coming:
                return False
            self._end += self._coming
            self._staged_tick = self._coming_tick
            self._coming = 0
        return True

    def _finish_burst(self) -> None:
        while self._receiver.active():  # at most 4 ms; cut short, it would leave bytes in the controller
            pass
        self._select(1)

    def _give(self) -> bool:
        count = self._end - self._first
        if not count:
            return False
        for buffer in self._buffers:
            count = min(count, buffer.room)
        if not count:
            return False
        job = self._job
        job[loops.COUNT] = count
        self._given_tick = self._staged_tick - (self._end - self._first - count) * self._period_ticks
        for stream in range(len(self._axes)):
            buffer = self._buffers[stream]
            job[loops.FIRST] = self._first * _WORD_BYTES + 1 + 2 * self._axes[stream]
            job[loops.POSITION] = buffer.position
            loops.unpack_iis3dwb(job, self._staged, buffer.values)
            buffer.commit(count, self._given_tick)
        self._first += count
        if self._first == self._end and not self._coming:
            self._first = self._end = 0
        return True

    def _skip(self) -> None:
        """The chip does not count what it overwrites, so the loss is reckoned by the clock."""
        self._identify()
        since = self._given_tick
        self._restart_fifo()
        half_period = self._period_ticks // 2
        lost = (self._given_tick - since + half_period) * self._rate[0] // (self._rate[1] * self._clock.tick_hz)
        for buffer in self._buffers:
            buffer.skip(lost, self._given_tick)

    def stop(self) -> None:
        self._running = False

    def close(self) -> None:
        self._finish_burst()
        halt(self._sender, self._receiver)
        self._sender.close()
        self._receiver.close()
        self._set(_CTRL1_XL, 0)
