"""ST's IIS3DWB on four-wire SPI: its registers, its oscillator and its FIFO."""

import struct

from .world import convert

_G_PER_COUNT = (0.061e-3, 0.488e-3, 0.122e-3, 0.244e-3)  # by FS_XL
_WRITABLE = (0x07, 0x08, 0x09, 0x0A, 0x10, 0x12, 0x13, 0x15)
_FIFO_WORDS = 512


class Iis3dwb:
    """`signals` are X, Y and Z in g. `trim` is what the chip says of its rate, and `error` how far off that is."""

    def __init__(self, world, signals, pins=(18, 19, 16, 17), trim=0, error=0.0):
        self._signals, self._pins, self._trim = signals, pins, trim
        self._per_ns = 26_667e-9 * (1 + 0.0015 * trim) * (1 + error)
        self._selected = False
        self.unplugged = self.garble = False
        self.reset()
        world.listeners[pins[3]] = self._select

    def is_on(self, *pins):
        return pins == tuple(self._pins[:3])

    def reset(self):
        self._registers = {0x0F: 0x7B, 0x12: 0x04, 0x63: self._trim & 0xFF}
        self._oldest = self._newest = 0  # sample numbers: the FIFO holds those from the one up to the other
        self._latched = False

    def _select(self, pin, level, ns):
        self._selected, self._address, self._word = not level, None, b""

    def _fill(self, ns):
        registers, made = self._registers, int(ns * self._per_ns)
        batching = registers.get(0x10, 0) >> 5 == 0b101 and registers.get(0x09) == 0b1010
        if not (batching and registers.get(0x0A) == 0b110):
            self._oldest = made
        self._newest = made
        if made - self._oldest > _FIFO_WORDS:
            self._oldest, self._latched = made - _FIFO_WORDS, True

    def exchange(self, data, ns):
        if self.unplugged or not self._selected:
            return bytes(len(data))
        self._fill(ns)
        answer = bytearray()
        if self._address is None:
            self._reading, self._address = data[0] >> 7, data[0] & 0x7F
            answer.append(0xFF)
        if self._reading and self._address == 0x78:  # the address rolls back here from 0x7E
            assert self._registers[0x12] & 4
            answer += self._word
            while len(answer) < len(data):
                answer += self._pop()
            self._word = answer[len(data) :]
            return answer[: len(data)]
        for byte in data[len(answer) :]:
            answer.append(self._read(self._address) if self._reading else self._write(self._address, byte))
            self._address += self._registers[0x12] >> 2 & 1
        return answer

    def _read(self, address):
        level = self._newest - self._oldest
        if address == 0x3A:
            return level & 0xFF
        if address == 0x3B:
            latched, self._latched = self._latched, False
            return level >> 8 | latched << 3 | (level == _FIFO_WORDS) << 5 | (latched and level == _FIFO_WORDS) << 6
        return self._registers.get(address, 0)

    def _write(self, address, value):
        assert address in _WRITABLE, hex(address)
        self._registers[address] = value
        if address == 0x12 and value & 1:
            self.reset()
        return 0

    def _pop(self):
        assert self._oldest < self._newest, "read from an empty FIFO"
        number, per_count = self._oldest, _G_PER_COUNT[self._registers[0x10] >> 2 & 3]
        self._oldest += 1
        ns = (number + 1) / self._per_ns
        tag, self.garble = 0x55 if self.garble else 2 << 3 | number % 4 << 1, False
        x, y, z = (convert(signal, number, ns, per_count, 16) for signal in self._signals)
        return struct.pack("<Bhhh", tag, x, y, z)
