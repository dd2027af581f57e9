"""Measures one window: every indicator that the rig's sensors and tooth counts allow."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.health.encoder_pairs import encoder_pairs, measure_pair
from gearwatch_analysis.health.gear_views import GearViews
from gearwatch_analysis.health.kinematics import check_teeth
from gearwatch_analysis.health.motion import MotionFinder
from gearwatch_analysis.health.noise_floor import with_least_noise
from gearwatch_analysis.health.order_measures import OrderMeasures
from gearwatch_analysis.health.reading import Reading
from gearwatch_analysis.health.time_measures import load_of, measure_in_time, view_of
from gearwatch_analysis.health.windows import Window
from gearwatch_analysis.measurement import AngleSensor, Sensor, Waveform
from gearwatch_analysis.signals.torsion import circumferential_acceleration


class Reader:
    def __init__(self, train: Drivetrain, sensors: Sequence[Sensor | AngleSensor]) -> None:
        self._train = train
        self.motion = MotionFinder(train)
        self.pairs = encoder_pairs(train, sensors)
        self._orders = OrderMeasures(train, self.motion.ratios, self.motion.mesh_orders)
        self._gears = GearViews(train)
        self._random = np.random.default_rng(0)  # seeded, so that one recording always gives the same numbers

    def survey(self, window: Window, learnt_hz: Sequence[float]) -> Reading:
        """Speed, levels and spectra: enough to tell which sensors can be trusted."""
        reading = Reading(window, self.motion.find(window, accelerations(window), learnt_hz))
        for name, angle in reading.motion.measured.items():
            if angle.repairs:
                reading.notes.append(
                    f"'{name}' misses or doubles pulses. They are put right, but check its gap and cable."
                )
        for waveform in window.waveforms.values():
            _add_channel(reading, waveform)
        return reading

    def measure(self, reading: Reading, dead: set[str]) -> None:
        """The rest, from the sensors that are not `dead`."""
        alive = {name: waveform for name, waveform in reading.window.waveforms.items() if name not in dead}
        for name, waveform in alive.items():
            if waveform.sensor.quantity == "torque" and reading.load is None:
                reading.load = load_of(waveform, reading.channels[name])
            partner = alive.get(waveform.sensor.opposite or "")
            if partner is not None and (partner.sensor.name, name) not in reading.sources.values():
                derived = circumferential_acceleration(waveform, partner)
                reading.sources[derived.sensor.name] = (name, partner.sensor.name)
                _add_channel(reading, derived)
        rates_hz = {name: waveform.rate_hz for name, waveform in reading.waveforms.items() if name not in dead}
        for pair in self.pairs:
            if (edge_rate_hz := measure_pair(reading, pair)) is not None:
                rates_hz[pair.channel] = edge_rate_hz
        angle = reading.motion.angle
        if angle is None or reading.motion.state != "steady":
            return
        shaft_lines = []
        for name, rate_hz in rates_hz.items():
            waveform = reading.waveforms[name]
            if name in reading.channels:
                waveform = with_least_noise(waveform, reading.channels[name], self._random)
            families = self._orders.measure(reading, waveform, angle, rate_hz)
            shaft_lines.append(families)
            for shaft, family in families.items():
                turns = angle.mean_speed_hz * self.motion.ratios[shaft] * reading.window.seconds
                self._gears.measure(reading, waveform.sensor, shaft, family, turns)
        check_teeth(reading, self._train, shaft_lines)


def accelerations(window: Window) -> list[Waveform]:
    """The accelerometers' signals, or failing those whatever was sampled."""
    sampled = list(window.waveforms.values())
    return [waveform for waveform in sampled if waveform.sensor.quantity == "acceleration"] or sampled


def _add_channel(reading: Reading, waveform: Waveform) -> None:
    reading.waveforms[waveform.sensor.name] = waveform
    reading.channels[waveform.sensor.name] = view_of(waveform)
    measure_in_time(reading, waveform)
