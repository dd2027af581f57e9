"""A tachometer or a quadrature encoder, with or without an index. PIO stamps each change of its pins with the tick."""

from array import array

import machine
import rp2
from machine import Pin
from micropython import const

from gearwatch_firmware.drivers import loops, programs
from gearwatch_firmware.drivers.chip import PIO0_RX_REQUEST, PIO_BASES, PIO_FDEBUG, PIO_RXF0, PicoClock
from gearwatch_firmware.drivers.ring import Ring, RingSource
from gearwatch_firmware.sources import BACKWARD, EDGES, FORWARD, Buffer, StreamSpec

_FDEBUG = PIO_BASES[0] + PIO_FDEBUG
_UNKNOWN = const(8)  # the levels before the first word, which only tells what they are
_QUARTERS = (0, 1, 3, 2)  # how far through its cycle an encoder is, by B and A as two bits; A leads going forward


def _meaning(before: int, after: int, a: int, b: int, index: int, falling: bool) -> int:
    """What a change of levels says. `a`, `b` and `index` are the pins' bits, or 0 where there is no such pin."""
    if after & ~before & index:
        return loops.INDEX_ROSE
    if not b:
        changed = before & ~after if falling else after & ~before
        return FORWARD if changed & a else loops.NOTHING
    start, end = (_QUARTERS[bool(levels & a) + 2 * bool(levels & b)] for levels in (before, after))
    return (loops.NOTHING, FORWARD, loops.IMPOSSIBLE, BACKWARD)[(end - start) % 4]


class Edges(RingSource):
    """Settings: `stream`, `machine` (0 to 3), `edges_per_s` at most, `falling`, and `pins` as [A, B, index].

    A tachometer has no B. The pins that there are must be neighbours, in any order.
    """

    def __init__(self, settings: dict, clock: PicoClock) -> None:
        used = [pin for pin in settings["pins"] if pin is not None]
        first, self._width = min(used), len(used)
        if sorted(used) != list(range(first, first + self._width)):
            raise ValueError("An encoder's pins must be neighbours.")
        for pin in used:
            Pin(pin, Pin.IN, Pin.PULL_UP)
        a, b, index = (0 if pin is None else 1 << pin - first for pin in settings["pins"])
        meanings = [_meaning(change >> 3, change & 7, a, b, index, settings["falling"]) for change in range(64)]
        self._job = array("I", [0] * loops.MEANINGS + meanings + [loops.NOTHING] * 8)
        self._job[loops.WIDTH] = self._width
        self._job[loops.INDEX_BIT] = index
        self._words_per_edge = 1 if b else 2
        self._first_pin = Pin(first)
        self._number = settings["machine"]
        self._program = programs.edge_program(self._width)
        self._machine = rp2.StateMachine(self._number)
        self._margin_ticks = clock.tick_hz // 1000  # far more than the counter and the timer can be apart
        stream = StreamSpec(settings["stream"], EDGES, (settings["edges_per_s"], 1))
        super().__init__([stream], {"chip": "pio"}, Ring("I", 1, stream.rate[0] * self._words_per_edge), clock)

    def prepare(self) -> None:
        self._machine.init(self._program, in_base=self._first_pin)
        self._machine.exec(programs.CLEAR_ISR)
        self._machine.exec(programs.FORGET_LEVELS)
        machine.mem32[_FDEBUG] = 1 << self._number
        self._ring.start(PIO_BASES[0] + PIO_RXF0 + 4 * self._number, PIO0_RX_REQUEST + self._number)
        self._clock.set_at_restart(PIO_BASES[0], 1 << self._number)

    def start(self, buffers: list[Buffer]) -> None:
        super().start(buffers)
        self._job[loops.LEVELS] = _UNKNOWN
        self._tick = 0  # all edges before it have been given

    def _collect(self, room: int) -> bool:
        ring, job, buffer = self._ring, self._job, self._buffers[0]
        limit = self._clock.now() - self._margin_ticks if self._running else self._stop_tick
        span = limit - self._tick
        if span <= 0:
            return False
        waiting = ring.waiting()
        job[loops.FIRST] = ring.oldest
        job[loops.COUNT] = min(waiting, ring.capacity - ring.oldest)
        job[loops.POSITION] = buffer.position
        job[loops.END] = buffer.position + room
        job[loops.TICK] = self._tick & 0xFFFFFFFF
        job[loops.SPAN] = span
        outcome = loops.unpack_edges(job, ring.cells, buffer.values, buffer.steps)
        if machine.mem32[_FDEBUG] & 1 << self._number:  # its counter stood still while it waited
            raise OSError("Edges came faster than they could be stored. Check the encoder's wires for noise.")
        if ring.waiting() >= ring.capacity:
            self._skip()
            return True

        taken = job[loops.FIRST] - ring.oldest
        ring.take(taken)
        complete = outcome == loops.LATER or taken == waiting
        self._tick = limit if complete else limit - job[loops.SPAN]
        buffer.commit(job[loops.POSITION] - buffer.position, self._tick)
        if outcome == loops.IMPOSSIBLE:
            self._skip(unseen=1)  # A and B changed at once: two steps, in a direction that nobody knows
        else:
            self._behind = not complete
        return taken > 0 or not complete

    def _skip(self, unseen: int = 0) -> None:
        """Give up all that is waiting, and go on from the newest word."""
        ring = self._ring
        lost = ring.waiting()
        ring.take(lost)
        newest = ring.cells[ring.oldest - 1]
        soon = self._clock.now() + self._margin_ticks
        self._tick = max(self._tick, soon - ((soon + (newest >> self._width)) & loops.COUNTER_MASK))
        self._job[loops.LEVELS] = newest & (1 << self._width) - 1
        self._buffers[0].skip(lost // self._words_per_edge + unseen, self._tick)

    def stop(self) -> None:
        self._stop_tick = self._clock.now()
        self._machine.active(False)
        super().stop()
