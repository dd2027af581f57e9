"""Hardware-in-the-loop tests for gear rigs. The pytest fixture `rig` is a `RigBench`; see docs/testing.md.

The names in `__all__` are the public API. Each is imported on first use, since pytest loads this package in every run.
"""

from typing import TYPE_CHECKING

from gearwatch_analysis.lazy import lazy_names

if TYPE_CHECKING:
    from gearwatch_hil.board.faults import LinkFaults
    from gearwatch_hil.kit.bench import RaisedAlarm, RigBench
    from gearwatch_hil.kit.capture import Capture
    from gearwatch_hil.kit.drives import MotorController
    from gearwatch_hil.kit.measurement import Measurement
    from gearwatch_hil.simulation import SimulatedRig, demo_rig

__all__ = [
    "Capture",
    "LinkFaults",
    "Measurement",
    "MotorController",
    "RaisedAlarm",
    "RigBench",
    "SimulatedRig",
    "demo_rig",
]

__getattr__ = lazy_names(
    __name__,
    {
        "board.faults": ("LinkFaults",),
        "kit.bench": ("RaisedAlarm", "RigBench"),
        "kit.capture": ("Capture",),
        "kit.drives": ("MotorController",),
        "kit.measurement": ("Measurement",),
        "simulation": ("SimulatedRig", "demo_rig"),
    },
)
