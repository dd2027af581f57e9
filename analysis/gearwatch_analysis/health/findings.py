"""What the diagnosis concludes, and the evidence that it rests on."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

Severity = Literal["warning", "alarm"]
Component = Literal["gear", "bearing", "shaft", "sensor", "unknown"]
Kind = Literal[
    "tooth_damage",
    "eccentricity",
    "wear",
    "backlash",
    "stiffness_loss",
    "gear_change",
    "bearing_damage",
    "unbalance",
    "sensor_dead",
    "sensor_clipped",
    "sensor_loose",
    "vibration_change",
]


@dataclass(frozen=True)
class Evidence:
    """One indicator beside its healthy range. `expected` is what a model gave, where one applies."""

    indicator: str
    value: float
    healthy_low: float | None = None
    healthy_high: float | None = None
    unit: str | None = None
    channel: str | None = None
    shaft: str | None = None
    expected: float | None = None
    description: str = ""


@dataclass(frozen=True)
class Finding:
    """One cause. Teeth count from 1, which is the tooth in mesh at the index pulse."""

    kind: Kind
    component: Component
    severity: Severity
    message: str
    advice: str = ""
    shaft: str | None = None
    tooth: int | None = None
    channel: str | None = None  # of a sensor finding
    mesh: str | None = None
    score: float = 1.0  # how far out the evidence lies: 1 is the edge of the healthy range
    evidence: tuple[Evidence, ...] = ()

    @property
    def key(self) -> tuple[str, str | None, str | None]:
        """What makes it the same finding from one window to the next."""
        return self.kind, self.shaft, self.channel

    def to_json(self) -> dict[str, Any]:
        return {**asdict(self), "evidence": [asdict(item) for item in self.evidence]}

    @classmethod
    def from_json(cls, fields: Mapping[str, Any]) -> Finding:
        return cls(**{**fields, "evidence": tuple(Evidence(**item) for item in fields.get("evidence", ()))})
