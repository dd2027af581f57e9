"""Torsional quantities: from two encoders, from two opposed accelerometers, and from a torque bridge."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats, Waveform
from gearwatch_analysis.signals.angle import ShaftAngle


def transmission_error_rad(driver: ShaftAngle, driven: ShaftAngle, ratio: float, times_s: Floats) -> Floats:
    """How far the driven shaft lags where perfect gears would put it. `ratio` is its turns for one of the driver.

    An encoder that counts against the other, as on the far side of an external mesh, is turned round.
    """
    leading, following = driver.at(times_s), driven.at(times_s)
    same_sense = np.dot(leading - leading.mean(), following - following.mean()) >= 0
    return 2 * np.pi * (ratio * leading - (following if same_sense else -following))


def backlash_rad(error_rad: Floats) -> float:
    """The play, from a transmission error in which both flanks were loaded: in a reversal, or rocked by hand.

    It includes the deflection of the teeth and their errors, so keep the load light.
    """
    low, high = np.percentile(error_rad, [0.5, 99.5])
    return float(high - low)


def circumferential_acceleration(one: Waveform, opposite: Waveform) -> Waveform:
    """The mean of two tangential accelerometers across a shaft, both pointing the way it turns.

    Lateral motion and gravity reach them with opposite signs, and cancel.
    """
    if (one.rate_hz, one.sensor.unit) != (opposite.rate_hz, opposite.sensor.unit):
        raise AnalysisError(f"'{one.sensor.name}' and '{opposite.sensor.name}' must have the same rate and unit.")
    count = min(len(one.values), len(opposite.values))
    sensor = replace(one.sensor, name=f"{one.sensor.name}+{opposite.sensor.name}", opposite=None, full_scale=None)
    return Waveform(sensor, one.rate_hz, one.start_s, (one.values[:count] + opposite.values[:count]) / 2)


def torque_variation_ratio(torque: Floats) -> float:
    """The amplitude, which is half of peak to peak, over the mean (Nagamura and Ikejo); NaN without a mean."""
    mean = abs(float(np.mean(torque)))
    return float(np.ptp(torque)) / 2 / mean if mean > 0 else math.nan


def dynamic_load_factor(torque: Floats) -> float:
    """The highest load over the mean load; NaN without a mean."""
    mean = float(np.mean(torque))
    return float(np.max(torque / mean)) if mean != 0 else math.nan
