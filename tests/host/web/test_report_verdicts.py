"""Which verdict a report gives: of a stored interval, and of a set of recordings."""

from dataclasses import replace

import pytest

from gearwatch.examples import load_example
from gearwatch.monitor.alarm import Alarm, Condition
from gearwatch.monitor.verdicts import store_assessment
from gearwatch.report.analysis import write_analysis_report
from gearwatch.report.page import render_report
from gearwatch.report.stored import stored_report
from gearwatch.store.folder import DataFolder
from gearwatch.store.times import SECOND_NS
from gearwatch_analysis.health.assessment import Assessment
from gearwatch_analysis.health.findings import Finding
from tests.host.web.daemons import MARKUP

RIG = load_example("phm-spur")
START_NS = 1_800_000_000 * SECOND_NS
WELL = Assessment(0, 1, "ok", "All is well.", judged=True, health=0.2)
STILL = Assessment(0, 1, "ok", "The rig stands still.")
WEAR = Finding("wear", "gear", "alarm", "The idler is worn.", shaft="idler")
WORN = replace(WELL, status="alarm", verdict=WEAR.message, health=3.0, findings=(WEAR,))


@pytest.fixture
def store(tmp_path):
    with DataFolder(tmp_path) as folder:
        yield folder.open(RIG)


def report_of(store, assessments):
    store.runs.start("a run", START_NS, RIG.text)
    for second, assessment in enumerate(assessments, 1):
        store_assessment(store, assessment, START_NS + second * SECOND_NS)
    return stored_report(store, store.runs.stop(START_NS + 60 * SECOND_NS), None, None)


def test_a_healthy_run_that_ends_at_a_standstill_is_healthy(store):
    assert report_of(store, [STILL, WELL, WELL, STILL, STILL]).state == "ok"


@pytest.mark.parametrize("assessments", [[], [STILL, STILL]])
def test_a_run_that_was_never_judged_is_not_called_healthy(store, assessments):
    assert "Not judged" in render_report(report_of(store, assessments))


def test_a_fault_that_came_and_went_is_the_verdict_even_without_its_signal(store):
    report = report_of(store, [WELL, WORN, WORN, WELL])
    assert (report.state, report.sentence) == ("alarm", WEAR.message)
    page = render_report(report)
    assert "At the end of the interval: All is well." in page
    assert "no longer stored" in page


def test_a_limit_alarm_that_began_before_the_run_counts(store):
    alarm = Alarm(Condition("rms", "limit", "warning", "The RMS is over its limit."), "limit 1", START_NS - 5, 0.0)
    store.alarms.record(alarm.raised_ns, alarm.id, "raised", {**alarm.to_json(), "by": None})
    report = report_of(store, [WELL])
    assert report.state == "warning"
    assert "over its limit" in report.sentence


@pytest.mark.parametrize(
    ("assessments", "tone", "sentence"),
    [
        ([WELL, WELL], "well", "2 healthy"),
        ([WELL, STILL], "neutral", "1 not judged, 1 healthy"),
        ([WELL] * 7 + [WORN], "alarm", "1 alarm, 7 healthy"),
    ],
)
def test_a_set_of_recordings_is_as_bad_as_its_worst(tmp_path, assessments, tone, sentence):
    results = [(MARKUP, assessment) for assessment in assessments]
    write_analysis_report(tmp_path / "r.html", RIG, results, baseline=None, overwrite=False)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert f'class="conclusion {tone}"' in page
    assert sentence in page
    assert MARKUP not in page
