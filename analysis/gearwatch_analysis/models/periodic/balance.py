"""The spectral lines of one mesh by harmonic balance: the equations of `gears`, solved line by line.

It takes a millisecond however long the hunting period is, which is what fitting tooth errors to live signals needs.
The other meshes have their mean stiffness.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from gearwatch_analysis.drivetrain import Harmonic
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.assembly import Assembly
from gearwatch_analysis.models.response import ASSUMED_DAMPING_RATIO, Complexes, harmonic_motion, modal_damping

_REACH = 12  # mesh harmonics to either side
_STEPS = np.arange(-_REACH, _REACH + 1)
_SLIGHT = 1e-3  # of the mean stiffness
_NEARLY_STATIC = 0.01  # of the shaft's speed; a free train has no response at 0 itself


class HarmonicBalance:
    """Amplitudes of the dynamic transmission error of the mesh in `row`.

    For a mesh without stiffness harmonics, slight ones are assumed. Only ratios of lines then mean anything.
    """

    def __init__(self, assembly: Assembly, row: int) -> None:
        self._assembly, self._row = assembly, row
        self._mesh_order = float(assembly.mesh_orders[row])
        self._mean_n_per_m = float(assembly.mesh_stiffness_n_per_m[row])
        assumed = [Harmonic(order, _SLIGHT * self._mean_n_per_m) for order in (1, 2, 3)]
        self._harmonics = assembly.train.meshes[row].stiffness_harmonics_n_per_m or assumed
        below = sum(
            np.eye(len(_STEPS), k=-h.order) * h.amplitude / 2 * np.exp(1j * h.phase_rad) for h in self._harmonics
        )
        self._variation = below + np.conj(np.transpose(below))  # multiplies a signal by k(t) less its mean
        self._damping = assembly.damping if assembly.damping.any() else modal_damping(assembly, ASSUMED_DAMPING_RATIO)

    def excited(self, harmonics: NDArray[np.integer]) -> NDArray[np.bool_]:
        """Which of these mesh harmonics the stiffness has."""
        return np.isin(harmonics, [harmonic.order for harmonic in self._harmonics if harmonic.amplitude])

    def mesh_lines(self, speed_hz: float, harmonics: NDArray[np.integer]) -> Floats:
        """At these mesh harmonics, for a static deflection of 1."""
        return 2 * np.abs(self._lines(speed_hz, 0.0, 0.0)[_REACH + harmonics])

    def error_lines(
        self, speed_hz: float, order: float, steps: NDArray[np.integer], *, constant_torque: bool
    ) -> Floats:
        """For an error of amplitude 1 at `order` of the reference shaft: at that order plus `steps` mesh orders."""
        n_per_m = 2j * math.pi * speed_hz * order * self._assembly.mesh_damping_n_s_per_m[self._row]
        if constant_torque:
            n_per_m += self._mean_n_per_m
        return np.abs(self._lines(speed_hz, order, n_per_m)[_REACH + steps])

    def _lines(self, speed_hz: float, order: float, direct_n_per_m: complex) -> Complexes:
        """For a compression of 1 imposed at `order`. It pushes through the variation, and through `direct_n_per_m`."""
        orders = order + self._mesh_order * _STEPS
        rad_s = 2 * math.pi * speed_hz * np.where(orders == 0, _NEARLY_STATIC, orders)
        vector = self._assembly.mesh_vectors[self._row]
        receptance = harmonic_motion(self._assembly, self._damping, vector, rad_s) @ vector
        force_n = self._variation[:, _REACH] + direct_n_per_m * (_STEPS == 0)
        return np.linalg.solve(np.eye(len(_STEPS)) + receptance[:, None] * self._variation, -receptance * force_n)
