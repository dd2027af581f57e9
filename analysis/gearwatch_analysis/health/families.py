"""Which lines of an order spectrum belong to which shaft.

Orders of one shaft coincide with orders of another, exactly or within the resolution. Only a line that belongs to one
shaft alone can name it. A shaft that turns a whole number of times for each turn of a slower one has no such line: it
keeps those that it shares with the slower shaft, whose own lines then count as its background.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.signals.gear_indicators import LOW_ORDERS
from gearwatch_analysis.signals.orders import Complexes, OrderSpectrum

FEWEST_TURNS = 3.0
_RESOLVED_LINES = 1.4  # of the spectrum: closer than this, two lines are one
_BESIDE_LINES = 4
_FLOOR_LINES = 64  # of the spectrum, over which the floor is taken


@dataclass(frozen=True, eq=False)
class Family:
    """One shaft's lines; element k of each array is its order k."""

    lines: Complexes
    own: Floats  # 1 where the line is this shaft's alone, 0 where it is shared, a mesh line or a low order
    noise: Floats  # the power of the random floor at each line
    background: Floats  # the power that each line would have if this shaft added nothing

    def level(self, weights: Floats) -> tuple[float, float]:
        """RMS of the lines, weighted in power, and of their background."""
        power = self.lines.real**2 + self.lines.imag**2
        return math.sqrt(weights @ power / 2), math.sqrt(weights @ self.background / 2)

    def between(self, low_order: float, high_order: float) -> Floats:
        orders = np.arange(len(self.lines))
        return self.own * ((orders > low_order) & (orders <= high_order))


class Families:
    def __init__(self, spectrum: OrderSpectrum, ratios: Mapping[str, float], mesh_orders: Sequence[float]) -> None:
        self.spectrum = spectrum
        self._ratios = {shaft: ratio for shaft, ratio in ratios.items() if ratio * spectrum.turns >= FEWEST_TURNS}
        self._mesh_orders = mesh_orders
        orders = spectrum.orders
        self.free = orders > 0  # the lines of the spectrum that are clear of every shaft's orders
        for ratio in self._ratios.values():
            self.free &= self._lines_apart(orders, ratio) > _RESOLVED_LINES
        power = spectrum.amplitude**2
        self.floor = _local_floor(power, self.free)
        # Noise may stand in a hump that is narrower than the floor can follow, so a line's background is taken from
        # the free lines next to it.
        enough = np.count_nonzero(self.free) * _FLOOR_LINES >= _BESIDE_LINES * len(power)
        nearby = ndimage.uniform_filter1d(power[self.free], _BESIDE_LINES) if enough else self.floor
        self._beside = (orders[self.free] if enough else orders), np.maximum(nearby, 0.0)

    @property
    def shafts(self) -> tuple[str, ...]:
        return tuple(self._ratios)

    def floor_at(self, orders: Floats) -> Floats:
        return self.floor[np.minimum((orders * self.spectrum.turns).astype(int), len(self.floor) - 1)]

    def of(self, shaft: str, index_turns: float = 0.0) -> Family:
        ratio = self._ratios[shaft]
        lines = self.spectrum.shaft_lines(ratio, index_turns)
        orders: Floats = np.arange(len(lines), dtype=float) * ratio
        own: Floats = (np.arange(len(lines)) > LOW_ORDERS).astype(float)
        noise = self.floor_at(orders)
        background = np.interp(orders, *self._beside)
        for mesh_order in self._mesh_orders:
            own *= self._lines_apart(orders, mesh_order) > 2.5
        for other in self._ratios.values():
            if not divides(other, ratio):
                # The weight fades in over the skirt of the other line, so that a slight change of speed changes little.
                own *= np.clip(self._lines_apart(orders, other) - 1, 0, 1)
            elif other < ratio:
                beside = np.abs(self.spectrum.at(np.r_[np.maximum(orders - other, other), orders + other])) ** 2
                background = np.maximum(background, beside.reshape(2, -1).mean(axis=0))
        return Family(lines, own, noise, background)

    def rival_power(self, shaft: str, order: int) -> float:
        """What other shafts may have put in one of this shaft's low orders, where a line of theirs coincides with it.

        A lower order of theirs has the better claim to all of it. A higher one is taken to be like those beside it.
        """
        ratio, powers = self._ratios[shaft], [0.0]
        for other in self._ratios.values():
            rival_order = round(order * ratio / other)
            if abs(order * ratio - rival_order * other) * self.spectrum.turns > _RESOLVED_LINES:
                continue
            if rival_order < order:
                powers.append(float(np.abs(self.spectrum.at(order * ratio)[0]) ** 2))
            elif rival_order > order:
                beside = other * np.array([rival_order - 1, rival_order + 1])
                powers.append(float(np.min(np.abs(self.spectrum.at(beside)) ** 2)))
        return max(powers)

    def _lines_apart(self, orders: Floats, spacing: float) -> Floats:
        """From the nearest multiple of `spacing`, in lines of the spectrum."""
        return np.abs(orders - spacing * np.rint(orders / spacing)) * self.spectrum.turns


def divides(slow: float, fast: float) -> bool:
    """Whether every order of the shaft geared at `fast` is also an order of the one at `slow`."""
    return slow <= fast and math.isclose(fast / slow, round(fast / slow), rel_tol=1e-9)


def _local_floor(power: Floats, free: np.ndarray) -> Floats:
    """The mean power of noise, from the geometric mean of the free lines, which a stray line hardly moves."""
    level = np.log(power + np.finfo(float).tiny)
    weights = np.where(free, 1.0, 1e-6)  # where no line is free, all of them count
    weights[0] = 1e-12
    starts = np.arange(0, max(1, len(power) - _FLOOR_LINES // 2), _FLOOR_LINES)
    blocks = np.add.reduceat(level * weights, starts) / np.add.reduceat(weights, starts)
    return np.exp(np.interp(np.arange(len(power)), starts + _FLOOR_LINES / 2, blocks) + np.euler_gamma)
