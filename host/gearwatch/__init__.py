"""gearwatch: an open gear test-rig monitor.

The names in `__all__` are the public API. Each is imported on first use, so that the command line starts quickly.
"""

from typing import TYPE_CHECKING

from gearwatch_analysis.lazy import lazy_names

if TYPE_CHECKING:
    from gearwatch.diagnosis import analyze, learn_baseline, load_baseline, save_baseline
    from gearwatch.errors import GearwatchError, InputError
    from gearwatch.recordings.export.writing import export_recording
    from gearwatch.recordings.options import ReadOptions
    from gearwatch.recordings.recording import Recording, open_recording
    from gearwatch.rig import Rig, load_rig

__version__ = "0.1.0"
__all__ = [
    "GearwatchError",
    "InputError",
    "ReadOptions",
    "Recording",
    "Rig",
    "analyze",
    "export_recording",
    "learn_baseline",
    "load_baseline",
    "load_rig",
    "open_recording",
    "save_baseline",
]

__getattr__ = lazy_names(
    __name__,
    {
        "diagnosis": ("analyze", "learn_baseline", "load_baseline", "save_baseline"),
        "errors": ("GearwatchError", "InputError"),
        "recordings.export.writing": ("export_recording",),
        "recordings.options": ("ReadOptions",),
        "recordings.recording": ("Recording", "open_recording"),
        "rig": ("Rig", "load_rig"),
    },
)
