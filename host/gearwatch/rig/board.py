"""The rig file's board: how it is reached, and which chip and pins feed each channel."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from gearwatch.rig.section import Section
from gearwatch.streams import Scale


class BoardSection(Section):
    port: str | None = None  # a device, or socket://HOST:PORT
    serial_number: str | None = None
    baud: Annotated[int, Field(ge=9600, le=12_000_000)] = 115_200  # ignored over USB


class SampleSource(Section):
    def scale(self, units_per_volt: float | None, zero_volts: float, unit: str | None) -> Scale | None:
        return None


class EdgeSource(Section):
    pass
