"""Levels and speeds twice a second, for the fixed limits and the live view.

They are taken apart from the diagnosis, so that a limit still works when the diagnosis is slow or cannot judge.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gearwatch.streams import EdgeBlock, Gap, SampleBlock, SampleStream, Session
from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.measurement import AngleSensor
from gearwatch_analysis.signals.levels import Levels, levels

PERIOD_S = 0.5
_SPEED_SPAN_S = 1.0
_LONGEST_PULSE_S = 10.0


@dataclass(frozen=True)
class Reading:
    levels: dict[str, Levels]  # by channel; one with a gap in this period is left out
    speed_hz: dict[str, float]  # by shaft, as far as the angle sensors tell


class Gauge:
    """Reads one session."""

    def __init__(self, session: Session, train: Drivetrain) -> None:
        self._train = train
        self._sampled = {s.id: s for s in session.streams if isinstance(s, SampleStream)}
        self._counts: dict[int, list[NDArray[np.int32]] | None] = {number: [] for number in self._sampled}
        self._meters = {s.id: _SpeedMeter(s.sensor) for s in session.streams if not isinstance(s, SampleStream)}
        self._due_s = PERIOD_S

    def add(self, event: SampleBlock | EdgeBlock | Gap) -> Reading | None:
        number = event.stream.id
        if isinstance(event, Gap):
            if number in self._meters:
                self._meters[number].forget()
            else:
                self._counts[number] = None
            return None
        if isinstance(event, EdgeBlock):
            self._meters[number].add(event)
        elif (counts := self._counts[number]) is not None:
            counts.append(event.counts)
        if event.end_s < self._due_s:
            return None
        self._due_s = (math.floor(event.end_s / PERIOD_S) + 1) * PERIOD_S
        return Reading(self._take_levels(), self._speeds_hz())

    def _take_levels(self) -> dict[str, Levels]:
        taken, self._counts = self._counts, {number: [] for number in self._sampled}
        return {
            stream.sensor.name: levels(stream.scale.to_units(np.concatenate(counts)))
            for number, stream in self._sampled.items()
            if (counts := taken[number])
        }

    def _speeds_hz(self) -> dict[str, float]:
        """The gears tie the shafts together, so the sensor that shows the most motion speaks for all: none is dead."""
        speeds: dict[str, float] = {}
        for meter in self._meters.values():
            if (speed_hz := meter.speed_hz()) is not None:
                for shaft, ratio in self._train.ratios(meter.sensor.shaft).items():
                    speeds[shaft] = max(speeds.get(shaft, 0.0), abs(speed_hz) * float(ratio))
        return speeds


class _SpeedMeter:
    def __init__(self, sensor: AngleSensor) -> None:
        self.sensor = sensor
        self._blocks: deque[EdgeBlock] = deque()  # the newest that hold a step
        self._watched_s: tuple[float, float] | None = None

    def forget(self) -> None:
        self._blocks.clear()
        self._watched_s = None

    def add(self, block: EdgeBlock) -> None:
        self._watched_s = (self._watched_s[0] if self._watched_s else block.start_s), block.end_s
        if block.steps.any():
            self._blocks.append(block)
        while len(self._blocks) > 2 and self._blocks[0].end_s < block.end_s - _SPEED_SPAN_S:
            self._blocks.popleft()

    def speed_hz(self) -> float | None:
        """None until there have been two steps, or long enough without them to call it a standstill."""
        if self._watched_s is None:
            return None
        since_s, now_s = self._watched_s
        pieces = [block.piece() for block in self._blocks]
        if sum(len(piece.steps) for piece in pieces) < 2:
            return 0.0 if (now_s - since_s) * self.sensor.steps_per_rev >= 2 * _LONGEST_PULSE_S else None
        times_s = np.concatenate([piece.times_s for piece in pieces])
        steps = int(np.concatenate([piece.steps for piece in pieces])[1:].sum(dtype=np.int64))
        steps_per_s = steps / max(float(times_s[-1] - times_s[0]), 1e-9)
        silence_s = now_s - float(times_s[-1])
        if silence_s > _LONGEST_PULSE_S or (silence_s > _SPEED_SPAN_S and silence_s * abs(steps_per_s) > 3):
            return 0.0
        return steps_per_s / self.sensor.steps_per_rev
