"""Hardware-in-the-loop tests for gear rigs. The pytest fixture `rig` is a `RigBench`; see docs/testing.md.

The names in `__all__` are the public API. Each is imported on first use, since pytest loads this package in every run.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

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

_HOMES = {
    "Capture": "kit.capture",
    "LinkFaults": "board.faults",
    "Measurement": "kit.measurement",
    "MotorController": "kit.drives",
    "RaisedAlarm": "kit.bench",
    "RigBench": "kit.bench",
    "SimulatedRig": "simulation",
    "demo_rig": "simulation",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
