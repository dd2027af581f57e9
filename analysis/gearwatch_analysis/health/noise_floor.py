"""The least noise that an accelerometer's signal is taken to hold.

Indicators are judged by the factor that they change by. Where a signal holds nothing, as a computed one may, they would
read rounding and interpolation errors, which change by any factor. A signal with noise of its own is left as it is.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gearwatch_analysis.health.assessment import ChannelView
from gearwatch_analysis.measurement import Waveform
from gearwatch_analysis.signals.spectrum import HANN_BANDWIDTH_BINS

_LEAST_NOISE_SHARE = 3e-3  # of the RMS: 50 dB down


def missing_line_power(view: ChannelView) -> float:
    """What each squared amplitude of the spectrum lacks of the least noise."""
    amplitude = view.spectrum.amplitude
    least = (_LEAST_NOISE_SHARE * view.levels.rms) ** 2 * 2 * HANN_BANDWIDTH_BINS / len(amplitude)
    return max(0.0, least - float(np.median(amplitude)) ** 2)


def with_least_noise(waveform: Waveform, view: ChannelView, random: np.random.Generator) -> Waveform:
    if waveform.sensor.quantity != "acceleration" or not (power := missing_line_power(view)):
        return waveform
    rms = math.sqrt(power * len(view.spectrum.amplitude) / (2 * HANN_BANDWIDTH_BINS))
    return replace(waveform, values=waveform.values + random.normal(0.0, rms, len(waveform.values)))
