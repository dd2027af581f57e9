"""Gathers spectra from window after window, and finds the resonances in their average."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add

import numpy as np

from gearwatch_analysis.comparison.continuum import Continuum, continuum
from gearwatch_analysis.comparison.resonances import find_resonances, merged
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Waveform
from gearwatch_analysis.models.assembly import Assembly
from gearwatch_analysis.models.fitting import Resonance
from gearwatch_analysis.models.modes import frequencies_hz

_SEARCHED = (0.4, 1.8)  # times the lowest and the highest natural frequency
_FEWEST_SAMPLES = 64
_SAME_SPEED = 0.005
_ON_A_MESH_LINE = 0.01  # of the frequency


def torsional_channels(waveforms: Sequence[Waveform]) -> list[Waveform]:
    """Bridges on a shaft if there are any: an accelerometer also shows the housing's resonances, which mislead."""
    bridges = [waveform for waveform in waveforms if waveform.sensor.quantity in ("torque", "strain")]
    return bridges or [waveform for waveform in waveforms if waveform.sensor.quantity == "acceleration"]


@dataclass(frozen=True, eq=False)
class _Record:
    end_s: float
    speed_hz: float
    spectrum: Continuum


@dataclass(eq=False)
class _Channel:
    last: Waveform
    records: deque[_Record] = field(default_factory=deque)


class ResonanceSurvey:
    """The random part of each channel's spectrum over the last `memory_s`, in the band of a model's modes."""

    def __init__(self, assembly: Assembly, memory_s: float = math.inf) -> None:
        natural_hz = frequencies_hz(assembly.mass, assembly.stiffness)
        if not natural_hz.any():
            raise AnalysisError("spring is missing: a single inertia has no mode. Add a [[spring]] or a [[mesh]].")
        self._natural_hz = natural_hz[natural_hz > 0]
        self.band_hz = _SEARCHED[0] * self._natural_hz[0], _SEARCHED[1] * self._natural_hz[-1]
        self._speed_ratios = np.unique(assembly.speed_ratios)
        self._mesh_orders = np.array(assembly.mesh_orders, dtype=float)
        self._memory_s = memory_s
        self._channels: dict[str, _Channel] = {}

    def add(self, waveforms: Sequence[Waveform], speed_hz: float) -> None:
        """`speed_hz` is that of the reference shaft, or 0 when it stands still or is not known."""
        for waveform in waveforms:
            if len(waveform.values) < _FEWEST_SAMPLES:
                continue
            channel = self._channels.setdefault(waveform.sensor.name, _Channel(waveform))
            lines_hz = speed_hz * self._speed_ratios, speed_hz * self._mesh_orders
            spectrum = continuum(_joined(channel, waveform, speed_hz), self.band_hz, *lines_hz)
            records = channel.records
            if self._memory_s == math.inf:
                spectrum = reduce(add, (records.pop().spectrum for _ in range(len(records))), spectrum)
            while records and not 0 < waveform.end_s - records[0].end_s < self._memory_s:  # or time has run back
                records.popleft()
            records.append(_Record(waveform.end_s, speed_hz, spectrum))
            channel.last = waveform

    def spectra(self) -> dict[str, Continuum]:
        return {name: reduce(add, (each.spectrum for each in held.records)) for name, held in self._channels.items()}

    def resonances(self, channels: Sequence[str] | None = None, within: float = math.inf) -> list[Resonance]:
        """Those that lie `within` this distance of a natural frequency, as the logarithm of their ratio."""

        def wanted(frequency_hz: float) -> bool:
            return bool(np.abs(np.log(self._natural_hz / frequency_hz)).min() <= within)

        return merged(
            found
            for name, spectrum in self.spectra().items()
            if channels is None or name in channels
            for found in find_resonances(spectrum, name, wanted)
            if not any(self._on_a_mesh_line(found, each.speed_hz) for each in self._channels[name].records)
        )

    def _on_a_mesh_line(self, resonance: Resonance, speed_hz: float) -> bool:
        """A wandering speed smears a mesh harmonic and its sidebands into a hump that looks just like a mode."""
        mesh_hz = speed_hz * self._mesh_orders
        if not mesh_hz.any():
            return False
        off_hz = np.abs(resonance.frequency_hz - mesh_hz * np.rint(resonance.frequency_hz / mesh_hz))
        return bool(off_hz.min() < min(_ON_A_MESH_LINE * resonance.frequency_hz, speed_hz * self._speed_ratios[-1]))


def _joined(channel: _Channel, waveform: Waveform, speed_hz: float) -> Waveform:
    """With the window before, if it runs on from that: twice the resolution, and nothing lost at the taper's ends."""
    last = channel.last
    runs_on = last.rate_hz == waveform.rate_hz and abs(waveform.start_s - last.end_s) * last.rate_hz < 0.5
    if not runs_on or abs(speed_hz - channel.records[-1].speed_hz) > _SAME_SPEED * speed_hz:
        return waveform
    return replace(last, values=np.concatenate([last.values, waveform.values]))
