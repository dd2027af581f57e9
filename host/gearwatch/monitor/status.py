"""A rig at a glance: one state, one sentence, and the numbers beside them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from gearwatch.link.health import LinkHealth
from gearwatch.monitor.alarm import OWN_TROUBLES, Alarm
from gearwatch_analysis.health.assessment import Assessment
from gearwatch_analysis.signals.levels import Levels

if TYPE_CHECKING:
    from gearwatch.influx.feeder import InfluxStatus
    from gearwatch.store.housekeeping import DiskStatus
    from gearwatch_analysis.health.pipeline import LearningProgress

_DOUBTFUL_SCORE = 2.0  # noise alone now and then takes one window a little past 1

RigState = Literal[
    "connecting", "offline", "stopped", "alarm", "warning", "learning", "no_baseline", "not_judged", "ok"
]


@dataclass(frozen=True)
class RigStatus:
    """`ok` means that the gears were compared with a baseline just now and found well. Nothing less is called so."""

    name: str
    state: RigState
    verdict: str
    speed_hz: dict[str, float]  # by shaft
    load_nm: float | None
    health: float | None  # up to 1 is healthy
    levels: dict[str, Levels]  # by channel
    link: LinkHealth
    disk: DiskStatus
    influx: InfluxStatus | None
    baseline: str | None  # in a sentence
    unlearnt: bool  # no baseline covers this speed and load
    learning: LearningProgress | None
    age_s: float | None  # since the newest sample came; None before the first
    signal_s: float
    analysis_backlog_s: float


def headline(
    link: LinkHealth,
    alarms: list[Alarm],
    assessment: Assessment | None,
    learning: LearningProgress | None,
    *,
    has_baseline: bool,
) -> tuple[RigState, str]:
    """The state and its sentence. `alarms` come the most urgent first; `assessment` is None when it is stale."""
    if link.state == "stopped":
        return "stopped", "Acquisition has ended."
    if silent := next((a for a in alarms if a.active and a.condition.kind == "board_silent"), None):
        return "offline", silent.condition.message
    worst = next((alarm for alarm in alarms if alarm.firing), None)
    if worst and worst.source not in OWN_TROUBLES:
        return worst.condition.severity, worst.condition.message
    state, sentence = _of_the_rig(link, alarms, assessment, learning, has_baseline)
    if worst:  # InfluxDB may be away for days, and must not hide meanwhile how the rig is
        return worst.condition.severity, f"{worst.condition.message} The rig: {sentence}"
    return state, sentence


def _of_the_rig(
    link: LinkHealth,
    alarms: list[Alarm],
    assessment: Assessment | None,
    learning: LearningProgress | None,
    has_baseline: bool,
) -> tuple[RigState, str]:
    """Leaves out the monitor's own troubles."""
    if link.state != "streaming":
        return "connecting", link.problem or "Waiting for the board."
    if learning is not None:  # the first note says what holds it up, if anything does
        notes = assessment.notes if assessment and not assessment.judged else ()
        return "learning", f"{notes[0] if notes else 'Learning the healthy state.'} Keep the speed and the load steady."
    if held := next((alarm for alarm in alarms if alarm.active and alarm.source not in OWN_TROUBLES), None):
        return "warning", held.condition.message + ("" if held.firing else " Its alarm is shelved.")
    if not has_baseline:
        return "no_baseline", "Recording. The gears are not judged until a baseline is learnt."
    if assessment is None:
        return "not_judged", "Waiting for enough unbroken signal to judge the gears."
    if assessment.status in ("warning", "alarm"):  # within its on-delay: not well, though nothing sounds yet
        return "warning", assessment.verdict
    if (assessment.health or 0.0) > _DOUBTFUL_SCORE:
        return "not_judged", "An indicator lies far outside its healthy range. No cause is confirmed yet."
    return ("ok" if assessment.judged else "not_judged"), assessment.verdict
