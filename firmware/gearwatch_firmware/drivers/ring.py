"""A buffer that DMA fills round and round without the processor, and the sources that are read from one."""

import time
from array import array

import rp2
import uctypes

from gearwatch_firmware.clock import elapsed_ms
from gearwatch_firmware.drivers.chip import DMA_BASE, PicoClock
from gearwatch_firmware.sources import Buffer, Source, StreamSpec

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any  # for rp2.DMA, whose stub lacks its registers

_HOLD_MS = 40
_MAX_BYTES = 32_768
_MIN_RECORDS = 128
_LAPS = 128  # that can be told apart
_LAP_TABLE_BITS = 9  # the table takes 2**9 bytes
_CHANNEL_BYTES = 0x40
_WRITE_ADDRESS_TRIGGER = 0x2C

_BATCH_MS = 12  # collecting costs bytecode and garbage, however little there is to collect
_LONGEST_ABSENCE_MS = 2500  # less than all the laps of the shortest ring, which holds 20 ms


def halt(*channels: "Any") -> None:
    """Disable all before aborting any, or an abort can trigger the next in the chain (erratum RP2350-E5)."""
    for channel in channels:
        channel.ctrl = channel.pack_ctrl(enable=False)
    for channel in channels:
        channel.active(False)


class Ring:
    """Records of `width` cells each, from a peripheral's FIFO.

    One channel fills the buffer, and a second starts it again, with the next address of a table in which all are the
    same. Its place in that table counts the laps. The DMA's own wrapping would need a buffer aligned to its size,
    which takes twice that size from this heap, and its transfer count would run out within hours.
    """

    def __init__(self, typecode: str, width: int, records_per_s: int) -> None:
        self._size_code = 1 if typecode == "H" else 2
        self.width = width
        most = (_MAX_BYTES >> self._size_code) // width
        self.capacity = min(max(records_per_s * _HOLD_MS // 1000, _MIN_RECORDS), most)
        self.cells = array(typecode, range(self.capacity * width))
        self._table = array("I", [uctypes.addressof(self.cells)] * 2 * _LAPS)  # an aligned half lies within it
        self._table_address = (uctypes.addressof(self._table) + 4 * _LAPS - 1) & -4 * _LAPS
        self._filler: Any = rp2.DMA()
        self._restarter: Any = rp2.DMA()
        self._taken = 0  # records, modulo all the laps

    def start(self, fifo: int, request: int) -> None:
        filler, restarter = self._filler, self._restarter
        halt(filler, restarter)
        self._taken = 0
        control = filler.pack_ctrl(size=self._size_code, inc_read=False, treq_sel=request, chain_to=restarter.channel)
        filler.config(read=fifo, count=len(self.cells), ctrl=control)
        restarter.config(
            read=self._table_address,
            write=DMA_BASE + _CHANNEL_BYTES * filler.channel + _WRITE_ADDRESS_TRIGGER,
            count=1,
            ctrl=restarter.pack_ctrl(inc_write=False, ring_size=_LAP_TABLE_BITS),
            trigger=True,
        )

    def waiting(self) -> int:
        """The whole records that were written and not taken. From `capacity` on, the oldest are overwritten."""
        while True:
            place = self._restarter.read
            remaining = self._filler.count
            if self._restarter.read == place:
                break
        laps = (place - self._table_address) // 4  # with the one under way
        written = (laps * len(self.cells) - remaining) // self.width
        return (written - self._taken) % (_LAPS * self.capacity)

    @property
    def oldest(self) -> int:
        """The place in the buffer of the first record that was not taken."""
        return self._taken % self.capacity

    def take(self, records: int) -> None:
        self._taken = (self._taken + records) % (_LAPS * self.capacity)

    def close(self) -> None:
        halt(self._filler, self._restarter)
        self._filler.close()
        self._restarter.close()
        self.cells = self.cells[:0]  # even if a stale pointer keeps this object


class RingSource(Source):
    """Collects from its ring in batches, and at each poll for as long as something was left behind."""

    def __init__(self, streams: list[StreamSpec], info: dict, ring: Ring, clock: PicoClock) -> None:
        super().__init__(streams, info)
        self._ring = ring
        self._clock = clock

    def start(self, buffers: list[Buffer]) -> None:
        self._buffers = buffers
        self._running = True
        self._behind = False
        self._collected_ms: int = time.ticks_ms()  # type: ignore[assignment]

    def poll(self) -> bool:
        now_ms: int = time.ticks_ms()  # type: ignore[assignment]
        absent_ms = elapsed_ms(self._collected_ms, now_ms)
        if absent_ms < _BATCH_MS and self._running and not self._behind:
            return False
        if absent_ms > _LONGEST_ABSENCE_MS:
            raise OSError(f"The board was held up for {absent_ms} ms, and lost count of its samples.")
        self._collected_ms = now_ms
        room = self._buffers[0].room
        for buffer in self._buffers:
            room = min(room, buffer.room)
        self._behind = not room
        return room > 0 and self._collect(room)

    def _collect(self, room: int) -> bool:
        """Give each buffer at most `room` values, and set `_behind` if more are ready."""
        raise NotImplementedError

    def stop(self) -> None:
        self._running = False

    def close(self) -> None:
        self.stop()
        self._ring.close()
