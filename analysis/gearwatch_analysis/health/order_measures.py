"""The indicators that are judged in the angle domain: by shaft, by gear, by mesh and by bearing."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from scipy import fft

from gearwatch_analysis.drivetrain import Drivetrain, Gear, Mesh
from gearwatch_analysis.health.assessment import Indicator
from gearwatch_analysis.health.families import FEWEST_TURNS, Families, Family
from gearwatch_analysis.health.reading import Reading
from gearwatch_analysis.measurement import Floats, Waveform
from gearwatch_analysis.signals.angle import ShaftAngle
from gearwatch_analysis.signals.lines import defect_orders
from gearwatch_analysis.signals.modulation import whitened_envelope
from gearwatch_analysis.signals.orders import AngleSignal, OrderSpectrum, one_turn, resample
from gearwatch_analysis.signals.spectrum import HANN_BANDWIDTH_BINS

_RINGING_HZ = 10_000.0  # the housing resonances that an impact excites lie below this
_FEWEST_MESH_HARMONICS = 6
_USABLE_RATE_SHARE = 0.45
_RESIDUAL_BANDS = {"residual_low": (0.0, 1.5), "residual_mid": (1.5, 4.5), "residual_high": (4.5, math.inf)}
_FEWEST_LINES = 4
_SIDEBAND_HARMONICS = (1, 2, 3)
_ENVELOPE_ORDERS = 32.0  # of the fastest shaft
_IMPACT_ORDERS = (2, 24)  # eccentricity and unbalance swell the vibration slowly, and stay in the first two
_BEARING_SLIP = 0.02
_MAINS_HZ = np.array([50.0, 60.0, 100.0, 120.0])
_MAIN_LOBE_LINES = 2.0  # a Hann spectrum's, on each side


def gears_on(train: Drivetrain, shaft: str) -> list[tuple[Mesh, Gear]]:
    return [(mesh, gear) for mesh in train.meshes for gear in mesh.gears if gear.shaft == shaft]


class OrderMeasures:
    def __init__(self, train: Drivetrain, ratios: Mapping[str, float], mesh_orders: Mapping[str, float]) -> None:
        self._train, self._ratios, self._mesh_orders = train, ratios, mesh_orders

    def measure(self, reading: Reading, waveform: Waveform, angle: ShaftAngle, rate_hz: float) -> dict[str, Family]:
        """Add one channel's indicators to `reading`, and give the lines of each shaft that turned often enough.

        `rate_hz` is the rate at which the signal was observed, which for encoders is that of their edges.
        """
        speed_hz, mesh_orders = angle.mean_speed_hz, list(self._mesh_orders.values())
        wanted_hz = max(_RINGING_HZ, _FEWEST_MESH_HARMONICS * max(mesh_orders, default=0.0) * speed_hz)
        top_order = min(wanted_hz, _USABLE_RATE_SHARE * rate_hz) / speed_hz
        if top_order < 4 or speed_hz * reading.window.seconds * max(self._ratios.values()) < FEWEST_TURNS:
            return {}
        signal = resample(waveform, angle, top_order)
        families = Families(OrderSpectrum(signal), self._ratios, mesh_orders)
        channel = _Channel(reading, waveform.sensor.name, waveform.sensor.unit)
        channel.add("random_rms", math.sqrt(families.floor.sum() / (2 * HANN_BANDWIDTH_BINS)))
        self._measure_meshes(channel, families)
        by_shaft = {shaft: families.of(shaft, reading.motion.index_turns.get(shaft, 0.0)) for shaft in families.shafts}
        for shaft, family in by_shaft.items():
            self._measure_low_orders(channel, shaft, family, families)
            self._measure_gears(channel, shaft, family)
        if waveform.sensor.quantity == "acceleration":
            self._measure_envelope(channel.unitless(), signal)
        return by_shaft

    def _measure_meshes(self, channel: _Channel, families: Families) -> None:
        for mesh, order in self._mesh_orders.items():
            for name, harmonics in (("mesh_1x", [1]), ("mesh_harmonics", [2, 3, 4, 5])):
                orders = order * np.array(harmonics)
                if len(orders := orders[orders <= families.spectrum.top_order]):
                    floor = families.floor_at(orders)
                    level = _rms_above(np.abs(families.spectrum.at(orders)) ** 2, floor)
                    channel.add(name, level, math.sqrt(floor.sum() / 2), mesh=mesh)

    def _measure_low_orders(self, channel: _Channel, shaft: str, family: Family, families: Families) -> None:
        # A blow once a turn raises all of a shaft's low orders. Unbalance and misalignment raise only these two.
        comb = float(np.median(np.abs(family.lines[3:9]))) / math.sqrt(2) if len(family.lines) > 3 else 0.0
        for order in range(1, min(3, len(family.lines))):
            level, background = _line_level(family, np.array([order]))
            rival = math.sqrt(families.rival_power(shaft, order) / 2)
            channel.add(f"shaft_{order}x", level, max(background, comb, rival), shaft=shaft)
            channel.note_mains(f"shaft_{order}x", shaft, np.array([order * self._ratios[shaft]]))

    def _measure_gears(self, channel: _Channel, shaft: str, family: Family) -> None:
        gears = gears_on(self._train, shaft)
        if not gears:
            return
        teeth = max(gear.teeth for _, gear in gears)
        for name, (low, high) in _RESIDUAL_BANDS.items():
            if (weights := family.between(low * teeth, high * teeth)).sum() >= _FEWEST_LINES:
                channel.add(name, *family.level(weights), shaft=shaft)
                channel.note_mains(name, shaft, np.flatnonzero(weights) * self._ratios[shaft])
        if (sharp := family.between(teeth / 4, math.inf)).sum() >= _FEWEST_LINES:
            turn = one_turn(family.lines * np.sqrt(sharp), fft.next_fast_len(4 * len(sharp), real=True))
            noise_peak = family.level(sharp)[1] * math.sqrt(2 * math.log(2 * len(sharp)))
            peak = float(np.max(np.abs(turn)))
            channel.add("residual_peak", peak, noise_peak, shaft=shaft)
            channel.note_mains("residual_peak", shaft, np.flatnonzero(sharp) * self._ratios[shaft])
            if peak > 0:
                channel.unitless().add("residual_crest", peak / float(turn.std()), shaft=shaft)
        for mesh, gear in gears:
            orders = np.add.outer(gear.teeth * np.array(_SIDEBAND_HARMONICS), [-1, 1]).ravel()
            if len(orders := orders[(orders > 0) & (orders < len(family.lines))]):
                channel.add("sidebands", *_line_level(family, orders), shaft=shaft, mesh=mesh.name)

    def _measure_envelope(self, channel: _Channel, signal: AngleSignal) -> None:
        mesh_orders = list(self._mesh_orders.values())
        envelope = whitened_envelope(signal, mesh_orders, _ENVELOPE_ORDERS * max(self._ratios.values()))
        if envelope is None:
            return
        families = Families(OrderSpectrum(envelope), self._ratios, mesh_orders)
        for shaft in families.shafts:
            family = families.of(shaft)
            if gears_on(self._train, shaft) and (weights := family.between(*_IMPACT_ORDERS)).sum() >= _FEWEST_LINES:
                channel.add("impacts", *family.level(weights), shaft=shaft)
        orders, power = families.spectrum.orders, families.spectrum.amplitude**2 * families.free
        if np.any(stray := families.free & (orders > 1.5 * min(self._ratios.values()))):
            strongest = np.argmax(power * stray)
            noise = families.floor[strongest] * math.log(1 + stray.sum())
            channel.add("stray_impacts", math.sqrt(power[strongest]), math.sqrt(noise))
        for bearing in self._train.bearings:
            for part, order in defect_orders(bearing).items() if bearing.shaft in self._ratios else ():
                centres = order * self._ratios[bearing.shaft] * np.array([1, 2, 3])
                near = [np.abs(orders - centre) <= _BEARING_SLIP * centre + 0.5 / signal.turns for centre in centres]
                if len(lines := np.array([np.max(power[band]) for band in near if band.any()])):
                    floor = families.floor_at(centres[: len(lines)])
                    name = f"bearing:{bearing.name} {part}"
                    channel.add(name, _rms_above(lines, floor), math.sqrt(floor.sum()), shaft=bearing.shaft)


class _Channel:
    """Adds indicators of one channel to a reading."""

    def __init__(self, reading: Reading, name: str, unit: str | None) -> None:
        self._reading, self._name, self._unit = reading, name, unit

    def unitless(self) -> _Channel:
        return _Channel(self._reading, self._name, None)

    def add(
        self, name: str, value: float, noise: float | None = None, *, shaft: str | None = None, mesh: str | None = None
    ) -> None:
        self._reading.add(Indicator(name, value, self._name, shaft, mesh, self._unit), noise)

    def note_mains(self, name: str, shaft: str, orders: np.ndarray) -> None:
        """Hum stays where it is, so a slight change of speed can bring one of an indicator's `orders` onto it."""
        reading = self._reading
        apart_hz = np.abs(np.subtract.outer(_MAINS_HZ, orders * (reading.motion.speed_hz or 0.0))).min(axis=1)
        if met_hz := _MAINS_HZ[apart_hz * reading.window.seconds < _MAIN_LOBE_LINES].tolist():
            reading.on_mains_hz[Indicator(name, 0.0, self._name, shaft).key] = met_hz


def _rms_above(power: Floats, floor: Floats) -> float:
    """The RMS of a few lines. One that is lost in noise reads as the noise, so that its logarithm is steady."""
    return math.sqrt(np.maximum(power, floor).sum() / 2)


def _line_level(family: Family, orders: np.ndarray) -> tuple[float, float]:
    background = family.background[orders]
    return _rms_above(np.abs(family.lines[orders]) ** 2, family.noise[orders]), math.sqrt(background.sum() / 2)
