"""The Pico's own 12-bit converter, running free over its inputs in turn. Registers are from the Pico SDK's adc.h."""

import time
from array import array

import machine
from micropython import const

from gearwatch_firmware.drivers import loops
from gearwatch_firmware.drivers.chip import ADC_BASE, ADC_REQUEST, ATOMIC_CLEAR, PicoClock
from gearwatch_firmware.drivers.converter import Converter
from gearwatch_firmware.drivers.ring import Ring
from gearwatch_firmware.sources import SAMPLES, StreamSpec

_CS = ADC_BASE
_FCS = ADC_BASE + 0x08
_FIFO = ADC_BASE + 0x0C
_DIV = ADC_BASE + 0x10

_CS_EN = const(1 << 0)
_CS_START_MANY = const(1 << 3)
_CS_READY = const(1 << 8)
_CS_AINSEL_SHIFT = const(12)
_CS_RROBIN_SHIFT = const(16)
_FCS_EN = const(1 << 0)
_FCS_DREQ_EN = const(1 << 3)
_FCS_EMPTY = const(1 << 8)
_FCS_UNDER = const(1 << 10)
_FCS_OVER = const(1 << 11)
_FCS_THRESHOLD_ONE = const(1 << 24)

_FIRST_PIN = const(26)
_CYCLE = const(256)  # the divider counts 256ths of a cycle of its 48 MHz clock
_CONVERSION = const(96 * _CYCLE)
_STEPS_PER_S = 48_000_000 * _CYCLE


class Adc(Converter):
    """Settings: `rate_hz` of each input, and `inputs` as [stream, pin]."""

    off_pace = "The Pico's converter does not keep to its rate. Try a slightly lower rate_hz."

    def __init__(self, settings: dict, clock: PicoClock) -> None:
        inputs = sorted(settings["inputs"], key=lambda entry: entry[1])  # as the round robin takes them
        self._inputs = [pin - _FIRST_PIN for _, pin in inputs]
        period = round(_STEPS_PER_S / (settings["rate_hz"] * len(inputs)))
        if not _CONVERSION <= period <= 65_536 * _CYCLE or not set(self._inputs) <= {0, 1, 2}:
            raise ValueError("The Pico's converter takes 733 to 500,000 samples a second in all, on GP26 to GP28.")
        if period < _CONVERSION + _CYCLE:  # a start that comes while a conversion is ending would be ignored
            period, self._divider = _CONVERSION, 0
        else:
            self._divider = period - _CYCLE
        for _, pin in inputs:
            machine.ADC(pin)  # powers the converter, and disconnects the pin's digital side
        rate = _STEPS_PER_S, period * len(inputs)
        streams = [StreamSpec(stream, SAMPLES, rate, bits=12) for stream, _ in inputs]
        self._job = array("i", [0, 0, 0, len(inputs)])
        super().__init__(streams, {"chip": "pico"}, Ring("H", len(inputs), rate[0] // rate[1]), clock)

    def prepare(self) -> None:
        memory = machine.mem32
        memory[_CS] = _CS_EN
        time.sleep_us(20)  # for a conversion under way, which would move the round robin on
        if not memory[_CS] & _CS_READY:
            raise OSError("The Pico's converter does not become ready. Unplug the board and plug it in again.")
        memory[_FCS] = 0
        while not memory[_FCS] & _FCS_EMPTY:
            memory[_FIFO]
        memory[_FCS] = _FCS_EN | _FCS_DREQ_EN | _FCS_THRESHOLD_ONE | _FCS_OVER | _FCS_UNDER  # ones clear the flags
        memory[_DIV] = self._divider
        in_turn = sum(1 << number for number in self._inputs)
        memory[_CS] = _CS_EN | self._inputs[0] << _CS_AINSEL_SHIFT | in_turn << _CS_RROBIN_SHIFT
        self._ring.start(_FIFO, ADC_REQUEST)
        self._clock.set_at_restart(_CS, _CS_START_MANY)

    def _unpack(self, first: int, count: int) -> int:
        job = self._job
        job[loops.FIRST] = first * self._ring.width
        job[loops.COUNT] = count
        for buffer in self._buffers:
            job[loops.POSITION] = buffer.position
            loops.unpack_adc(job, self._ring.cells, buffer.values)
            job[loops.FIRST] += 1
        return count

    def _check(self) -> None:
        if machine.mem32[_FCS] & _FCS_OVER:  # samples carry no tag, so the inputs may have changed places
            raise OSError("The FIFO of the Pico's converter overflowed. Lower rate_hz if this happens again.")

    def stop(self) -> None:
        machine.mem32[_CS + ATOMIC_CLEAR] = _CS_START_MANY
        super().stop()
