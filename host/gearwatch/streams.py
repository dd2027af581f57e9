"""What the link hands to the store and the monitor: sessions, blocks of samples or edges, and gaps.

Within a session each stream's blocks and gaps arrive in order and cover it without overlap. `start_s` and `end_s` are
seconds of the board's clock since the session began. `start_ns` and `end_ns` are the same moments in Unix time, from
the link's fit of the two clocks; they never run backwards, and one block's `end_ns` is the next one's `start_ns`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from gearwatch_analysis.measurement import AngleSensor, Edges, Floats, Sensor, Waveform


@dataclass(frozen=True)
class Scale:
    """ADC counts to physical units: `counts * units_per_count + offset`."""

    bits: int
    units_per_count: float
    offset: float = 0.0

    @property
    def count_range(self) -> tuple[int, int]:
        return -(1 << (self.bits - 1)), (1 << (self.bits - 1)) - 1

    def to_units(self, counts: NDArray[np.integer]) -> Floats:
        return counts * np.float64(self.units_per_count) + self.offset

    def to_counts(self, values: Floats) -> NDArray[np.int32]:
        """Round and clip, as a converter does."""
        return np.clip(np.rint((values - self.offset) / self.units_per_count), *self.count_range).astype(np.int32)


@dataclass(frozen=True)
class SampleStream:
    id: int
    sensor: Sensor
    rate_hz: float  # by the board's clock
    scale: Scale


@dataclass(frozen=True)
class EdgeStream:
    id: int
    sensor: AngleSensor


Stream = SampleStream | EdgeStream


@dataclass(frozen=True)
class Session:
    """One uninterrupted acquisition. A reboot or a restart begins a new one, with indices from zero."""

    boot: int
    start_ns: int
    tick_hz: int
    streams: tuple[Stream, ...]
    board: str  # its unique identifier
    firmware: str
    runtime: str  # "micropython" or "cpython"


@dataclass(frozen=True, eq=False)
class SampleBlock:
    stream: SampleStream
    first_index: int
    start_s: float
    start_ns: int
    end_ns: int
    counts: NDArray[np.int32]
    frame: bytes  # as received

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.counts) / self.stream.rate_hz

    def times_ns(self) -> NDArray[np.int64]:
        """The time of each sample. The same block always gives the same times."""
        count = len(self.counts)
        return self.start_ns + np.arange(count, dtype=np.int64) * (self.end_ns - self.start_ns) // count

    def piece(self) -> Waveform:
        return Waveform(self.stream.sensor, self.stream.rate_hz, self.start_s, self.stream.scale.to_units(self.counts))


@dataclass(frozen=True, eq=False)
class EdgeBlock:
    """All edges in a span of time. A shaft at rest still gives blocks, with no edges in them."""

    stream: EdgeStream
    first_index: int
    start_s: float
    end_s: float
    start_ns: int
    end_ns: int
    times_s: Floats
    steps: NDArray[np.int8]  # +1 forward, -1 backward, 0 the index pulse
    frame: bytes

    def times_ns(self) -> NDArray[np.int64]:
        share = (self.times_s - self.start_s) / max(self.end_s - self.start_s, 1e-12)
        return self.start_ns + np.rint(share * (self.end_ns - self.start_ns)).astype(np.int64)

    def piece(self) -> Edges:
        moved = self.steps != 0
        return Edges(
            self.stream.sensor, self.start_s, self.end_s, self.times_s[moved], self.steps[moved], self.times_s[~moved]
        )


@dataclass(frozen=True)
class Gap:
    """Samples or edges that are gone for good.

    The cause is `link` (frames that could not be had again), `overrun` (dropped on the board), `reboot` (not yet sent
    when the board restarted), `shutdown` (the daemon was not running), `disk` (full or too slow), `quota` (removed to
    make room), `damage` (unreadable in the journal) or `absent` (not in InfluxDB).
    """

    stream: Stream
    first_index: int
    count: int
    start_ns: int
    end_ns: int
    cause: Literal["link", "overrun", "reboot", "shutdown", "disk", "quota", "damage", "absent"]
    estimated: bool = False  # the count follows from the clock, because the board could no longer be asked


Block = SampleBlock | EdgeBlock
Event = Session | SampleBlock | EdgeBlock | Gap
