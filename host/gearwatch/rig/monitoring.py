"""The rig file's limits, alarm settings and notification targets."""

from __future__ import annotations

from gearwatch.rig.section import Section


class MonitoringSections(Section):
    pass
