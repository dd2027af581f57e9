"""The rig file's [recording] table: what a recording does not say itself."""

from __future__ import annotations

from typing import Literal

from gearwatch.rig.section import Positive, Section


class RecordingSection(Section):
    rate_hz: Positive | None = None
    encoding: str | None = None
    delimiter: Literal["comma", "semicolon", "tab", "space", "bar"] | None = None
    decimal: Literal["point", "comma"] | None = None
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    member: str | None = None
