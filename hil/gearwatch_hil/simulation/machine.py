"""The mechanics of the simulated rig, run a block of steps at a time."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from gearwatch.errors import GearwatchError, InputError
from gearwatch.rig import Rig
from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.lumped import lump
from gearwatch_analysis.models.modes import natural_modes
from gearwatch_analysis.models.shaking import shake
from gearwatch_hil.simulation.faults import Site
from gearwatch_hil.simulation.gears import Gears
from gearwatch_hil.simulation.motion import DRIVE, integrate

_BLOCK_S = 0.05
_STEP_RAD = 0.35  # of the fastest mode in one step, which puts its frequency out by 0.5 %
_STEPS_PER_TOOTH = 40
_STEPS_PER_SAMPLE = 3
_MOST_STEPS_PER_S = 5e6

_GOVERNOR_HZ = 1.0
_GOVERNOR_SHARE = 0.01  # of the first natural frequency at most, or the governor would damp that mode

# Broadband torque, as a share of the torque that a body carries, in a band of 5 kHz.
_MACHINE_NOISE, _BEARING_NOISE = 0.01, 0.002
_NOISE_RATE_HZ = 10_000
_IDLE_LOAD = 0.1  # of the nominal load: what is left of the noise when the brake is off

# Slow wander about the set points: its standard deviation as a share of them, and its time constant.
_WANDER = np.array([0.001, 0.005])
_WANDER_S = 3.0
_SOFTEST_SHAFT = 0.01


@dataclass(frozen=True, eq=False)
class Motion:
    """One block. `angles` and `speeds` [step, body] have both its ends, and `forces_n` [mesh, step] only the first."""

    angles: Floats
    speeds: Floats
    forces_n: Floats
    roughness: float  # how hard the machine works, 1 at its nominal speed and load


class Machine:
    def __init__(
        self,
        rig: Rig,
        train: Drivetrain,
        *,
        fastest_sampling_hz: float,
        top_speed_hz: float,
        clock_error_ppm: float,
        chance: np.random.Generator,
    ) -> None:
        self.lumped = lump(train)
        self._shaking = replace(rig.backlash_settings, stiffness_variation=0.0)  # the teeth themselves make that
        shake(self.lumped, self._shaking)
        self._gears = Gears(self.lumped, rig.simulation, np.random.default_rng([rig.simulation.specimen, 0]))
        self._chance, self._noise = chance, rig.simulation.noise
        self._train, self._topology = train, self.lumped.assembly.topology
        self._healthy_springs = self.lumped.springs["nm_per_rad"].copy()

        self.step_rate_hz = self._step_rate_hz(fastest_sampling_hz, top_speed_hz)  # by the board's clock
        self.step_s = 1 / (self.step_rate_hz * (1 + clock_error_ppm * 1e-6))  # true time
        self._hold = max(round(self.step_rate_hz / _NOISE_RATE_HZ), 1)
        self.steps = self._hold * round(_BLOCK_S * self.step_rate_hz / self._hold)

        self._ratios = self.lumped.assembly.speed_ratios
        self._rad_per_turn = math.tau * self._ratios[self._topology.drive]  # of the motor, for the reference shaft
        # After so many turns every tooth is back in its place, and the angles can be wound back to keep their digits.
        self._cycle_rad = math.tau * self._ratios * math.lcm(*(r.denominator for r in self._topology.speed_ratios))
        self._wander = self._noise * _WANDER * chance.standard_normal(2)
        self._oscillation_rad = 0.0
        self._drive = self._governor()
        self._angles = self._speeds = np.zeros(len(self._ratios))

    def start(self, speed_hz: float, load_nm: float) -> None:
        rad_per_s, load_nm = np.array([speed_hz * self._rad_per_turn, load_nm]) * (1 + self._wander)
        self._angles, self._speeds = self.lumped.steady_start(rad_per_s, load_nm if speed_hz else 0.0)
        self._drive["rad_per_s"], self._drive["load_nm"] = rad_per_s, load_nm

    def run(self, speed_hz: float, load_nm: float, severities: Mapping[Site, float]) -> Motion:
        """One block, over which the set points move evenly to those given."""
        self._gears.suffer(severities)
        self._soften_shafts(severities)
        self._steer(speed_hz, load_nm)
        angles, speeds = np.empty((2, self.steps + 1, len(self._ratios)))
        forces_n = np.empty((len(self.lumped.meshes), self.steps))
        angles[0] = self._angles - self._cycle_rad * math.floor(max(self._angles[0], 0.0) / self._cycle_rad[0])
        speeds[0] = self._speeds
        roughness = self._roughness(speed_hz, load_nm)
        lumped, gears = self.lumped, self._gears
        integrate(
            *(lumped.bodies, lumped.springs, lumped.meshes, lumped.tables, gears.gearings, gears.teeth, self._drive),
            *(self._outside_torques_nm(speed_hz, roughness), self.step_s, angles, speeds, forces_n),
        )
        self._angles, self._speeds = angles[-1], speeds[-1]
        if not np.abs(self._speeds).max() * self.step_s < 1:
            raise GearwatchError(
                "The simulated rig shook itself apart: its motion grew without bound. Give the meshes and springs "
                "of the rig file more damping, or run at another speed."
            )
        return Motion(angles, speeds, forces_n, roughness)

    def _step_rate_hz(self, sampling_hz: float, top_speed_hz: float) -> float:
        """A multiple of the fastest sampling rate, so that its samples fall on steps."""
        for_modes_hz = np.abs(self.lumped.eigenvalues()).max() / _STEP_RAD
        for_teeth_hz = _STEPS_PER_TOOTH * top_speed_hz * float(max(self.lumped.assembly.mesh_orders))
        needs_hz = {
            "its stiffest mode. Lump the smallest inertia with its neighbour": for_modes_hz,
            "its teeth at the top speed. Lower simulation.speed_range_hz": for_teeth_hz,
        }
        cause = max(needs_hz, key=needs_hz.__getitem__)
        if needs_hz[cause] > _MOST_STEPS_PER_S:
            raise InputError(
                f"The simulated rig takes up to {_MOST_STEPS_PER_S:.0e} steps a second, and this one needs "
                f"{needs_hz[cause]:.1e} for {cause}."
            )
        multiple = max(math.ceil(max(needs_hz[cause], 4 * _NOISE_RATE_HZ) / sampling_hz), _STEPS_PER_SAMPLE)
        return sampling_hz * multiple

    def _governor(self) -> np.void:
        """A critically damped PI controller of the motor's speed."""
        rad_per_s = math.tau * min(_GOVERNOR_HZ, _GOVERNOR_SHARE * natural_modes(self._train).frequencies_hz[1])
        drive = np.zeros(1, DRIVE)[0]
        drive["motor"], drive["brake"] = self._topology.drive, self._topology.load
        drive["gain"] = 2 * rad_per_s * self.lumped.reduced_kg_m2
        drive["integral_gain"] = rad_per_s**2 * self.lumped.reduced_kg_m2
        return drive

    def _steer(self, speed_hz: float, load_nm: float) -> None:
        """The drive is told the load and the ramp, so that its slow governor only has to trim."""
        block_s = self.steps * self.step_s
        kept = math.exp(-block_s / _WANDER_S)
        kicks = self._noise * _WANDER * math.sqrt(1 - kept**2) * self._chance.standard_normal(2)
        self._wander = kept * self._wander + kicks
        drive = self._drive
        for key, target in zip(("rad_per_s", "load_nm"), (speed_hz * self._rad_per_turn, load_nm), strict=True):
            drive[key] += drive[f"{key}_change"]
            drive[f"{key}_change"] = target * (1 + self._wander[int(key == "load_nm")]) - drive[key]
        turning = drive["rad_per_s"] > 0 or speed_hz > 0
        load_share = self.lumped.mean_ratios[self._topology.load] if turning else 0.0
        drag = self.lumped.reduced_drag_nm_s_per_rad
        speeding_nm = self.lumped.reduced_kg_m2 * drive["rad_per_s_change"] / block_s
        drive["forward_nm"] = load_share * drive["load_nm"] + drag * drive["rad_per_s"] + speeding_nm
        drive["forward_nm_change"] = load_share * drive["load_nm_change"] + drag * drive["rad_per_s_change"]
        if not turning:
            drive["integral_nm"] = 0.0

    def _soften_shafts(self, severities: Mapping[Site, float]) -> None:
        self.lumped.springs["nm_per_rad"] = self._healthy_springs
        for site, severity in severities.items():
            if site.spring is not None:
                self.lumped.springs["nm_per_rad"][site.spring] *= max(1 - severity, _SOFTEST_SHAFT)

    def _roughness(self, speed_hz: float, load_nm: float) -> float:
        load_share = load_nm / self._train.load_nm if self._train.load_nm else 1.0
        speed_share = speed_hz / (self._train.nominal_speed_hz or 1.0)
        return math.sqrt(speed_share) * (_IDLE_LOAD + (1 - _IDLE_LOAD) * load_share)

    def _outside_torques_nm(self, speed_hz: float, roughness: float) -> Floats:
        """The noise of the motor, the brake and the bearings, and any oscillation of the load."""
        load = self._topology.load
        shares = np.full(len(self._ratios), _BEARING_NOISE)
        shares[[self._topology.drive, load]] = _MACHINE_NOISE
        carried_nm = roughness * (self._train.load_nm or 0.0) * self._ratios[load] / self._ratios
        intervals = self.steps // self._hold
        torques_nm = self._noise * shares * carried_nm * self._chance.standard_normal((intervals, len(shares)))
        if self._shaking.load_oscillation_nm and speed_hz:
            frequency_hz = self._shaking.load_oscillation_hz or speed_hz * self._ratios[load]
            per_interval_rad = math.tau * frequency_hz * self._hold * self.step_s
            phases_rad = self._oscillation_rad + per_interval_rad * np.arange(intervals)
            self._oscillation_rad = (phases_rad[-1] + per_interval_rad) % math.tau
            torques_nm[:, load] -= self._shaking.load_oscillation_nm * np.cos(phases_rad)
        return torques_nm
