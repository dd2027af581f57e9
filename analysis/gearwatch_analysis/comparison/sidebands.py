"""The tooth errors that explain measured sidebands: Khang and Dien's gear model, run backwards.

The model is linear in the errors, and each order of a gear's error makes lines of its own: one at that order, and
a sideband on either side of each mesh harmonic. So each order is fitted alone. Sidebands are taken relative to their
mesh harmonic, which cancels the sensor's gain and much of any error in the stiffness harmonics.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from gearwatch_analysis.comparison.rows import Comparison, Observation
from gearwatch_analysis.drivetrain import Drivetrain, Gear
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats, Waveform
from gearwatch_analysis.models.assembly import Assembly, assemble
from gearwatch_analysis.models.periodic.balance import HarmonicBalance
from gearwatch_analysis.signals.orders import OrderSpectrum

_ORDERS = 6  # of each gear, besides those that the rig file lists
_MESH_HARMONICS = np.arange(1, 4)
_APART_LINES = 1.8  # nearer lines of a Hann spectrum run into each other
_CLEAR_OF_NOISE = 4.0
_LINE_ERROR = 0.1  # how well the model is trusted to give any one line
_TOLERANCE = 0.25
_STANDS_S = 4.5


class _Family(NamedTuple):
    """The lines of one order of one gear's error: its own, then the upper sidebands, then the lower."""

    gear: Gear
    order: int
    lines: Floats  # in orders of the reference shaft
    usable: np.ndarray

    @property
    def listed_m(self) -> float:
        """The amplitude that the rig file gives."""
        listed = [each for each in self.gear.errors_m if each.order == self.order]
        return float(abs(sum(each.amplitude * np.exp(1j * each.phase_rad) for each in listed)))


@dataclass(frozen=True, eq=False)
class _Estimate:
    family: _Family
    amplitude_m: float
    noise_m: float  # the amplitude that noise alone would give
    unexplained: float  # the power of the lines that is left over


class _Source(NamedTuple):
    name: str
    spectrum: OrderSpectrum
    direct: bool  # it is the transmission error itself, and not an acceleration of unknown gain


class SidebandComparison:
    def __init__(self, train: Drivetrain) -> None:
        self._assembly = assemble(train)
        rows = [row for row, mesh in enumerate(train.meshes) if not mesh.pitch_eccentricity]
        self._meshes = [_MeshErrors(self._assembly, row) for row in rows]
        self._top_order = (_MESH_HARMONICS[-1] + 1) * float(max(self._assembly.mesh_orders, default=1))
        self._rows: list[Comparison] = []
        self._fitted_s = -math.inf

    def compare(self, observation: Observation) -> list[Comparison]:
        """Tooth errors change slowly and with neither speed nor load, so a fit stands for a few seconds."""
        signals = [*observation.waveforms, *observation.transmission_errors.values()]
        now_s = max((signal.end_s for signal in signals), default=math.nan)
        if not 0 < now_s - self._fitted_s < _STANDS_S:
            self._rows, self._fitted_s = self._fit_all(observation), now_s
        return self._rows

    def _fit_all(self, observation: Observation) -> list[Comparison]:
        @cache
        def source(waveform: Waveform, direct: bool) -> _Source:
            return _Source(waveform.sensor.name, observation.orders(waveform, self._top_order), direct)

        load_nm = self._assembly.train.load_nm if observation.load_nm is None else observation.load_nm
        deflections_m = np.abs(self._assembly.mesh_vectors @ self._assembly.static_deflection(load_nm or 0.0))
        rows = []
        for mesh in self._meshes:
            if mesh.name in observation.transmission_errors:
                chosen = source(observation.transmission_errors[mesh.name], True)
            elif not (accelerometers := observation.channels("acceleration")):
                continue
            elif not load_nm:
                raise AnalysisError("load.torque_nm is missing or 0. Sidebands give tooth errors only under load.")
            else:
                chosen = max((source(each, False) for each in accelerometers), key=mesh.clearness)
            rows += mesh.compare(chosen, observation.speed_hz, deflections_m[mesh.row])
        return rows


class _MeshErrors:
    def __init__(self, assembly: Assembly, row: int) -> None:
        self.row, self.name = row, assembly.train.meshes[row].name
        self._assembly, self._balance = assembly, HarmonicBalance(assembly, row)
        self._carriers = float(assembly.mesh_orders[row]) * _MESH_HARMONICS

    def clearness(self, source: _Source) -> float:
        return float(np.sum(np.abs(source.spectrum.at(self._carriers)) / _noise(source.spectrum, self._carriers)))

    def compare(self, source: _Source, speed_hz: float, deflection_m: float) -> list[Comparison]:
        """Each order that the rig file lists, and the largest of the others that stand out of the noise."""
        families = self._families(source.spectrum)
        gains = self._carrier_gains(source, speed_hz, deflection_m)
        explanations = [self._estimates(source, families, speed_hz, np.r_[source.direct, gains, gains], False)]
        if source.direct:  # gears that give way to their errors show them at their own orders, and hardly as sidebands
            explanations.append(self._estimates(source, families, speed_hz, np.r_[1, 0 * gains, 0 * gains], True))
        estimates = min(explanations, key=lambda found: sum(each.unexplained for each in found))
        clear = [each for each in estimates if each.amplitude_m > _CLEAR_OF_NOISE * each.noise_m]
        largest = sorted(clear, key=lambda each: -each.amplitude_m)[:_ORDERS]
        return [_row(self.name, each, source) for each in estimates if each.family.listed_m or each in largest]

    def _families(self, spectrum: OrderSpectrum) -> list[_Family]:
        """A line that two errors share is given to the lower order, which is nearly always the larger."""
        gears = self._assembly.train.meshes[self.row].gears
        taken = np.outer(np.array(self._assembly.mesh_orders, dtype=float), np.arange(7)).ravel()
        families = []
        for order in sorted({*range(1, _ORDERS + 1), *(error.order for gear in gears for error in gear.errors_m)}):
            for gear in (gear for gear in gears if 2 * order < gear.teeth):
                own = order * float(self._assembly.gear_ratio(gear))
                lines = np.r_[own, self._carriers + own, self._carriers - own]
                apart = np.abs(lines[:, None] - taken).min(axis=1) * spectrum.turns >= _APART_LINES
                families.append(_Family(gear, order, lines, apart & (lines < spectrum.top_order)))
                taken = np.append(taken, lines[apart])
        return sorted(families, key=lambda family: gears.index(family.gear))

    def _carrier_gains(self, source: _Source, speed_hz: float, deflection_m: float) -> Floats:
        """Each mesh harmonic as measured over as modelled; 0 where one of the two is missing."""
        modelled = deflection_m * self._balance.mesh_lines(speed_hz, _MESH_HARMONICS) * _weight(source, self._carriers)
        measured = np.abs(source.spectrum.at(self._carriers))
        seen = (measured > _CLEAR_OF_NOISE * _noise(source.spectrum, self._carriers)) & (modelled > 0)
        seen &= self._balance.excited(_MESH_HARMONICS)
        return np.divide(measured, modelled, out=np.zeros(len(measured)), where=seen)

    def _estimates(
        self, source: _Source, families: list[_Family], speed_hz: float, gains: Floats, constant_torque: bool
    ) -> list[_Estimate]:
        steps = np.r_[0, _MESH_HARMONICS, -_MESH_HARMONICS]
        estimates = []
        for family in families:
            motion = self._balance.error_lines(speed_hz, family.lines[0], steps, constant_torque=constant_torque)
            per_metre = motion * _weight(source, family.lines) * gains * family.usable
            measured, noise = np.abs(source.spectrum.at(family.lines)), _noise(source.spectrum, family.lines)
            estimates.append(_fit(family, per_metre, measured, noise))
        return estimates


def _weight(source: _Source, orders: Floats) -> Floats:
    """An acceleration goes as the motion times the square of its frequency."""
    return orders ** (0 if source.direct else 2)


def _noise(spectrum: OrderSpectrum, orders: Floats) -> Floats:
    """The RMS amplitude of the noise near each order, from the lower quartile, which lines hardly touch."""
    around = np.clip(
        np.rint(orders * spectrum.turns).astype(int)[:, None] + np.arange(-40, 41), 1, len(spectrum.amplitude) - 1
    )
    quartile = np.sort(spectrum.amplitude[around], axis=1)[:, around.shape[1] // 4]
    return np.maximum(quartile / math.sqrt(-math.log(0.75)), 1e-150)


def _fit(family: _Family, per_metre: Floats, measured: Floats, noise: Floats) -> _Estimate:
    """Least squares, in which each line is uncertain by the noise and by a share of itself."""
    lines = np.sqrt(np.maximum(measured**2 - noise**2, 0)) * family.usable
    if not per_metre.any():
        return _Estimate(family, 0.0, math.inf, float(lines @ lines))
    amplitude_m = 0.0
    for _ in range(3):
        weights = per_metre / (noise**2 + (_LINE_ERROR * amplitude_m * per_metre) ** 2)
        amplitude_m = float(weights @ lines / (weights @ per_metre))
    left = lines - amplitude_m * per_metre
    return _Estimate(family, amplitude_m, float(np.sum((per_metre / noise) ** 2) ** -0.5), float(left @ left))


def _row(mesh: str, estimate: _Estimate, source: _Source) -> Comparison:
    family = estimate.family
    quantity = f"tooth error of {mesh}, {family.gear.shaft} {family.order}×"
    expected_um = 1e6 * family.listed_m if family.gear.errors_m else None
    floor_um, measured_um = 1e6 * _CLEAR_OF_NOISE * estimate.noise_m, 1e6 * estimate.amplitude_m
    if floor_um == math.inf:
        note = "Its lines are not seen, or cannot be told from others."
        return Comparison("periodic", "tooth_error", quantity, mesh, expected_um, None, "µm", None, note)
    agrees = None if expected_um is None else abs(measured_um - expected_um) <= _TOLERANCE * expected_um + floor_um
    lines = "lines" if source.direct else "sidebands"
    note = f"From the {lines} of {source.name}, where noise hides errors under {floor_um:.2g} µm."
    return Comparison("periodic", "tooth_error", quantity, mesh, expected_um, measured_um, "µm", agrees, note)
