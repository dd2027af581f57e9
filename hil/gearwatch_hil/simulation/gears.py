"""The simulated gears tooth by tooth: as they were made, and as each fault changes them."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from gearwatch.rig.simulation import SimulationSection
from gearwatch_analysis.drivetrain import Mesh
from gearwatch_analysis.models.lumped import DRIVEN_ERROR, DRIVER_ERROR, Lumped, Records
from gearwatch_hil.simulation.faults import Site
from gearwatch_hil.simulation.motion import END_SOFTENING, GEARING, TOOTH

# What a severity of 1 means, in modules.
_WEAR_MODULES = 0.0125
_ECCENTRICITY_MODULES = 0.1
_SPREAD_MODULES = 0.5

_ROOT_COMPLIANCE = 0.1  # the share of a pair's compliance that is bending at one root, with the load at the tip
_DEEPEST_CRACK = 0.98  # keeps a hinge's compliance finite
_WEAR_SCATTER = 0.1  # from tooth to tooth


class Gears:
    """The records `gearings` [mesh] and `teeth` [mesh, driver or driven, tooth] that the integrator reads."""

    def __init__(self, lumped: Lumped, settings: SimulationSection, workshop: np.random.Generator) -> None:
        self._meshes = lumped.assembly.train.meshes
        self.gearings: Records = np.zeros(len(self._meshes), GEARING)
        most_teeth = max(gear.teeth for mesh in self._meshes for gear in mesh.gears)
        self.teeth: Records = np.zeros((len(self._meshes), 2, most_teeth), TOOTH)
        self.teeth["width"] = 1.0
        self.teeth["error_m"] = workshop.normal(0, settings.tooth_error_um * 1e-6, self.teeth.shape)
        self._wear_shares = workshop.lognormal(0, _WEAR_SCATTER, self.teeth.shape)
        self._severities: Mapping[Site, float] = {}
        for number, mesh in enumerate(self._meshes):
            for key, value in _gearing(mesh, lumped.meshes[number]["n_s_per_m"]).items():
                self.gearings[key][number] = value
            for gear, column in zip(mesh.gears, (DRIVER_ERROR, DRIVEN_ERROR), strict=True):
                runout_m = settings.runout_um * 1e-6 * np.cos(lumped.table_angles_rad + workshop.uniform(0, math.tau))
                lumped.tables[number, :, column] += 0.0 if gear.errors_m else runout_m

    def suffer(self, severities: Mapping[Site, float]) -> None:
        """Take on these faults. A gear that has to move does so evenly over the next block of steps."""
        for key in ("spread_m", "driver_offset_m", "driven_offset_m"):
            self.gearings[key] += self.gearings[f"{key}_change"]
            self.gearings[f"{key}_change"] = -self.gearings[key]
        if severities != self._severities:
            self._severities = severities
            self.teeth["width"], self.teeth["wear_m"], self.teeth["crack_compliance"] = 1.0, 0.0, 0.0
        for site, severity in severities.items():
            if site.gear is not None:
                self._damage(site, *site.gear, severity)

    def _damage(self, site: Site, mesh: int, side: int, severity: float) -> None:
        module_m = self._meshes[mesh].module_m or 0.0
        teeth, tooth = self.teeth[mesh, side], (site.tooth or 1) - 1
        match site.kind:
            case "tooth-crack":  # bending compliance goes with the inverse cube of the thickness that is left
                left = 1 - min(severity, _DEEPEST_CRACK)
                teeth["crack_compliance"][tooth] = _ROOT_COMPLIANCE * (left**-3 - 1)
            case "broken-tooth":
                teeth["width"][tooth] = 1 - severity
            case "wear":
                teeth["wear_m"] = severity * _WEAR_MODULES * module_m * self._wear_shares[mesh, side]
            case "eccentricity":
                key = ("driver_offset_m_change", "driven_offset_m_change")[side]
                self.gearings[key][mesh] += severity * _ECCENTRICITY_MODULES * module_m
            case "backlash":
                self.gearings["spread_m_change"][mesh] += severity * _SPREAD_MODULES * module_m


def contact_ratio(mesh: Mesh) -> float:
    """Of standard involute teeth, with an addendum of one module."""
    sine, cosine = math.sin(mesh.pressure_angle_rad), math.cos(mesh.pressure_angle_rad)
    radii = [gear.teeth / 2 for gear in mesh.gears]
    path = sum(math.sqrt((radius + 1) ** 2 - (radius * cosine) ** 2) - radius * sine for radius in radii)
    return max(path / (math.pi * cosine), 1.0)


def _gearing(mesh: Mesh, n_s_per_m: float) -> dict[str, float]:
    """A pair's stiffness and damping are those that add up to the mesh's, on average over a mesh cycle."""
    driver, driven = mesh.gears
    pairs = contact_ratio(mesh)
    base_pitch_m = math.pi * (mesh.module_m or 0.0) * math.cos(mesh.pressure_angle_rad)
    curvature_per_m = sum(math.tau / (gear.teeth * base_pitch_m) for gear in mesh.gears)  # of the two base circles
    return {
        "driver_teeth": driver.teeth,
        "driven_teeth": driven.teeth,
        "stiffness_is_given": bool(mesh.stiffness_harmonics_n_per_m),
        "pair_n_per_m": (mesh.stiffness_n_per_m or 0.0) / (pairs * (1 - END_SOFTENING / 3)),
        "pair_n_s_per_m": n_s_per_m / pairs,
        "half_path": pairs / 2,
        "base_pitch_m": base_pitch_m,
        "tip_gap_m": curvature_per_m / 2 * base_pitch_m**2,
        "sine": math.sin(mesh.pressure_angle_rad),
        "cosine": math.cos(mesh.pressure_angle_rad),
    }
