"""What the analysis is given: the sensors, and pieces of their signals in physical units.

A file and a live board both produce the same pieces. Times are seconds on the one clock that took the samples.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Sensor:
    """A sampled sensor. `unit` is "g", "m/s2", "strain", "N m", or None when it is not calibrated."""

    name: str
    quantity: Literal["acceleration", "strain", "torque", "displacement"]  # the last is derived, from two encoders
    unit: str | None = None
    full_scale: tuple[float, float] | None = None  # the lowest and highest value that the converter can give
    shaft: str | None = None  # the shaft that it is mounted on or next to
    opposite: str | None = None  # its partner across the same rotating shaft, for circumferential acceleration
    radius_m: float | None = None


@dataclass(frozen=True)
class AngleSensor:
    """A tachometer or a quadrature encoder. An encoder gives four steps for each of its lines."""

    name: str
    shaft: str
    steps_per_rev: int
    quadrature: bool = False


@dataclass(frozen=True, eq=False)
class Waveform:
    """Evenly spaced samples with none missing. A piece that starts after the previous one ended marks a gap."""

    sensor: Sensor
    rate_hz: float
    start_s: float
    values: Floats

    @property
    def end_s(self) -> float:
        return self.start_s + len(self.values) / self.rate_hz


@dataclass(frozen=True, eq=False)
class Edges:
    """Every step of an angle sensor in [start_s, end_s): none means standstill. Gaps are marked as for `Waveform`."""

    sensor: AngleSensor
    start_s: float
    end_s: float
    times_s: Floats
    steps: NDArray[np.int8]  # +1 forward and -1 backward; a tachometer gives only +1
    index_s: Floats = field(default_factory=lambda: np.empty(0))  # the once-a-turn pulses


Piece = Waveform | Edges
