"""What a comparison with the models is given, and what it gives back."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from gearwatch_analysis.measurement import Floats, Waveform
from gearwatch_analysis.signals.angle import ShaftAngle
from gearwatch_analysis.signals.orders import OrderSpectrum, resample

Model = Literal["torsional", "periodic", "backlash"]
Kind = Literal[
    "resonance", "stiffness", "critical_speed", "tooth_error", "subharmonic", "separation", "back_flank", "unavailable"
]

_ANGLE_KNOTS = 512


@dataclass(frozen=True, eq=False)
class Observation:
    """One stretch of steady running, without gaps."""

    speed_hz: float  # of the reference shaft
    load_nm: float | None  # None for the rig file's
    waveforms: Sequence[Waveform]
    turns: Callable[[Floats], Floats] | None = None  # of the reference shaft, against time; None for an even speed
    transmission_errors: Mapping[str, Waveform] = field(default_factory=dict)  # by mesh, in m; the mean may be gone

    def channels(self, *quantities: str) -> list[Waveform]:
        return [waveform for waveform in self.waveforms if waveform.sensor.quantity in quantities]

    def angle(self, waveform: Waveform) -> ShaftAngle:
        if self.turns is None:
            return ShaftAngle.steady(self.speed_hz, waveform.start_s, waveform.end_s)
        times_s = np.linspace(waveform.start_s, waveform.end_s, _ANGLE_KNOTS)
        return ShaftAngle(times_s, self.turns(times_s))

    def orders(self, waveform: Waveform, top_order: float) -> OrderSpectrum:
        """In orders of the reference shaft."""
        return OrderSpectrum(resample(waveform, self.angle(waveform), top_order))


@dataclass(frozen=True)
class Comparison:
    """What a model expects beside what was measured. Either is None where it cannot be had, and `note` says why."""

    model: Model
    kind: Kind
    quantity: str
    part: str | None = None
    expected: float | None = None
    measured: float | None = None
    unit: str = ""
    agrees: bool | None = None
    note: str = ""

    @property
    def difference(self) -> float | None:
        return None if self.expected is None or self.measured is None else self.measured - self.expected
