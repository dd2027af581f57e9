"""The contact law of a gear mesh, which the backlash model, the elliptical model and the simulated rig share.

It is the impact pair of Basmaji (1983), equation 5.6: free flight within the play, and a linear spring and damper on
either flank. As in the thesis, the damper acts for as long as the flanks overlap.

The pitch curves are those of Nagamura and Ikejo (2014). Their equation 1 takes `r6 * angle6 - r7 * angle7` for the
compression, which grows without bound when the radii vary. Here it is the driven gear's lag behind rigid rolling, times
its base radius, and the lever arms are the derivatives of that, so that the mesh neither makes nor loses energy.

The functions are compiled into the integrators' loops. `mesh` and `springs` are records of `lumped.py`.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numba import njit

from gearwatch_analysis.measurement import Floats

DRIVE_FLANK, APART, BACK_FLANK = 1, 0, -1

_inlined = njit(cache=True, nogil=True, inline="always", error_model="numpy")


@_inlined
def touching_flank(compression_m: float, half_play_m: float) -> int:
    """`compression_m` counts from the middle of the play."""
    if compression_m >= half_play_m:
        return DRIVE_FLANK
    return BACK_FLANK if compression_m <= -half_play_m else APART


@_inlined
def contact_force_n(
    compression_m: float, rate_m_per_s: float, half_play_m: float, n_per_m: float, n_s_per_m: float
) -> float:
    """Positive when the driver pushes the driven gear forward."""
    flank = touching_flank(compression_m, half_play_m)
    if flank == APART:
        return 0.0
    return n_per_m * (compression_m - flank * half_play_m) + n_s_per_m * rate_m_per_s


@_inlined
def rolling(angle_rad: float, teeth_ratio: float, eccentricity: float, lobes: int) -> tuple[float, float, float]:
    """The driven gear's angle when the pitch curves roll on each other, and its two derivatives by the driver's."""
    if eccentricity == 0.0:
        return teeth_ratio * angle_rad, teeth_ratio, 0.0
    along, across = eccentricity * math.cos(lobes * angle_rad), eccentricity * math.sin(lobes * angle_rad)
    divisor = 1 + eccentricity**2 - 2 * along
    speed_ratio = teeth_ratio * (1 - eccentricity**2) / divisor
    driven_rad = teeth_ratio * (angle_rad + 2 / lobes * math.atan(across / (1 - along)))
    return driven_rad, speed_ratio, -2 * lobes * across * speed_ratio / divisor


@_inlined
def mesh_geometry(mesh: Any, driver_rad: float, driven_rad: float) -> tuple[float, float, float]:
    """The compression of perfect teeth, and the lever arms of the driver and of the driven gear, all in metres."""
    if mesh.eccentricity == 0.0:
        return mesh.driver_m * driver_rad - mesh.driven_m * driven_rad, mesh.driver_m, mesh.driven_m
    rolled_rad, speed_ratio, ratio_slope = rolling(driver_rad, mesh.teeth_ratio, mesh.eccentricity, mesh.lobes)
    driven_m = (mesh.driver_m + mesh.driven_m) / (1 + speed_ratio)
    compression_m = driven_m * (rolled_rad - driven_rad)
    return compression_m, driven_m * speed_ratio - compression_m * ratio_slope / (1 + speed_ratio), driven_m


@_inlined
def table_place(tables: Floats, angle_rad: float) -> tuple[np.uint32, float]:
    """The row of a table over one turn that lies before `angle_rad`, and the share of the way to the next."""
    rows = tables.shape[1] - 1  # a power of two; the last row repeats the first
    place = angle_rad * (rows / math.tau)
    row = math.floor(place)
    return np.uint32(row & (rows - 1)), place - row


@_inlined
def table_value(tables: Floats, mesh: int, place: tuple[np.uint32, float], column: int) -> float:
    row, share = place
    return tables[mesh, row, column] + share * (tables[mesh, row + 1, column] - tables[mesh, row, column])
