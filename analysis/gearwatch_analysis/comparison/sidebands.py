"""The tooth errors that explain measured sidebands: Khang and Dien's gear model, run backwards.

The model is linear in the errors, and each order of a gear's error makes lines of its own: one at that order, and
a sideband on either side of each mesh harmonic. So each order is fitted alone. Sidebands are taken relative to their
mesh harmonic, which cancels the sensor's gain and much of any error in the stiffness harmonics.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gearwatch_analysis.comparison.rows import Comparison, Observation
from gearwatch_analysis.drivetrain import Drivetrain, Gear
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats, Waveform
from gearwatch_analysis.models.assembly import assemble
from gearwatch_analysis.models.periodic.balance import HarmonicBalance
from gearwatch_analysis.signals.orders import OrderSpectrum

_ORDERS = 6  # of each gear, besides those that the rig file lists
_MESH_HARMONICS = np.arange(1, 4)
_APART_LINES = 1.8  # nearer lines of a Hann spectrum run into each other
_CLEAR_OF_NOISE = 4.0
_LINE_ERROR = 0.1  # how well the model is trusted to give any one line
_TOLERANCE = 0.25


class _Family(NamedTuple):
    """The lines of one order of one gear's error: its own, then the upper sidebands, then the lower."""

    gear: Gear
    order: int
    lines: Floats  # in orders of the reference shaft
    usable: np.ndarray


@dataclass(frozen=True)
class _Estimate:
    family: _Family
    amplitude_m: float
    noise_m: float  # the amplitude that noise alone would give
    unexplained: float  # the power of the lines that is left over


class SidebandComparison:
    def __init__(self, train: Drivetrain) -> None:
        self._assembly = assemble(train)
        circular = [row for row, mesh in enumerate(train.meshes) if not mesh.pitch_eccentricity]
        self._balances = {row: HarmonicBalance(self._assembly, row) for row in circular}

    def compare(self, observation: Observation) -> list[Comparison]:
        train = self._assembly.train
        load_nm = train.load_nm if observation.load_nm is None else observation.load_nm
        deflections_m = np.abs(self._assembly.mesh_vectors @ self._assembly.static_deflection(load_nm or 0.0))
        top_order = 4.0 * float(max(self._assembly.mesh_orders, default=1))
        vibration: list[tuple[Waveform, OrderSpectrum]] = []
        rows = []
        for row in self._balances:
            direct = observation.transmission_errors.get(train.meshes[row].name)
            if direct is not None:
                rows += self._mesh_rows(
                    row, observation, deflections_m[row], direct, observation.orders(direct, top_order)
                )
            elif accelerometers := observation.channels("acceleration"):
                if not deflections_m[row]:
                    raise AnalysisError("load.torque_nm is missing or 0. Sidebands give tooth errors only under load.")
                vibration = vibration or [(each, observation.orders(each, top_order)) for each in accelerometers]
                carriers = float(self._assembly.mesh_orders[row]) * _MESH_HARMONICS
                clearest = max(
                    vibration, key=lambda each: np.sum(np.abs(each[1].at(carriers)) / _noise(each[1], carriers))
                )
                rows += self._mesh_rows(row, observation, deflections_m[row], *clearest)
        return rows

    def _mesh_rows(
        self, row: int, observation: Observation, deflection_m: float, source: Waveform, spectrum: OrderSpectrum
    ) -> list[Comparison]:
        direct = source.sensor.quantity != "acceleration" or source in observation.transmission_errors.values()
        families = self._families(row, spectrum)
        # A transmission error tells whether the errors are forced into the teeth or the gears give way to them.
        explanations = [
            self._estimates(row, families, spectrum, observation.speed_hz, deflection_m, direct, constant_torque)
            for constant_torque in ((False, True) if direct else (False,))
        ]
        estimates = min(explanations, key=lambda found: sum(each.unexplained for each in found))
        note = f"From the {'lines' if direct else 'sidebands'} of {source.sensor.name}"
        mesh = self._assembly.train.meshes[row].name
        return [found for estimate in estimates if (found := _row(mesh, estimate, note))]

    def _families(self, row: int, spectrum: OrderSpectrum) -> list[_Family]:
        """A line that two errors share is given to the lower order, which is nearly always the larger."""
        carriers = float(self._assembly.mesh_orders[row]) * _MESH_HARMONICS
        taken = np.outer(np.array(self._assembly.mesh_orders, dtype=float), np.arange(7)).ravel()
        wanted = [
            (order, gear)
            for gear in self._assembly.train.meshes[row].gears
            for order in {*range(1, _ORDERS + 1), *(error.order for error in gear.errors_m)}
            if 2 * order < gear.teeth
        ]
        families = []
        for order, gear in sorted(wanted, key=lambda each: each[0]):
            own = order * float(self._assembly.gear_ratio(gear))
            lines = np.concatenate([[own], carriers + own, carriers - own])
            apart = np.abs(lines[:, None] - taken).min(axis=1) * spectrum.turns >= _APART_LINES
            families.append(_Family(gear, order, lines, apart & (lines < spectrum.top_order)))
            taken = np.append(taken, lines[apart])
        return sorted(families, key=lambda family: family.gear is not wanted[0][1])

    def _estimates(
        self,
        row: int,
        families: list[_Family],
        spectrum: OrderSpectrum,
        speed_hz: float,
        deflection_m: float,
        direct: bool,
        constant_torque: bool,
    ) -> list[_Estimate]:
        balance, power = self._balances[row], 0 if direct else 2  # an acceleration is the motion times order squared
        carriers = float(self._assembly.mesh_orders[row]) * _MESH_HARMONICS
        modelled = deflection_m * balance.mesh_lines(speed_hz, _MESH_HARMONICS) * carriers**power
        measured = np.abs(spectrum.at(carriers))
        seen = (
            (measured > _CLEAR_OF_NOISE * _noise(spectrum, carriers))
            & (modelled > 0)
            & balance.excited(_MESH_HARMONICS)
        )
        gains = np.divide(measured, modelled, out=np.zeros(len(carriers)), where=seen)
        line_gains = np.concatenate([[float(direct)], gains, gains])
        steps = np.concatenate([[0], _MESH_HARMONICS, -_MESH_HARMONICS])
        estimates = []
        for family in families:
            for_a_metre = balance.error_lines(speed_hz, family.lines[0], steps, constant_torque=constant_torque)
            per_metre = for_a_metre * family.lines**power * line_gains * family.usable
            estimates.append(_fit(family, per_metre, np.abs(spectrum.at(family.lines)), _noise(spectrum, family.lines)))
        return estimates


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


def _row(mesh: str, estimate: _Estimate, source: str) -> Comparison | None:
    """For an order that the rig file lists or that stands out of the noise."""
    gear, order = estimate.family.gear, estimate.family.order
    listed = [error.amplitude * np.exp(1j * error.phase_rad) for error in gear.errors_m if error.order == order]
    floor_um, measured_um = 1e6 * _CLEAR_OF_NOISE * estimate.noise_m, 1e6 * estimate.amplitude_m
    if not listed and measured_um <= floor_um:
        return None
    quantity = f"tooth error of {mesh}, {gear.shaft} {order}×"
    expected_um = 1e6 * float(abs(sum(listed))) if gear.errors_m else None
    if floor_um == math.inf:
        note = "Its lines are not seen, or cannot be told from others."
        return Comparison("periodic", "tooth_error", quantity, mesh, expected_um, None, "µm", None, note)
    agrees = None if expected_um is None else abs(measured_um - expected_um) <= _TOLERANCE * expected_um + floor_um
    note = f"{source}, where noise hides errors under {floor_um:.2g} µm."
    return Comparison("periodic", "tooth_error", quantity, mesh, expected_um, measured_um, "µm", agrees, note)
