"""The data frames that wait to be sent, and as many sent ones as memory holds, in case the host asks again."""

import gc
from array import array

PAGE_BYTES = 1024  # a ring of pages fills a fragmented heap, which one block would not
SLOTS = 512
_MAX_PAGES = 256


class Backlog:
    """Frames `oldest` up to `next` are held; those from `sent` on have yet to be written whole to the port."""

    def __init__(self, spare_heap_bytes: int) -> None:
        """Takes all of the heap but `spare_heap_bytes`."""
        self._starts = array("I", range(SLOTS))
        self._sizes = array("H", range(SLOTS))
        self._counts = array("H", range(SLOTS))
        self._streams = bytearray(SLOTS)
        self._pages: list = [None] * _MAX_PAGES
        self.capacity_bytes = 0
        self.clear()
        self._take_pages(spare_heap_bytes)

    def _take_pages(self, spare_heap_bytes: int) -> None:
        gc.collect()
        spare = [bytearray(spare_heap_bytes // 4) for _ in range(4)]
        try:
            for page in range(_MAX_PAGES):
                self._pages[page] = bytearray(PAGE_BYTES)
                self.capacity_bytes += PAGE_BYTES
        except MemoryError:
            pass
        for piece in range(4):
            spare[piece] = None  # type: ignore[call-overload]  # the collector may still find the list on the stack
        gc.collect()

    def release(self) -> None:
        """Let go of each page, so that one stale pointer to this object cannot hold the whole heap."""
        for page in range(_MAX_PAGES):
            self._pages[page] = None

    def clear(self) -> None:
        self.oldest = self.sent = self.next = 0
        self.unsent_losses: dict[int, int] = {}  # by stream: values overwritten before they were ever sent
        self._head = 0
        self._used_bytes = 0

    def add(self, frame: memoryview, size: int, stream: int, count: int) -> None:
        """Keep `frame[:size]` as number `next`, over the oldest frames if need be."""
        self._make_room(size)
        slot = self.next % SLOTS
        self._starts[slot] = self._head
        self._sizes[slot] = size
        self._counts[slot] = count
        self._streams[slot] = stream
        done = 0
        while done < size:
            offset = self._head % PAGE_BYTES
            length = min(size - done, PAGE_BYTES - offset)
            self._pages[self._head // PAGE_BYTES][offset : offset + length] = frame[done : done + length]
            self._head = (self._head + length) % self.capacity_bytes
            done += length
        self._used_bytes += size
        self.next += 1

    def piece(self, sequence: int, done: int) -> "memoryview | None":
        """The next stretch of a frame after its first `done` bytes. None at its end, or once it is overwritten."""
        slot = sequence % SLOTS
        if sequence < self.oldest or done >= self._sizes[slot]:
            return None
        position = (self._starts[slot] + done) % self.capacity_bytes
        offset = position % PAGE_BYTES
        page = memoryview(self._pages[position // PAGE_BYTES])
        return page[offset : min(PAGE_BYTES, offset + self._sizes[slot] - done)]

    def _make_room(self, size: int) -> None:
        sent = self.sent
        while self._used_bytes + size > self.capacity_bytes or self.next - self.oldest == SLOTS:
            self._drop_oldest()
        if self.sent != sent:
            # The port is too slow. Without a head start, each frame would be overwritten while it is being written.
            for _ in range((self.next - self.oldest) // 4):
                self._drop_oldest()

    def _drop_oldest(self) -> None:
        slot = self.oldest % SLOTS
        if self.oldest == self.sent:
            stream = self._streams[slot]
            self.unsent_losses[stream] = self.unsent_losses.get(stream, 0) + self._counts[slot]
            self.sent += 1
        self._used_bytes -= self._sizes[slot]
        self.oldest += 1
