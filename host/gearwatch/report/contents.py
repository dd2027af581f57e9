"""What a report holds, whether it is made from a data folder or from recordings."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from gearwatch.report.trends import TrendPlot
from gearwatch.rig import Rig
from gearwatch.store.alarms import LogEntry
from gearwatch_analysis.health.assessment import Assessment
from gearwatch_analysis.health.findings import Finding

SEVERITY_OF_STATE = {"not_judged": 0, "no_baseline": 1, "ok": 2, "warning": 3, "alarm": 4}


@dataclass(frozen=True)
class Verdict:
    """`body` is an assessment's JSON. `curves` is one that still has its arrays, for the plots."""

    body: dict[str, Any]
    curves: Assessment | None = None
    name: str = ""
    remarks: Sequence[str] = ()

    @property
    def findings(self) -> list[Finding]:
        return [Finding.from_json(finding) for finding in self.body["findings"]]


@dataclass(frozen=True)
class Table:
    headings: Sequence[str]
    rows: Sequence[Sequence[str | int | float | None]]


@dataclass(frozen=True)
class Picture:
    caption: str
    image: bytes


@dataclass(frozen=True)
class Report:
    """`state` is a status of the diagnosis, or "not_judged". `interval_ns` is that of the trends."""

    title: str
    rig: Rig
    state: str
    sentence: str
    facts: dict[str, str]
    verdicts: Sequence[Verdict]
    quality: Table
    quality_remarks: Sequence[str]
    notes: str = ""
    pictures: Sequence[Picture] = ()
    trends: Sequence[TrendPlot] = ()
    interval_ns: tuple[int, int] | None = None
    alarm_log: Sequence[LogEntry] | None = None
    log_is_cut: bool = False


def state_of(body: dict[str, Any]) -> str:
    """Only what was compared with a baseline is called healthy."""
    return "not_judged" if body["status"] == "ok" and not body["judged"] else body["status"]
