"""Time, pins and memory. Time passes only when the firmware sleeps or reads it; devices catch up when looked at."""

import math
import struct

import uctypes

NEVER = 1 << 61
_SRAM, _SRAM_BYTES = 0x2000_0000, 1 << 28


class World:
    def __init__(self, chip):
        self.chip = chip
        self.ns = 0
        self.cpu_mhz = 150 if chip == "RP2350" else 125
        self.devices = []  # each has run_until(ns)
        self.registers = {}  # by base address: has read(offset) and write(offset, value, mask)
        self.inputs = {}  # by pin: has level(pin, ns) and next_change(ns)
        self.shafts = []
        self.listeners = {}  # by pin: called with (pin, level, ns)
        self.outputs = {}
        self.functions = {}  # by pin: "gpio", "pio", "spi", "pwm" or "adc"
        self.pulled_up = set()
        self.clocks_hz = {}  # by pin
        self._synced_ns = 0
        # The heap's 64-bit addresses appear in the chip's SRAM, with the same alignment.
        self._shift = (uctypes.addressof(bytearray(16)) & -0x10000) - _SRAM_BYTES // 2 - _SRAM

    def sync(self):
        if self._synced_ns != self.ns:
            self._synced_ns = self.ns
            for device in self.devices:
                device.run_until(self.ns)

    def drive(self, pin, level, ns, function):
        if self.functions.get(pin) == function and self.outputs.get(pin) != level:
            self.outputs[pin] = level
            if pin in self.listeners:
                self.listeners[pin](pin, level, ns)

    def level(self, pin, ns):
        return self.inputs[pin].level(pin, ns) if pin in self.inputs else int(pin in self.pulled_up)

    def address_of(self, buffer):
        return uctypes.addressof(buffer) - self._shift

    def memory(self, address, size):
        assert _SRAM <= address < _SRAM + _SRAM_BYTES, hex(address)
        return uctypes.bytearray_at(address + self._shift, size)

    def load(self, address):
        if address < 0x4000_0000:
            return struct.unpack("<I", self.memory(address, 4))[0]
        return self.registers[address & ~0x3FFF].read(address & 0xFFF)

    def store(self, address, value, size=4):
        assert address % size == 0
        if address < 0x4000_0000:
            struct.pack_into("<I" if size == 4 else "<H", self.memory(address, size), 0, value)
            return
        value, mask = {0: (value, 0xFFFFFFFF), 2: (value, value), 3: (0, value)}[address >> 12 & 3]  # plain, set, clear
        self.registers[address & ~0x3FFF].write(address & 0xFFF, value, mask)


def convert(signal, number, ns, per_count, bits):
    """A signed count. A signal is [mean, amplitude, hertz], or a whole step by which the count grows each sample."""
    half = 1 << bits - 1
    if isinstance(signal, int):
        return (number * signal + half) % (2 * half) - half
    mean, amplitude, hertz = signal
    return max(-half, min(half - 1, round((mean + amplitude * math.sin(2e-9 * math.pi * hertz * ns)) / per_count)))


class Shaft:
    """An encoder that takes a step every `step_ns`. A leads B; the index is high for one step. A alone is a tachometer.

    It turns back at step `reverse_at`, and A and B change together at step `jump_at`.
    """

    def __init__(self, world, pins, step_ns, steps_per_rev, reverse_at=NEVER, jump_at=NEVER):
        self._pins, self._step_ns, self._steps_per_rev = pins, step_ns, steps_per_rev
        self._reverse_at, self._jump_at = reverse_at, jump_at
        world.shafts.append(self)

    def levels(self, ns):
        steps = ns // self._step_ns
        place = min(steps, 2 * self._reverse_at - steps) + (steps >= self._jump_at)
        levels = ((place + 1) >> 1 & 1, place >> 1 & 1, int(place % self._steps_per_rev == 0))
        return sum(levels[number] << pin for number, pin in enumerate(self._pins) if pin is not None)

    def next_change(self, ns):
        return (ns // self._step_ns + 1) * self._step_ns
