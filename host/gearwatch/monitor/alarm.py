"""One alarm, and the moves between its states. The states are those of ISA-18.2.

Each move is a function from an alarm to the next. `alarm_board` decides when to make them, and records them.
"""

from __future__ import annotations

import hashlib
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

Severity = Literal["warning", "alarm"]
State = Literal["normal", "unacknowledged", "acknowledged", "returned", "shelved", "suppressed"]

RANK: dict[Severity, int] = {"warning": 1, "alarm": 2}

# Where an alarm comes from. Each fixed limit is a source too.
DIAGNOSIS, LINK, SYSTEM = "diagnosis", "link", "system"
OWN_TROUBLES = (LINK, SYSTEM)  # of the monitor, and not of the rig


@dataclass(frozen=True)
class Condition:
    """Something that is wrong now. Conditions with the same `cause` are one alarm, whatever else differs."""

    cause: str
    kind: str
    severity: Severity
    message: str
    advice: str = ""
    component: str = "unknown"
    shaft: str | None = None
    tooth: int | None = None
    channel: str | None = None
    evidence: tuple[dict[str, Any], ...] = ()

    @property
    def id(self) -> str:
        """A name for the cause that is safe in a URL."""
        return hashlib.sha256(self.cause.encode()).hexdigest()[:12]


@dataclass(frozen=True)
class Alarm:
    condition: Condition
    source: str
    raised_ns: int
    raised_s: float  # seconds of signal since the daemon started
    active: bool = True
    cleared_ns: int | None = None
    acknowledged_by: str | None = None
    shelved_until_ns: int | None = None
    shelved_reason: str | None = None
    suppressed_by: str | None = None

    @property
    def id(self) -> str:
        return self.condition.id

    @property
    def state(self) -> State:
        if self.shelved_until_ns is not None:
            return "shelved"
        if self.acknowledged_by is not None and not self.active:
            return "normal"
        if not self.active:
            return "returned"
        if self.acknowledged_by is None:
            return "unacknowledged"  # suppression never hides an alarm that nobody has seen
        return "suppressed" if self.suppressed_by else "acknowledged"

    @property
    def firing(self) -> bool:
        """Whether it counts against the rig's health."""
        return self.active and self.shelved_until_ns is None

    def to_json(self) -> dict[str, Any]:
        own = asdict(self)
        return {"id": self.id, "state": self.state, **own.pop("condition"), **own}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> Alarm:
        def take(kind: Any) -> dict[str, Any]:
            return {name: saved[name] for name in kind.__dataclass_fields__ if name in saved}

        condition = Condition(**{**take(Condition), "evidence": tuple(saved["evidence"])})
        return cls(condition, **take(cls))


def raised(previous: Alarm | None, new: Alarm) -> Alarm:
    """A condition has held through the on-delay. A shelf outlasts a clearing, unless the trouble comes back worse."""
    if previous is None or RANK[new.condition.severity] > RANK[previous.condition.severity]:
        return new
    return replace(new, shelved_until_ns=previous.shelved_until_ns, shelved_reason=previous.shelved_reason)


def escalated(alarm: Alarm, condition: Condition) -> Alarm:
    """A rise in severity needs a new acknowledgement, and ends a shelf that was meant for the lesser trouble."""
    return replace(unshelved(alarm), condition=condition, acknowledged_by=None)


def restated(alarm: Alarm, condition: Condition) -> Alarm:
    """Newer words and evidence. The severity stays at its worst, so that a wavering one does not alarm again."""
    if RANK[condition.severity] < RANK[alarm.condition.severity]:
        return alarm
    return replace(alarm, condition=replace(condition, severity=alarm.condition.severity))


def cleared(alarm: Alarm, time_ns: int) -> Alarm:
    return replace(alarm, active=False, cleared_ns=time_ns, suppressed_by=None)


def shelved(alarm: Alarm, until_ns: int, by: str, reason: str) -> Alarm:
    return replace(alarm, shelved_until_ns=until_ns, shelved_reason=reason, acknowledged_by=by)


def unshelved(alarm: Alarm) -> Alarm:
    """If the condition still holds, it asks for attention again."""
    acknowledged_by = None if alarm.active else alarm.acknowledged_by
    return replace(alarm, shelved_until_ns=None, shelved_reason=None, acknowledged_by=acknowledged_by)
