"""What the two converters share: each record of the ring is one sample of every stream, taken on the board's clock."""

from gearwatch_firmware.drivers.chip import PicoClock
from gearwatch_firmware.drivers.ring import Ring, RingSource
from gearwatch_firmware.sources import Buffer, StreamSpec

_SLACK_PERIODS = 3  # a converter's first sample may come that much early or late
_SLACK_US = 500


class Converter(RingSource):
    off_pace: str  # what to tell the user when the samples do not keep to their rate

    def __init__(self, streams: list[StreamSpec], info: dict, ring: Ring, clock: PicoClock) -> None:
        super().__init__(streams, info, ring, clock)
        self._samples, seconds = streams[0].rate
        self._ticks = seconds * clock.tick_hz  # that those samples take
        self._slack_ticks = self._tick_of(_SLACK_PERIODS) + clock.tick_hz // 1_000_000 * _SLACK_US

    def start(self, buffers: list[Buffer]) -> None:
        super().start(buffers)
        self._index = 0

    def _unpack(self, first: int, count: int) -> int:
        """Write the samples of these records to the buffers. Returns how many, from the first, are sound."""
        raise NotImplementedError

    def _check(self) -> None:
        """Raises OSError if what was just unpacked cannot be trusted, nor anything after it."""
        raise NotImplementedError

    def _collect(self, room: int) -> bool:
        ring = self._ring
        before = self._clock.now()
        waiting = ring.waiting()
        count = min(waiting, room, ring.capacity - ring.oldest)
        sound = self._unpack(ring.oldest, count) if count else 0
        written = ring.waiting()  # the DMA went on meanwhile, perhaps over these very records
        self._check()
        self._check_pace(before, written)
        if written >= ring.capacity:
            self._skip(written)
            return True
        tick = self._advance(sound)
        for buffer in self._buffers:
            buffer.commit(sound, tick)
        if sound < count:  # with the rest of the batch, so that a bad wire cannot flood the link with reports
            self._skip(waiting - sound)
        else:
            self._behind = count < waiting
        return count > 0

    def _check_pace(self, before: int, written: int) -> None:
        """The host places samples in time by their index alone, so one too many or too few must not go unnoticed."""
        tick = self._tick_of(self._index + written)
        if self._running and not before - self._slack_ticks <= tick <= self._clock.now() + self._slack_ticks:
            raise OSError(self.off_pace)

    def _skip(self, count: int) -> None:
        tick = self._advance(count)
        for buffer in self._buffers:
            buffer.skip(count, tick)

    def _advance(self, count: int) -> int:
        self._ring.take(count)
        self._index += count
        return self._tick_of(self._index)

    def _tick_of(self, index: int) -> int:
        return index * self._ticks // self._samples
