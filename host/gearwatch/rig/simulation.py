"""The rig file's tables for the backlash model and the simulated rig."""

from __future__ import annotations

from gearwatch.rig.section import Section


class SimulationSections(Section):
    pass
