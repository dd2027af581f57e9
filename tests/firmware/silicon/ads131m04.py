"""TI's ADS131M04 at its pins: SPI frames bit by bit, its registers, its two-sample FIFO, and DRDY."""

from .world import NEVER, convert

_DEFAULTS = {0x00: 0x2403, 0x02: 0x0510, 0x03: 0x0F0E, 0x04: 0x0000}
_FRAME_BITS = 144
_OUTPUT_DELAY_NS = 60  # from the rising edge until the Pico sees the bit, with its pads, its synchroniser and a wire
_SHORTEST_PULSE_NS = 20


def crc_ccitt(words):
    crc = 0xFFFF
    for word in words:
        for place in range(23, -1, -1):
            crc = (crc << 1 & 0xFFFF) ^ (0x1021 if (crc >> 15 ^ word >> place) & 1 else 0)
    return crc


class Ads131m04:
    """`signals` are the four inputs in volts."""

    def __init__(self, world, signals, pins=(10, 11, 12, 13, 14, 15), identity=0x2403):
        self._world, self.signals, self._identity = world, signals, identity
        self._sclk, self._din, self._dout, self._cs, self._drdy, self._clkin = pins
        world.inputs[self._dout] = world.inputs[self._drdy] = self
        world.listeners[self._sclk] = world.listeners[self._cs] = self._edge
        self.garble = self.drdy_cut = False
        self._clocked = None  # bits of the frame under way
        self._bit = self._last_bit = self._risen_ns = self._edge_ns = 0
        self.reset()

    def reset(self):
        self._registers = dict(_DEFAULTS)
        self._registers[0] = self._identity
        self._answer = 0xFF24
        self._restart(self._world.ns)

    def _restart(self, ns):
        self._started_ns, self._next = ns, 0

    def _period_ns(self):
        hertz = self._world.clocks_hz.get(self._clkin)
        assert hertz is None or 300_000 <= hertz <= 8_400_000
        return 2 * (128 << (self._registers[3] >> 2 & 7)) * 1_000_000_000 // hertz if hertz else NEVER

    def _made(self, ns):
        return (ns - self._started_ns) // self._period_ns()

    def level(self, pin, ns):
        if pin == self._drdy:
            return int(self.drdy_cut or self._made(ns) <= self._next)
        return self._bit if ns - self._risen_ns >= _OUTPUT_DELAY_NS else self._last_bit

    def next_change(self, ns):
        return self._started_ns + (self._made(ns) + 1) * self._period_ns()

    def _edge(self, pin, level, ns):
        if pin == self._cs:
            if not level:
                assert not self._world.outputs.get(self._sclk), "CS may change only while SCLK is low"
                self._begin(ns)
            elif self._clocked is not None:
                self._end(ns)
        elif self._clocked is not None:
            assert ns - self._edge_ns >= _SHORTEST_PULSE_NS
            if level:
                word = self._words[self._clocked // 24]
                self._last_bit, self._bit, self._risen_ns = self._bit, word >> 23 - self._clocked % 24 & 1, ns
            else:
                if self._clocked < 48:
                    self._heard = self._heard << 1 | self._world.outputs[self._din]
                self._clocked += 1
        self._edge_ns = ns

    def _begin(self, ns):
        made, mode = self._made(ns), self._registers[2]
        assert mode & 0x1B03 == 0x0100, "only 24-bit words, CCITT, no input CRC and a level on DRDY are modelled"
        self._number = max(self._next, made - 2) if made > self._next else self._next - 1
        status = mode & 0x0F00 | (0xF if made > self._next else 0)
        self._words = [(status if self._answer is None else self._answer) << 8]
        taken_ns = self._started_ns + (self._number + 1) * self._period_ns()
        for number, signal in enumerate(self.signals):
            per_count = 1.2 / (1 << (self._registers[4] >> 4 * number & 7)) / (1 << 23)
            enabled = self._registers[3] >> 8 + number & 1
            self._words.append(enabled * convert(signal, self._number, taken_ns, per_count, 24) & 0xFFFFFF)
        self._words.append(crc_ccitt(self._words) << 8)
        if self.garble:
            self._words[2] ^= 0x000400
            self.garble = False
        self._clocked = self._heard = 0

    def _end(self, ns):
        clocked, self._clocked = self._clocked, None
        if clocked != _FRAME_BITS:
            return
        self._next, self._answer = self._number + 1, None
        command, address = self._heard >> 32, self._heard >> 39 & 0x3F
        if command == 0x0011:
            self.reset()
        elif command & 0xE07F == 0xA000:
            self._answer = self._registers[address]
        elif command & 0xE07F == 0x6000:
            assert address in (2, 3, 4)
            self._registers[address], self._answer = self._heard >> 8 & 0xFFFF, 0x4000 | address << 7
            if address == 3:
                self._restart(ns)
        else:
            assert command == 0, hex(command)
