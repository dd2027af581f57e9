"""The rig file's tables for the periodic and line-of-action models."""

from __future__ import annotations

from gearwatch.rig.section import Section


class MachineSections(Section):
    pass
