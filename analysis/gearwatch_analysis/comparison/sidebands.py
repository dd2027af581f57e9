"""The tooth errors that explain measured sidebands: Khang and Dien's gear model, run backwards.

The model is linear in the errors, and each order of a gear's error makes lines of its own: one at that order, and
a sideband on either side of each mesh harmonic. So each order is fitted alone. Sidebands are taken relative to their
mesh harmonic, which cancels the sensor's gain and much of any error in the stiffness harmonics.
"""

from __future__ import annotations

import math
from collections import deque
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gearwatch_analysis.comparison.rows import Comparison, Observation
from gearwatch_analysis.drivetrain import Drivetrain, Gear
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats, Waveform
from gearwatch_analysis.models.assembly import Assembly, assemble
from gearwatch_analysis.models.periodic.balance import HarmonicBalance
from gearwatch_analysis.signals.orders import OrderSpectrum

_MEMORY_S = 10.0
_SAME_SPEED, _SAME_LOAD = 0.01, 0.1  # shares within which windows are averaged
_SPEED_STEP = 0.002  # the model is solved at speeds this far apart
_ORDERS = 6  # of each gear, besides those that the rig file lists
_MESH_HARMONICS = np.arange(1, 4)
_STEPS = np.r_[0, _MESH_HARMONICS, -_MESH_HARMONICS]  # an error's own line, then its upper and its lower sidebands
_APART_LINES = 1.8  # nearer lines of a Hann spectrum run into each other
_CLEAR_OF_NOISE = 4.0
_LINE_ERROR = 0.1  # how well the model is trusted to give any one line
_TOLERANCE = 0.25
_UNLOADED = 1e-6  # of the largest deflection; a branch that leads to no load has only rounding error


class _Heard(NamedTuple):
    """One window's lines, by error and step. The first row is the mesh harmonics: the lines of an error of order 0."""

    end_s: float
    speed_hz: float
    deflection_m: float
    channel: str
    power: Floats
    noise_power: Floats


class _Estimates(NamedTuple):
    amplitudes_m: Floats
    floors_m: Floats  # what noise could give; infinite for an error that has no usable line
    unexplained: float  # the power of the lines that is left over


class SidebandComparison:
    def __init__(self, train: Drivetrain) -> None:
        self._assembly = assemble(train)
        rows = [row for row, mesh in enumerate(train.meshes) if not mesh.pitch_eccentricity]
        self._meshes = {row: _MeshErrors(self._assembly, row) for row in rows}
        self._deflections_m_per_nm = np.abs(self._assembly.mesh_vectors @ self._assembly.static_deflection(1.0))
        self._loaded = self._deflections_m_per_nm > _UNLOADED * self._deflections_m_per_nm.max(initial=0.0)

    def compare(self, observation: Observation) -> list[Comparison]:
        load_nm = self._assembly.train.load_nm if observation.load_nm is None else observation.load_nm
        deflections_m = self._deflections_m_per_nm * abs(load_nm or 0.0)
        return [
            found
            for row, mesh in self._meshes.items()
            if self._loaded[row] or self._assembly.train.meshes[row].name in observation.transmission_errors
            for found in mesh.compare(observation, deflections_m[row])
        ]


class _MeshErrors:
    def __init__(self, assembly: Assembly, row: int) -> None:
        self._mesh, self._balance = assembly.train.meshes[row], HarmonicBalance(assembly, row)
        gears = self._mesh.gears
        orders = sorted({*range(1, _ORDERS + 1), *(error.order for gear in gears for error in gear.errors_m)})
        self._errors = [(gear, order) for order in orders for gear in gears if 2 * order < gear.teeth]
        own = [0.0, *(order * float(assembly.gear_ratio(gear)) for gear, order in self._errors)]
        self._lines = np.abs(np.add.outer(own, float(assembly.mesh_orders[row]) * _STEPS))
        self._mesh_lines = np.outer(np.array(assembly.mesh_orders, dtype=float), np.arange(7)).ravel()
        self._heard: deque[_Heard] = deque()
        self._model = lru_cache(64)(self._solve)

    def compare(self, observation: Observation, deflection_m: float) -> list[Comparison]:
        direct = observation.transmission_errors.get(self._mesh.name)
        sources = [direct] if direct else observation.channels("acceleration")
        if not (sources and self._errors):
            return []
        if not (direct or deflection_m):
            raise AnalysisError("load.torque_nm is missing or 0. Sidebands give tooth errors only under load.")
        usable = self._usable(self._listen(observation, sources, deflection_m))
        estimates = self._explain(usable, is_direct=direct is not None)
        clear = np.flatnonzero(estimates.amplitudes_m > estimates.floors_m)
        largest = clear[np.argsort(-estimates.amplitudes_m[clear])[:_ORDERS]]
        source = f"the {'lines' if direct else 'sidebands'} of {self._heard[-1].channel}"
        return [
            _row(self._mesh.name, gear, order, estimates.amplitudes_m[place], estimates.floors_m[place], source)
            for owner in self._mesh.gears
            for place, (gear, order) in enumerate(self._errors)
            if gear is owner and (place in largest or _listed_m(gear, order))
        ]

    def _listen(self, observation: Observation, sources: list[Waveform], deflection_m: float) -> OrderSpectrum:
        """Add a window to those of the same running. Of several channels, stay with the one that was clearest."""
        heard, end_s, speed_hz = self._heard, sources[0].end_s, observation.speed_hz
        by_name = {source.sensor.name: source for source in sources}
        while heard and not (
            0 < end_s - heard[0].end_s < _MEMORY_S
            and heard[0].channel in by_name
            and math.isclose(heard[0].speed_hz, speed_hz, rel_tol=_SAME_SPEED)
            and math.isclose(heard[0].deflection_m, deflection_m, rel_tol=_SAME_LOAD)
        ):
            heard.popleft()
        candidates = []
        for name in [heard[0].channel] if heard else by_name:
            spectrum = observation.orders(by_name[name], 1.1 * self._lines.max())
            power = np.abs(spectrum.at(self._lines.ravel())).reshape(self._lines.shape) ** 2
            window = _Heard(end_s, speed_hz, deflection_m, name, power, _noise_power(spectrum, self._lines))
            candidates.append((np.sum(power[0, 1:] / window.noise_power[0, 1:]), window, spectrum))
        _, window, spectrum = max(candidates, key=lambda candidate: candidate[0])
        heard.append(window)
        return spectrum

    def _usable(self, spectrum: OrderSpectrum) -> NDArray[np.bool_]:
        """A line that two errors share is given to the lower order, which is nearly always the larger."""
        lines = self._lines[1:].ravel()
        near = np.abs(lines[:, None] - np.r_[self._mesh_lines, lines]) * spectrum.turns < _APART_LINES
        taken = np.tril(near, k=len(self._mesh_lines) - 1).any(axis=1)
        return (~taken & (lines < spectrum.top_order)).reshape(-1, len(_STEPS))

    def _solve(self, speed_steps: int, constant_torque: bool) -> Floats:
        """The lines for a deflection of 1, and then for each error of 1."""
        speed_hz, balance = math.exp(_SPEED_STEP * speed_steps), self._balance
        carriers = balance.mesh_lines(speed_hz, np.abs(_STEPS)) * balance.excited(np.abs(_STEPS))
        own = self._lines[1:, 0].tolist()
        errors = [balance.error_lines(speed_hz, order, _STEPS, constant_torque=constant_torque) for order in own]
        return np.array([carriers, *errors])

    def _explain(self, usable: NDArray[np.bool_], *, is_direct: bool) -> _Estimates:
        """A transmission error also tells whether the errors are forced into the teeth, or the gears give way."""
        heard = self._heard
        noise_power = np.mean([window.noise_power for window in heard], axis=0)
        lines = np.sqrt(np.maximum(np.mean([window.power for window in heard], axis=0) - noise_power, 0))
        noise = np.sqrt(noise_power / math.sqrt(len(heard)))
        speed_steps = round(math.log(np.mean([window.speed_hz for window in heard])) / _SPEED_STEP)
        forced = self._model(speed_steps, False) * self._lines ** (0 if is_direct else 2)  # or an acceleration
        carriers = forced[0] * np.mean([window.deflection_m for window in heard])
        seen = (lines[0] > _CLEAR_OF_NOISE * noise[0]) & (carriers > 0)
        gains = np.divide(lines[0], carriers, out=np.zeros(len(_STEPS)), where=seen)
        gains[0] = is_direct
        responses = [forced[1:] * gains]
        if is_direct:  # gears that give way show an error at its own order, and hardly as sidebands
            responses.append(self._model(speed_steps, True)[1:] * (_STEPS == 0))
        fits = [_fit(response * usable, lines[1:] * usable, noise[1:]) for response in responses]
        return min(fits, key=lambda fit: fit.unexplained)


def _noise_power(spectrum: OrderSpectrum, orders: Floats) -> Floats:
    """Near each order, from the lower quartile, which the lines hardly touch."""
    around = np.rint(orders * spectrum.turns).astype(int)[..., None] + np.arange(-40, 41)
    quartile = np.sort(spectrum.amplitude[around.clip(1, len(spectrum.amplitude) - 1)])[..., around.shape[-1] // 4]
    return np.maximum(quartile**2 / -math.log(0.75), 1e-100)


def _fit(per_metre: Floats, lines: Floats, noise: Floats) -> _Estimates:
    """Least squares for each row, in which a line is uncertain by the noise and by a share of itself."""
    amplitudes_m = np.zeros((len(lines), 1))
    for _ in range(3):
        weights = per_metre / (noise**2 + (_LINE_ERROR * amplitudes_m * per_metre) ** 2)
        amplitudes_m = (np.sum(weights * lines, axis=1) / np.sum(weights * per_metre, axis=1).clip(min=1e-300))[:, None]
    with np.errstate(divide="ignore"):
        floors_m = _CLEAR_OF_NOISE / np.linalg.norm(per_metre / noise, axis=1)
    return _Estimates(amplitudes_m[:, 0], floors_m, float(np.sum((lines - amplitudes_m * per_metre) ** 2)))


def _listed_m(gear: Gear, order: int) -> float:
    """The amplitude that the rig file gives."""
    return float(
        abs(sum(each.amplitude * np.exp(1j * each.phase_rad) for each in gear.errors_m if each.order == order))
    )


def _row(mesh: str, gear: Gear, order: int, amplitude_m: float, floor_m: float, source: str) -> Comparison:
    quantity = f"tooth error of {mesh}, {gear.shaft} {order}×"
    expected_um = 1e6 * _listed_m(gear, order) or None
    measured_um, floor_um = 1e6 * float(amplitude_m), 1e6 * float(floor_m)
    if floor_um == math.inf:
        note = "Its lines are not seen, or cannot be told from others."
        return Comparison("periodic", "tooth_error", quantity, mesh, expected_um, None, "µm", None, note)
    agrees = None if expected_um is None else abs(measured_um - expected_um) <= _TOLERANCE * expected_um + floor_um
    note = f"From {source}, where noise hides errors under {floor_um:.2g} µm."
    return Comparison("periodic", "tooth_error", quantity, mesh, expected_um, measured_um, "µm", agrees, note)
