"""From assessments to alarms and to the rig's state, and the queue in front of the diagnosis."""

import threading
from dataclasses import replace
from types import SimpleNamespace

import pytest

from gearwatch.link.health import LinkHealth
from gearwatch.monitor.alarm import LINK, Condition
from gearwatch.monitor.alarm_board import AlarmBoard, Span
from gearwatch.monitor.analyst import Analyst
from gearwatch.monitor.status import headline
from gearwatch.monitor.verdicts import report_findings
from gearwatch.monitor.watch import Watch
from gearwatch.rig import parse_rig
from gearwatch_analysis.health.assessment import Assessment
from gearwatch_analysis.health.findings import Evidence, Finding

RIG = parse_rig("""
name = "bench"
alarms = { on_delay_s = 0, off_delay_s = 1 }
channel = [{ name = "x", kind = "accelerometer", unit = "g" }]
""")
TOOTH = Finding("tooth_damage", "gear", "alarm", "Tooth 7.", shaft="in", evidence=(Evidence("fm4", 9, channel="x"),))
DEAD, CLIPPED, LOOSE = (
    Finding(kind, "sensor", "warning", kind, channel="x") for kind in ("sensor_dead", "sensor_clipped", "sensor_loose")
)


def assessed(*findings, judged=True, speed_hz=25.0):
    return Assessment(0, 1, "ok", "A verdict.", judged, {"in": speed_hz}, findings=findings)


@pytest.mark.parametrize(
    ("finding", "blind"),
    [
        (TOOTH, assessed(judged=False)),
        (TOOTH, assessed(CLIPPED)),
        (LOOSE, assessed(judged=False)),
        (DEAD, assessed(judged=False, speed_hz=0.0)),
    ],
)
def test_an_alarm_is_not_cleared_by_a_window_that_could_not_have_shown_it(finding, blind):
    events = []
    board = AlarmBoard([], events.append, lambda: 0)
    for second, assessment in enumerate([assessed(finding), blind, blind, assessed()]):
        report_findings(board, RIG.alarms, assessment, Span(second * 10**9, second, 1.0))
    own = [event.event for event in events if event.alarm.condition.kind == finding.kind]
    assert own == ["raised", "suppressed", "resumed", "cleared"]


def test_a_rig_past_a_shelved_limit_is_not_called_healthy():
    board = AlarmBoard([], lambda event: None, lambda: 0)
    limit = Condition("limit:rms", "limit", "alarm", "The RMS is too high.")
    board.report("limit:rms", [limit], Span(0, 0))
    board.shelve(limit.id, 60, "ada", "known")
    told = headline(LinkHealth("streaming"), board.current(), assessed(), None, has_baseline=True)
    assert told == ("warning", "The RMS is too high. Its alarm is shelved.")


def test_a_score_far_out_is_not_called_healthy_while_its_finding_is_being_confirmed():
    scored = [replace(assessed(), health=health) for health in (1.1, 12.0)]
    assert [headline(LinkHealth("streaming"), [], one, None, has_baseline=True)[0] for one in scored] == [
        "ok",
        "not_judged",
    ]


def test_the_monitors_own_trouble_does_not_hide_how_the_rig_is():
    board = AlarmBoard([], lambda event: None, lambda: 0)

    def sentence():
        return headline(LinkHealth("streaming"), board.current(), assessed(), None, has_baseline=True)[1]

    board.report(LINK, [Condition("loss", "samples_lost", "alarm", "Samples were lost.")], Span(0, 0))
    assert sentence() == "Samples were lost. The rig: A verdict."
    report_findings(board, RIG.alarms, assessed(TOOTH), Span(10**9, 1))
    assert sentence() == "Tooth 7."


def test_a_trouble_that_flickers_is_one_alarm():
    events, troubles = [], []
    link = SimpleNamespace(health=LinkHealth(), set_alarm=lambda on: None, now_ns=lambda: round_ * 10**8)
    acquisition = SimpleNamespace(silence_s=0.0, signal_s=0.0, newest=None)
    watch = Watch(RIG, AlarmBoard([], events.append, link.now_ns), link, acquisition, lambda: troubles)
    for round_ in range(40):
        troubles = [Condition("disk", "disk_full", "alarm", "Full.")] if round_ < 20 and round_ % 2 else []
        watch.check()
    assert [event.event for event in events] == ["raised", "cleared"]


def test_a_diagnosis_that_is_behind_skips_one_stretch_and_keeps_its_place_in_time():
    turns, done, fed, spans = threading.Semaphore(0), threading.Semaphore(0), [], []

    def feed(second):
        turns.acquire()
        fed.append(second)
        return [Assessment(second, second + 1, "ok", "")]

    def take(_, span):
        spans.append(span)
        done.release()

    def offer(second, session_start_s=0.0):
        block = SimpleNamespace(start_s=second, end_s=second + 1, end_ns=0, piece=lambda: second)
        analyst.offer(block, session_start_s)

    analyst = Analyst(RIG, None, take, lambda baseline: None, lossless=False)
    analyst.pipeline.feed = feed
    analyst.start()
    for second in range(30):
        offer(second)
        if second > 20:  # it gets through one block for each that comes
            turns.release()
            assert done.acquire(timeout=60)
    turns.release(30)
    assert analyst.wait_until_idle(60)
    offer(0, session_start_s=30.0)
    analyst.stop()
    assert fed == [*range(20), 0]
    assert spans[-1].signal_s == 31
