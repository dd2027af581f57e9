"""What a recording holds, channel by channel: the result of `gearwatch info`."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gearwatch.recordings.binding import Signal
from gearwatch.recordings.detection import readable_errors
from gearwatch.recordings.options import ReadOptions, iso_time
from gearwatch.recordings.pulses import PulseCounter
from gearwatch.recordings.recording import nothing_found, open_bound
from gearwatch.recordings.slicing import Lane, Progress, follows
from gearwatch.rig import Rig
from gearwatch_analysis.measurement import AngleSensor, Edges, Piece, Waveform
from gearwatch_analysis.signals.edges import LevelFinder


@dataclass
class ChannelSummary:
    """The sums of one channel. An angle channel counts edges where a sampled one counts samples."""

    signal: Signal
    count: int = 0
    gaps: int = 0
    seconds: float = 0.0
    low: float = math.inf
    high: float = -math.inf
    total: float = 0.0  # of the samples, or of the steps
    norm: float = 0.0  # the root of the sum of squares
    index_pulses: int = 0
    pulses: PulseCounter | None = None  # for a sampled channel that looks like a pulse train
    finder: LevelFinder = field(default_factory=LevelFinder)
    _last: Piece | None = None

    @property
    def is_angular(self) -> bool:
        return isinstance(self.signal.sensor, AngleSensor)

    def add(self, piece: Piece) -> None:
        self.gaps += self._last is not None and not follows(self._last, piece)
        self.seconds += piece.end_s - piece.start_s
        self._last = piece
        if isinstance(piece, Edges):
            self.count += len(piece.steps)
            self.total += int(piece.steps.sum(dtype=np.int64))
            self.index_pulses += len(piece.index_s)
        elif len(piece.values):
            self._add_samples(piece)

    def _add_samples(self, piece: Waveform) -> None:
        values = piece.values
        self.count += len(values)
        self.finder.feed(values)
        self.low, self.high = min(self.low, float(values.min())), max(self.high, float(values.max()))
        size = max(abs(self.low), abs(self.high)) or 1.0  # so that no square overflows
        self.total += size * float(np.sum(values / size))
        self.norm = math.hypot(self.norm, size * float(np.linalg.norm(values / size)))

    def to_json(self) -> dict[str, Any]:
        signal, sensor = self.signal, self.signal.sensor
        common = {"name": sensor.name, "column": signal.column, "gaps": self.gaps}
        if isinstance(sensor, AngleSensor):
            turns = self.total / sensor.steps_per_rev
            motion = {"edges": self.count, "index_pulses": self.index_pulses, "turns": turns}
            return (
                common | motion | {"seconds": self.seconds, "speed_hz": turns / self.seconds if self.seconds else None}
            )
        levels = {"rms": self.norm / math.sqrt(self.count or 1), "mean": self.total / (self.count or 1)}
        levels |= {"min": self.low, "max": self.high}
        pulses = {"rising_edges": self.pulses.count if self.pulses else None}
        timing = {"rate_hz": signal.rate_hz, "seconds": self.seconds if signal.rate_hz else None}
        return common | {"samples": self.count, "unit": signal.unit} | timing | levels | pulses


@dataclass(frozen=True)
class Summary:
    channels: list[ChannelSummary]  # without the empty ones, which are warned of
    start_ns: int | None
    warnings: list[str]

    def to_json(self) -> dict[str, Any]:
        return {
            "channels": [channel.to_json() for channel in self.channels if not channel.is_angular],
            "angle_channels": [channel.to_json() for channel in self.channels if channel.is_angular],
            "start_time": None if self.start_ns is None else iso_time(self.start_ns),
            "warnings": self.warnings,
        }


def summarise(
    place: str | os.PathLike[str],
    rig: Rig | None = None,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Summary:
    """Read a recording through. It need not have a sample rate."""
    source, bound = open_bound(place, rig, options, need_rate=False)
    channels = {signal.sensor.name: ChannelSummary(signal) for signal in bound.signals}
    with source.resources, readable_errors(source):
        for piece in _all_pieces(bound.lanes, progress):
            channels[piece.sensor.name].add(piece)
        if rig is None:
            _count_pulses(channels, bound.lanes, progress)
    filled = [channel for channel in channels.values() if channel.seconds]
    if not filled:
        raise nothing_found(source)
    return Summary(filled, bound.start_ns, source.warnings)


def _all_pieces(lanes: list[Lane], progress: Progress | None) -> Iterator[Piece]:
    for number, lane in enumerate(lanes):
        for step in lane():
            yield from step.pieces
            if progress:
                progress(number + step.done, len(lanes))


def _count_pulses(channels: dict[str, ChannelSummary], lanes: list[Lane], progress: Progress | None) -> None:
    """A second reading, now that the levels are known."""
    for channel in channels.values():
        if channel.finder.square and (levels := channel.finder.levels()):
            channel.pulses = PulseCounter(levels)
    counters = {name: channel.pulses for name, channel in channels.items() if channel.pulses}
    for piece in _all_pieces(lanes if counters else [], progress):
        if isinstance(piece, Waveform) and piece.sensor.name in counters:
            counters[piece.sensor.name].add(piece)
    for counter in counters.values():
        counter.finish()
