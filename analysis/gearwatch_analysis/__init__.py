"""Gear models, signal processing and diagnosis: pure numerics, with no files, clocks or sockets."""

from typing import TYPE_CHECKING

from gearwatch_analysis.lazy import lazy_names

if TYPE_CHECKING:
    from gearwatch_analysis.drivetrain import Bearing, Drivetrain, Gear, Harmonic, Inertia, Mesh, Spring
    from gearwatch_analysis.errors import AnalysisError
    from gearwatch_analysis.health.arrays import Run, diagnose, learn
    from gearwatch_analysis.measurement import AngleSensor, Edges, Sensor, Waveform

__all__ = [
    "AnalysisError",
    "AngleSensor",
    "Bearing",
    "Drivetrain",
    "Edges",
    "Gear",
    "Harmonic",
    "Inertia",
    "Mesh",
    "Run",
    "Sensor",
    "Spring",
    "Waveform",
    "diagnose",
    "learn",
]

__getattr__ = lazy_names(
    __name__,
    {
        "drivetrain": ("Bearing", "Drivetrain", "Gear", "Harmonic", "Inertia", "Mesh", "Spring"),
        "errors": ("AnalysisError",),
        "health.arrays": ("Run", "diagnose", "learn"),
        "measurement": ("AngleSensor", "Edges", "Sensor", "Waveform"),
    },
)
