"""Texas Instruments' ADS131M04: four 24-bit inputs, sampled together.

The Pico clocks it, so that it keeps the board's time. PIO reads a frame on each DRDY, and DMA stores its six words.
"""

import time
from array import array

import machine
import rp2
from machine import Pin
from micropython import const

from gearwatch_firmware.drivers import loops
from gearwatch_firmware.drivers.chip import CPU_HZ, PIO0_RX_REQUEST, PIO_BASES, PIO_RXF0, PicoClock
from gearwatch_firmware.drivers.converter import Converter
from gearwatch_firmware.drivers.programs import read_frames
from gearwatch_firmware.drivers.ring import Ring
from gearwatch_firmware.sources import SAMPLES, StreamSpec

_NULL = const(0x0000)
_RESET = const(0x0011)
_READ = const(0xA000)
_WRITE = const(0x6000)

_ID = const(0x00)
_MODE = const(0x02)
_CLOCK = const(0x03)
_GAIN = const(0x04)

_FOUR_CHANNELS = const(0x24)  # the upper byte of the ID
_MODE_24_BITS = const(0x0110)  # as after a reset, but with the flag of that reset cleared
_CLOCK_ALL_HIGH_RESOLUTION = const(0x0F02)
_STATUS_RESET = const(1 << 10)

_CLOCK_HZ = const(8_000_000)
_OVERSAMPLING = (128, 256, 512, 1024, 2048, 4096, 8192)  # by code
_GAINS = (1, 2, 4, 8, 16, 32, 64, 128)
_WORDS = const(6)  # status, four inputs, CRC
_STALE_FRAMES = const(2)
_STATE_MACHINE = const(4)  # the first of the second PIO block


def _crc_table() -> array:
    table = array("H", range(256))
    for byte in range(256):
        crc = byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
        table[byte] = crc
    return table


class Ads131m04(Converter):
    """Settings: `oversampling`, `inputs` as [stream, input, gain], and `pins` by the chip's names for them."""

    off_pace = (
        "The ADS131M04 does not keep to its rate. Check its DRDY and CLKIN wires, and that only the Pico clocks it."
    )

    def __init__(self, settings: dict, clock: PicoClock) -> None:
        pins, inputs, oversampling = settings["pins"], settings["inputs"], settings["oversampling"]
        self._select = Pin(pins["cs"], Pin.OUT, value=1)
        self._ready = Pin(pins["drdy"], Pin.IN, Pin.PULL_UP)
        self._sclk, self._dout = Pin(pins["sclk"]), Pin(pins["dout"])
        self._spi = machine.SoftSPI(
            500_000, polarity=0, phase=1, sck=self._sclk, mosi=Pin(pins["din"]), miso=self._dout
        )
        self._clkin = machine.PWM(Pin(pins["clkin"]), freq=_CLOCK_HZ, duty_u16=32_768)
        try:
            identity = self._identify()
            self._set(_MODE, _MODE_24_BITS)
            self._set(_CLOCK, _CLOCK_ALL_HIGH_RESOLUTION | _OVERSAMPLING.index(oversampling) << 2)
            self._set(_GAIN, sum(_GAINS.index(gain) << 4 * number for _, number, gain in inputs))
            self._await_data()
        except Exception:
            self._clkin.deinit()
            raise
        Pin(pins["din"], Pin.OUT, value=0)  # from here on, every command is NULL
        self._inputs = [number for _, number, _ in inputs]
        self._table = _crc_table()
        self._job = array("i", [0, 0, 0, _WORDS])
        self._machine = rp2.StateMachine(_STATE_MACHINE)
        rate = _CLOCK_HZ, 2 * oversampling
        streams = [StreamSpec(stream, SAMPLES, rate, bits=24) for stream, _, _ in inputs]
        super().__init__(streams, {"chip": "ads131m04", "id": identity}, Ring("I", _WORDS, rate[0] // rate[1]), clock)

    def _exchange(self, command: int, value: int = 0) -> int:
        """Returns the answer to the command before this one."""
        frame = bytearray(3 * _WORDS)
        frame[:5] = (command << 24 | value).to_bytes(5, "big")
        self._select(0)
        self._spi.write_readinto(frame, frame)
        self._select(1)
        return frame[0] << 8 | frame[1]

    def _get(self, register: int) -> int:
        self._exchange(_READ | register << 7)
        return self._exchange(_NULL)

    def _set(self, register: int, value: int) -> None:
        self._exchange(_WRITE | register << 7, value)
        if (found := self._get(register)) != value:
            raise OSError(f"The ADS131M04 holds {found:#06x} where {value:#06x} was written. Shorten its wires.")

    def _identify(self) -> int:
        time.sleep_ms(1)  # it has only now got a clock
        self._exchange(_RESET)
        time.sleep_ms(1)
        identity = self._get(_ID)
        if identity >> 8 != _FOUR_CHANNELS:
            raise OSError(
                f"No ADS131M04 answers: its ID reads {identity:#06x}, not 0x24xx. "
                "Check its power, SCLK, DIN, DOUT, CS and CLKIN, and that SYNC/RESET is high."
            )
        return identity

    def _await_data(self) -> None:
        for _ in range(50):
            if not self._ready():
                return
            time.sleep_ms(1)
        raise OSError("The ADS131M04 answers, but signals no data. Check its DRDY and CLKIN wires.")

    def prepare(self) -> None:
        self._machine.init(
            read_frames,
            freq=CPU_HZ // 3,  # five cycles a bit: 8.5 or 9.6 MHz, so a frame takes half of the shortest period
            in_base=self._dout,
            jmp_pin=self._ready,
            set_base=self._select,
            sideset_base=self._sclk,
        )
        self._machine.put(24 * _WORDS - 1)
        self._ring.start(PIO_BASES[1] + PIO_RXF0, PIO0_RX_REQUEST + 8)
        self._stale = True
        self._status = 0
        self._clock.set_at_restart(PIO_BASES[1], 1)

    def _collect(self, room: int) -> bool:
        if self._stale:
            if self._ring.waiting() < _STALE_FRAMES:
                return False
            self._ring.take(_STALE_FRAMES)
            self._stale = False
        return super()._collect(room)

    def _unpack(self, first: int, count: int) -> int:
        job, words = self._job, self._ring.cells
        job[loops.FIRST] = first * _WORDS
        job[loops.COUNT] = count
        sound = job[loops.COUNT] = loops.count_sound_frames(job, words, self._table)
        if sound:
            self._status = words[(first + sound - 1) * _WORDS] >> 8
        for stream in range(len(self._inputs)):
            buffer = self._buffers[stream]
            job[loops.FIRST] = first * _WORDS + 1 + self._inputs[stream]
            job[loops.POSITION] = buffer.position
            loops.unpack_ads131m04(job, words, buffer.values)
        return sound

    def _check(self) -> None:
        if self._status & _STATUS_RESET:  # its gains are back at 1
            raise OSError("The ADS131M04 was reset. Check its power, and that SYNC/RESET is held high.")

    def stop(self) -> None:
        self._machine.active(False)
        super().stop()

    def close(self) -> None:
        super().close()
        self._clkin.deinit()
