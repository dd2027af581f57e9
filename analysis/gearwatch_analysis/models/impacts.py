"""Time integration of a train with play in its meshes, by the fourth-order Runge-Kutta-Gill method.

Basmaji (1983), equations 5.1 to 5.6, and Nagamura and Ikejo (2014), equation 1, for any train. A step in which flanks
meet or part is done again in smaller ones, because the force is not smooth there.

In the thesis the damper acts on the gears' relative speed, even where that only follows a flank which a varying
backlash draws away. That part of the force would jump at first touch and make the teeth chatter at every step, so here
it comes in over the first micrometre or so of overlap.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import njit

from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.contact import (
    APART,
    BACK_FLANK,
    contact_force_n,
    mesh_geometry,
    table_place,
    table_value,
    touching_flank,
)
from gearwatch_analysis.models.lumped import (
    DRIVEN_ERROR,
    DRIVEN_SLOPE,
    DRIVER_ERROR,
    DRIVER_SLOPE,
    ERROR_TORQUE,
    HALF_PLAY,
    PLAY_SLOPE,
    STIFFNESS,
    Records,
    record_type,
)

# The state is the angles, then the speeds, then the torque that the governor has added so far.
OPERATION = record_type(
    "motor brake by_clock shifted_mesh steps_per_tooth",
    "motor_rad_per_s motor_nm gain integral_gain load_nm oscillation_nm oscillation_rad_per_s",
)
# For each mesh. With `by_clock` its tables go by its gears' mean speeds, as in the thesis, and not by their angles.
CONTACT = record_type(
    "back_impacts", "flank last_flank driver_rad_per_s driven_rad_per_s force_n compression_m overlap_m apart_s peak_n"
)
Model = tuple[Records, Records, Records, Floats, Any, Records]  # bodies, springs, meshes, tables, operation, contacts

_FINE_STEPS = 32
_EASING = 3.0  # how steeply that part comes in, as a multiple of the mesh stiffness
_ROOT_HALF = math.sqrt(0.5)
_GILL_TIMES = (0.0, 0.5, 0.5, 1.0)
_GILL_A = (0.5, 1 - _ROOT_HALF, 1 + _ROOT_HALF, 1 / 6)
_GILL_B = (2.0, 1.0, 1.0, 2.0)
_GILL_C = (0.5, 1 - _ROOT_HALF, 1 + _ROOT_HALF, 0.5)

_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"}, forceinline=True)


@_compiled
def _slopes(model: Model, time_s: float, state: Floats, slopes: Floats) -> None:
    """The state's derivative. It leaves each mesh's flank and force in its contact."""
    bodies, springs, meshes, tables, operation, contacts = model
    count = len(bodies)
    angles, speeds, torques = state[:count], state[count:], slopes[count:]
    for body in range(count):
        slopes[body] = speeds[body]
        torques[body] = -bodies[body].drag_nm_s_per_rad * speeds[body]
    lag_rad_per_s = operation.motor_rad_per_s - speeds[operation.motor]
    slopes[-1] = operation.integral_gain * lag_rad_per_s
    torques[operation.motor] += operation.motor_nm + operation.gain * lag_rad_per_s + state[-1]
    torques[operation.brake] -= operation.load_nm
    if operation.oscillation_nm != 0.0:
        torques[operation.brake] -= operation.oscillation_nm * math.cos(operation.oscillation_rad_per_s * time_s)

    for number in range(len(springs)):
        spring = springs[number]
        torque_nm = spring.nm_per_rad * (angles[spring.first] - angles[spring.second])
        torque_nm += spring.nm_s_per_rad * (speeds[spring.first] - speeds[spring.second])
        torques[spring.first] -= torque_nm
        torques[spring.second] += torque_nm

    for number in range(len(meshes)):
        mesh, contact = meshes[number], contacts[number]
        at_driver = table_place(
            tables, contact.driver_rad_per_s * time_s if operation.by_clock else angles[mesh.driver]
        )
        at_driven = table_place(
            tables, contact.driven_rad_per_s * time_s if operation.by_clock else angles[mesh.driven]
        )
        compression_m, driver_m, driven_m = mesh_geometry(mesh, angles[mesh.driver], angles[mesh.driven])
        compression_m += table_value(tables, number, at_driver, DRIVER_ERROR)
        compression_m += table_value(tables, number, at_driven, DRIVEN_ERROR)
        rate_m_per_s = (driver_m + table_value(tables, number, at_driver, DRIVER_SLOPE)) * speeds[mesh.driver]
        rate_m_per_s -= (driven_m - table_value(tables, number, at_driven, DRIVEN_SLOPE)) * speeds[mesh.driven]
        half_play_m = table_value(tables, number, at_driver, HALF_PLAY)
        contact.flank = touching_flank(compression_m, half_play_m)
        contact.overlap_m = compression_m - contact.flank * half_play_m
        n_per_m = table_value(tables, number, at_driver, STIFFNESS)
        force_n = contact_force_n(compression_m, rate_m_per_s, half_play_m, n_per_m, mesh.n_s_per_m)
        receding_n = mesh.n_s_per_m * table_value(tables, number, at_driver, PLAY_SLOPE) * speeds[mesh.driver]
        force_n -= contact.flank * max(receding_n - _EASING * n_per_m * abs(contact.overlap_m), 0.0)
        error_nm = table_value(tables, number, at_driver, ERROR_TORQUE)
        torques[mesh.driver] += error_nm - force_n * driver_m
        torques[mesh.driven] += error_nm + force_n * driven_m
        contact.force_n, contact.compression_m = force_n, compression_m

    for body in range(count):
        torques[body] *= bodies[body].per_kg_m2


@_compiled
def _gill_step(model: Model, time_s: float, step_s: float, state: Floats, slopes: Floats, carried: Floats) -> bool:
    """`slopes` holds the derivative at the start, and then at the end. True if a mesh changed flank on the way."""
    contacts = model[-1]
    changed = False
    for number in range(len(carried)):
        carried[number] = 0.0
    for stage in range(4):
        for number in range(len(state)):
            change = step_s * slopes[number]
            moved = _GILL_A[stage] * (change - _GILL_B[stage] * carried[number])
            state[number] += moved
            carried[number] += 3 * moved - _GILL_C[stage] * change
        _slopes(model, time_s + step_s * _GILL_TIMES[min(stage + 1, 3)], state, slopes)
        for number in range(len(contacts)):
            changed |= contacts[number].flank != contacts[number].last_flank
    return changed


@_compiled
def _tally(contacts: Records, step_s: float) -> None:
    for number in range(len(contacts)):
        contact = contacts[number]
        contact.back_impacts += contact.flank == BACK_FLANK and contact.last_flank != BACK_FLANK
        contact.apart_s += step_s * (contact.flank == APART)
        contact.peak_n = max(contact.peak_n, abs(contact.force_n))
        contact.last_flank = contact.flank


@_compiled
def _shift_teeth(mesh: Any, contact: Any, angles: Floats) -> None:
    """Section 5.4.5 of the thesis: each gear takes back half of the deflection that the leaving pair had."""
    if contact.flank != APART:
        _, driver_m, driven_m = mesh_geometry(mesh, angles[mesh.driver], angles[mesh.driven])
        angles[mesh.driver] -= contact.overlap_m / (2 * driver_m)
        angles[mesh.driven] += contact.overlap_m / (2 * driven_m)


@njit(cache=True, nogil=True, error_model="numpy")
def integrate(
    model: Model, state: Floats, first_step: int, step_s: float, stride: int, states: Floats, touches: Floats
) -> None:
    """Advance `state`, and keep a row before every `stride`-th step.

    A row of `states` is the state and its derivative, and one of `touches` is the meshes' forces and compressions.
    """
    _, _, meshes, _, operation, contacts = model
    slopes, carried, before = np.empty((3, len(state)))
    _slopes(model, first_step * step_s, state, slopes)
    for number in range(len(contacts)):
        contacts[number].last_flank = contacts[number].flank
    for row in range(len(states)):
        for number in range(len(state)):
            states[row, 0, number], states[row, 1, number] = state[number], slopes[number]
        for number in range(len(contacts)):
            touches[row, 0, number], touches[row, 1, number] = contacts[number].force_n, contacts[number].compression_m
        for step in range(first_step + row * stride, first_step + (row + 1) * stride):
            time_s = step * step_s
            if operation.steps_per_tooth and step % operation.steps_per_tooth == 0:
                _shift_teeth(meshes[operation.shifted_mesh], contacts[operation.shifted_mesh], state)
                _slopes(model, time_s, state, slopes)
            for number in range(len(state)):
                before[number] = state[number]
            if not _gill_step(model, time_s, step_s, state, slopes, carried):
                _tally(contacts, step_s)
                continue
            for number in range(len(state)):
                state[number] = before[number]
            _slopes(model, time_s, state, slopes)
            for fine in range(_FINE_STEPS):
                _gill_step(model, time_s + fine * step_s / _FINE_STEPS, step_s / _FINE_STEPS, state, slopes, carried)
                _tally(contacts, step_s / _FINE_STEPS)
