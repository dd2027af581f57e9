"""What becomes of each assessment: its findings go to the alarms, and its numbers to the store."""

from __future__ import annotations

from functools import partial

from gearwatch.monitor.alarm import DIAGNOSIS, Condition
from gearwatch.monitor.alarm_board import AlarmBoard, Span
from gearwatch.rig.monitoring import AlarmsSection
from gearwatch.store.rig_store import RigStore
from gearwatch_analysis.health.assessment import Assessment, jsonable
from gearwatch_analysis.health.confirmation import MEASURED_KINDS
from gearwatch_analysis.health.findings import Finding


def report_findings(board: AlarmBoard, settings: AlarmsSection, assessment: Assessment, span: Span) -> None:
    conditions = map(_condition, assessment.findings)
    why_unjudged = partial(_why_unjudged, assessment)
    board.report(DIAGNOSIS, conditions, span, settings.on_delay_s, settings.off_delay_s, why_unjudged)


def _why_unjudged(assessment: Assessment, condition: Condition) -> str | None:
    """Why the absence of this finding does not show that its cause has gone."""
    if condition.kind in MEASURED_KINDS:
        stands_still = assessment.speed_hz and not any(assessment.speed_hz.values())
        return "The rig stands still." if stands_still and condition.kind == "sensor_dead" else None
    if not assessment.judged:
        return assessment.notes[0] if assessment.notes else assessment.verdict
    if condition.component == "unknown":  # the faulty sensor may be all that there was to it
        return None
    witnesses = {evidence.get("channel") for evidence in condition.evidence}
    return next((f.message for f in assessment.findings if f.kind in MEASURED_KINDS and f.channel in witnesses), None)


def store_assessment(store: RigStore, assessment: Assessment, time_ns: int) -> None:
    numbers = {
        (item.channel, item.shaft, item.name if item.mesh is None else f"{item.name}/{item.mesh}"): item.value
        for item in assessment.indicators
    }
    numbers |= {(None, shaft, "speed_hz"): speed_hz for shaft, speed_hz in assessment.speed_hz.items()}
    overall = {"health": assessment.health, "load_nm": assessment.load_nm}
    numbers |= {(None, None, name): value for name, value in overall.items() if value is not None}
    store.indicators.add(time_ns, [(*series, value) for series, value in numbers.items()])
    store.assessments.add(time_ns, assessment.status, assessment.to_json())


def _condition(finding: Finding) -> Condition:
    return Condition(
        cause=repr(finding.key),
        kind=finding.kind,
        severity=finding.severity,
        message=finding.message,
        advice=finding.advice,
        component=finding.component,
        shaft=finding.shaft,
        tooth=finding.tooth,
        channel=finding.channel,
        evidence=tuple(jsonable(finding.evidence)),
    )
