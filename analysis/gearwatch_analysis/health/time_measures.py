"""The indicators that need no shaft angle: levels, bands and the load."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from gearwatch_analysis.health.assessment import ChannelView, Indicator
from gearwatch_analysis.health.noise_floor import missing_line_power
from gearwatch_analysis.health.reading import Load, Reading
from gearwatch_analysis.measurement import Floats, Waveform
from gearwatch_analysis.signals.levels import levels
from gearwatch_analysis.signals.spectrum import (
    HANN_BANDWIDTH_BINS,
    METRES_PER_S2,
    Spectrum,
    spectrum,
    velocity_rms_mm_s,
)
from gearwatch_analysis.signals.torsion import dynamic_load_factor, torque_variation_ratio

_RESOLUTION_HZ = 2.0
_FEWEST_LINES = 128
_FEWEST_BAND_LINES = 8
# Below the first lie the shafts' own lines, which are judged one by one; above the last, sensors are not calibrated.
_BANDS_HZ = (125, 180, 250, 355, 500, 710, 1000, 1400, 2000, 2800, 4000, 5600, 8000, 11200, 16000)
_SKIRT_OCTAVES = 0.43  # from a band's centre; here its edge grows as steep as a band's speed slope allows for
_REACH_OCTAVES = 1.2
_STEADY_LOAD_SHARE = 0.1
_ZERO_DRIFT_SHARE = 0.005  # of a bridge's span


def view_of(waveform: Waveform) -> ChannelView:
    unit = waveform.sensor.unit
    if len(waveform.values) < 4:
        lines = Spectrum(waveform.rate_hz, np.zeros(1), unit, 0)
    else:
        resolution_hz = min(_RESOLUTION_HZ, waveform.rate_hz / _FEWEST_LINES)
        lines = spectrum(waveform.values, waveform.rate_hz, resolution_hz=resolution_hz, unit=unit)
    return ChannelView(waveform.sensor.name, unit, levels(waveform.values), lines)


def measure_in_time(reading: Reading, waveform: Waveform) -> None:
    sensor = waveform.sensor
    view = reading.channels[sensor.name]

    def add(name: str, value: float, unit: str | None = None) -> None:
        reading.add(Indicator(name, value, sensor.name, unit=unit))

    overall = view.levels if sensor.quantity == "acceleration" else levels(_without_drift(waveform.values))
    add("rms", overall.rms, sensor.unit)
    add("peak", overall.peak, sensor.unit)
    add("crest", overall.crest)
    add("kurtosis", overall.kurtosis)
    if sensor.quantity != "acceleration":
        if abs(view.levels.mean) > view.levels.rms:  # a ratio to a mean near zero says nothing
            add("torque_variation_ratio", torque_variation_ratio(waveform.values))
            add("dynamic_load_factor", dynamic_load_factor(waveform.values))
        return
    power = view.spectrum.amplitude**2 + missing_line_power(view)
    for centre_hz, lines, weights in _band_weights(view.spectrum.resolution_hz, len(view.spectrum.amplitude)):
        add(f"band:{centre_hz}", math.sqrt(weights @ power[lines]), sensor.unit)
    if sensor.unit in METRES_PER_S2:
        add("velocity_rms", velocity_rms_mm_s(view.spectrum), "mm/s")
        if sensor.name in reading.sources and sensor.radius_m:
            add("angular_acceleration_rms", view.levels.rms * METRES_PER_S2[sensor.unit] / sensor.radius_m, "rad/s2")


def _without_drift(values: Floats) -> Floats:
    """A load that is being raised or lowered is no vibration, so its best parabola is taken off."""
    if len(values) < _FEWEST_LINES:
        return values
    slope = np.linspace(-1.0, 1.0, len(values))
    left = values - values.mean()
    for shape in (slope, slope**2 - np.mean(slope**2)):  # they are orthogonal
        left = left - shape * (shape @ left) / (shape @ shape)
    return left


@lru_cache(maxsize=16)
def _band_weights(resolution_hz: float, count: int) -> list[tuple[int, slice, Floats]]:
    """Half-bands that fade into each other: no line jumps from one to the next as the speed drifts."""
    bands = []
    for centre_hz in _BANDS_HZ:
        first, last = (math.ceil(centre_hz * factor / resolution_hz) for factor in (2**-0.5, 2**0.5))
        if centre_hz < 0.8 * count * resolution_hz and min(last, count) - first >= _FEWEST_BAND_LINES:
            first, last = (math.ceil(centre_hz * 2 ** (side * _REACH_OCTAVES) / resolution_hz) for side in (-1, 1))
            gain = _band_gain(np.log2(np.arange(first, min(last, count)) * resolution_hz / centre_hz))
            bands.append((centre_hz, slice(first, last), gain**2 / (2 * HANN_BANDWIDTH_BINS)))
    return bands


def _band_gain(octaves: Floats) -> Floats:
    """A cosine that goes on as an exponential.

    At a cosine's zero, a strong line would change the band by any factor for the least change of speed.
    """
    inside = np.minimum(np.abs(octaves), _SKIRT_OCTAVES)
    decay = np.pi * math.tan(np.pi * _SKIRT_OCTAVES)
    return np.cos(np.pi * inside) * np.exp(-decay * (np.abs(octaves) - inside))


def load_of(torque: Waveform, view: ChannelView) -> Load:
    third = math.ceil(len(torque.values) / 3)
    change_nm = abs(float(np.mean(torque.values[:third]) - np.mean(torque.values[-third:])))
    low, high = torque.sensor.full_scale or (0.0, 0.0)
    resolution_nm = max(view.levels.rms, _ZERO_DRIFT_SHARE * (high - low))
    steady = change_nm <= _STEADY_LOAD_SHARE * max(abs(view.levels.mean), 3 * view.levels.rms)
    return Load(view.levels.mean, resolution_nm, steady, torque.sensor.name)
