"""What a rig that can be driven offers to the dashboard. The demo's simulated rig is one."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol


@dataclass(frozen=True)
class ActiveFault:
    kind: str
    shaft: str | None
    tooth: int | None
    channel: str | None
    severity: float


@dataclass(frozen=True)
class ControlState:
    speed_hz: float
    speed_range_hz: tuple[float, float]
    load_nm: float
    load_range_nm: tuple[float, float]
    fault_kinds: tuple[str, ...]
    faults: tuple[ActiveFault, ...]


class RigControls(Protocol):
    """Each call returns at once, from any thread, and raises `InputError` for a value that the rig cannot take."""

    def state(self) -> ControlState: ...

    def set_speed(self, speed_hz: float) -> None: ...

    def set_load(self, load_nm: float) -> None: ...

    def inject(
        self, kind: str, *, shaft: str | None = None, tooth: int | None = None, severity: float | None = None
    ) -> None: ...

    def clear(self, kind: str | None = None) -> None: ...
