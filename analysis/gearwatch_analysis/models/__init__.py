"""Physical models of a drivetrain. Each name is imported on first use, so that none pays for another's libraries."""

from typing import TYPE_CHECKING

from gearwatch_analysis.lazy import lazy_names

if TYPE_CHECKING:
    from gearwatch_analysis.models.action.contact import LineOfAction, line_of_action
    from gearwatch_analysis.models.action.laws import ActionLaw
    from gearwatch_analysis.models.action.pair import SpurPair
    from gearwatch_analysis.models.action.zones import stressed_zone
    from gearwatch_analysis.models.backlash import BacklashMap, BacklashResponse, backlash_map, backlash_response
    from gearwatch_analysis.models.backlash_settings import (
        BacklashSettings,
        backlash_from_centre_distance,
        skipped_teeth_order,
    )
    from gearwatch_analysis.models.campbell import Campbell, campbell_diagram
    from gearwatch_analysis.models.elliptical import (
        EllipticalResponse,
        circular_twin,
        elliptical_response,
        elliptical_sweep,
        rigid_separation_speed_hz,
    )
    from gearwatch_analysis.models.fitting import StiffnessFit, fit_stiffness
    from gearwatch_analysis.models.modes import Modes, natural_frequencies, natural_modes, separated_modes
    from gearwatch_analysis.models.periodic.cam import Cam, Follower, cam_system
    from gearwatch_analysis.models.periodic.floquet import Floquet
    from gearwatch_analysis.models.periodic.gears import free_gear_system, gear_system
    from gearwatch_analysis.models.periodic.solver import PeriodicSolution, floquet_analysis, periodic_solution
    from gearwatch_analysis.models.periodic.stability import StabilityChart, stability_chart
    from gearwatch_analysis.models.periodic.system import PeriodicSystem
    from gearwatch_analysis.models.pitch import PitchCurves, pitch_curves
    from gearwatch_analysis.models.response import MeshForce, mesh_force_response
    from gearwatch_analysis.models.sweeps import StiffnessSweep, stiffness_sweep
    from gearwatch_analysis.models.wavelets import entropy, wavelet_levels

__all__ = [
    "ActionLaw",
    "BacklashMap",
    "BacklashResponse",
    "BacklashSettings",
    "Cam",
    "Campbell",
    "EllipticalResponse",
    "Floquet",
    "Follower",
    "LineOfAction",
    "MeshForce",
    "Modes",
    "PeriodicSolution",
    "PeriodicSystem",
    "PitchCurves",
    "SpurPair",
    "StabilityChart",
    "StiffnessFit",
    "StiffnessSweep",
    "backlash_from_centre_distance",
    "backlash_map",
    "backlash_response",
    "cam_system",
    "campbell_diagram",
    "circular_twin",
    "elliptical_response",
    "elliptical_sweep",
    "entropy",
    "fit_stiffness",
    "floquet_analysis",
    "free_gear_system",
    "gear_system",
    "line_of_action",
    "mesh_force_response",
    "natural_frequencies",
    "natural_modes",
    "periodic_solution",
    "pitch_curves",
    "rigid_separation_speed_hz",
    "separated_modes",
    "skipped_teeth_order",
    "stability_chart",
    "stiffness_sweep",
    "stressed_zone",
    "wavelet_levels",
]

_HOMES = {
    "action.contact": ("LineOfAction", "line_of_action"),
    "action.laws": ("ActionLaw",),
    "action.pair": ("SpurPair",),
    "action.zones": ("stressed_zone",),
    "backlash": ("BacklashMap", "BacklashResponse", "backlash_map", "backlash_response"),
    "backlash_settings": ("BacklashSettings", "backlash_from_centre_distance", "skipped_teeth_order"),
    "campbell": ("Campbell", "campbell_diagram"),
    "elliptical": (
        "EllipticalResponse",
        "circular_twin",
        "elliptical_response",
        "elliptical_sweep",
        "rigid_separation_speed_hz",
    ),
    "fitting": ("StiffnessFit", "fit_stiffness"),
    "modes": ("Modes", "natural_frequencies", "natural_modes", "separated_modes"),
    "periodic.cam": ("Cam", "Follower", "cam_system"),
    "periodic.floquet": ("Floquet",),
    "periodic.gears": ("free_gear_system", "gear_system"),
    "periodic.solver": ("PeriodicSolution", "floquet_analysis", "periodic_solution"),
    "periodic.stability": ("StabilityChart", "stability_chart"),
    "periodic.system": ("PeriodicSystem",),
    "pitch": ("PitchCurves", "pitch_curves"),
    "response": ("MeshForce", "mesh_force_response"),
    "sweeps": ("StiffnessSweep", "stiffness_sweep"),
    "wavelets": ("entropy", "wavelet_levels"),
}
__getattr__ = lazy_names(__name__, _HOMES)
