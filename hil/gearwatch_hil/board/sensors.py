"""Turns a feed into what the virtual board's converters and edge timers deliver, step by step."""

from __future__ import annotations

import struct
from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from gearwatch.streams import SampleStream
from gearwatch_analysis.measurement import Edges
from gearwatch_hil.board.guest.steps import DELIVERY, ENDS, GOES_ON, STARTS_OVER, TICK_HZ
from gearwatch_hil.feed import Chunk, Feed

_ROUNDING_S = 1e-9


class Sensors:
    """The feed waits for the board's first start. From then on it runs whether or not the board is looking."""

    def __init__(self, feed: Feed, duration_s: float | None, again: Callable[[], Feed] | None) -> None:
        self._feed, self._again = feed, again
        self._duration_s = duration_s
        self._earlier_passes_s = 0.0
        self.ended_s: float | None = None  # on the board's clock, once there is no more signal
        self._rewind()
        self.produced: Counter[str] = Counter()

    def _rewind(self) -> None:
        self._first_tick: int | None = None
        self._pass_s = 0.0
        self._watched_until_s: dict[str, float] = {}

    @property
    def signal_s(self) -> float:
        return self._earlier_passes_s + self._pass_s

    def start(self, tick: int) -> None:
        if self._first_tick is None:
            self._first_tick = tick

    def advance(self, tick: int, started_tick: int) -> tuple[list[bytes], int]:
        """The deliveries up to `tick` for a board that started at `started_tick`, and what follows them."""
        if self.ended_s is not None:
            return [], ENDS
        if self._first_tick is None:
            return [], GOES_ON
        until_s = (tick - self._first_tick) / TICK_HZ
        left_s = np.inf if self._duration_s is None else self._duration_s - self._earlier_passes_s
        deliveries: list[bytes] = []
        while (seconds := min(until_s, left_s) - self._pass_s) > _ROUNDING_S:
            if (chunk := self._feed.advance(seconds)) is None:
                return deliveries, self._start_over(self._again()) if self._again else self._end(self._first_tick)
            self._pass_s += chunk.end_s - chunk.start_s
            deliveries += self._deliver(chunk, self._first_tick - started_tick)
        return deliveries, self._end(self._first_tick) if self._pass_s >= left_s - _ROUNDING_S else GOES_ON

    def _end(self, first_tick: int) -> int:
        self.ended_s = first_tick / TICK_HZ + self._pass_s
        return ENDS

    def _start_over(self, feed: Feed) -> int:
        self._feed, self._earlier_passes_s = feed, self.signal_s
        self._rewind()
        return STARTS_OVER

    def _deliver(self, chunk: Chunk, offset_ticks: int) -> Iterator[bytes]:
        end_tick = offset_ticks + round(chunk.end_s * TICK_HZ)
        for stream in self._feed.streams:
            name = stream.sensor.name
            if not isinstance(stream, SampleStream):
                if name in chunk.edges:
                    yield from self._deliver_edges(stream.id, chunk.edges[name], offset_ticks)
                continue
            if lost := chunk.lost.get(name, 0):
                yield struct.pack(DELIVERY, stream.id, True, lost, end_tick)
            counts = chunk.counts[name]
            self.produced[name] += lost + len(counts)
            if len(counts):
                yield struct.pack(DELIVERY, stream.id, False, len(counts), end_tick) + counts.astype("<i4").tobytes()

    def _deliver_edges(self, number: int, edges: Edges, offset_ticks: int) -> Iterator[bytes]:
        name = edges.sensor.name
        start_tick, end_tick = (offset_ticks + round(at_s * TICK_HZ) for at_s in (edges.start_s, edges.end_s))
        if edges.start_s > self._watched_until_s.get(name, 0.0) + 1e-6:
            yield struct.pack(DELIVERY, number, True, 0, max(start_tick, 0))
        self._watched_until_s[name] = edges.end_s
        times_s = np.concatenate([edges.times_s, edges.index_s])
        order = np.argsort(times_s, kind="stable")
        steps = np.concatenate([edges.steps, np.zeros(len(edges.index_s))]).astype(np.int8)[order]
        ticks = np.clip(offset_ticks + np.rint(times_s[order] * TICK_HZ).astype(np.int64), start_tick, end_tick)
        self.produced[name] += len(ticks)
        header = struct.pack(DELIVERY, number, False, len(ticks), end_tick)
        yield header + ticks.astype("<u4").tobytes() + steps.tobytes()
