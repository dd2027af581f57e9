"""Every indicator: what it means, and how much it may change on a healthy rig.

A name may carry a qualifier after a colon, as in "band:500".
"""

from __future__ import annotations

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Tolerance:
    """All on the scale that the indicator is judged on: its natural logarithm, or tooth pitches for a position."""

    repeatability: float  # the change from one healthy run to the next that no baseline of one run can show
    scatter: float  # what the standard deviation from window to window is taken not to exceed, unless it is seen to
    speed_slope: float  # the steepest change with the logarithm of speed
    load_slope: float
    most_slack: float  # how far a resonance can lift it between two learnt conditions
    falls_count: bool = True
    can_vanish: bool = False  # between two learnt speeds, the lines that make it up may lie elsewhere


# A sum over many lines changes gently with speed, while a few lines can climb the flank of a resonance.
_BROAD = Tolerance(math.log(1.3), 0.1, 12.0, 1.0, 0.6)
_RANDOM = Tolerance(math.log(1.3), 0.1, 10.0, 1.0, 0.35)
_BAND = Tolerance(math.log(1.4), 0.15, 20.0, 1.5, 2.0, can_vanish=True)
_FAMILY = Tolerance(math.log(1.35), 0.2, 15.0, 1.0, 0.8, falls_count=False)
_LOW_FAMILY = Tolerance(math.log(1.35), 0.2, 25.0, 1.0, 1.3, falls_count=False)  # among sharp torsional modes
_FEW_LINES = Tolerance(math.log(1.6), 0.3, 20.0, 1.5, 1.2, falls_count=False)
_MESH_LINES = Tolerance(math.log(2.0), 0.3, 30.0, 2.0, 1.8, can_vanish=True)
_ONE_LINE = Tolerance(math.log(2.0), 0.6, 25.0, 1.0, 1.8, falls_count=False)
_SHAPE = Tolerance(math.log(1.5), 0.2, 6.0, 1.0, 0.6, falls_count=False)
_FREQUENCY = Tolerance(0.02, 0.015, 0.1, 0.05, 0.03)
_POSITION = Tolerance(0.003, 0.001, 0.003, 0.003, 0.003)


@dataclass(frozen=True)
class Meaning:
    title: str
    description: str
    tolerance: Tolerance | None = None  # None for an indicator that is shown but not judged


_CATALOGUE = {
    "rms": Meaning("RMS", "The overall level, about the mean", _BROAD),
    "peak": Meaning("Peak", "The largest departure from the mean"),
    "crest": Meaning("Crest factor", "Peak over RMS"),
    "kurtosis": Meaning("Kurtosis", "How spiky the signal is: 3 for random noise", _SHAPE),
    "velocity_rms": Meaning("Velocity RMS", "Vibration velocity from 10 to 1000 Hz"),
    "band": Meaning("Band", "The level in the half octave round this frequency in Hz", _BAND),
    "random_rms": Meaning("Random vibration", "What repeats with no shaft", _RANDOM),
    "torque_variation_ratio": Meaning("Torque variation ratio", "The amplitude of the load over its mean"),
    "dynamic_load_factor": Meaning("Dynamic load factor", "The highest load over the mean load"),
    "angular_acceleration_rms": Meaning("Angular acceleration", "From two opposed accelerometers"),
    "shaft_1x": Meaning("Once a turn", "The line at the shaft's own speed", _ONE_LINE),
    "shaft_2x": Meaning("Twice a turn", "The line at twice the shaft's speed", _ONE_LINE),
    "residual_low": Meaning("Low residual", "What repeats with this shaft alone, to 1.5 × mesh", _LOW_FAMILY),
    "residual_mid": Meaning("Middle residual", "What repeats with this shaft alone, 1.5 to 4.5 × mesh", _FAMILY),
    "residual_high": Meaning("High residual", "What repeats with this shaft alone, above 4.5 × mesh", _FAMILY),
    "residual_peak": Meaning("Residual peak", "The highest point of what repeats with this shaft alone", _FAMILY),
    "residual_crest": Meaning("Residual crest", "That peak over the RMS: high when one tooth stands out", _SHAPE),
    "impacts": Meaning("Impacts", "Short bursts of vibration that come once in each turn of this shaft", _FAMILY),
    "sidebands": Meaning("First sidebands", "The swelling of the mesh vibration once a turn of this gear", _FEW_LINES),
    "mesh_1x": Meaning("Mesh line", "The line at the rate at which teeth engage", _MESH_LINES),
    "mesh_harmonics": Meaning("Mesh harmonics", "The second to fifth multiples of the mesh line", _MESH_LINES),
    "bearing": Meaning("Bearing impacts", "The envelope at the rate at which this part is struck", _FEW_LINES),
    "stray_impacts": Meaning("Stray impacts", "The strongest envelope line that belongs to no shaft", _FEW_LINES),
    "residual_rms": Meaning("Residual RMS", "The synchronous average without low orders and mesh harmonics"),
    "fm0": Meaning("FM0", "Peak to peak of the average over the sum of the mesh harmonics"),
    "fm4": Meaning("FM4", "Kurtosis of the difference signal: over 3 when few teeth stand out"),
    "m6a": Meaning("M6A", "Sixth normalised moment of the difference signal: 15 for noise"),
    "m8a": Meaning("M8A", "Eighth normalised moment of the difference signal: 105 for noise"),
    "na4": Meaning("NA4", "Fourth moment of the residual over its mean variance so far, squared"),
    "na4_star": Meaning("NA4*", "Fourth moment of the residual over its healthy variance, squared"),
    "nb4": Meaning("NB4", "As NA4, of the envelope round the mesh line"),
    "energy_ratio": Meaning("Energy ratio", "The difference signal over the regular signal"),
    "energy_operator": Meaning("Energy operator", "Kurtosis of the Teager energy of the average"),
    "sideband_ratio": Meaning("Sideband ratio", "Six pairs of sidebands over the mesh line"),
    "mesh_offset": Meaning("Mesh offset", "How far the driven gear lags, from two index pulses", _POSITION),
    "transmission_error": Meaning("Transmission error", "Peak to peak, from two encoders"),
    "resonance": Meaning("Resonance", "The measured frequency of this torsional mode", _FREQUENCY),
}


def meaning(name: str) -> Meaning:
    """The title and description of the indicator of this name."""
    return _CATALOGUE[name.partition(":")[0].partition("/")[0]]


def title(name: str) -> str:
    family, _, qualifier = name.partition(":")
    return f"{meaning(family).title} {qualifier}{' Hz' if family == 'band' else ''}".strip()
