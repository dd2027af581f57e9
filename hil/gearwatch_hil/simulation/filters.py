"""Second-order filters that keep their state from block to block, and a sensor that rattles on its stud."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numba import njit

from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.contact import contact_force_n
from gearwatch_analysis.models.lumped import Records, record_type

_SECTION = record_type("", "b0 b1 b2 a1 a2 first_state second_state")
Section = tuple[float, ...]

_SEAT_DAMPING_RATIO = 0.1
_THREAD_HALF_PLAY_M = 10e-6


def oscillator(share_of_rate: float, damping_ratio: float, *, low: float = 0.0, high: float = 0.0) -> Section:
    """`(low w^2 + high s^2) / (s^2 + 2 zeta w s + w^2)` by the bilinear transform, exact at the natural frequency."""
    warped = math.tan(math.pi * min(share_of_rate, 0.49))
    divisor = 1 + 2 * damping_ratio * warped + warped**2
    outer, middle = low * warped**2 + high, 2 * (low * warped**2 - high)
    feedback = 2 * (warped**2 - 1), 1 - 2 * damping_ratio * warped + warped**2
    return (*(term / divisor for term in (outer, middle, outer, *feedback)), 0.0, 0.0)


def butterworth(share_of_rate: float, order: int) -> list[Section]:
    ratios = (math.sin(math.pi * (2 * pair + 1) / (2 * order)) for pair in range(order // 2))
    return [oscillator(share_of_rate, damping_ratio, low=1.0) for damping_ratio in ratios]


def bank(sections: Iterable[Section]) -> Records:
    return np.array(list(sections), _SECTION)


@njit(cache=True, nogil=True, inline="always")
def _through(section: Any, value: float) -> float:
    result = section.b0 * value + section.first_state
    section.first_state = section.b1 * value - section.a1 * result + section.second_state
    section.second_state = section.b2 * value - section.a2 * result
    return result


@njit(cache=True, nogil=True)
def filter_in_place(in_series: Records, side_by_side: Records, values: Floats) -> None:
    """Pass `values` through each section of the first bank in turn, then through the sum of any in the second."""
    for step in range(len(values)):
        value = values[step] + 1e-30  # at standstill the states would decay into subnormal numbers, which are slow
        for number in range(len(in_series)):
            value = _through(in_series[number], value)
        total = 0.0 if len(side_by_side) else value
        for number in range(len(side_by_side)):
            total += _through(side_by_side[number], value)
        values[step] = total


@njit(cache=True, nogil=True)
def rattle_in_place(state: Floats, seat_rad_per_s: float, hold_m_per_s2: float, step_s: float, values: Floats) -> None:
    """Turn the housing's acceleration into that of a sensor which is only lightly held on its seat.

    It lifts off when the housing falls away faster than `hold_m_per_s2`, and strikes when it comes back. `state` is the
    seat's compression beyond that at rest, and its rate.
    """
    stiffness, damping = seat_rad_per_s**2, 2 * _SEAT_DAMPING_RATIO * seat_rad_per_s  # for each kilogram
    at_rest_m = _THREAD_HALF_PLAY_M + hold_m_per_s2 / stiffness
    for step in range(len(values)):
        felt = contact_force_n(at_rest_m + state[0], state[1], _THREAD_HALF_PLAY_M, stiffness, damping) - hold_m_per_s2
        state[1] += step_s * (values[step] - felt)
        state[0] += step_s * state[1]
        values[step] = felt
