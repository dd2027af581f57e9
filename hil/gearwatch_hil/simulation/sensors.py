"""The simulated sampled channels: what an accelerometer or a bridge feels, and the converter that reads it."""

from __future__ import annotations

import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gearwatch.rig import Rig
from gearwatch.rig.channels import AccelerometerChannel, SampledChannel, StrainChannel, TorqueSection
from gearwatch.rig.simulation import HousingModeSection
from gearwatch.streams import SampleStream
from gearwatch_analysis.measurement import Floats
from gearwatch_hil.simulation.filters import bank, butterworth, filter_in_place, oscillator, rattle_in_place
from gearwatch_hil.simulation.machine import Machine, Motion

_G_M_PER_S2 = 9.80665

# The whole box on its feet, then the bending modes of its walls.
_HOUSING = [
    HousingModeSection(frequency_hz=45.0, damping_ratio=0.25, mass_kg=40.0),
    HousingModeSection(frequency_hz=680.0, damping_ratio=0.08, mass_kg=9.0),
    HousingModeSection(frequency_hz=1950.0, damping_ratio=0.04, mass_kg=80.0),
    HousingModeSection(frequency_hz=3100.0, damping_ratio=0.04, mass_kg=70.0),
    HousingModeSection(frequency_hz=5400.0, damping_ratio=0.03, mass_kg=40.0),
]
_BEARINGS_HZ, _BEARINGS_DAMPING_RATIO = 1400.0, 0.3  # a gear's mass on its bearings passes less of what is faster
_FAR_MESH_SHARE = 0.4  # of the force of a mesh that is not on the sensor's shaft
_RUBBING_NOISE = 4e-5  # of flanks and bearings: newtons in each root hertz, for each newton of nominal mesh force

# A loose sensor at severities of 0 and 1: the resonance on its seat, and the acceleration that lifts it off.
_TIGHT_HZ, _SLACK_HZ = 6000.0, 2000.0
_TIGHT_HOLD_G, _SLACK_HOLD_G = 5.0, 0.03

_ACCELEROMETER_NOISE_G = 75e-6  # in each root hertz
_BRIDGE_NOISE_STRAIN = 1e-9
_CONVERTER_NOISE_COUNTS = 0.6
_PASSBAND = 0.35  # of the sampling rate
_UNDESCRIBED_SHAFT = TorqueSection(diameter_mm=20.0)


class _Transducer(Protocol):
    noise_density: float  # in the channel's unit for each root hertz

    def sense(self, motion: Motion, looseness: float) -> Floats:
        """A new array, with the value at the end of each step in the channel's unit."""


def gear_body(machine: Machine, shaft: str) -> int:
    """The inertia of a shaft's first gear."""
    assembly = machine.lumped.assembly
    return assembly.index(next(g.inertia for mesh in assembly.train.meshes for g in mesh.gears if g.shaft == shaft))


class _Accelerometer:
    """On the housing; or, given a radius and an opposite, on a turning shaft and pointing round it."""

    def __init__(self, channel: AccelerometerChannel, rig: Rig, machine: Machine, chance: np.random.Generator) -> None:
        assembly = machine.lumped.assembly
        self._machine, self._chance = machine, chance
        self._per_m_per_s2 = 1.0 if channel.unit == "m/s2" else 1 / _G_M_PER_S2
        self.noise_density = _ACCELEROMETER_NOISE_G * _G_M_PER_S2 * self._per_m_per_s2

        near = [channel.shaft in (None, *(gear.shaft for gear in mesh.gears)) for mesh in assembly.train.meshes]
        self._mesh_shares = np.where(near, 1.0, _FAR_MESH_SHARE)
        nominal_n = self._mesh_shares @ np.abs(assembly.static_mesh_forces_n(assembly.train.load_nm or 0.0))
        self._rubbing_n = rig.simulation.noise * _RUBBING_NOISE * nominal_n * math.sqrt(machine.step_rate_hz / 2)
        gears = (gear for mesh in assembly.train.meshes for gear in mesh.gears)
        self._unbalances = {assembly.index(gear.inertia): gear.unbalance_kg_m for gear in gears if gear.unbalance_kg_m}

        place = np.random.default_rng([rig.simulation.specimen, 1, *channel.name.encode()])
        shapes = ((mode, place.choice([-1, 1]) * place.uniform(0.4, 1)) for mode in rig.simulation.housing or _HOUSING)
        self._bearings = bank([oscillator(_BEARINGS_HZ * machine.step_s, _BEARINGS_DAMPING_RATIO, low=1.0)])
        self._housing = bank(
            oscillator(mode.frequency_hz * machine.step_s, mode.damping_ratio, high=shape / mode.mass_kg)
            for mode, shape in shapes
        )
        self._on_stud = np.zeros(2)

        self._rotor: tuple[int, float, int] | None = None
        if channel.shaft and channel.radius_mm and (partner := _partner(channel, rig)):
            self._rotor = (
                gear_body(machine, channel.shaft),
                channel.radius_mm / 1000,
                1 if channel.name < partner else -1,
            )

    def sense(self, motion: Motion, looseness: float) -> Floats:
        step_s = self._machine.step_s
        values = self._mesh_shares @ motion.forces_n
        values += self._rubbing_n * motion.roughness * math.sqrt(12) * (self._chance.random(len(values)) - 0.5)
        for body, kg_m in self._unbalances.items():
            values += kg_m * motion.speeds[1:, body] ** 2 * np.sin(motion.angles[1:, body])
        filter_in_place(self._bearings, self._housing, values)
        if self._rotor is not None:
            body, radius_m, side = self._rotor
            sideways = values * np.cos(motion.angles[1:, body]) + _G_M_PER_S2 * np.sin(motion.angles[1:, body])
            values = radius_m * np.diff(motion.speeds[:, body]) / step_s + side * sideways
        if looseness:
            seat_hz = _TIGHT_HZ * (_SLACK_HZ / _TIGHT_HZ) ** looseness
            hold_g = _TIGHT_HOLD_G * (_SLACK_HOLD_G / _TIGHT_HOLD_G) ** looseness
            rattle_in_place(self._on_stud, math.tau * seat_hz, hold_g * _G_M_PER_S2, step_s, values)
        values *= self._per_m_per_s2
        return values


def _partner(channel: AccelerometerChannel, rig: Rig) -> str | None:
    others = (other for other in rig.channel if isinstance(other, AccelerometerChannel))
    return channel.opposite or next((other.name for other in others if other.opposite == channel.name), None)


class _Bridge:
    """On the channel's shaft, or the load's. Where that shaft has no spring, it reads the torque of its gear."""

    def __init__(self, channel: StrainChannel, machine: Machine) -> None:
        self._lumped = machine.lumped
        assembly = self._lumped.assembly
        shaft = channel.shaft or assembly.topology.shafts[assembly.topology.load]
        self._spring = self._lumped.shaft_spring(shaft)
        strain_per_nm = (channel.torque or _UNDESCRIBED_SHAFT).strain_per_nm
        self._per_nm = strain_per_nm * channel.units_per_strain
        self.noise_density = _BRIDGE_NOISE_STRAIN * channel.units_per_strain
        levers_m = np.abs(assembly.mesh_vectors[:, gear_body(machine, shaft)])
        self._mesh = int(np.flatnonzero(levers_m)[0])
        self._lever_m = levers_m[self._mesh]
        if self._spring is not None and assembly.spring_vectors[self._spring] @ assembly.static_deflection(1.0) < 0:
            self._per_nm *= -1  # whichever way round the rig file names the spring's ends, the load reads positive

    def sense(self, motion: Motion, looseness: float) -> Floats:
        if self._spring is None:
            return self._per_nm * self._lever_m * motion.forces_n[self._mesh]
        spring = self._lumped.springs[self._spring]
        twist_rad = motion.angles[1:, spring["first"]] - motion.angles[1:, spring["second"]]
        return self._per_nm * spring["nm_per_rad"] * twist_rad


class SampledSensor:
    """A transducer, its anti-aliasing filter and its converter."""

    def __init__(
        self, channel: SampledChannel, stream: SampleStream, rig: Rig, machine: Machine, chance: np.random.Generator
    ) -> None:
        self._transducer: _Transducer = (
            _Bridge(channel, machine)
            if isinstance(channel, StrainChannel)
            else _Accelerometer(channel, rig, machine, chance)
        )
        self._scale, self._chance = stream.scale, chance
        self._steps_per_sample = machine.step_rate_hz / stream.rate_hz
        self._anti_aliasing, self._nothing = bank(butterworth(_PASSBAND / self._steps_per_sample, 6)), bank([])
        self._converter_noise = rig.simulation.noise * _CONVERTER_NOISE_COUNTS * abs(stream.scale.units_per_count)
        own_noise = rig.simulation.noise * self._transducer.noise_density * math.sqrt(_PASSBAND * stream.rate_hz)
        self._noise = math.hypot(own_noise, self._converter_noise)
        self._last_value = 0.0

    def read(self, motion: Motion, first_step: int, looseness: float, deadness: float) -> NDArray[np.int32]:
        """The samples of the block that begins at `first_step`."""
        values = np.concatenate([[self._last_value], self._transducer.sense(motion, looseness)])
        filter_in_place(self._anti_aliasing, self._nothing, values[1:])
        self._last_value = values[-1]
        steps = len(values) - 1
        first, end = (math.ceil(step / self._steps_per_sample - 1e-6) for step in (first_step, first_step + steps))
        places = np.arange(first, end) * self._steps_per_sample - first_step
        rows = np.minimum(places.astype(np.int64), steps - 1)
        samples = values[rows] + (places - rows) * (values[rows + 1] - values[rows])
        noise = self._noise
        if deadness:  # a dead channel's converter sees no voltage, which is the scale's offset
            samples += deadness * (self._scale.offset - samples)
            noise += deadness * (self._converter_noise - noise)
        return self._scale.to_counts(samples + noise * self._chance.standard_normal(len(samples)))
