"""The compiled loop of the simulated rig: a governed motor, shafts, every pair of teeth in reach, and a brake.

Each pair of teeth obeys the contact law of the models, with its own stiffness and its own gap. Beyond the ends of the
path of contact the gap opens as a parabola, so loaded teeth meet early and part late, and the neighbours of a missing
tooth catch the gears. Steps are semi-implicit Euler, which adds no damping of its own.
"""

from __future__ import annotations

import math
from typing import Any

from numba import njit

from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.contact import contact_force_n, mesh_geometry, table_place, table_value
from gearwatch_analysis.models.lumped import (
    DRIVEN_ERROR,
    DRIVER_ERROR,
    ERROR_TORQUE,
    HALF_PLAY,
    STIFFNESS,
    TOOTH_LEAD,
    Records,
    record_type,
)

# A value named `x` with a partner `x_change` moves by that much, evenly, over the steps of one call.
DRIVE = record_type(
    "motor brake",
    "rad_per_s rad_per_s_change load_nm load_nm_change forward_nm forward_nm_change gain integral_gain integral_nm",
)
GEARING = record_type(
    "driver_teeth driven_teeth stiffness_is_given",
    "pair_n_per_m pair_n_s_per_m half_path base_pitch_m tip_gap_m sine cosine spread_m spread_m_change "
    "driver_offset_m driver_offset_m_change driven_offset_m driven_offset_m_change",
)
TOOTH = record_type("", "error_m wear_m crack_compliance width")

END_SOFTENING = 0.3  # a pair is this much softer at the ends of the path of contact than in its middle
_REACH = 0.5  # in pitches beyond the path of contact
_ROOT_LEVER = 0.35  # where contact begins on a tooth, as a share of its height above the root
_TIP_WEAR = 0.3  # as a share of the wear at the root
_BRAKE_GRIP = 0.1  # near standstill the brake takes this share of its speed in one step, and never drives

_inlined = njit(cache=True, nogil=True, inline="always", error_model="numpy")


@_inlined
def _pair_stiffness(healthy_n_per_m: float, along: float, driver: Any, driven: Any) -> float:
    """Contact climbs the driver's tooth as `along` goes from -1 to 1, and a crack's hinge yields to the moment."""
    climb = (1 - _ROOT_LEVER) * (1 + along) / 2
    hinges = driver.crack_compliance * (_ROOT_LEVER + climb) ** 2 + driven.crack_compliance * (1 - climb) ** 2
    return healthy_n_per_m * min(driver.width, driven.width) / (1 + hinges)


@_inlined
def _worn_m(along: float, driver: Any, driven: Any) -> float:
    """Flanks wear where they slide, most towards the root. At the pitch point they only roll, so a ridge is left."""
    at_root, at_tip = (driver, driven) if along < 0 else (driven, driver)
    return math.sqrt(abs(along)) * (at_root.wear_m + _TIP_WEAR * at_tip.wear_m)


@_inlined
def _teeth_force_n(
    gearing: Any,
    teeth: Records,
    mesh: int,
    pitches: float,
    half_path: float,
    compression_m: float,
    rate_m_per_s: float,
    half_play_m: float,
    given_n_per_m: float,
) -> float:
    """Pair p, which is tooth p of each gear, is at the pitch point when `pitches` is p."""
    reach = half_path if gearing.stiffness_is_given else half_path + _REACH
    force_n = healthy_sum_n_per_m = 0.0
    pair = math.ceil(pitches - reach)
    while pitches - pair > -reach:
        driver, driven = teeth[mesh, 0, pair % gearing.driver_teeth], teeth[mesh, 1, pair % gearing.driven_teeth]
        along = min(max((pitches - pair) / half_path, -1.0), 1.0)
        healthy_n_per_m = gearing.pair_n_per_m * (1 - END_SOFTENING * along**2)
        healthy_sum_n_per_m += healthy_n_per_m
        n_per_m = _pair_stiffness(healthy_n_per_m, along, driver, driven)
        worn_m = _worn_m(along, driver, driven)  # from the drive flank alone
        gap_m = gearing.tip_gap_m * max(abs(pitches - pair) - half_path, 0.0) ** 2
        force_n += contact_force_n(
            compression_m + driver.error_m + driven.error_m - worn_m / 2,
            rate_m_per_s,
            half_play_m + gap_m + worn_m / 2,
            n_per_m,
            gearing.pair_n_s_per_m * min(driver.width, driven.width),
        )
        pair += 1
    if gearing.stiffness_is_given and healthy_sum_n_per_m > 0:
        force_n *= given_n_per_m / healthy_sum_n_per_m
    return force_n


@_inlined
def _displacement_m(gearing: Any, done: float, driver_rad: float, driven_rad: float) -> tuple[float, float]:
    """How far eccentric gears are displaced along the line of action, and how far their centres are drawn apart."""
    along_m, spread_m = 0.0, gearing.spread_m + done * gearing.spread_m_change
    for offset_m, angle_rad in (
        (gearing.driver_offset_m + done * gearing.driver_offset_m_change, driver_rad),
        (gearing.driven_offset_m + done * gearing.driven_offset_m_change, driven_rad),
    ):
        if offset_m != 0.0:
            along_m += offset_m * math.sin(angle_rad) * gearing.cosine
            spread_m -= offset_m * math.cos(angle_rad)
    return along_m, spread_m


@njit(cache=True, nogil=True, error_model="numpy")
def integrate(
    bodies: Records,
    springs: Records,
    meshes: Records,
    tables: Floats,
    gearings: Records,
    teeth: Records,
    drive: Any,
    outside_nm: Floats,
    step_s: float,
    angles: Floats,
    speeds: Floats,
    forces_n: Floats,
) -> None:
    """Fill `angles` and `speeds` [step, body] from their first rows, and `forces_n` [mesh, step].

    The rows of `outside_nm` [interval, body] are further torques, each held for an equal share of the steps.
    """
    steps = forces_n.shape[1]
    hold = steps // len(outside_nm)
    torques = outside_nm[0].copy()
    for step in range(steps):
        done = step / steps
        interval = step // hold
        for body in range(len(bodies)):
            torques[body] = outside_nm[interval, body] - bodies[body].drag_nm_s_per_rad * speeds[step, body]

        lag_rad_per_s = drive.rad_per_s + done * drive.rad_per_s_change - speeds[step, drive.motor]
        drive.integral_nm += drive.integral_gain * lag_rad_per_s * step_s
        torques[drive.motor] += drive.forward_nm + done * drive.forward_nm_change
        torques[drive.motor] += drive.gain * lag_rad_per_s + drive.integral_nm
        load_nm = drive.load_nm + done * drive.load_nm_change
        stopping_nm = _BRAKE_GRIP * speeds[step, drive.brake] / (bodies[drive.brake].per_kg_m2 * step_s)
        torques[drive.brake] -= min(max(stopping_nm, -load_nm), load_nm)

        for spring in springs:
            torque_nm = spring.nm_per_rad * (angles[step, spring.first] - angles[step, spring.second])
            torque_nm += spring.nm_s_per_rad * (speeds[step, spring.first] - speeds[step, spring.second])
            torques[spring.first] -= torque_nm
            torques[spring.second] += torque_nm

        for number in range(len(meshes)):
            mesh, gearing = meshes[number], gearings[number]
            driver_rad, driven_rad = angles[step, mesh.driver], angles[step, mesh.driven]
            at_driver, at_driven = table_place(tables, driver_rad), table_place(tables, driven_rad)
            compression_m, driver_m, driven_m = mesh_geometry(mesh, driver_rad, driven_rad)
            along_m, spread_m = _displacement_m(gearing, done, driver_rad, driven_rad)
            errors_m = table_value(tables, number, at_driver, DRIVER_ERROR)
            errors_m += table_value(tables, number, at_driven, DRIVEN_ERROR)
            rolled_rad = driver_rad + table_value(tables, number, at_driver, TOOTH_LEAD)
            force_n = _teeth_force_n(
                gearing,
                teeth,
                number,
                rolled_rad * gearing.driver_teeth / math.tau + along_m / gearing.base_pitch_m,
                max(gearing.half_path - spread_m / (2 * gearing.sine * gearing.base_pitch_m), 0.5),
                compression_m + errors_m + along_m,
                driver_m * speeds[step, mesh.driver] - driven_m * speeds[step, mesh.driven],
                max(table_value(tables, number, at_driver, HALF_PLAY) + spread_m * gearing.sine, 0.0),
                table_value(tables, number, at_driver, STIFFNESS),
            )
            error_nm = table_value(tables, number, at_driver, ERROR_TORQUE)
            torques[mesh.driver] += error_nm - force_n * driver_m
            torques[mesh.driven] += error_nm + force_n * driven_m
            forces_n[number, step] = force_n

        for body in range(len(bodies)):
            speeds[step + 1, body] = speeds[step, body] + step_s * torques[body] * bodies[body].per_kg_m2
            angles[step + 1, body] = angles[step, body] + step_s * speeds[step + 1, body]
