"""One configuration of sources: polls them, and frames each stream when it is due."""

import gc

from gearwatch_firmware import wire
from gearwatch_firmware.clock import elapsed_ms
from gearwatch_firmware.coder import Coder
from gearwatch_firmware.framer import Framer, Stream
from gearwatch_firmware.platform import Platform
from gearwatch_firmware.sources import EDGES, HEADROOM, Source, StreamSpec

# The values that all streams' buffers hold together, at 4 bytes each. The first that leaves a backlog is taken.
_BUDGETS = (11_000, 8000, 5500, 3500, 2000)
_THRIFTY_BUDGET = 5500  # frames get shorter than this only for want of memory: each costs bytecode
_MAX_FRAME_SAMPLES = 5400
_MAX_FRAME_EDGES = 2048
_STALL_MS = 40  # how long past its time a frame waits for a source that has gone quiet


def frame_capacities(specs: list[StreamSpec], frame_ms: int, budget: int) -> list[int]:
    """The values in a full frame of each stream: `frame_ms` of them, or fewer to keep to the budget."""
    wanted = []
    for spec in specs:
        values = spec.rate[0] * frame_ms // (spec.rate[1] * 1000)
        if spec.kind == EDGES:
            wanted.append(min(max(values, 64), _MAX_FRAME_EDGES))
        else:
            wanted.append(min(max(values, 1), _MAX_FRAME_SAMPLES))
    total = max(sum(wanted), budget)
    return [max(1, values * budget // total) for values in wanted]


def _allocate(coder: Coder, specs: list[StreamSpec], frame_ms: int, platform: Platform) -> Framer:
    for budget in _BUDGETS:
        gc.collect()
        try:
            framer = Framer(coder, specs, frame_capacities(specs, frame_ms, budget), platform.spare_heap_bytes)
        except MemoryError:
            continue
        if framer.backlog.capacity_bytes >= platform.wanted_backlog_bytes or budget <= _THRIFTY_BUDGET:
            return framer
        framer.release()
        del framer
    raise MemoryError


class Acquisition:
    def __init__(self, platform: Platform, coder: Coder, sources: list[Source], frame_ms: int) -> None:
        specs = [spec for source in sources for spec in source.streams]
        if not 0 < len({spec.id for spec in specs}) == len(specs) <= wire.MAX_STREAMS:
            raise ValueError(f"A board carries 1 to {wire.MAX_STREAMS} streams, each with an id of its own.")
        self.sources = sources
        self.state = wire.IDLE
        self.fault: str | None = None
        self._clock = platform.clock
        self._frame_ticks = platform.clock.tick_hz * frame_ms // 1000
        self._overdue_ms = frame_ms + _STALL_MS
        self._final_state = wire.STOPPED
        self._polled: list[Source] = []
        self._framer = _allocate(coder, specs, frame_ms, platform)
        self.streams = self._framer.streams
        self.backlog = self._framer.backlog

    @property
    def boot(self) -> int:
        return self._framer.boot

    def stream(self, number: int) -> Stream:
        for stream in self.streams:
            if stream.spec.id == number:
                return stream
        raise ValueError(f"There is no stream {number}.")

    def counts(self) -> list[tuple[int, int, int]]:
        """Each stream's id, values produced and values dropped."""
        losses = self.backlog.unsent_losses
        return [(each.spec.id, each.produced, each.overruns + losses.get(each.spec.id, 0)) for each in self.streams]

    def start(self, boot: int) -> None:
        self.stop()
        self._framer.boot = boot
        self.backlog.clear()
        for stream in self.streams:
            stream.restart()
        self.state = wire.RUNNING
        self.fault = None
        buffers = [[self.stream(spec.id).buffer for spec in source.streams] for source in self.sources]
        self._polled = []
        try:
            for source in self.sources:
                source.prepare()
            self._clock.restart()
            for index, source in enumerate(self.sources):
                self._polled.append(source)
                source.start(buffers[index])
        except Exception as error:
            self._fail(source, error)
            raise

    def stop(self, final_state: int = wire.STOPPED) -> None:
        """Stop the sources. `step` then frames what they still hold, and ends in `final_state`."""
        if self.state != wire.RUNNING:
            return
        self.state = wire.DRAINING
        self._final_state = final_state
        for source in tuple(self._polled):
            try:
                source.stop()
            except Exception as error:
                self._fail(source, error)

    def close(self) -> None:
        self.stop()
        for source in self.sources:
            source.close()
        self._framer.release()

    def step(self, now_ms: int) -> bool:
        """Returns whether there was anything to do."""
        if self.state != wire.RUNNING and self.state != wire.DRAINING:
            return False
        moved = self._poll()
        for stream in self.streams:
            if self._is_due(stream, now_ms):
                self._framer.flush(stream)
                self._poll()  # coding a frame takes milliseconds, and some FIFOs hold few more
                moved = True
        if self.state == wire.RUNNING and self._all_finished():
            self.stop(wire.ENDED)
        elif self.state == wire.DRAINING and not moved:
            for stream in self.streams:
                self._framer.flush(stream)
            self.state = self._final_state
        else:
            return moved
        return True

    def _poll(self) -> bool:
        moved = False
        for source in self._polled:
            try:
                if source.poll():
                    moved = True
            except Exception as error:
                self._fail(source, error)
                return True
        return moved

    def _all_finished(self) -> bool:
        for source in self.sources:  # noqa: SIM110 (a generator would allocate on each turn of the main loop)
            if not source.finished:
                return False
        return True

    def _is_due(self, stream: Stream, now_ms: int) -> bool:
        buffer = stream.buffer
        if not buffer.room:
            return True
        if stream.is_edges:
            return buffer.end_tick - buffer.start_tick >= self._frame_ticks
        if buffer.position == HEADROOM:
            return False
        if stream.waiting_since_ms < 0:
            stream.waiting_since_ms = now_ms
        return elapsed_ms(stream.waiting_since_ms, now_ms) >= self._overdue_ms

    def _fail(self, source: Source, error: Exception) -> None:
        """End the acquisition, keeping what the sources have given so far."""
        self.stop()
        self._final_state = wire.FAULT
        self.fault = self.fault or str(error) or repr(error)
        if source in self._polled:
            self._polled.remove(source)
