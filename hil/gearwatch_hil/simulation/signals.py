"""Runs the simulated machine in blocks of its own, and cuts what the sensors give into the chunks asked for."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gearwatch.link.tracks import samples_before
from gearwatch.rig import Rig
from gearwatch.rig.channels import AngleChannel
from gearwatch.streams import SampleStream, Stream
from gearwatch_analysis.measurement import Edges, Floats
from gearwatch_hil.feed import Chunk
from gearwatch_hil.simulation.encoders import Encoder, Steps
from gearwatch_hil.simulation.faults import Site
from gearwatch_hil.simulation.machine import Machine, Motion
from gearwatch_hil.simulation.sensors import SampledSensor


class Signals:
    """Every random number is drawn block by block, so the signals do not depend on how they are cut."""

    def __init__(
        self, rig: Rig, streams: tuple[Stream, ...], machine: Machine, top_speed_hz: float, chance: np.random.Generator
    ) -> None:
        self._machine = machine
        self._streams = {stream.sensor.name: stream for stream in streams}
        self._sampled: dict[str, SampledSensor] = {}
        self._encoders: dict[str, Encoder] = {}
        for channel, stream, own_chance in zip(rig.channel, streams, chance.spawn(len(streams)), strict=True):
            if isinstance(channel, AngleChannel):
                self._encoders[channel.name] = Encoder(channel, rig, machine, top_speed_hz, own_chance)
            elif isinstance(stream, SampleStream):
                self._sampled[channel.name] = SampledSensor(channel, stream, rig, machine, own_chance)
        self._counts: dict[str, list[NDArray[np.int32]]] = {name: [np.empty(0, np.int32)] for name in self._sampled}
        self._times_s: dict[str, list[Floats]] = {name: [np.empty(0)] for name in self._encoders}
        self._steps: dict[str, list[Steps]] = {name: [np.empty(0, np.int8)] for name in self._encoders}
        self._step = 0

    @property
    def next_end_s(self) -> float:
        """Where the next block will end."""
        return (self._step + self._machine.steps) / self._machine.step_rate_hz

    def settle(self, motion: Motion) -> None:
        """Let the filters see a block from before the start."""
        for sensor in self._sampled.values():
            sensor.read(motion, 0, 0.0, 0.0)

    def add(self, motion: Motion, severities: Mapping[Site, float]) -> None:
        def severity(kind: str, channel: str) -> float:
            return severities.get(Site(kind, channel=channel), 0.0) if severities else 0.0

        for name, sensor in self._sampled.items():
            faults = severity("sensor-loose", name), severity("sensor-dead", name)
            self._counts[name].append(sensor.read(motion, self._step, *faults))
        for name, encoder in self._encoders.items():
            times_s, steps = encoder.read(motion, self._step)
            lost = round(severity("sensor-dead", name) * len(steps))  # it drops out for that share of the time
            self._times_s[name].append(times_s[lost:])
            self._steps[name].append(steps[lost:])
        self._step += self._machine.steps

    def cut(self, start_s: float, end_s: float) -> Chunk:
        """Hand out what lies before `end_s`. The last cut ended at `start_s`."""
        counts, edges = {}, {}
        for name, stream in self._streams.items():
            if isinstance(stream, SampleStream):
                wanted = samples_before(end_s, stream.rate_hz) - samples_before(start_s, stream.rate_hz)
                counts[name] = _take(self._counts[name], wanted)
            else:
                wanted = sum(int(np.searchsorted(times_s, end_s)) for times_s in self._times_s[name])
                times_s, steps = _take(self._times_s[name], wanted), _take(self._steps[name], wanted)
                moved = steps != 0
                edges[name] = Edges(stream.sensor, start_s, end_s, times_s[moved], steps[moved], times_s[~moved])
        return Chunk(start_s, end_s, counts, edges)


def _take(parts: list[NDArray[Any]], count: int) -> NDArray[Any]:
    joined = parts[0] if len(parts) == 1 else np.concatenate(parts)
    parts[:] = [joined[count:]]
    return joined[:count]
