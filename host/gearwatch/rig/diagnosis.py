"""The rig file's [diagnosis] table."""

from __future__ import annotations

from gearwatch.rig.section import Section


class DiagnosisSections(Section):
    pass
