"""How the rig moved in a window: its speed and angle, and whether they were steady enough to judge."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.health.windows import WINDOW_S, Window
from gearwatch_analysis.measurement import Edges, Waveform
from gearwatch_analysis.signals.angle import ShaftAngle, mean_phase, shaft_angle
from gearwatch_analysis.signals.mesh_line import angle_from_mesh

MESH_LINE = "mesh line"
_TURNS_WANTED = 5.0  # of the slowest shaft, which sets its lines five apart in the spectrum
_LONGEST_WINDOW_S = 16.0
_FEWEST_SAMPLES = 256
_STEADY_SHARE = 0.04  # the most that the speed may change within a window
_FEWEST_EDGES = 4

State = Literal["steady", "changing", "standstill", "lost", "unmeasured"]


@dataclass(frozen=True, eq=False)
class Motion:
    """`lost` means that the mesh line was sought and not found, `unmeasured` that the rig has no way to tell speed."""

    state: State
    speed_hz: float | None = None  # of the reference shaft
    source: str | None = None
    angle: ShaftAngle | None = None  # of the reference shaft, rising and smooth
    measured: dict[str, ShaftAngle] = field(default_factory=dict)  # by angle sensor, as its edges gave it
    index_turns: dict[str, float] = field(default_factory=dict)  # by shaft: its share of `angle` at its index
    silent: tuple[str, ...] = ()  # angle sensors that gave no pulses

    @property
    def turning(self) -> bool:
        return self.state in ("steady", "changing")


class MotionFinder:
    def __init__(self, train: Drivetrain) -> None:
        self._train = train
        self.ratios = {shaft: float(ratio) for shaft, ratio in train.ratios().items()} if train.shafts else {}
        self.mesh_orders = {name: float(order) for name, order in train.mesh_orders().items()} if train.shafts else {}

    def seconds_needed(self, window: Window) -> float:
        """Long enough for five turns of the slowest shaft that can make them in 16 s."""
        speeds_hz = [abs(_net_turns(edges)) / window.seconds / self._ratio(edges) for edges in self._geared(window)]
        speed_hz = max(speeds_hz, default=self._train.nominal_speed_hz or 0.0)
        lengths_s = [_TURNS_WANTED / (speed_hz * ratio) for ratio in self.ratios.values()] if speed_hz else []
        rate_hz = max((waveform.rate_hz for waveform in window.waveforms.values()), default=np.inf)
        lengths_s.append(min(_FEWEST_SAMPLES / rate_hz, _LONGEST_WINDOW_S))
        return max([WINDOW_S, *(seconds for seconds in lengths_s if seconds <= _LONGEST_WINDOW_S)])

    def find(self, window: Window, vibration: Sequence[Waveform], learnt_hz: Sequence[float]) -> Motion:
        """From the best angle sensor; from the mesh line in `vibration` when the rig has none."""
        sensors = self._geared(window)
        if not sensors:
            return self.from_mesh(vibration, learnt_hz)
        silent = tuple(edges.sensor.name for edges in sensors if len(edges.times_s) == 0)
        moving = [edges for edges in sensors if len(edges.times_s) >= _FEWEST_EDGES and abs(_net_turns(edges)) > 0.02]
        if not moving:
            return Motion("standstill", 0.0, sensors[0].sensor.name, silent=silent)
        measured = {edges.sensor.name: shaft_angle(edges) for edges in moving}
        best = max(moving, key=lambda edges: (_covers(edges), self._ratio(edges), edges.sensor.steps_per_rev))
        name = best.sensor.name
        if not _covers(best) or not measured[name].mean_speed_hz:
            return Motion("changing", abs(_net_turns(best)) / window.seconds / self._ratio(best), name, silent=silent)
        angle = _rising(measured[name])
        if vibration and not best.sensor.quadrature:
            angle = angle.unrounded(vibration[0].rate_hz)
        if best.sensor.steps_per_rev == 1 and _is_even(angle):
            angle = angle.curved()
        angle = angle.smoothed(best.sensor.steps_per_rev).geared(1 / self._ratio(best))
        angle = angle.extended(window.start_s, window.end_s)
        index_turns = {
            edges.sensor.shaft: mean_phase(angle.at(pulses_s) * self._ratio(edges))
            for edges in moving
            if len(pulses_s := edges.times_s if edges.sensor.steps_per_rev == 1 else edges.index_s)
        }
        covering = {edges.sensor.name: measured[edges.sensor.name] for edges in moving if _covers(edges)}
        return Motion(_state(angle), abs(angle.mean_speed_hz), name, angle, covering, index_turns, silent)

    def from_mesh(self, vibration: Sequence[Waveform], learnt_hz: Sequence[float]) -> Motion:
        near_hz = [speed_hz for speed_hz in (self._train.nominal_speed_hz, *learnt_hz) if speed_hz]
        if not (near_hz and self.mesh_orders):
            return Motion("unmeasured")
        usable = [waveform for waveform in vibration if len(waveform.values) >= _FEWEST_SAMPLES]
        angle = angle_from_mesh(usable, list(self.mesh_orders.values()), near_hz) if usable else None
        return Motion("lost") if angle is None else Motion(_state(angle), angle.mean_speed_hz, MESH_LINE, angle)

    def _geared(self, window: Window) -> list[Edges]:
        return [edges for edges in window.edges.values() if edges.sensor.shaft in self.ratios]

    def _ratio(self, edges: Edges) -> float:
        return self.ratios[edges.sensor.shaft]


def _net_turns(edges: Edges) -> float:
    return int(np.sum(edges.steps, dtype=np.int64)) / edges.sensor.steps_per_rev


def _rising(angle: ShaftAngle) -> ShaftAngle:
    return angle if angle.mean_speed_hz > 0 else angle.geared(-1)


def _is_even(angle: ShaftAngle) -> bool:
    """Whether the speed hardly changes from pulse to pulse, so that a spline through them cannot overshoot."""
    seconds_a_turn = np.diff(angle.times_s) / np.diff(angle.turns)
    return bool(np.ptp(seconds_a_turn) < 2 * _STEADY_SHARE * seconds_a_turn.mean())


def _covers(edges: Edges) -> bool:
    """Whether the pulses run from one end of the window to the other, allowing for a missed one."""
    first_s, last_s = edges.times_s[0], edges.times_s[-1]
    slack_s = max(2.5 * (last_s - first_s) / (len(edges.times_s) - 1), 0.02 * (edges.end_s - edges.start_s))
    return bool(first_s - edges.start_s <= slack_s and edges.end_s - last_s <= slack_s)


def _state(angle: ShaftAngle) -> State:
    times_s = np.linspace(angle.times_s[0], angle.times_s[-1], 17)
    quarters_hz = angle.speed_hz(times_s[::4])
    never_halts = angle.speed_hz(times_s).min() > 0.5 * quarters_hz.mean()
    return "steady" if never_halts and np.ptp(quarters_hz) <= _STEADY_SHARE * quarters_hz.mean() else "changing"
