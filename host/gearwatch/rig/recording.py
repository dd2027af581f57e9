"""The rig file's [recording] table: what a recording does not say itself."""

from __future__ import annotations

from gearwatch.rig.section import Positive, Section


class RecordingSection(Section):
    rate_hz: Positive | None = None
