"""The report of a run or an interval of a data folder.

Its verdict is the one that the daemon gave at the time, at the worst point of the interval, so that a fault which came
and went is not missed. The plots are computed again from the stored signal just before that point.
"""

from __future__ import annotations

from collections import Counter
from contextlib import suppress
from dataclasses import replace

from gearwatch.diagnosis import load_baseline
from gearwatch.diagnosis.pipelines import settings_of
from gearwatch.errors import GearwatchError, InputError
from gearwatch.monitor.alarm import OWN_TROUBLES
from gearwatch.report.contents import SEVERITY_OF_STATE, Picture, Report, Table, Verdict, state_of
from gearwatch.report.trends import HEALTH, overall_series, read_trends, series_of
from gearwatch.report.wording import duration, local_time
from gearwatch.rig import Rig, parse_rig
from gearwatch.store.alarms import LogEntry
from gearwatch.store.assessments import StoredAssessment
from gearwatch.store.indicators import Series
from gearwatch.store.rig_store import StoredRig
from gearwatch.store.runs import Run
from gearwatch.store.times import SECOND_NS
from gearwatch.streams import EdgeBlock, Gap, SampleBlock, SampleStream
from gearwatch_analysis.health.assessment import Assessment
from gearwatch_analysis.health.baseline import Baseline
from gearwatch_analysis.health.pipeline import Pipeline

_PLOTTED_WINDOWS = 1.2  # of the verdict's own length
_MOST_PLOTTED_NS = 60 * SECOND_NS
_MOST_CITED_TRENDS = 4
_MOST_LOG_ENTRIES = 300
_MOST_CHANGES = 5000


def stored_report(stored: StoredRig, run: Run | None, start_ns: int | None, end_ns: int | None) -> Report:
    """Of `run`, or else of the interval, whose open ends are those of the stored signal."""
    start_ns, end_ns = _interval(stored, run, start_ns, end_ns)
    rig = parse_rig(run.rig_text if run else stored.journal.rig_text(end_ns) or "", source="the stored rig file")
    worst, last = _worst_and_last(stored, start_ns, end_ns)
    baseline = _baseline(stored, rig)
    log = _alarm_log(stored, start_ns, end_ns)
    state, sentence = _headline(worst, log)
    quality, quality_remarks = _quality(stored, start_ns, end_ns)
    return Report(
        title=run.name if run else f"{duration((end_ns - start_ns) / 1e9)} from {local_time(start_ns)[:16]}",
        rig=rig,
        state=state,
        sentence=sentence,
        facts={"From": local_time(start_ns), "To": local_time(end_ns), "Length": duration((end_ns - start_ns) / 1e9)},
        verdicts=[_verdict(stored, rig, baseline, worst, last)] if worst and last else [],
        quality=quality,
        quality_remarks=[*quality_remarks, baseline.describe() if baseline else "The rig has no baseline."],
        notes=run.notes if run else "",
        pictures=[Picture(photo.caption, stored.runs.photo(photo.id)[1]) for photo in (run.photos if run else ())],
        trends=read_trends(stored, rig, [*_cited_series(worst), *overall_series(rig)], start_ns, end_ns),
        interval_ns=(start_ns, end_ns),
        alarm_log=log,
        log_is_cut=len(log) >= _MOST_LOG_ENTRIES,
    )


def _interval(stored: StoredRig, run: Run | None, start_ns: int | None, end_ns: int | None) -> tuple[int, int]:
    extent = stored.journal.extent()
    if run is not None:
        return run.start_ns, run.end_ns or max(run.start_ns + 1, extent[1] if extent else 0)
    if extent is None:
        raise InputError(f"No signal of the rig '{stored.name}' is stored yet, so there is nothing to report.")
    start_ns, end_ns = max(start_ns or 0, extent[0]), extent[1] if end_ns is None else min(end_ns, extent[1])
    if end_ns <= start_ns:
        raise InputError(
            f"Nothing is stored in this interval. Choose one from {local_time(extent[0])} to {local_time(extent[1])}."
        )
    return start_ns, end_ns


def _alarm_log(stored: StoredRig, start_ns: int, end_ns: int) -> list[LogEntry]:
    """Oldest first. It begins with the last event of each alarm on the rig itself that held when the interval began."""
    extent = stored.journal.extent()
    reaches_the_end = extent is not None and abs(end_ns - extent[1]) < SECOND_NS
    # What was logged after the last sample, such as the board falling silent, belongs to a report up to there.
    within = stored.alarms.log(start_ns, None if reaches_the_end else end_ns, _MOST_LOG_ENTRIES)
    before = {entry.alarm_id: entry for entry in reversed(stored.alarms.log(None, start_ns))}
    held = [entry for entry in before.values() if entry.details["active"]]
    return [*(entry for entry in held if entry.details["source"] not in OWN_TROUBLES), *reversed(within)]


def _worst_and_last(
    stored: StoredRig, start_ns: int, end_ns: int
) -> tuple[StoredAssessment | None, StoredAssessment | None]:
    """Of each stretch with one status, the last assessment: by then the most evidence had gathered.

    A healthy run ends in a run-down, which is not judged, so the last moment with a health score is looked at too.
    """
    moments_ns = [change.time_ns - 1 for change in stored.assessments.changes(start_ns, end_ns, _MOST_CHANGES)]
    moments_ns += stored.indicators.trends([HEALTH], start_ns, end_ns)[HEALTH].times_ns[-1:].tolist()
    found = [one for one in map(stored.assessments.at, [*moments_ns, end_ns]) if one and one.time_ns >= start_ns]
    if not found:
        return None, None
    worst = max(found, key=lambda one: (SEVERITY_OF_STATE[state_of(one.body)], one.time_ns))
    return worst, found[-1]


def _headline(worst: StoredAssessment | None, log: list[LogEntry]) -> tuple[str, str]:
    """An alarm of a fixed limit or of the system is no finding, but a report must not call such a run healthy."""
    state, sentence = "not_judged", "No signal was analysed in this interval."
    if worst is not None:
        state, sentence = state_of(worst.body), worst.body["verdict"]
    active = [entry.details for entry in log if entry.details["active"]]
    loudest = max(active, key=lambda details: SEVERITY_OF_STATE[details["severity"]], default=None)
    if loudest and SEVERITY_OF_STATE[loudest["severity"]] > SEVERITY_OF_STATE[state]:
        return loudest["severity"], f"{loudest['message']} The diagnosis: {sentence}"
    return state, sentence


def _baseline(stored: StoredRig, rig: Rig) -> Baseline | None:
    with suppress(GearwatchError):  # there is none, or it is of a later rig file
        return load_baseline(stored.baseline_path, rig)
    return None


def _verdict(
    stored: StoredRig, rig: Rig, baseline: Baseline | None, worst: StoredAssessment, last: StoredAssessment
) -> Verdict:
    remarks = [f"As judged at {local_time(worst.time_ns)}."]
    if state_of(last.body) != state_of(worst.body):
        remarks.append(f"At the end of the interval: {last.body['verdict']}")
    curves = _curves(stored, rig, baseline, worst)
    if curves is None:
        remarks.append("The signal of that moment is no longer stored, so it cannot be plotted.")
    return Verdict(worst.body, curves, remarks=remarks)


def _curves(stored: StoredRig, rig: Rig, baseline: Baseline | None, verdict: StoredAssessment) -> Assessment | None:
    length_ns = round(_PLOTTED_WINDOWS * (verdict.body["end_s"] - verdict.body["start_s"]) * SECOND_NS)
    gears_alone = replace(rig.drivetrain, inertias=(), springs=())  # the models' checks are slow, and already stored
    pipeline = Pipeline(gears_alone, rig.sensors, baseline, settings_of(rig))
    assessments = []
    for event in stored.journal.read(verdict.time_ns - min(length_ns, _MOST_PLOTTED_NS), verdict.time_ns):
        if isinstance(event, SampleBlock | EdgeBlock):
            assessments += pipeline.feed(event.piece())
    assessments += pipeline.finish()
    return max(assessments, key=lambda one: one.end_s - one.start_s, default=None)


def _cited_series(verdict: StoredAssessment | None) -> list[Series]:
    if verdict is None:
        return []
    cited = [
        series_of(indicator)
        for finding in verdict.body["findings"]
        for evidence in finding["evidence"]
        for indicator in verdict.body["indicators"]
        if (indicator["name"], indicator["channel"], indicator["shaft"])
        == (evidence["indicator"], evidence["channel"], evidence["shaft"])
    ]
    return cited[:_MOST_CITED_TRENDS]


def _quality(stored: StoredRig, start_ns: int, end_ns: int) -> tuple[Table, list[str]]:
    counts, gaps = stored.journal.sample_counts(start_ns, end_ns), stored.journal.gaps(start_ns, end_ns)
    sessions = stored.journal.sessions(start_ns, end_ns)
    streams = {stream.sensor.name: stream for session in sessions for stream in session.streams}
    rows = []
    for name, stream in streams.items():
        own = [gap for gap in gaps if gap.stream.sensor.name == name]
        rate_hz = round(stream.rate_hz) if isinstance(stream, SampleStream) else None
        rows.append((name, rate_hz, counts.get(name), sum(gap.count for gap in own), len(own), _causes(own)))
    boards = {f"board {one.board}, firmware {one.firmware} on {one.runtime}" for one in sessions}
    remarks = ["The signal has gaps. Nothing was computed across one." if gaps else "No sample was lost."]
    if sessions:
        remarks.append(
            f"Recorded in {len(sessions)} session{'s' * (len(sessions) > 1)} by {'; '.join(sorted(boards))}."
        )
    else:
        remarks = ["No signal of this interval is stored."]
    return Table(("Channel", "Rate (Hz)", "Samples", "Missing", "Gaps", "Causes"), rows), remarks


def _causes(gaps: list[Gap]) -> str:
    return ", ".join(f"{cause} ({count})" for cause, count in Counter(gap.cause for gap in gaps).items())
