"""The rig file's [store] and [influx] tables."""

from __future__ import annotations

from gearwatch.rig.section import Section


class StorageSections(Section):
    pass
