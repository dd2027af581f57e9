"""The virtual board: the real firmware in a process of its own, with a feed for sensors and a cable that can fail."""

from gearwatch_hil.board.faults import LinkFaults
from gearwatch_hil.board.virtual import VirtualBoard

__all__ = ["LinkFaults", "VirtualBoard"]
