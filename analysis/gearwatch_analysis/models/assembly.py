"""A drivetrain as matrices: M q'' + C q' + K q = f. Every model of a geared train starts here.

The matrices are built from energy, after Wadkar, Kajale and Trivedi, whose printed ones mix up signs and radii. The
coordinates are the angle of each inertia, positive the way that it runs, and then, with `lateral`, two displacements of
each gear that is on elastic bearings: y along the line of action of its first mesh, and x across it. A mesh is
compressed on its driving flank by

    y_driver - y_driven + r_driver * angle_driver - r_driven * angle_driven
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gearwatch_analysis.drivetrain import Drivetrain, Gear, Mesh, Spring
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.topology import Topology, keyed_gears, trace

MAX_INERTIAS = 500
_RATIO_TOLERANCE = 0.03
_EXTREME = 1e18  # products of a few such values still fit in a float


class Mount(NamedTuple):
    """An inertia that moves sideways on its bearings. Its x coordinate follows its y."""

    inertia: int
    y: int
    mass_kg: float
    n_per_m: float
    n_s_per_m: float


@dataclass(frozen=True, eq=False)
class Assembly:
    """Coordinate i is the angle of `train.inertias[i]`; the lateral ones follow. Rows follow the train's order."""

    train: Drivetrain
    topology: Topology
    mounts: tuple[Mount, ...]
    mass: Floats  # the diagonal of M, in kg m2 and kg
    open_stiffness: Floats  # K of the springs and bearings: the train with all its teeth apart
    mesh_vectors: Floats  # row @ q is the compression of a mesh
    mesh_stiffness_n_per_m: Floats

    @cached_property
    def spring_vectors(self) -> Floats:
        """row @ q is the twist of a spring: its first end less its second."""
        twists = np.zeros((len(self.train.springs), len(self.mass)))
        for twist, spring in zip(twists, self.train.springs, strict=True):
            twist[[self.index(end) for end in spring.between]] = 1, -1
        return twists

    @cached_property
    def open_damping(self) -> Floats:
        """C of the springs, the bearings and the drag against the housing."""
        drag = [inertia.ground_nm_s_per_rad for inertia in self.train.inertias]
        drag += [mount.n_s_per_m for mount in self.mounts for _ in "yx"]
        return _network(self.topology, drag, [(spring, spring.nm_s_per_rad) for spring in self.train.springs])

    @cached_property
    def mesh_mass_kg(self) -> Floats:
        """The two gears' inertias reduced to the line of action."""
        angles = slice(len(self.train.inertias))
        return 1 / (self.mesh_vectors[:, angles] ** 2 @ (1 / self.mass[angles]))

    @cached_property
    def mesh_damping_n_s_per_m(self) -> Floats:
        """0 where the rig gives none."""
        return np.array(list(map(_mesh_damping, self.train.meshes, self.mesh_mass_kg)), dtype=float)

    @property
    def coordinates(self) -> tuple[str, ...]:
        names = self.topology.names
        return (*names, *(f"{names[mount.inertia]} {axis}" for mount in self.mounts for axis in "yx"))

    @property
    def stiffness(self) -> Floats:
        return self.open_stiffness + (self.mesh_vectors.T * self.mesh_stiffness_n_per_m) @ self.mesh_vectors

    @property
    def damping(self) -> Floats:
        return self.open_damping + (self.mesh_vectors.T * self.mesh_damping_n_s_per_m) @ self.mesh_vectors

    @property
    def speed_ratios(self) -> Floats:
        """Each inertia's mean speed over that of the reference shaft, from the teeth."""
        return np.array(self.topology.speed_ratios, dtype=float)

    @property
    def mesh_orders(self) -> tuple[Fraction, ...]:
        """Tooth engagements of each mesh for one turn of the reference shaft."""
        return tuple(self.gear_ratio(mesh.driver) * mesh.driver.teeth for mesh in self.train.meshes)

    def index(self, inertia: str | None) -> int:
        return self.topology.names.index(str(inertia))

    def gear_ratio(self, gear: Gear) -> Fraction:
        return self.topology.speed_ratios[self.index(gear.inertia)]

    def static_deflection(self, load_nm: float) -> Floats:
        """The coordinates when `load_nm` resists at the load's inertia, and the motor's is held at 0."""
        torques = np.zeros(len(self.mass))
        torques[self.topology.load] = -load_nm
        free = np.arange(len(self.mass)) != self.topology.drive
        deflection = np.zeros(len(self.mass))
        deflection[free] = np.linalg.solve(self.stiffness[np.ix_(free, free)], torques[free])
        return deflection

    def static_torques(self, load_nm: float) -> Floats:
        """The f that holds `static_deflection`: the load's torque and the motor's, which balances it."""
        return self.stiffness @ self.static_deflection(load_nm)

    def static_mesh_forces_n(self, load_nm: float) -> Floats:
        return self.mesh_stiffness_n_per_m * (self.mesh_vectors @ self.static_deflection(load_nm))


def has_lateral(train: Drivetrain) -> bool:
    """Whether any gear has both a mass and a bearing stiffness, so that there is a coupled model."""
    return any(gear.mass_kg and gear.bearing_n_per_m for mesh in train.meshes for gear in mesh.gears)


def doubts(train: Drivetrain) -> list[str]:
    """What is probably a mistake in the rig file, though the matrices can be built."""
    found = []
    for number, mesh in enumerate(train.meshes, 1):
        if mesh.driven and mesh.driver.radius_m and mesh.driven.radius_m:
            radii, teeth = mesh.driven.radius_m / mesh.driver.radius_m, mesh.driven.teeth / mesh.driver.teeth
            if abs(radii / teeth - 1) > _RATIO_TOLERANCE:
                found.append(f"mesh[{number}]: the radii are in the ratio {radii:.4g} and the teeth {teeth:.4g}.")
    if not has_lateral(train):
        lacking = [key for key, gear in keyed_gears(train) if gear.bearing_n_per_m]
        found += [f"{key}.mass_kg is missing, so its bearing_n_per_m is not used." for key in lacking]
    return found


def assemble(train: Drivetrain, *, lateral: bool = False) -> Assembly:
    """Raises `AnalysisError`, with the key at fault, when the train lacks something or falls apart."""
    if len(train.inertias) > MAX_INERTIAS:
        raise AnalysisError(f"inertia: the models take up to {MAX_INERTIAS}, not {len(train.inertias)}. Lump some.")
    topology = trace(train)
    _check_values(train)
    mounts = _mounts(train, topology) if lateral else ()
    mass = np.array([i.kg_m2 for i in train.inertias] + [m.mass_kg for m in mounts for _ in "yx"], dtype=float)
    grounding = [0.0] * len(train.inertias) + [mount.n_per_m for mount in mounts for _ in "yx"]
    return Assembly(
        train=train,
        topology=topology,
        mounts=mounts,
        mass=mass,
        open_stiffness=_network(topology, grounding, [(spring, spring.nm_per_rad) for spring in train.springs]),
        mesh_vectors=_mesh_vectors(train, topology, mounts),
        mesh_stiffness_n_per_m=np.array([mesh.stiffness_n_per_m for mesh in train.meshes], dtype=float),
    )


def _network(topology: Topology, to_ground: list[float], between: list[tuple[Spring, float]]) -> Floats:
    """K or C, of one element from each coordinate to the housing and one along each spring."""
    matrix = np.zeros((len(to_ground), len(to_ground)))
    matrix.flat[:: len(to_ground) + 1] = to_ground
    for spring, value in between:
        one, other = map(topology.names.index, spring.between)
        matrix[one, one] += value
        matrix[other, other] += value
        matrix[one, other] = matrix[other, one] = matrix[one, other] - value
    return matrix


def require_positive(key: str, value: float | None, remedy: str) -> float:
    if value is None:
        raise AnalysisError(f"{key} is missing. {remedy}")
    if not 0 < value < math.inf:
        raise AnalysisError(f"{key} must be a number above 0, not {value}. {remedy}")
    if not 1 / _EXTREME <= value <= _EXTREME:
        raise AnalysisError(f"{key} is {value:g} in SI units, beyond the models' 1e-18 to 1e18. Check its unit.")
    return value


def _check_values(train: Drivetrain) -> None:
    for number, inertia in enumerate(train.inertias, 1):
        require_positive(f"inertia[{number}].kg_m2", inertia.kg_m2, "Give its moment of inertia.")
    for number, spring in enumerate(train.springs, 1):
        require_positive(f"spring[{number}].nm_per_rad", spring.nm_per_rad, "Give its torsional stiffness.")
    for number, mesh in enumerate(train.meshes, 1):
        require_positive(f"mesh[{number}].stiffness_n_per_m", mesh.stiffness_n_per_m, "Give the mean mesh stiffness.")
    for key, gear in keyed_gears(train):
        require_positive(f"{key}.radius_m", gear.radius_m, "Give the base radius, or the mesh's module_mm.")


def _mesh_damping(mesh: Mesh, reduced_mass_kg: float) -> float:
    if mesh.damping_ratio is None:
        return mesh.damping_n_s_per_m or 0.0
    return 2 * mesh.damping_ratio * math.sqrt((mesh.stiffness_n_per_m or 0.0) * reduced_mass_kg)


def _mounts(train: Drivetrain, topology: Topology) -> tuple[Mount, ...]:
    """A gear with no bearing stiffness is held rigidly. An idler, which is in two meshes, is still one body."""
    mounts: dict[str | None, Mount] = {}
    for key, gear in keyed_gears(train):
        if gear.bearing_n_per_m is None:
            continue
        known = mounts.get(gear.inertia)
        mount = Mount(
            inertia=topology.names.index(str(gear.inertia)),
            y=known.y if known else len(topology.names) + 2 * len(mounts),
            mass_kg=require_positive(f"{key}.mass_kg", gear.mass_kg, "A gear on elastic bearings needs its mass."),
            n_per_m=require_positive(f"{key}.bearing_n_per_m", gear.bearing_n_per_m, "Leave it out if it is rigid."),
            n_s_per_m=gear.bearing_n_s_per_m,
        )
        if mounts.setdefault(gear.inertia, mount) != mount:
            raise AnalysisError(
                f"{key}: '{gear.inertia}' has another mass_kg or bearing in an earlier mesh. It is one body: "
                "give them once, or the same twice."
            )
    if not mounts:
        raise AnalysisError(
            "mesh[1].driver.bearing_n_per_m is missing. The coupled model needs it, with mass_kg, on at least one gear."
        )
    return tuple(mounts.values())


def _mesh_vectors(train: Drivetrain, topology: Topology, mounts: tuple[Mount, ...]) -> Floats:
    vectors = np.zeros((len(train.meshes), len(topology.names) + 2 * len(mounts)))
    y_coordinate = {mount.inertia: mount.y for mount in mounts}
    y_direction_rad: dict[int, float] = {}
    for vector, mesh in zip(vectors, train.meshes, strict=True):
        inertias = [topology.names.index(str(gear.inertia)) for gear in mesh.gears]
        # The driver pushes along its pitch-line velocity, turned towards the driven gear by the pressure angle.
        action_rad = mesh.centre_line_rad + topology.senses[inertias[0]] * (math.pi / 2 - mesh.pressure_angle_rad)
        for sign, gear, inertia in zip((1, -1), mesh.gears, inertias, strict=True):
            vector[inertia] = sign * (gear.radius_m or 0.0)
            if inertia in y_coordinate:
                turned_rad = action_rad - y_direction_rad.setdefault(inertia, action_rad)
                vector[y_coordinate[inertia]] = sign * math.cos(turned_rad)
                vector[y_coordinate[inertia] + 1] = -sign * math.sin(turned_rad)
    return vectors
