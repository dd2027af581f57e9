"""A board on a scripted platform, for tests. It runs as it is on CPython and on MicroPython."""

from gearwatch_firmware.board import Board
from gearwatch_firmware.clock import WrappingClock
from gearwatch_firmware.platform import Platform
from gearwatch_firmware.sources import EDGES, SAMPLES, Source, StreamSpec

TICK_HZ = 1_000_000
PERIOD = 1 << 30  # as time.ticks_us() and time.ticks_ms() on the chip


class Wire:
    """A port that takes `bytes_per_write` at a time. 0 is a host that has stopped reading."""

    def __init__(self):
        self.inbound = b""
        self.outbound = []
        self.bytes_per_write = 1 << 20

    def read_into(self, buffer):
        count = min(len(buffer), len(self.inbound))
        if count:
            buffer[:count] = self.inbound[:count]
            self.inbound = self.inbound[count:]
        return count

    def write(self, data):
        count = min(len(data), self.bytes_per_write)
        if count:
            self.deliver(data[:count])
        return count

    def deliver(self, data):
        self.outbound.append(bytes(data))


def sawtooth(index):
    return index * 37 % 2001 - 1000


class Converter(Source):
    """Gives `sawtooth(index)`, paced by the clock, through a FIFO that overruns when it is not emptied in time."""

    def __init__(self, settings, clock):
        self.rate_hz = settings["rate_hz"]
        super().__init__([StreamSpec(settings["id"], SAMPLES, (self.rate_hz, 1), 16)], {"chip": "sawtooth"})
        self.clock = clock
        self.fifo = settings.get("fifo", 1 << 29)
        self.total = settings.get("total", 1 << 29)
        self.breaks_at = settings.get("breaks_at", 1 << 29)
        self.closed = False

    def start(self, buffers):
        self.buffer = buffers[0]
        self.index = 0
        self.end = self.total
        self.finished = False

    def due(self):
        return min(self.clock.now() * self.rate_hz // TICK_HZ, self.end)

    def poll(self):
        buffer, due = self.buffer, self.due()
        if self.index >= self.breaks_at:
            raise OSError("The converter does not answer.")
        if due - self.index > self.fifo:
            buffer.skip(due - self.fifo - self.index, (due - self.fifo) * TICK_HZ // self.rate_hz)
            self.index = due - self.fifo
        count = min(due - self.index, buffer.room)
        for offset in range(count):
            buffer.values[buffer.position + offset] = sawtooth(self.index + offset)
        self.index += count
        buffer.commit(count, self.index * TICK_HZ // self.rate_hz)
        self.finished = self.index == self.total
        return count > 0

    def stop(self):
        self.end = self.due()

    def close(self):
        self.closed = True


class Tachometer(Source):
    """An edge every `interval` ticks, of which every tenth is the index pulse. An interval of 0 is a shaft at rest."""

    def __init__(self, settings, clock):
        super().__init__([StreamSpec(settings["id"], EDGES, (1000, 1))])
        self.clock = clock
        self.interval = settings["interval"] or 1 << 60

    def start(self, buffers):
        self.buffer = buffers[0]
        self.index = 0
        self.end_tick = None

    def poll(self):
        buffer, count = self.buffer, 0
        now = self.clock.now() if self.end_tick is None else self.end_tick
        while count < buffer.room and (self.index + 1) * self.interval < now:
            self.index += 1
            buffer.values[buffer.position + count] = self.index * self.interval & 0xFFFFFFFF
            buffer.steps[buffer.position + count] = int(self.index % 10 != 0)
            count += 1
        buffer.commit(count, min(now, (self.index + 1) * self.interval))
        return count > 0

    def stop(self):
        self.end_tick = self.clock.now()


class Bench(Platform):
    """Time moves only in `advance`. Both of its counters wrap within the first second."""

    def __init__(self, port=None):
        self.now_ms = 0
        self.levels = []
        self.feeds = 0
        self.opened = []
        clock = WrappingClock(lambda: (self.now_ms * 1000 - 300_000) % PERIOD, PERIOD, TICK_HZ)
        super().__init__(port or Wire(), clock, {"board": "bench", "machine": "test"})
        self.board = Board(self)

    def milliseconds(self):
        return (self.now_ms - 700) % PERIOD

    def open_source(self, settings):
        drivers = {"converter": Converter, "tachometer": Tachometer}
        if settings["driver"] not in drivers:
            raise ValueError("There is no such driver.")
        source = drivers[settings["driver"]](settings, self.clock)
        self.opened = self.opened[-3:] + [source]  # noqa: RUF005 (MicroPython has no starred displays)
        return source

    def output_pin(self, number):
        return self.levels.append

    def feed_watchdog(self):
        self.feeds += 1

    def settle(self):
        while self.board.step() or self.port.inbound:
            pass

    def advance(self, milliseconds, step_ms=5):
        for _ in range(milliseconds // step_ms):
            self.now_ms += step_ms
            self.settle()
