"""Torsional vibration of a train with elliptical gears, after Nagamura and Ikejo (2014), equation 1.

Beyond the paper, whose program could not let the teeth part: they separate and strike the back flank, by the contact
law of the backlash model. The paper takes the dynamic load factor from root stress, against that at 120 rpm; here it is
the force on a tooth, against the force that the load puts on it at rest.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.backlash import IRREGULAR, SETTLED_TOLERANCE, repeat_order
from gearwatch_analysis.models.backlash_settings import BacklashSettings
from gearwatch_analysis.models.batch import Progress, run_batch
from gearwatch_analysis.models.lumped import Lumped, lump
from gearwatch_analysis.models.pitch import rolled_share, rolling_motion, tooth_angles_rad
from gearwatch_analysis.models.running import Run, Trace
from gearwatch_analysis.models.shaking import mesh_number

_SETTLING_TURNS, _KEPT_TURNS = 16, 4
_ATTEMPTS = 3
_WAVEFORM_POINTS = 1440  # in each turn, at most
_MOST_SPEEDS = 1000


@dataclass(frozen=True, eq=False)
class EllipticalResponse:
    """Input and output torque are those of the springs that the load twists most on the mesh's two shafts."""

    mesh: str
    speed_hz: float
    load_nm: float
    input_variation_ratio: float  # half the torque's peak to peak, over its mean
    output_variation_ratio: float
    acceleration_rms_m_per_s2: float  # round the driver's pitch circle
    separation: float  # the share of the time with the teeth apart
    back_impacts_per_turn: float
    settled: bool  # the motion repeats at each turn. If not, the figures are those of a sample of it
    load_factors: Floats  # by the driver's tooth, from 1: the largest, negative if that is on the back flank
    tooth_acceleration_ratios: Floats  # `PitchCurves.acceleration_ratio` when each tooth is in mesh
    step_s: float
    driver_angle_rad: Floats  # of the waveforms, which are thinned and cover the last two turns
    input_torque_nm: Floats
    output_torque_nm: Floats
    mesh_force_n: Floats
    acceleration_m_per_s2: Floats

    @property
    def gauged_teeth(self) -> tuple[int, int, int]:
        """The paper's three teeth, counted from 1: of the greatest, of no, and of the least acceleration ratio."""
        ratios = self.tooth_acceleration_ratios
        return int(ratios.argmax()) + 1, int(np.abs(ratios).argmin()) + 1, int(ratios.argmin()) + 1


def circular_twin(train: Drivetrain) -> Drivetrain:
    """The same train with circular gears of the same teeth."""
    return replace(train, meshes=tuple(replace(mesh, pitch_eccentricity=0.0) for mesh in train.meshes))


def elliptical_mesh_number(train: Drivetrain, name: str | None) -> int:
    """The named mesh, or else the first elliptical one, or else the first."""
    elliptical = (mesh.name for mesh in train.meshes if mesh.pitch_eccentricity)
    return mesh_number(train, name or next(elliptical, None), key="mesh")


def elliptical_response(
    train: Drivetrain, speed_hz: float, load_nm: float, *, mesh: str | None = None, step_s: float | None = None
) -> EllipticalResponse:
    """`speed_hz` is the mean speed of the reference shaft. A mesh with no backlash holds both ways, as in the paper."""
    lumped, number = lump(train), elliptical_mesh_number(train, mesh)
    if not 0 < load_nm < math.inf:
        raise AnalysisError(f"The load must be above 0, not {load_nm:g} N m: the variations are shares of it.")
    if abs(lumped.assembly.static_mesh_forces_n(1.0)[number]) < 1e-6:
        raise AnalysisError(f"Mesh '{train.meshes[number].name}' carries no load. Set load.inertia to one beyond it.")
    gears, record = train.meshes[number], lumped.meshes[number]
    run = Run(lumped, speed_hz, load_nm, BacklashSettings(mesh=gears.name), rows_per_tooth=None, step_s=step_s)
    for _ in range(_ATTEMPTS):
        trace = run.record(_SETTLING_TURNS, _KEPT_TURNS)
        by_turn_n = trace.mesh_forces_n[:, number].reshape(_KEPT_TURNS, -1)
        settled = repeat_order(by_turn_n, (), SETTLED_TOLERANCE) != IRREGULAR
        if settled:
            break

    input_nm, output_nm = (_shaft_torque_nm(lumped, number, side, trace) for side in (0, 1))
    pitch_radius_m = record["driver_m"] / math.cos(gears.pressure_angle_rad)
    acceleration = pitch_radius_m * trace.accelerations_rad_per_s2[:, record["driver"]]
    angles_rad = trace.angles_rad[:, record["driver"]]
    first_rad = math.tau * math.floor(angles_rad[-1] / math.tau - 2)
    shown = np.flatnonzero((angles_rad >= first_rad) & (angles_rad < first_rad + 2 * math.tau))
    shown = shown[:: math.ceil(run.rows_per_turn / _WAVEFORM_POINTS)]
    return EllipticalResponse(
        mesh=gears.name,
        speed_hz=speed_hz,
        load_nm=load_nm,
        input_variation_ratio=float(np.ptp(input_nm) / 2 / abs(input_nm.mean())),
        output_variation_ratio=float(np.ptp(output_nm) / 2 / abs(output_nm.mean())),
        acceleration_rms_m_per_s2=float(acceleration.std()),
        separation=float(trace.separation[number]),
        back_impacts_per_turn=float(trace.back_impacts[number] / _KEPT_TURNS),
        settled=settled,
        load_factors=_load_factors(lumped, number, load_nm, trace),
        tooth_acceleration_ratios=rolling_motion(gears, tooth_angles_rad(gears))[2],
        step_s=run.step_s,
        driver_angle_rad=angles_rad[shown] - first_rad,
        input_torque_nm=input_nm[shown],
        output_torque_nm=output_nm[shown],
        mesh_force_n=trace.mesh_forces_n[shown, number],
        acceleration_m_per_s2=acceleration[shown],
    )


def elliptical_sweep(
    train: Drivetrain,
    speeds_hz: Sequence[float] | Floats,
    load_nm: float,
    *,
    mesh: str | None = None,
    step_s: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[EllipticalResponse]:
    """`elliptical_response` at each speed."""
    if not 0 < len(speeds_hz) <= _MOST_SPEEDS:
        raise AnalysisError(f"A sweep takes 1 to {_MOST_SPEEDS} speeds, not {len(speeds_hz)}.")
    work = partial(elliptical_response, train, load_nm=load_nm, mesh=mesh, step_s=step_s)
    return run_batch(work, [float(speed_hz) for speed_hz in speeds_hz], executor, progress)


def rigid_separation_speed_hz(train: Drivetrain, load_nm: float, *, mesh: str | None = None) -> float:
    """The reference shaft's speed at which the driven side's inertia torque first cancels the load.

    It holds for rigid shafts and a driver of constant speed, and is infinite for circular gears.
    """
    if not 0 <= load_nm < math.inf:
        raise AnalysisError(f"The load must be a number from 0, not {load_nm:g} N m.")
    lumped, number = lump(train), elliptical_mesh_number(train, mesh)
    assembly, record = lumped.assembly, lumped.meshes[number]
    hardest_braking = -rolling_motion(train.meshes[number], lumped.table_angles_rad)[2].min()
    if hardest_braking <= 0:
        return math.inf
    # The bodies that move when the mesh alone is strained and the motor is held are those on its driven side.
    free = np.arange(len(lumped.bodies)) != assembly.topology.drive
    moved = np.zeros(len(free))
    moved[free] = np.linalg.solve(assembly.stiffness[np.ix_(free, free)], -assembly.mesh_vectors[number, free])
    beyond = np.abs(moved) > 1e-6 * np.abs(moved).max()
    ratios = assembly.speed_ratios / assembly.speed_ratios[record["driven"]]
    driven_kg_m2 = (assembly.mass * ratios**2)[beyond].sum()
    carried_nm = abs(assembly.static_mesh_forces_n(load_nm)[number] * assembly.mesh_vectors[number, record["driven"]])
    driver_rad_per_s = math.sqrt(carried_nm / (driven_kg_m2 * hardest_braking))
    return driver_rad_per_s / math.tau / assembly.speed_ratios[record["driver"]]


def _shaft_torque_nm(lumped: Lumped, mesh: int, side: int, trace: Trace) -> Floats:
    """Where a shaft has no spring, the torque at its gear's teeth."""
    gears = lumped.assembly.train.meshes[mesh]
    spring = lumped.shaft_spring(gears.gears[side].shaft)
    if spring is not None:
        return trace.shaft_torques_nm[:, spring]
    return trace.mesh_forces_n[:, mesh] * _levers_m(lumped, mesh, trace)[side]


def _levers_m(lumped: Lumped, mesh: int, trace: Trace) -> tuple[Floats, Floats]:
    record = lumped.meshes[mesh]
    speed_ratios = rolling_motion(lumped.assembly.train.meshes[mesh], lumped.table_angles_rad)[1]
    speed_ratio = np.interp(trace.angles_rad[:, record["driver"]] % math.tau, lumped.table_angles_rad, speed_ratios)
    driven_m = (record["driver_m"] + record["driven_m"]) / (1 + speed_ratio)
    return driven_m * speed_ratio, driven_m


def _load_factors(lumped: Lumped, mesh: int, load_nm: float, trace: Trace) -> Floats:
    assembly, record = lumped.assembly, lumped.meshes[mesh]
    gears = assembly.train.meshes[mesh]
    carried_nm = -assembly.static_mesh_forces_n(load_nm)[mesh] * assembly.mesh_vectors[mesh, record["driven"]]
    factors = trace.mesh_forces_n[:, mesh] * _levers_m(lumped, mesh, trace)[1] / carried_nm
    pitches = gears.driver.teeth * rolled_share(gears, trace.angles_rad[:, record["driver"]] % math.tau)
    teeth = np.rint(pitches).astype(int) % gears.driver.teeth
    highest, lowest = np.zeros((2, gears.driver.teeth))
    np.maximum.at(highest, teeth, factors)
    np.minimum.at(lowest, teeth, factors)
    return np.where(highest >= -lowest, highest, lowest)
