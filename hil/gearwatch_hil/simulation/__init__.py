"""The simulated rig: a rig file's drivetrain integrated tooth by tooth, and seen through its sensors."""

from gearwatch_hil.simulation.faults import FAULT_KINDS, FaultOrder, parse_fault
from gearwatch_hil.simulation.rig import SimulatedRig, demo_rig, pieces

__all__ = ["FAULT_KINDS", "FaultOrder", "SimulatedRig", "demo_rig", "parse_fault", "pieces"]
