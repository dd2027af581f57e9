"""Natural frequencies and mode shapes, torsional and coupled lateral-torsional.

Wadkar, Kajale and Trivedi, equations 3 and 4, for any train. As there, damping and gyroscopic moments are left out.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.assembly import Assembly, assemble

_WIDEST_SPAN = 1e6
_ROUNDING = 1e-14  # an eigenvalue this far below the largest is a rigid-body 0


@dataclass(frozen=True, eq=False)
class Modes:
    """Ascending, with the rigid-body 0. Row i of each array belongs to `frequencies_hz[i]`."""

    frequencies_hz: Floats
    coordinates: tuple[str, ...]
    shapes: Floats  # in rad and m, for a modal mass of 1
    relative_shapes: Floats  # the largest entry is 1; a displacement counts as the angle that moves the teeth as far
    parts: tuple[str, ...]  # the meshes, the springs as "a/b", and the bearings as "a/bearing"
    energy_shares: Floats  # each part's share of the mode's strain energy

    def strained_part(self, mode: int) -> str | None:
        """The part that does most of the flexing in this mode; None for a rigid-body mode."""
        return self.parts[int(np.argmax(self.energy_shares[mode]))] if self.frequencies_hz[mode] > 0 else None


@dataclass(frozen=True, eq=False)
class ElasticPart:
    """A mesh, a spring or a gear's bearings: it adds `stiffness * vectors.T @ vectors` to K."""

    name: str
    key: str
    stiffness: float
    unit: str
    vectors: Floats


@dataclass(frozen=True, eq=False)
class Subsystem:
    """Inertias that stay joined by springs when all the teeth are apart."""

    inertias: tuple[str, ...]
    frequencies_hz: Floats


def elastic_parts(assembly: Assembly) -> list[ElasticPart]:
    train, names = assembly.train, assembly.topology.names
    parts = [
        ElasticPart(mesh.name, f"mesh[{row + 1}].stiffness_n_per_m", float(stiffness), "N/m", vector[None])
        for row, (mesh, stiffness, vector) in enumerate(
            zip(train.meshes, assembly.mesh_stiffness_n_per_m, assembly.mesh_vectors, strict=True)
        )
    ]
    parts += [
        ElasticPart(
            "/".join(spring.between), f"spring[{row + 1}].nm_per_rad", spring.nm_per_rad, "N m/rad", twist[None]
        )
        for row, (spring, twist) in enumerate(zip(train.springs, assembly.spring_vectors, strict=True))
    ]
    for mount in assembly.mounts:
        both_axes = np.eye(2, len(assembly.mass), mount.y)
        parts.append(ElasticPart(f"{names[mount.inertia]}/bearing", "bearing_n_per_m", mount.n_per_m, "N/m", both_axes))
    return parts


def _to_hz(eigenvalues: Floats) -> Floats:
    elastic = eigenvalues > _ROUNDING * eigenvalues[..., -1:]
    return np.sqrt(eigenvalues * elastic + 0.0) / (2 * math.pi)  # adding 0 turns -0 into 0


def _resolved(assembly: Assembly, found_hz: Floats) -> Floats:
    """Refuse to give low modes that the rounding error of a very high one has swamped."""
    if len(found_hz) > 1 and found_hz[1] * _WIDEST_SPAN < found_hz[-1]:
        fastest = assembly.coordinates[int(np.argmax(np.diag(assembly.stiffness) / assembly.mass))]
        raise AnalysisError(
            f"The highest mode, {found_hz[-1]:.3g} Hz at '{fastest}', is over a million times the lowest, which is "
            "then lost in rounding. Check the units of kg_m2 and of the stiffnesses, or lump it with its neighbour."
        )
    return found_hz


def frequencies_hz(mass: Floats, stiffness: Floats) -> Floats:
    """For the diagonal of M, and one K or a stack of them."""
    scale = mass**-0.5
    return _to_hz(np.linalg.eigvalsh(stiffness * scale * scale[:, None]).astype(float, copy=False))


def modes_of(assembly: Assembly) -> Modes:
    scale = assembly.mass**-0.5
    eigenvalues, vectors = np.linalg.eigh(assembly.stiffness * scale * scale[:, None])
    largest = vectors[np.argmax(np.abs(vectors), axis=0), np.arange(len(scale))]
    shapes = (vectors * np.sign(largest)).T * scale
    found_hz = _resolved(assembly, _to_hz(eigenvalues))
    parts = elastic_parts(assembly)
    energies = np.zeros((len(scale), len(parts)))
    for column, part in enumerate(parts):
        energies[:, column] = part.stiffness * np.square(part.vectors @ shapes.T).sum(axis=0)
    shares = energies / np.where(found_hz > 0, eigenvalues, np.inf)[:, None]
    names = tuple(part.name for part in parts)
    return Modes(found_hz, assembly.coordinates, shapes, _relative(assembly, shapes), names, shares)


def _relative(assembly: Assembly, shapes: Floats) -> Floats:
    angles = shapes.copy()
    for mount in assembly.mounts:
        angles[:, mount.y : mount.y + 2] /= np.abs(assembly.mesh_vectors[:, mount.inertia]).max()
    largest = np.take_along_axis(angles, np.argmax(np.abs(angles), axis=1)[:, None], axis=1)
    return np.round(angles / largest, 12) + 0.0


def natural_modes(train: Drivetrain, *, lateral: bool = False) -> Modes:
    """The torsional modes, or with `lateral` those in which the gears also move on their bearings."""
    return modes_of(assemble(train, lateral=lateral))


def natural_frequencies(train: Drivetrain, *, lateral: bool = False) -> Floats:
    """The frequencies of `natural_modes` in Hz, without the work of the shapes."""
    assembly = assemble(train, lateral=lateral)
    return _resolved(assembly, frequencies_hz(assembly.mass, assembly.stiffness))


def separated_modes(train: Drivetrain) -> tuple[Subsystem, ...]:
    """The torsional frequencies of each piece of the train while its teeth fly free, each with its rigid-body 0."""
    assembly = assemble(train)
    piece_of = list(range(len(assembly.mass)))
    for spring in train.springs:
        kept, merged = sorted(piece_of[assembly.index(end)] for end in spring.between)
        piece_of = [kept if piece == merged else piece for piece in piece_of]
    subsystems = []
    for piece in sorted(set(piece_of)):
        members = np.flatnonzero(np.equal(piece_of, piece))
        found_hz = frequencies_hz(assembly.mass[members], assembly.open_stiffness[np.ix_(members, members)])
        subsystems.append(Subsystem(tuple(assembly.topology.names[i] for i in members), found_hz))
    return tuple(subsystems)
