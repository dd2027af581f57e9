"""One turn of each gear, tooth by tooth, with the classic indicators that are read from it."""

from __future__ import annotations

import math

import numpy as np

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.health.assessment import GearView, Indicator, Sidebands
from gearwatch_analysis.health.families import Family
from gearwatch_analysis.health.order_measures import gears_on
from gearwatch_analysis.health.reading import Reading, Spot
from gearwatch_analysis.measurement import Sensor
from gearwatch_analysis.signals.gear_indicators import SIDEBAND_PAIRS, GearSignal
from gearwatch_analysis.signals.orders import one_turn
from gearwatch_analysis.signals.teeth import by_tooth, tooth_map

SIDEBAND_OFFSETS = tuple(range(-SIDEBAND_PAIRS, SIDEBAND_PAIRS + 1))
_SAMPLES_PER_TOOTH = (8, 32)  # the fewest and the most
_FEWEST_TEETH = 4
_HARMONICS_SHOWN = (1, 2, 3)


class GearViews:
    """Keeps the mean variances over the records so far, which NA4 and NB4 need."""

    def __init__(self, train: Drivetrain) -> None:
        self._train = train
        self._variances: dict[tuple[str, ...], tuple[float, int]] = {}

    def measure(self, reading: Reading, sensor: Sensor, shaft: str, family: Family, turns: float) -> None:
        gears = gears_on(self._train, shaft)
        for mesh, gear in gears:
            if gear.teeth < _FEWEST_TEETH or len(family.lines) <= gear.teeth + 1:
                continue
            per_tooth = int(np.clip(2 ** math.ceil(math.log2(2 * len(family.lines) / gear.teeth)), *_SAMPLES_PER_TOOTH))
            average = one_turn(family.lines, per_tooth * gear.teeth)
            signal = GearSignal(average, [gear.teeth, *(other.teeth for _, other in gears)])
            teeth = tooth_map(signal.residual, gear.teeth)
            view = GearView(
                shaft=shaft,
                mesh=mesh.name,
                teeth=gear.teeth,
                channel=sensor.name,
                unit=sensor.unit,
                turns=round(turns),
                indexed=shaft in reading.motion.index_turns,
                average=average,
                residual=signal.residual,
                tooth_rms=np.sqrt(np.mean(by_tooth(signal.residual**2, gear.teeth), axis=1)),
                wavelet_energy=teeth.energy,
                wavelet_orders=teeth.orders,
                tooth_entropy=teeth.tooth_entropy,
                level_entropy=tuple(teeth.level_entropy.tolist()),
                sidebands=tuple(
                    Sidebands(harmonic, SIDEBAND_OFFSETS, signal.sidebands(harmonic))
                    for harmonic in _HARMONICS_SHOWN
                    if harmonic * gear.teeth < len(family.lines)
                ),
            )
            reading.gears.append(view)
            self._add_indicators(reading, view, signal)
            # Which of two gears on one shaft took the blow cannot be told, so neither's tooth is named.
            if view.indexed and len({other.teeth for _, other in gears}) == 1:
                energy = teeth.energy.sum(axis=0)
                contrast = float(energy.max() / max(np.median(energy), np.finfo(float).tiny))
                reading.spots[sensor.name, shaft] = Spot(teeth.tooth, teeth.past_pitch_point, contrast)

    def _add_indicators(self, reading: Reading, view: GearView, signal: GearSignal) -> None:
        place = (view.channel, view.shaft, view.mesh)
        variance = float(signal.residual.var())
        reading.add(Indicator("residual_rms", math.sqrt(variance), *place, unit=view.unit))
        values = {
            "fm0": signal.fm0,
            "fm4": signal.fm4,
            "m6a": signal.m6a,
            "m8a": signal.m8a,
            "na4": signal.na4(self._mean_so_far(("residual", *place), variance)),
            "nb4": signal.nb4(self._mean_so_far(("envelope", *place), float(signal.demodulate()[0].var()))),
            "energy_ratio": signal.energy_ratio,
            "energy_operator": signal.energy_operator,
            "sideband_ratio": signal.sideband_ratio(),
        }
        for name, value in values.items():
            reading.add(Indicator(name, value, *place))

    def _mean_so_far(self, key: tuple[str, ...], variance: float) -> float:
        total, count = self._variances.get(key, (0.0, 0))
        self._variances[key] = total + variance, count + 1
        return (total + variance) / (count + 1)
