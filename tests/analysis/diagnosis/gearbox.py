"""Vibration of a made-up gearbox: mesh tones with uneven teeth, noise, and what each fault adds.

It is far simpler than the simulated rig, and shares no code with it or with the diagnosis.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from gearwatch_analysis.drivetrain import Drivetrain, Gear, Mesh
from gearwatch_analysis.health import Pipeline
from gearwatch_analysis.measurement import AngleSensor, Edges, Sensor, Waveform

RATE_HZ = 12_800.0
ONE_STAGE = Drivetrain((Mesh("stage", Gear("input", 19), Gear("output", 31)),), nominal_speed_hz=30.0)
TWO_STAGES = Drivetrain(
    (Mesh("first", Gear("input", 20), Gear("idler", 40)), Mesh("second", Gear("idler", 21), Gear("output", 35)))
)
SENSORS = tuple(Sensor(name, "acceleration", "g", (-50.0, 50.0)) for name in ("near", "far"))
TACH = AngleSensor("tach", "input", 1)
BRIDGE = Sensor("bridge", "torque", "N m", (-100.0, 100.0))


def ringing(times_s, count, frequency_hz=3100.0):
    """A decaying tone from each of `times_s`."""
    blows = np.zeros(count)
    np.add.at(blows, np.clip(np.rint(times_s * RATE_HZ).astype(int), 0, count - 1), 1.0)
    after_s = np.arange(64) / RATE_HZ
    return signal.fftconvolve(blows, np.exp(-after_s * 2500) * np.cos(2 * np.pi * frequency_hz * after_s))[:count]


@dataclass(frozen=True)
class Gearbox:
    train: Drivetrain = ONE_STAGE
    speed_hz: float = 30.0
    speed_rise_hz_per_s: float = 0.0
    load_nm: float | None = None  # given: the rig has a bridge
    tach: bool = True
    blow: tuple[str, float, float] | None = None  # shaft, share of its turn, g
    eccentric: tuple[str, float] | None = None  # shaft, depth of modulation
    unbalance_g: float = 0.02
    harmonics_g: float = 0.3
    bearing: tuple[float, float] | None = None  # order of the input shaft, g

    def but(self, **changes):
        return replace(self, **changes)

    @property
    def sensors(self):
        return (*SENSORS, *([TACH] if self.tach else []), *([BRIDGE] if self.load_nm is not None else []))

    def record(self, seconds, seed=0, start_s=0.0):
        random = np.random.default_rng(seed)
        times_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
        turns = 0.37 + self.speed_hz * times_s + self.speed_rise_hz_per_s * times_s**2 / 2
        pieces = [
            Waveform(sensor, RATE_HZ, start_s, gain * self._vibration(times_s, turns, random))
            for sensor, gain in zip(SENSORS, (1.0, 0.6), strict=True)
        ]
        if self.tach:
            pulses_s = start_s + np.interp(np.arange(1, int(turns[-1]) + 1), turns, times_s)
            pieces.append(Edges(TACH, start_s, pieces[0].end_s, pulses_s, np.ones(len(pulses_s), np.int8)))
        if self.load_nm is not None:
            torque = self.load_nm + 0.2 * np.cos(2 * np.pi * 19 * turns) + random.normal(0, 0.02, len(turns))
            pieces.append(Waveform(BRIDGE, RATE_HZ, start_s, torque))
        return pieces

    def _vibration(self, times_s, turns, random):
        ratios = {shaft: float(ratio) for shaft, ratio in self.train.ratios().items()}
        total = random.normal(0, 0.15, len(turns)) + self.unbalance_g * np.cos(2 * np.pi * turns)
        for mesh in self.train.meshes:
            engagements = 2 * np.pi * mesh.driver.teeth * ratios[mesh.driver.shaft] * turns
            strength = (self.load_nm or 20.0) / 20.0
            for gear in mesh.gears:
                own_turns = ratios[gear.shaft] * turns
                uneven = np.random.default_rng(gear.teeth).normal(0, 0.03, gear.teeth)
                strength = strength * (1 + uneven[(own_turns * gear.teeth).astype(int) % gear.teeth])
                if self.eccentric and self.eccentric[0] == gear.shaft:
                    strength = strength * (1 + self.eccentric[1] * np.cos(2 * np.pi * own_turns))
            overtones = np.cos(2 * engagements + 1) + np.cos(3 * engagements + 2)
            total += strength * (np.cos(engagements) + self.harmonics_g * overtones)
        if self.blow:
            shaft, share, strength = self.blow
            struck = (np.arange(1, int(turns[-1] * ratios[shaft])) + share) / ratios[shaft]
            total += strength * ringing(np.interp(struck, turns, times_s), len(turns))
        if self.bearing:
            order, strength = self.bearing
            struck = np.cumsum(random.normal(1, 0.01, int(turns[-1] * order))) / order
            total += strength * ringing(np.interp(struck, turns, times_s), len(turns), 4400.0)
        return total

    def pipeline(self, baseline=None, settings=None):
        return Pipeline(self.train, self.sensors, baseline, settings)

    def learn(self, seconds=6, seed=100):
        pipeline = self.pipeline()
        pipeline.start_learning()
        feed(pipeline, self.record(seconds, seed))
        return pipeline.finish_learning()

    def judge(self, baseline, seconds=4, seed=1, edit=None):
        """The summary of a run. `edit` changes the samples of the sensor named "near"."""
        pieces = self.record(seconds, seed)
        if edit is not None:
            pieces[0] = replace(pieces[0], values=edit(pieces[0].values))
        pipeline = self.pipeline(baseline)
        feed(pipeline, pieces)
        return pipeline.summary()


def feed(pipeline, pieces, finish=True):
    assessments = [assessment for piece in pieces for assessment in pipeline.feed(piece)]
    return assessments + (pipeline.finish() if finish else [])


def named(assessment):
    return [(finding.kind, finding.shaft or finding.channel) for finding in assessment.findings]


def cut(piece, start_s, end_s):
    if isinstance(piece, Edges):
        inside = (piece.times_s >= start_s) & (piece.times_s < end_s)
        return Edges(piece.sensor, start_s, end_s, piece.times_s[inside], piece.steps[inside])
    first, last = (round((time_s - piece.start_s) * piece.rate_hz) for time_s in (start_s, end_s))
    return replace(piece, start_s=piece.start_s + first / piece.rate_hz, values=piece.values[first:last])
