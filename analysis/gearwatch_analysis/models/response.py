"""Mesh force against frequency, under the gears' unbalance or an oscillating torque.

Wadkar, Kajale and Trivedi, equations 1 and 2 and figures 3 and 4, for any train, with damping added.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.assembly import Assembly, assemble, has_lateral, require_positive
from gearwatch_analysis.models.modes import modes_of, natural_frequencies
from gearwatch_analysis.models.topology import keyed_gears

Complexes = NDArray[np.complex128]
Excitation = Literal["unbalance", "torque"]

ASSUMED_DAMPING_RATIO = 0.02  # without any, the height of a peak would only tell how near a sample fell to it
_DEFAULT_POINTS = 4000
_BLOCK_ENTRIES = 1 << 20


@dataclass(frozen=True, eq=False)
class MeshForce:
    frequencies_hz: Floats
    meshes: tuple[str, ...]
    force_n: Floats  # amplitude, by mesh and frequency
    damping_ratio: float  # given to every mode, on top of the rig's own damping

    def peaks(self, mesh: int = 0) -> list[tuple[float, float]]:
        """The frequency and the force of each local maximum."""
        force = self.force_n[mesh]
        tops = np.flatnonzero((force[1:-1] > force[:-2]) & (force[1:-1] >= force[2:])) + 1
        return [(float(self.frequencies_hz[top]), float(force[top])) for top in tops]


def mesh_force_response(
    train: Drivetrain,
    frequencies_hz: ArrayLike,
    *,
    excitation: Excitation = "torque",
    lateral: bool = False,
    torque_nm: float = 1.0,
    inertia: str | None = None,
    damping_ratio: float | None = None,
) -> MeshForce:
    """The steady dynamic force in each mesh.

    A torque of amplitude `torque_nm` acts on `inertia`, or else on the motor. For unbalance the frequency is the speed
    of the reference shaft, and the gears' forces add, as they do once in every beat. Rigid bearings take all of an
    unbalance, so it needs `lateral` to reach a mesh. `damping_ratio` is 0.02 for a rig without damping, and else 0.
    """
    assembly = assemble(train, lateral=lateral)
    hz = np.atleast_1d(np.asarray(frequencies_hz, dtype=float))
    if not train.meshes:
        raise AnalysisError("mesh is missing: a train of springs alone has no mesh force. Add a [[mesh]].")
    if hz.ndim != 1 or not np.all((hz > 0) & np.isfinite(hz)):
        raise AnalysisError("The frequencies must be a list of numbers above 0.")
    if damping_ratio is None:
        damping_ratio = 0.0 if assembly.damping.any() else ASSUMED_DAMPING_RATIO
    if not 0 <= damping_ratio <= 1:
        raise AnalysisError(f"The damping ratio must be from 0 to 1, not {damping_ratio}.")
    damping = assembly.damping + modal_damping(assembly, damping_ratio)
    force_n = np.zeros((len(train.meshes), len(hz)))
    if excitation == "torque":
        force_n += _mesh_force(assembly, damping, _torque(assembly, torque_nm, inertia), 2 * math.pi * hz)
    elif excitation == "unbalance":
        for speed_ratio, unbalance in _unbalances(assembly):
            rad_s = 2 * math.pi * hz * speed_ratio
            force_n += rad_s**2 * _mesh_force(assembly, damping, unbalance, rad_s)
    else:
        raise AnalysisError(f"The excitation is 'unbalance' or 'torque', not '{excitation}'.")
    return MeshForce(hz, tuple(mesh.name for mesh in train.meshes), force_n, damping_ratio)


def compare_responses(
    train: Drivetrain,
    frequencies_hz: ArrayLike | None = None,
    *,
    torque_nm: float = 1.0,
    inertia: str | None = None,
    damping_ratio: float | None = None,
) -> dict[str, dict[str, MeshForce]]:
    """Every response that the rig allows, by "torque" or "unbalance" and then by "torsional" or "coupled"."""
    models = {"torsional": False, "coupled": True} if has_lateral(train) else {"torsional": False}
    unbalanced = has_lateral(train) and any(gear.unbalance_kg_m for _, gear in keyed_gears(train))
    excitations: list[Excitation] = ["torque", "unbalance"] if unbalanced else ["torque"]
    if frequencies_hz is None:
        natural_hz = np.concatenate([natural_frequencies(train, lateral=lateral) for lateral in models.values()])
        elastic_hz = natural_hz[natural_hz > 0].tolist() or [1.0]
        frequencies_hz = np.geomspace(min(elastic_hz) / 10, 1.25 * max(elastic_hz), _DEFAULT_POINTS)
    respond = partial(mesh_force_response, torque_nm=torque_nm, inertia=inertia, damping_ratio=damping_ratio)
    return {
        excitation: {
            kind: respond(train, frequencies_hz, excitation=excitation, lateral=lateral)
            for kind, lateral in models.items()
        }
        for excitation in excitations
    }


def modal_damping(assembly: Assembly, damping_ratio: float) -> Floats:
    """The C that gives every mode the same damping ratio."""
    modes = modes_of(assembly)
    momenta = modes.shapes * assembly.mass
    return (momenta.T * (4 * math.pi * damping_ratio * modes.frequencies_hz)) @ momenta


def harmonic_motion(assembly: Assembly, damping: Floats, force: Complexes | Floats, rad_s: Floats) -> Complexes:
    """The q, by frequency and coordinate, that solves (K + i w C - w^2 M) q = force."""
    stiffness, mass = assembly.stiffness, np.diag(assembly.mass)
    blocks = np.array_split(rad_s[:, None, None], 1 + len(rad_s) * mass.size // _BLOCK_ENTRIES)
    try:
        return np.concatenate([np.linalg.solve(stiffness + 1j * w * damping - w**2 * mass, force) for w in blocks])
    except np.linalg.LinAlgError:
        raise AnalysisError(
            "The response is infinite at one of the frequencies: it is too near 0 or an undamped mode. "
            "Change the frequencies, or add damping."
        ) from None


def _mesh_force(assembly: Assembly, damping: Floats, force: Complexes | Floats, rad_s: Floats) -> Floats:
    compression = harmonic_motion(assembly, damping, force, rad_s) @ assembly.mesh_vectors.T
    impedance = assembly.mesh_stiffness_n_per_m + 1j * np.outer(rad_s, assembly.mesh_damping_n_s_per_m)
    return np.abs(impedance * compression).T


def _torque(assembly: Assembly, torque_nm: float, inertia: str | None) -> Floats:
    names = assembly.topology.names
    if inertia is not None and inertia not in names:
        raise AnalysisError(f"There is no [[inertia]] '{inertia}' for the torque. Name one of: {', '.join(names)}.")
    force = np.zeros(len(assembly.mass))
    acts_on = assembly.topology.drive if inertia is None else assembly.index(inertia)
    force[acts_on] = require_positive("The torque", torque_nm, "Give its amplitude in N m.")
    return force


def _unbalances(assembly: Assembly) -> list[tuple[float, Complexes]]:
    """The speed ratio of each unbalanced gear on elastic bearings, and its turning force at 1 rad/s."""
    kg_m = {assembly.index(g.inertia): g.unbalance_kg_m for _, g in keyed_gears(assembly.train) if g.unbalance_kg_m}
    if not kg_m:
        raise AnalysisError("mesh[1].driver.unbalance_kg_m is missing. Give it for at least one gear.")
    forces: list[tuple[float, Complexes]] = []
    for mount in assembly.mounts:
        force: Complexes = np.zeros(len(assembly.mass), dtype=np.complex128)
        force[mount.y : mount.y + 2] = 1, 1j * assembly.topology.senses[mount.inertia]
        forces.append((float(assembly.speed_ratios[mount.inertia]), force * complex(kg_m.get(mount.inertia, 0.0))))
    return forces
