"""What each kind of notification target is told of an alarm event. No I/O."""

from __future__ import annotations

from dataclasses import replace
from datetime import UTC, datetime
from typing import Any
from urllib.parse import quote

from gearwatch.monitor.alarm import RANK, Alarm
from gearwatch.monitor.alarm_board import AlarmEvent
from gearwatch.rig import Rig
from gearwatch.rig.monitoring import NotifySection

WEBHOOK_VERSION = 1


def message_for(target: NotifySection, rig: Rig, event: AlarmEvent) -> dict[str, Any] | None:
    """None when this target has no use for the event."""
    alarm = event.alarm
    if RANK[alarm.condition.severity] < RANK[target.min_severity] or event.event in ("suppressed", "resumed"):
        return None
    if alarm.state == "shelved" and event.event != "shelved":
        return None
    if target.kind == "webhook":
        return _webhook(rig, event)
    if event.event == "acknowledged" or (not alarm.active and event.event != "cleared"):
        return None
    if target.kind == "alertmanager":
        return {"alerts": _alerts(rig, event)}
    return None if event.event == "shelved" else _letter(rig, event)


def alert(rig: Rig, alarm: Alarm, end_ns: int | None = None) -> dict[str, Any]:
    """For Alertmanager, whose labels are an alert's identity: whatever can change goes in the annotations."""
    condition = alarm.condition
    labels = {"alertname": condition.kind, "rig": rig.name, "severity": condition.severity, "alarm_id": alarm.id}
    annotations = {
        "summary": condition.message,
        "description": _explanation(alarm),
        **{key: getattr(condition, key) for key in ("component", "shaft", "tooth", "channel")},
    }
    fields = {
        "labels": labels,
        "annotations": {key: str(value) for key, value in annotations.items() if value is not None},
        "startsAt": _stamp(alarm.raised_ns),
        "endsAt": None if end_ns is None else _stamp(max(end_ns, alarm.raised_ns)),
        "generatorURL": _page(rig),
    }
    return {key: value for key, value in fields.items() if value is not None}


def _alerts(rig: Rig, event: AlarmEvent) -> list[dict[str, Any]]:
    alarm = event.alarm
    alerts = [alert(rig, alarm, None if alarm.firing else event.time_ns)]
    if event.event == "escalated":  # the severity is a label, so the warning is another alert and must be ended
        alerts.append(alert(rig, replace(alarm, condition=replace(alarm.condition, severity="warning")), event.time_ns))
    return alerts


def _webhook(rig: Rig, event: AlarmEvent) -> dict[str, Any]:
    return {
        "version": WEBHOOK_VERSION,
        "id": f"{event.alarm.id}-{event.event}-{event.time_ns}",
        "event": event.event,
        "time": _stamp(event.time_ns),
        "by": event.by,
        "rig": rig.name,
        "url": _page(rig),
        "alarm": event.alarm.to_json(),
    }


def _letter(rig: Rig, event: AlarmEvent) -> dict[str, Any]:
    condition = event.alarm.condition
    level = condition.severity if event.alarm.active else "cleared"
    lines = [_explanation(event.alarm), f"Raised {_stamp(event.alarm.raised_ns)}.", _page(rig)]
    return {
        "title": f"{level.upper()} on {rig.name}: {condition.kind.replace('_', ' ')}",
        "body": "\n".join(line for line in lines if line),
        "type": {"alarm": "failure", "warning": "warning", "cleared": "success"}[level],
    }


def _explanation(alarm: Alarm) -> str:
    condition = alarm.condition
    return "\n".join(filter(None, [condition.message, condition.advice, *map(evidence_line, condition.evidence)]))


def evidence_line(evidence: dict[str, Any]) -> str:
    def number(key: str) -> str:
        return f"{evidence[key]:.4g} {evidence.get('unit') or ''}".strip()

    bounds = (("from", "healthy_low"), ("up to", "healthy_high"))
    healthy = " ".join(f"{word} {number(key)}" for word, key in bounds if evidence.get(key) is not None)
    place = f" on {evidence['channel']}" if evidence.get("channel") else ""
    value = "unknown" if evidence["value"] is None else number("value")
    return f"- {evidence['indicator']}{place}: {value}" + (f" (healthy {healthy})" if healthy else "")


def _page(rig: Rig) -> str | None:
    url = rig.alarms.dashboard_url
    return url and f"{url.rstrip('/')}/#/rig/{quote(rig.name, safe='')}/alarms"


def _stamp(time_ns: int) -> str:
    return datetime.fromtimestamp(time_ns / 1e9, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
