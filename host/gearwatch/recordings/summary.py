"""What a recording holds, channel by channel: the result of `gearwatch info`."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gearwatch.recordings.binding import Signal
from gearwatch.recordings.detection import readable_errors
from gearwatch.recordings.options import ReadOptions, iso_time
from gearwatch.recordings.recording import nothing_found, open_bound
from gearwatch.recordings.slicing import Progress, follows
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
    pulses: LevelFinder = field(default_factory=LevelFinder)
    _last: Piece | None = None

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
        timing = {"rate_hz": signal.rate_hz, "seconds": self.seconds if signal.rate_hz else None}
        return common | {"samples": self.count, "unit": signal.unit} | timing | levels


@dataclass(frozen=True)
class Summary:
    channels: list[ChannelSummary]  # without the empty ones, which are warned of
    start_ns: int | None
    warnings: list[str]

    def to_json(self) -> dict[str, Any]:
        angular = [channel for channel in self.channels if isinstance(channel.signal.sensor, AngleSensor)]
        return {
            "channels": [channel.to_json() for channel in self.channels if channel not in angular],
            "angle_channels": [channel.to_json() for channel in angular],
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
        for number, lane in enumerate(bound.lanes):
            for step in lane():
                for piece in step.pieces:
                    channels[piece.sensor.name].add(piece)
                if progress:
                    progress(number + step.done, len(bound.lanes))
    filled = [channel for channel in channels.values() if channel.seconds]
    if not filled:
        raise nothing_found(source)
    return Summary(filled, bound.start_ns, source.warnings)
