"""The zero of a channel, and the span of a bridge from a resistor across one of its gauges."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gearwatch.board.capture import Trace
from gearwatch.board.checks import clipped_share
from gearwatch.errors import GearwatchError, InputError
from gearwatch.rig import Rig
from gearwatch.rig.channels import SampledChannel, StrainChannel
from gearwatch.rig.section import suggestion
from gearwatch.rig.sources import Converter
from gearwatch.streams import SampleStream

_PARTS = 8  # whose means show drift and hum, which the noise of single samples does not
_CREDIBLE_SPAN = (0.8, 1.25)  # leads and tolerances explain a few per cent
_LARGEST_UNCERTAINTY = 0.01


@dataclass(frozen=True)
class Level:
    """A steady voltage at the converter."""

    volts: float
    uncertainty_volts: float


def find_channel(rig: Rig, name: str) -> tuple[SampledChannel, Converter]:
    choices = {channel.name: (channel, found) for channel in rig.sampled_channels if (found := channel.converter)}
    if name not in choices:
        raise InputError(f"'{name}' is not a channel that is read in volts. {suggestion(name, choices)}")
    return choices[name]


def shunt_step_volts(channel: SampledChannel, converter: Converter, shunt_ohms: float) -> float:
    """What the shunt should add at the converter: it lowers one of four equal arms from R to R Rs / (R + Rs)."""
    if not isinstance(channel, StrainChannel) or channel.excitation_volts is None:
        raise InputError(f"'{channel.name}' is not a bridge, so it has no shunt calibration. Leave out --shunt-ohms.")
    if not (math.isfinite(shunt_ohms) and shunt_ohms > 0):
        raise InputError("--shunt-ohms must be a positive number, such as 100000.")
    step_volts = (
        channel.gain * channel.excitation_volts * channel.gauge_ohms / (4 * shunt_ohms + 2 * channel.gauge_ohms)
    )
    if step_volts >= (range_volts := converter.volts_per_count * 2 ** (converter.bits - 1)):
        raise InputError(
            f"A shunt of {shunt_ohms:g} ohms gives {1000 * step_volts:.4g} mV, and the converter reads to "
            f"{1000 * range_volts:.4g} mV. Use a larger resistor, and give its value in ohms."
        )
    return step_volts


def measure_level(trace: Trace, converter: Converter) -> Level:
    name, counts = trace.stream.sensor.name, trace.values
    if len(counts) < 2 * _PARTS or not isinstance(trace.stream, SampleStream):
        raise GearwatchError(f"Only {len(counts)} samples of '{name}' came. Run `gearwatch doctor`.")
    if clipped_share(trace, trace.stream) > 0:
        raise GearwatchError(f"'{name}' reaches the end of its range. Check for an open wire, or lower the gain.")
    volts = counts * converter.volts_per_count + converter.middle_volts
    means = [part.mean() for part in np.array_split(volts, _PARTS)]
    return Level(float(volts.mean()), float(np.std(means, ddof=1)))


def span_correction(unloaded: Level, shunted: Level, expected_volts: float) -> float:
    """Which arm was shunted decides only the step's sign, which is therefore ignored."""
    step_volts = abs(shunted.volts - unloaded.volts)
    lowest, highest = _CREDIBLE_SPAN
    if not lowest * step_volts <= expected_volts <= highest * step_volts:
        raise GearwatchError(
            f"The shunt moved the signal by {1000 * step_volts:.4g} mV, where {1000 * expected_volts:.4g} mV was "
            "expected. Check that it lies across one gauge, and check gauge_ohms, excitation_volts and gain."
        )
    if (
        uncertainty := math.hypot(unloaded.uncertainty_volts, shunted.uncertainty_volts) / step_volts
    ) > _LARGEST_UNCERTAINTY:
        raise GearwatchError(
            f"The signal wanders by {uncertainty:.1%} of the shunt's step. "
            "Stop the rig and let the bridge warm up, or use a smaller resistor."
        )
    return expected_volts / step_volts
