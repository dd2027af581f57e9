"""Signal processing for geared machines: arrays in, arrays and numbers out."""

from typing import TYPE_CHECKING

from gearwatch_analysis.lazy import lazy_names

# These two share their modules' names, so they cannot wait for first use.
from gearwatch_analysis.signals.levels import levels
from gearwatch_analysis.signals.spectrum import spectrum

if TYPE_CHECKING:
    from gearwatch_analysis.signals.angle import ShaftAngle, shaft_angle
    from gearwatch_analysis.signals.gear_indicators import GearSignal
    from gearwatch_analysis.signals.levels import Levels
    from gearwatch_analysis.signals.lines import expected_lines
    from gearwatch_analysis.signals.mesh_line import angle_from_mesh
    from gearwatch_analysis.signals.modulation import cepstrum, envelope_spectrum
    from gearwatch_analysis.signals.orders import OrderSpectrum, resample, synchronous_average
    from gearwatch_analysis.signals.spectrum import Spectrum, velocity_rms_mm_s
    from gearwatch_analysis.signals.teeth import tooth_map
    from gearwatch_analysis.signals.torsion import (
        backlash_rad,
        circumferential_acceleration,
        dynamic_load_factor,
        torque_variation_ratio,
        transmission_error_rad,
    )

__all__ = [
    "GearSignal",
    "Levels",
    "OrderSpectrum",
    "ShaftAngle",
    "Spectrum",
    "angle_from_mesh",
    "backlash_rad",
    "cepstrum",
    "circumferential_acceleration",
    "dynamic_load_factor",
    "envelope_spectrum",
    "expected_lines",
    "levels",
    "resample",
    "shaft_angle",
    "spectrum",
    "synchronous_average",
    "tooth_map",
    "torque_variation_ratio",
    "transmission_error_rad",
    "velocity_rms_mm_s",
]

__getattr__ = lazy_names(
    __name__,
    {
        "angle": ("ShaftAngle", "shaft_angle"),
        "gear_indicators": ("GearSignal",),
        "levels": ("Levels",),
        "lines": ("expected_lines",),
        "mesh_line": ("angle_from_mesh",),
        "modulation": ("cepstrum", "envelope_spectrum"),
        "orders": ("OrderSpectrum", "resample", "synchronous_average"),
        "spectrum": ("Spectrum", "velocity_rms_mm_s"),
        "teeth": ("tooth_map",),
        "torsion": (
            "backlash_rad",
            "circumferential_acceleration",
            "dynamic_load_factor",
            "torque_variation_ratio",
            "transmission_error_rad",
        ),
    },
)
