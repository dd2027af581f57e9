"""The Campbell diagram: the speeds at which a shaft order or a mesh harmonic meets a natural frequency."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.models.assembly import Assembly, assemble, has_lateral, require_positive
from gearwatch_analysis.models.modes import Modes, modes_of

MAX_HARMONICS = 50
NEAR_CRITICAL = 0.05  # a lightly damped mode still magnifies tenfold this far from its frequency
_WEAK_SHARE = 0.01
_UNCOUPLED_SHARE = 1e-9  # a mode that puts less of its energy in a mesh cannot be driven from there


@dataclass(frozen=True)
class Excitation:
    name: str
    order: float  # cycles in one turn of the reference shaft
    kind: Literal["shaft", "mesh"]
    source: str  # the shaft or the mesh


@dataclass(frozen=True)
class CriticalSpeed:
    speed_hz: float  # of the reference shaft
    frequency_hz: float
    mode: int  # an index into the modes, in which 0 is the rigid body
    excitation: str
    part: str | None  # what flexes most in the mode
    mesh_share: float | None  # the exciting mesh's share of the mode's strain energy: the larger, the harder it drives

    def warning(self, speed_hz: float) -> str:
        weakly = " weakly" if self.mesh_share is not None and self.mesh_share < _WEAK_SHARE else ""
        return (
            f"At {60 * speed_hz:.5g} rpm, {self.excitation}{weakly} excites the mode at {self.frequency_hz:.5g} Hz, "
            f"which strains {self.part} most. Its critical speed is {60 * self.speed_hz:.5g} rpm."
        )


@dataclass(frozen=True, eq=False)
class Campbell:
    modes: Modes
    max_speed_hz: float
    excitations: tuple[Excitation, ...]
    critical_speeds: tuple[CriticalSpeed, ...]  # ascending


def campbell_diagram(
    train: Drivetrain,
    max_speed_hz: float | None = None,
    *,
    lateral: bool | None = None,
    mesh_harmonics: int = 3,
    shaft_harmonics: int = 2,
) -> Campbell:
    """The critical speeds up to `max_speed_hz`. The modes are the coupled ones if the rig has them, or as told.

    The default range is twice the nominal speed, or else takes the fastest mesh past the highest mode.
    """
    if not (0 <= mesh_harmonics <= MAX_HARMONICS and 0 <= shaft_harmonics <= MAX_HARMONICS):
        raise AnalysisError(f"The number of harmonics must be from 0 to {MAX_HARMONICS}.")
    assembly = assemble(train, lateral=has_lateral(train) if lateral is None else lateral)
    modes = modes_of(assembly)
    excitations = _excitations(assembly, shaft_harmonics, mesh_harmonics)
    if max_speed_hz is None:
        past_all_hz = 1.2 * float(modes.frequencies_hz[-1]) / float(max(assembly.mesh_orders, default=1))
        max_speed_hz = 2 * train.nominal_speed_hz if train.nominal_speed_hz else past_all_hz
    require_positive("The highest speed", max_speed_hz or None, "Give the top of the speed range.")
    crossings = []
    for excitation in excitations:
        for mode, frequency_hz in enumerate(modes.frequencies_hz.tolist()):
            share = None
            if excitation.kind == "mesh":
                share = float(modes.energy_shares[mode, modes.parts.index(excitation.source)])
            speed_hz = frequency_hz / excitation.order
            if 0 < speed_hz <= max_speed_hz and (share is None or share > _UNCOUPLED_SHARE):
                part = modes.strained_part(mode)
                crossings.append(CriticalSpeed(speed_hz, frequency_hz, mode, excitation.name, part, share))
    return Campbell(modes, max_speed_hz, excitations, tuple(sorted(crossings, key=lambda found: found.speed_hz)))


def excited_modes(diagram: Campbell, speed_hz: float, margin: float = NEAR_CRITICAL) -> list[CriticalSpeed]:
    """The critical speeds within `margin`, as a share, of the running speed."""
    return [critical for critical in diagram.critical_speeds if abs(speed_hz / critical.speed_hz - 1) <= margin]


def _excitations(assembly: Assembly, shaft_harmonics: int, mesh_harmonics: int) -> tuple[Excitation, ...]:
    shaft_ratios = dict(zip(assembly.topology.shafts, assembly.topology.speed_ratios, strict=True))
    shafts = [
        Excitation(f"{shaft} {harmonic}×", float(harmonic * ratio), "shaft", shaft)
        for shaft, ratio in shaft_ratios.items()
        for harmonic in range(1, shaft_harmonics + 1)
    ]
    meshes = [
        Excitation(f"{mesh.name} {harmonic}×", float(harmonic * order), "mesh", mesh.name)
        for mesh, order in zip(assembly.train.meshes, assembly.mesh_orders, strict=True)
        for harmonic in range(1, mesh_harmonics + 1)
    ]
    return (*shafts, *meshes)
