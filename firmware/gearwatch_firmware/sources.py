"""What a driver implements (`Source`), and what it fills (`Buffer`)."""

from array import array

from gearwatch_firmware import wire

SAMPLES = "samples"
EDGES = "edges"

FORWARD = 1
BACKWARD = 255  # -1 as a byte
INDEX = 0

HEADROOM = wire.MAX_ORDER  # words before a buffer's first value, for the predictor's history


class StreamSpec:
    """`rate` is (numerator, denominator) in hertz, because the chip's floats hold only seven digits.

    For edges it is the highest rate expected, and only sizes the buffer. `locked` says that sample i is taken at
    exactly i / rate on the board's clock, which is not so for a sensor with an oscillator of its own.
    """

    def __init__(self, id: int, kind: str, rate: tuple[int, int], bits: int = 24, locked: bool = True) -> None:
        if not (isinstance(id, int) and 0 <= id <= 255):
            raise ValueError(f"A stream's id must be from 0 to 255, not {id}.")
        if kind not in (SAMPLES, EDGES) or rate[0] <= 0 or rate[1] <= 0 or not 1 <= bits <= 24:
            raise ValueError(f"Stream {id} must be samples or edges, with a positive rate and at most 24 bits.")
        self.id = id
        self.kind = kind
        self.rate = rate
        self.bits = bits
        self.locked = locked

    def describe(self) -> dict:
        return {"id": self.id, "kind": self.kind, "rate": list(self.rate), "bits": self.bits, "locked": self.locked}


class Buffer:
    """One stream's next frame. A source writes at most `room` values from `position`, and then calls `commit`.

    Samples are signed counts that fit the stream's bits. An edge is the low 32 bits of its tick in `values`, and
    FORWARD, BACKWARD or INDEX at the same position in `steps`.
    """

    def __init__(self, kind: str, capacity: int) -> None:
        self.values = array("I" if kind == EDGES else "i", range(HEADROOM + capacity))  # no temporary of that size
        self.steps = bytearray(HEADROOM + capacity if kind == EDGES else 0)
        self._capacity = capacity
        self._limit = capacity
        self.position = self.room = self.skipped = 0
        self.clear(0)

    def commit(self, count: int, tick: int) -> None:
        """`count` more values are in place.

        For samples, `tick` is when the next one is due. For edges, it says that all edges before it have been given
        and none after it; so commit none, as time passes, when the shaft stands still. Ignored while `room` is 0.
        """
        if count > self.room:
            raise ValueError(f"A source wrote {count} values where there was room for {self.room}.")
        if self.room:
            self.position += count
            self.room -= count
            self.end_tick = tick

    def skip(self, count: int, tick: int) -> None:
        """`count` values were lost, up to `tick`. There is no room until the main loop has reported that.

        For edges, a count of 0 says that the time went unobserved, and that nobody knows how many there were.
        """
        self.overrun = True
        self.skipped += count
        self.skip_tick = tick
        self.room = 0

    # The rest is for the main loop.

    def clear(self, tick: int) -> None:
        self.position = HEADROOM
        self.room = self._limit
        self.start_tick = self.end_tick = self.skip_tick = tick
        self.overrun = False
        self.skipped = 0

    def release(self) -> None:
        """Give back the memory, even if a source or a stale pointer still holds this object."""
        self.values = self.values[:0]
        self.steps = bytearray()
        self.room = 0

    def limit(self, values: int) -> None:
        self._limit = min(values, self._capacity)
        self.room = max(0, min(self.room, HEADROOM + self._limit - self.position))


class Source:
    """A chip, or a virtual board's feed, with one or more streams. Hardware paces it; `poll` only collects.

    Allocate everything in the constructor, because the backlog then takes what is left of the heap. An exception from
    `prepare`, `start` or `poll` ends the acquisition in the state FAULT, with its text.
    """

    def __init__(self, streams: list[StreamSpec], info: "dict | None" = None) -> None:
        self.streams = streams
        self.info = info or {}  # for the host, such as the chip's identity
        self.finished = False  # a replay sets it once everything is in the buffers

    def prepare(self) -> None:
        """Arm the hardware that must start at the very moment of the clock's restart, which comes next."""

    def start(self, buffers: list[Buffer]) -> None:
        """Begin at index 0, with one buffer for each stream. The board's clock has just been restarted."""
        raise NotImplementedError

    def poll(self) -> bool:
        """Move what is ready into the buffers, keep what does not fit, and say whether anything moved. Never wait."""
        raise NotImplementedError

    def stop(self) -> None:
        """Take no new data. `poll` is then called until it returns False, and `start` may follow."""

    def close(self) -> None:
        """Give back the hardware."""
