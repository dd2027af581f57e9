"""The monitor's own troubles as alarm conditions: the link, the disk, InfluxDB, the analysis and delivery."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from gearwatch.link.health import LinkHealth
from gearwatch.monitor.alarm import SYSTEM, Condition, Severity

if TYPE_CHECKING:
    from gearwatch.influx.feeder import InfluxStatus
    from gearwatch.store.housekeeping import DiskStatus

TroubleKind = Literal[
    "board_silent",
    "samples_lost",
    "disk_filling",
    "disk_full",
    "influx_unreachable",
    "analysis_behind",
    "analysis_failed",
    "baseline_unusable",
    "notification_failing",
]

_LOSS_ALARM_S = 30.0  # losses this close together are one alarm
_BACK_S = 3.0  # the losses of a silence are counted soon after it ends


def trouble(kind: TroubleKind, severity: Severity, message: str, cause: str | None = None) -> Condition:
    return Condition(f"{SYSTEM}:{cause or kind}", kind, severity, message)


class LinkTroubles:
    """What was lost during a silence belongs to the alarm for that silence, and raises no second one."""

    def __init__(self, silent_after_s: float) -> None:
        self._silent_after_s = silent_after_s
        self._silent_until_s: float | None = None
        self._loss_until_s: float | None = None
        self._lost_before = (0, 0)
        self._lost = (0, 0)

    def conditions(self, health: LinkHealth, silence_s: float, now_s: float) -> list[Condition]:
        lost = health.lost_samples, health.lost_edges
        if silence_s >= self._silent_after_s:
            self._silent_until_s = now_s + _BACK_S
        elif lost != self._lost and self._silent_until_s is None:
            self._loss_until_s = now_s + _LOSS_ALARM_S
        self._lost = lost
        found = []
        if self._silent_until_s is not None:
            found.append(trouble("board_silent", "alarm", self._silence_words(health, silence_s)))
            self._silent_until_s = self._silent_until_s if now_s < self._silent_until_s else None
        if self._loss_until_s is not None:
            remedy = health.last_problem or "Run `gearwatch doctor` to see whether the rates fit the link."
            found.append(trouble("samples_lost", "alarm", f"{self._loss_words()} {remedy}"))
            self._loss_until_s = self._loss_until_s if now_s < self._loss_until_s else None
        if not found:
            self._lost_before = lost
        return found

    def _silence_words(self, health: LinkHealth, silence_s: float) -> str:
        if silence_s < self._silent_after_s:
            return f"The board was silent, and is back. {self._loss_words()}"
        reason = health.problem or "Check its cable and its power."
        return f"Nothing has come from the board for {silence_s:.0f} s, so the rig is not being watched. {reason}"

    def _loss_words(self) -> str:
        samples, edges = (now - before for now, before in zip(self._lost, self._lost_before, strict=True))
        return f"{samples:,} samples{f' and {edges:,} edges' if edges else ''} were lost."


def disk_troubles(disk: DiskStatus) -> list[Condition]:
    if disk.state == "ok":
        return []
    if disk.state == "full":
        return [trouble("disk_full", "alarm", disk.message, cause="disk")]
    return [trouble("disk_filling", "warning", disk.message, cause="disk")]


def influx_troubles(influx: InfluxStatus, outage_s: float, *, raised: bool) -> list[Condition]:
    """Only a warning: the journal keeps everything until the server takes it."""
    if influx.state in ("ok", "backfilling"):
        return []
    if raised or influx.state == "blocked" or influx.failing_s >= outage_s:
        return [trouble("influx_unreachable", "warning", influx.message)]
    return []


def delivery_troubles(problems: dict[str, str]) -> list[Condition]:
    return [
        trouble("notification_failing", "warning", f"Alarms are not reaching '{label}': {why}", cause=f"notify:{label}")
        for label, why in problems.items()
    ]
