"""The simulated encoders and tachometers: the moments at which a gear's true angle passes the lines of a disc."""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from gearwatch.errors import InputError
from gearwatch.rig import Rig
from gearwatch.rig.channels import AngleChannel
from gearwatch_analysis.measurement import Floats
from gearwatch_hil.simulation.machine import Machine, Motion
from gearwatch_hil.simulation.sensors import gear_body

Steps = NDArray[np.int8]  # +1 forward, -1 backward, 0 the index pulse

_LINE_ERROR_RAD = 3e-5  # of each edge on the disc; the same at every turn
_WORST_LINE_ERROR_COUNTS = 0.2
_JITTER_S = 30e-9
_MOST_EDGES_PER_S = 1e6


class Encoder:
    """Count 0, with the index pulse, lies where tooth 1 of the shaft's gear is at the pitch point."""

    def __init__(
        self, channel: AngleChannel, rig: Rig, machine: Machine, top_speed_hz: float, chance: np.random.Generator
    ) -> None:
        sensor = channel.sensor
        self._body = gear_body(machine, sensor.shaft)
        edges_per_s = sensor.steps_per_rev * top_speed_hz * machine.lumped.assembly.speed_ratios[self._body]
        if edges_per_s > _MOST_EDGES_PER_S:
            raise InputError(
                f"Channel '{sensor.name}' would give {edges_per_s:,.0f} edges a second at the top speed, and the "
                f"simulated rig gives up to {_MOST_EDGES_PER_S:,.0f}. Lower its counts or simulation.speed_range_hz."
            )
        self._counts_per_rad = sensor.steps_per_rev / math.tau
        disc = np.random.default_rng([rig.simulation.specimen, 2, *sensor.name.encode()])
        errors = disc.normal(0, _LINE_ERROR_RAD * self._counts_per_rad, sensor.steps_per_rev)
        self._line_errors = np.clip(errors, -_WORST_LINE_ERROR_COUNTS, _WORST_LINE_ERROR_COUNTS)
        self._quadrature = sensor.quadrature
        self._has_index = sensor.quadrature or channel.column_index is not None
        self._step_rate_hz, self._chance = machine.step_rate_hz, chance
        self._jitter_steps = rig.simulation.noise * _JITTER_S * machine.step_rate_hz

    def read(self, motion: Motion, first_step: int) -> tuple[Floats, Steps]:
        """The times and steps of the block that begins at `first_step`."""
        counts = motion.angles[:, self._body] * self._counts_per_rad
        places, lines, steps = _crossings(counts, self._line_errors)
        places += self._jitter_steps * self._chance.standard_normal(len(places))
        places = np.clip(np.maximum.accumulate(places), 0, len(counts) - 1.001)
        if not self._quadrature:
            steps = np.abs(steps)
        if self._has_index:
            after = np.flatnonzero(lines == 0) + 1
            places, steps = np.insert(places, after, places[after - 1]), np.insert(steps, after, 0)
        return (first_step + places) / self._step_rate_hz, steps


@njit(cache=True, nogil=True)
def _crossings(counts: Floats, line_errors: Floats) -> tuple[Floats, NDArray[np.int64], Steps]:
    """Each passing of a line: when, in steps; which line of the disc; and which way."""
    lines_per_turn = len(line_errors)
    room = len(counts) + int(np.abs(np.diff(counts)).sum()) + 2
    places, lines, steps = np.empty(room), np.empty(room, np.int64), np.empty(room, np.int8)
    line = math.floor(counts[0]) + 1  # the last line passed
    while line + line_errors[line % lines_per_turn] > counts[0]:
        line -= 1
    behind, ahead = line + line_errors[line % lines_per_turn], line + 1 + line_errors[(line + 1) % lines_per_turn]
    found = 0
    for step in range(1, len(counts)):
        while not behind <= counts[step] < ahead and found < room:
            forward = counts[step] >= ahead
            passed = ahead if forward else behind
            places[found] = step - (counts[step] - passed) / (counts[step] - counts[step - 1])
            lines[found] = (line + 1 if forward else line) % lines_per_turn
            steps[found] = 1 if forward else -1
            line += steps[found]
            found += 1
            behind = line + line_errors[line % lines_per_turn]
            ahead = line + 1 + line_errors[(line + 1) % lines_per_turn]
    return places[:found], lines[:found], steps[:found]
