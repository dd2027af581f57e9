"""Keeps findings steady from window to window: each must persist to appear, and stay away to go."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from gearwatch_analysis.health.findings import Finding

VAGUE_KINDS = ("gear_change", "vibration_change")
MEASURED_KINDS = ("sensor_dead", "sensor_clipped")  # plain in one window, and needing no baseline
_WINDOWS = 2
_VAGUE_WINDOWS = 4  # gives the evidence time to name a cause
_ALARM_DEADBAND = 0.85


@dataclass
class _Tracked:
    finding: Finding
    seen: int = 0
    missed: int = 0
    confirmed: bool = False


class Confirmation:
    def __init__(self, alarm_score: float) -> None:
        self._alarm_score = alarm_score
        self._tracked: dict[tuple[str, str | None, str | None], _Tracked] = {}

    def graded(self, finding: Finding) -> Finding:
        """With the severity that its score earns. A sensor finding has its own."""
        earlier = self._tracked.get(finding.key)
        was_alarm = earlier is not None and earlier.finding.severity == "alarm"
        if finding.component != "sensor" and finding.score >= self._alarm_score * (_ALARM_DEADBAND if was_alarm else 1):
            return replace(finding, severity="alarm")
        return finding

    def update(self, findings: Sequence[Finding]) -> list[Finding]:
        """The findings that stand after this window's."""
        present = {finding.key: self.graded(finding) for finding in findings}
        for key, finding in present.items():
            tracked = self._tracked.setdefault(key, _Tracked(finding))
            tracked.finding, tracked.seen, tracked.missed = finding, tracked.seen + 1, 0
            tracked.confirmed |= tracked.seen >= (_VAGUE_WINDOWS if finding.kind in VAGUE_KINDS else _WINDOWS)
        successor_waits = any(not self._tracked[key].confirmed for key in present)
        for key in self._tracked.keys() - present.keys():
            tracked = self._tracked[key]
            tracked.missed += 1
            # While a cause is being renamed, the rig must not pass for healthy.
            if not tracked.confirmed or tracked.missed >= (_VAGUE_WINDOWS if successor_waits else _WINDOWS):
                del self._tracked[key]
        return [tracked.finding for tracked in self._tracked.values() if tracked.confirmed]


def surest_first(findings: Sequence[Finding]) -> tuple[Finding, ...]:
    """A sensor that is dead or clipped is a fact; everything else goes by its score."""
    return tuple(sorted(findings, key=lambda item: (item.kind not in MEASURED_KINDS, -item.score)))
