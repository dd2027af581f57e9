"""What becomes of each assessment: its findings go to the alarms, and its numbers to the store."""

from __future__ import annotations

from gearwatch.monitor.alarm import Condition
from gearwatch.monitor.alarm_board import AlarmBoard, Span
from gearwatch.rig.monitoring import AlarmsSection
from gearwatch.store.rig_store import RigStore
from gearwatch_analysis.health.assessment import Assessment, jsonable
from gearwatch_analysis.health.findings import Finding

GEARS = "gears"
SENSORS = "sensors"


def report_findings(board: AlarmBoard, settings: AlarmsSection, assessment: Assessment, span: Span) -> None:
    sensors = [_condition(finding) for finding in assessment.findings if finding.component == "sensor"]
    gears = [_condition(finding) for finding in assessment.findings if finding.component != "sensor"]
    board.report(SENSORS, sensors, span, settings.on_delay_s, settings.off_delay_s)
    if assessment.judged:
        board.report(GEARS, gears, span, settings.on_delay_s, settings.off_delay_s)
    else:
        board.suppress(GEARS, assessment.notes[0] if assessment.notes else assessment.verdict)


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
