"""The converter and the SPI controllers of the RP2040 and the RP2350."""

from .world import convert


class Adc:
    """`signals` are in volts, by pin."""

    def __init__(self, world, dma, signals):
        self._world, self._dma, self._signals = world, dma, signals
        self._request = 48 if world.chip == "RP2350" else 36
        self._values = {0x00: 0, 0x08: 0, 0x10: 0}  # CS, FCS, DIV
        self._fifo = [0xABC]  # left by an earlier program
        self._over = True
        self._taken = {}
        self._next = 0  # when the next conversion starts, in 256ths of a 48 MHz cycle
        world.registers[0x400A_0000 if world.chip == "RP2350" else 0x4004_C000] = self
        world.devices.append(self)

    def power(self, pin):
        assert 26 <= pin <= 29
        self._world.functions[pin] = "adc"
        self._values[0] |= 1

    def read(self, offset):
        if offset == 0x0C:
            return self._fifo.pop(0)
        if offset == 0x08:
            return self._values[8] | len(self._fifo) << 16 | self._over << 11 | (not self._fifo) << 8
        return self._values[offset] | (self._values[0] & 9 == 1) << 8

    def write(self, offset, value, mask):
        if offset == 0 and value & ~self._values[0] & 8:
            self._next, self._taken = self._world.ns * 12_288 // 1000, {}
        if offset == 8:
            self._over &= not value >> 11 & 1
            value &= 0x0F00_000F
        assert offset != 0x10 or value < 1 << 24
        self._values[offset] = self._values[offset] & ~mask | value

    def run_until(self, ns):
        values = self._values
        if values[0] & 9 != 9:
            return
        assert values[8] == 0x0100_0009, "FIFO and DMA on, at a threshold of one, in 12 bits"
        assert values[0x10] == 0 or values[0x10] >= 96 * 256, "it would ask for a conversion during the last"
        period = values[0x10] + 256 if values[0x10] else 96 * 256
        while self._next + 96 * 256 <= ns * 12_288 // 1000:
            self._convert(self._next * 1000 // 12_288)
            self._next += period
            while self._fifo and self._dma.serve(self._request):
                pass

    def _convert(self, ns):
        control = self._values[0]
        number, in_turn = control >> 12 & 7, control >> 16 & 31
        assert self._world.functions.get(26 + number) == "adc"
        signal, taken = self._signals[str(26 + number)], self._taken.get(number, 0)
        self._taken[number] = taken + 1
        if not isinstance(signal, int):
            signal = [signal[0] - 1.65, signal[1], signal[2]]
        if len(self._fifo) < 4:
            self._fifo.append(convert(signal, taken, ns, 3.3 / 4096, 12) + 2048)
        else:
            self._over = True
        if in_turn:
            number = next(each % 5 for each in range(number + 1, number + 6) if in_turn >> each % 5 & 1)
            self._values[0] = control & ~0x7000 | number << 12


class Spi:
    """`machine.SPI`, and its data register as two DMA channels work it. `chip` is whatever is wired to its pins."""

    def __init__(self, world, dma, chip, number, baudrate, *, polarity, phase, sck, mosi, miso):
        for pin, place in ((sck, 2), (mosi, 3), (miso, 0)):
            if pin.id & 3 != place or pin.id >> 3 & 1 != number:
                raise ValueError("bad pin")
            world.functions[pin.id] = "spi"
        self._world, self._dma = world, dma
        self._chip = chip if chip and chip.is_on(sck.id, mosi.id, miso.id) else None
        assert polarity == phase and baudrate <= 10_000_000, "the IIS3DWB takes modes 0 and 3, to 10 MHz"
        is_rp2350 = world.chip == "RP2350"
        self._data = ((0x4008_0000, 0x4008_8000) if is_rp2350 else (0x4003_C000, 0x4004_0000))[number] + 8
        self._request = (24 if is_rp2350 else 16) + 2 * number
        self._byte_ns = 8_000_000_000 // baudrate
        self._ns = world.ns
        world.devices[:] = [device for device in world.devices if not isinstance(device, Spi)] + [self]

    def write(self, data):
        self.write_readinto(data, bytearray(len(data)))

    def write_readinto(self, data, answer):
        self._world.sync()
        assert not self._dma.waiting_for(self._request), "DMA is still using the bus"
        answer[:] = self._exchange(bytes(data), self._world.ns)

    def _exchange(self, data, ns):
        return self._chip.exchange(data, ns) if self._chip else bytes(len(data))

    def run_until(self, ns):
        sender, receiver = self._dma.waiting_for(self._request), self._dma.waiting_for(self._request + 1)
        while sender and sender.busy and (count := min(sender.remaining, 448, (ns - self._ns) // self._byte_ns)):
            assert receiver and receiver.remaining == sender.remaining, "the receive FIFO would overflow"
            assert sender.target == receiver.source == self._data
            for channel, counts_up in ((sender, [0, 0, 0]), (receiver, [0, 0, 1])):
                assert [channel.ctrl[field] for field in ("size", "inc_read", "inc_write")] == counts_up
            sent = bytes(self._world.memory(sender.source, 1)) * count
            self._world.memory(receiver.target, count)[:] = self._exchange(sent, self._ns)
            self._ns += count * self._byte_ns
            sender.advance(count)
            receiver.advance(count)
        if not (sender and sender.busy):
            self._ns = ns
