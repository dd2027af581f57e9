"""A train with play, run at one speed and load: the set-up that the backlash and the elliptical models share."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.backlash_settings import BacklashSettings
from gearwatch_analysis.models.impacts import CONTACT, OPERATION, integrate
from gearwatch_analysis.models.lumped import Lumped, Records, highest_order
from gearwatch_analysis.models.shaking import mesh_number

# A step of x radians of a mode damps it by a ratio of x^5 / 144. That is held to a small share of its true damping.
_FALSE_DAMPING_SHARE = 1e-3
_STEP_RANGE_RAD = (0.08, 0.45)
_STEPS_PER_WAVE = 32  # of the quickest excitation
_MOST_STEPS = 2e8  # about a minute's work
_MOST_VALUES = 5e7

# Elliptical gears load the motor unevenly, so a constant torque would not hold the mean speed. The governor that does
# has this share of the speed for its bandwidth: it leaves the motor free within a turn, as in the paper.
_GOVERNOR_SHARE = 0.125


@dataclass(frozen=True, eq=False)
class Trace:
    """Evenly spaced rows over whole turns of the watched mesh's driver. Columns follow the train's order."""

    time_s: Floats
    angles_rad: Floats
    speeds_rad_per_s: Floats
    accelerations_rad_per_s2: Floats
    shaft_torques_nm: Floats  # of each spring, positive the way that the load twists it
    mesh_forces_n: Floats
    compressions_m: Floats
    separation: Floats  # for each mesh, the share of the time with the teeth apart
    back_impacts: Floats
    peak_forces_n: Floats


class Run:
    """Starts in steady running from the static deflection. `speed_hz` is that of the reference shaft."""

    def __init__(
        self,
        lumped: Lumped,
        speed_hz: float,
        load_nm: float,
        settings: BacklashSettings,
        *,
        rows_per_tooth: int | None,
        step_s: float | None,
    ) -> None:
        """With `rows_per_tooth` None, a trace keeps every step."""
        if not 0 < speed_hz < math.inf:
            raise AnalysisError(f"The speed must be a number above 0, not {speed_hz:g} Hz.")
        if not 0 <= load_nm < math.inf:
            raise AnalysisError(f"The load must be a number from 0, not {load_nm:g} N m.")
        if step_s is not None and not 0 < step_s < math.inf:
            raise AnalysisError(f"The step must be a number above 0, not {step_s:g} s.")
        self._lumped = lumped
        assembly = lumped.assembly
        self.mesh = mesh_number(assembly.train, settings.mesh)
        teeth = assembly.train.meshes[self.mesh].driver.teeth
        self._rad_per_s = math.tau * speed_hz * assembly.speed_ratios
        self.turn_s = math.tau / self._rad_per_s[lumped.meshes[self.mesh]["driver"]]

        self._operation = self._operate(load_nm, settings)
        steps_per_tooth = self.turn_s / teeth / self._longest_step_s(step_s)
        if not steps_per_tooth * teeth < _MOST_STEPS:
            raise self._too_long(steps_per_tooth * teeth)
        rows_per_tooth = rows_per_tooth or math.ceil(steps_per_tooth)
        self._stride = math.ceil(steps_per_tooth / rows_per_tooth)
        self.rows_per_turn = rows_per_tooth * teeth
        self.step_s = self.turn_s / (self.rows_per_turn * self._stride)
        if settings.tooth_shifting:
            self._operation["shifted_mesh"], self._operation["steps_per_tooth"] = (
                self.mesh,
                rows_per_tooth * self._stride,
            )

        self._state = np.concatenate([*lumped.steady_start(self._operation["motor_rad_per_s"], load_nm), [0.0]])
        self._step = 0

    def record(self, settling_turns: int, turns: int) -> Trace:
        """Run for `settling_turns`, and keep the `turns` after them."""
        steps_per_turn = self.rows_per_turn * self._stride
        if (settling_turns + turns) * steps_per_turn > _MOST_STEPS:
            raise self._too_long((settling_turns + turns) * steps_per_turn)
        if turns * self.rows_per_turn * len(self._state) > _MOST_VALUES:
            raise AnalysisError(f"{turns} turns at this speed are too much to keep. Ask for fewer, or a higher speed.")
        self._advance(settling_turns, steps_per_turn)
        time_s = (self._step + self._stride * np.arange(turns * self.rows_per_turn)) * self.step_s
        states, touches, contacts = self._advance(len(time_s), self._stride)
        count, assembly = len(self._lumped.bodies), self._lumped.assembly
        loaded = np.where(assembly.spring_vectors @ assembly.static_deflection(1.0) < 0, -1, 1)
        twists_rad = states[:, 0, :count] @ assembly.spring_vectors.T * loaded
        return Trace(
            time_s=time_s,
            angles_rad=states[:, 0, :count],
            speeds_rad_per_s=states[:, 0, count:-1],
            accelerations_rad_per_s2=states[:, 1, count:-1],
            shaft_torques_nm=twists_rad * self._lumped.springs["nm_per_rad"],
            mesh_forces_n=touches[:, 0],
            compressions_m=touches[:, 1],
            separation=contacts["apart_s"] / (turns * self.turn_s),
            back_impacts=contacts["back_impacts"].astype(float),
            peak_forces_n=contacts["peak_n"],
        )

    def _advance(self, rows: int, stride: int) -> tuple[Floats, Floats, Records]:
        lumped = self._lumped
        contacts = np.zeros(len(lumped.meshes), CONTACT)
        contacts["driver_rad_per_s"] = self._rad_per_s[lumped.meshes["driver"]]
        contacts["driven_rad_per_s"] = self._rad_per_s[lumped.meshes["driven"]]
        states, touches = np.empty((rows, 2, len(self._state))), np.empty((rows, 2, len(contacts)))
        model = lumped.bodies, lumped.springs, lumped.meshes, lumped.tables, self._operation, contacts
        integrate(model, self._state, self._step, self.step_s, stride, states, touches)
        self._step += rows * stride
        if not np.abs(self._state[len(lumped.bodies) : -1]).max() < 1e3 * self._rad_per_s.max() + 1e3:
            raise AnalysisError(
                "The motion grew without bound: the train is unstable at this speed. Give its meshes and springs "
                "some damping (damping_ratio, nm_s_per_rad)."
            )
        return states, touches, contacts

    def _operate(self, load_nm: float, settings: BacklashSettings) -> np.void:
        lumped, topology = self._lumped, self._lumped.assembly.topology
        motor_rad_per_s = self._rad_per_s[topology.drive]
        operation = np.zeros(1, OPERATION)[0]
        operation["motor"], operation["brake"] = topology.drive, topology.load
        operation["motor_rad_per_s"], operation["load_nm"] = motor_rad_per_s, load_nm
        drag_nm = lumped.reduced_drag_nm_s_per_rad * motor_rad_per_s
        operation["motor_nm"] = load_nm * lumped.mean_ratios[topology.load] + drag_nm
        operation["oscillation_nm"] = settings.load_oscillation_nm
        given_rad_per_s = math.tau * (settings.load_oscillation_hz or 0.0)
        operation["oscillation_rad_per_s"] = given_rad_per_s or self._rad_per_s[topology.load]
        operation["by_clock"] = not lumped.meshes["eccentricity"].any()
        if not operation["by_clock"]:
            bandwidth_rad_per_s = _GOVERNOR_SHARE * math.tau / self.turn_s
            operation["gain"] = 2 * bandwidth_rad_per_s * lumped.reduced_kg_m2
            operation["integral_gain"] = bandwidth_rad_per_s**2 * lumped.reduced_kg_m2
        return operation

    def _longest_step_s(self, asked_s: float | None) -> float:
        lumped, assembly = self._lumped, self._lumped.assembly
        eigenvalues = lumped.eigenvalues()
        modes_rad_per_s = np.maximum(np.abs(eigenvalues), 1e-9)
        fastest_rad_per_s = modes_rad_per_s.max()
        if asked_s is not None:
            if asked_s * fastest_rad_per_s > 2:
                raise AnalysisError(
                    f"A step of {asked_s:.3g} s is too long for this train's fastest mode. Give less than "
                    f"{2 / fastest_rad_per_s:.3g} s, or leave the step out."
                )
            return asked_s
        drivers = zip(assembly.train.meshes, lumped.meshes["driver"], strict=True)
        excitations = [highest_order(mesh) * self._rad_per_s[driver] for mesh, driver in drivers]
        quickest_rad_per_s = max(*excitations, self._operation["oscillation_rad_per_s"])
        damping_ratios = np.abs(eigenvalues.real) / modes_rad_per_s
        steps_rad = np.clip((144 * _FALSE_DAMPING_SHARE * damping_ratios) ** 0.2, *_STEP_RANGE_RAD)
        return min(float((steps_rad / modes_rad_per_s).min()), math.tau / (_STEPS_PER_WAVE * quickest_rad_per_s))

    @staticmethod
    def _too_long(steps: float) -> AnalysisError:
        return AnalysisError(
            f"This run would take {steps:.1e} steps, and the limit is {_MOST_STEPS:.0e}. Ask for a higher speed, fewer "
            "turns or a longer step, or lump the smallest inertia with its neighbour."
        )
