"""The virtual board's one driver."""

import struct

from gearwatch_firmware.sources import EDGES, SAMPLES, Buffer, Source, StreamSpec

from .steps import DELIVERY, TICK_HZ, read_struct


class FeedSource(Source):
    """Reads the step's deliveries from the file straight into the firmware's buffers, as DMA would."""

    def __init__(self, path: str, channels: list) -> None:
        streams = [
            StreamSpec(number, SAMPLES if channel["bits"] else EDGES, tuple(channel["rate"]), channel["bits"] or 24)
            for number, channel in enumerate(channels)
        ]
        super().__init__(streams)
        self.signals = open(path, "rb", 0)  # noqa: SIM115  (open for the life of the process)
        self._channels = channels
        self.running = False
        self.tick = 0  # the parent's clock
        self.started_tick = -1
        self.expect(0)

    def start(self, buffers: list) -> None:
        self._buffers = buffers
        self._indices = [0] * len(buffers)
        self.running, self.finished, self.started_tick = True, False, self.tick

    def stop(self) -> None:
        self.running = False

    def close(self) -> None:
        self.running = False

    def expect(self, deliveries: int) -> None:
        self._deliveries, self._next_offset = deliveries, 0
        self._delivery: tuple | None = None

    def poll(self) -> bool:
        if self._delivery is None and not self._open_delivery():
            return False
        assert self._delivery is not None
        stream, lost, count, end_tick = self._delivery
        buffer = self._buffers[stream]
        if buffer.room == 0:
            return False
        moved = count if lost else min(count - self._moved, buffer.room)
        if not lost:
            self._copy(buffer, moved, count, with_steps=not self._channels[stream]["bits"])
        self._moved += moved
        self._indices[stream] += moved
        if self._channels[stream]["bits"]:
            numerator, denominator = self._channels[stream]["rate"]
            end_tick = self._indices[stream] * TICK_HZ * denominator // numerator
        elif self._moved < count:  # time is known only as far as the last edge given, of which there are 32 bits
            end_tick -= (end_tick - buffer.values[buffer.position + moved - 1]) & 0xFFFFFFFF
        (buffer.skip if lost else buffer.commit)(moved, end_tick)
        if self._moved == count:
            self._delivery = None
        return True

    def _open_delivery(self) -> bool:
        if not (self.running and self._deliveries):
            return False
        self.signals.seek(self._next_offset)
        self._delivery = stream, lost, count, _ = read_struct(self.signals, DELIVERY)
        self._deliveries, self._moved = self._deliveries - 1, 0
        self._values_offset = self._next_offset + struct.calcsize(DELIVERY)
        self._next_offset = self._values_offset + (0 if lost else count * (4 if self._channels[stream]["bits"] else 5))
        return True

    def _copy(self, buffer: Buffer, moved: int, count: int, with_steps: bool) -> None:
        signals, start = self.signals, buffer.position
        signals.seek(self._values_offset + 4 * self._moved)
        signals.readinto(memoryview(buffer.values)[start : start + moved])
        if with_steps:
            signals.seek(self._values_offset + 4 * count + self._moved)
            signals.readinto(memoryview(buffer.steps)[start : start + moved])
