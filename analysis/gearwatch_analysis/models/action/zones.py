"""Where along a line of action its wavelet energy gathers: Niola and Quaremba, section 4."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.action.contact import LineOfAction
from gearwatch_analysis.models.wavelets import DEFAULT_WAVELET, WaveletLevel, wavelet_levels

PAPER_LEVELS = 6
_ZONE_SHARE = 1 / 16  # of the path of contact
_STRESS_CEILING = 4  # times the median: at a cusp the stress has no bound, and one sample would decide the energy


@dataclass(frozen=True, eq=False)
class WaveletZone:
    levels: tuple[WaveletLevel, ...]
    zone_m: tuple[float, float] | None  # the sixteenth of the path with the most energy; None if there is none at all
    energy_share: float  # of that zone


@dataclass(frozen=True, eq=False)
class StressedZone:
    """The paper's point is that the line's own shape shows the zone, before any stress is worked out."""

    of_line: WaveletZone  # from the pressure angle in rad; a straight line has no zone
    of_stress: WaveletZone  # from the Hertz stress over its median


def stressed_zone(line: LineOfAction, *, levels: int = PAPER_LEVELS, wavelet: str = DEFAULT_WAVELET) -> StressedZone:
    relative_stress = np.fmin(line.stress_pa / line.median_stress_pa, _STRESS_CEILING)
    return StressedZone(
        of_line=_zone(line.distance_m, line.pressure_angle_rad, levels, wavelet, mirrored=False),
        of_stress=_zone(line.distance_m, relative_stress, levels, wavelet, mirrored=True),  # it can peak at an end
    )


def _zone(distance_m: Floats, signal: Floats, levels: int, wavelet: str, *, mirrored: bool) -> WaveletZone:
    change = signal - signal[0]  # a constant then gives exactly 0
    found = wavelet_levels(change, levels=levels, wavelet=wavelet, mirrored=mirrored)
    density = np.sum([level.detail for level in found], axis=0) ** 2
    if not density.any():
        return WaveletZone(found, None, 0.0)
    width = max(2, round(_ZONE_SHARE * len(signal)))
    in_window = np.convolve(density, np.ones(width), "valid")
    first = int(np.argmax(in_window))
    zone_m = float(distance_m[first]), float(distance_m[first + width - 1])
    return WaveletZone(found, zone_m, float(in_window[first] / density.sum()))
