import json

import pytest

from gearwatch.errors import InputError
from gearwatch.monitor.alarm import Alarm, Condition
from gearwatch.monitor.alarm_board import AlarmBoard, Span

CRACK = Condition("crack", "tooth_damage", "alarm", "Tooth 7 is damaged.", tooth=7, evidence=({"value": 3.0},))
SLIGHT_CRACK = Condition("crack", "tooth_damage", "warning", "Tooth 7 has changed.", tooth=7)


class Panel:
    """A board that gets a report each second, with an on-delay of 2 s and an off-delay of 3 s."""

    def __init__(self, saved=()):
        self.seconds = 0
        self.events = []
        self.board = AlarmBoard(saved, lambda event: self.events.append(event.event), lambda: self.seconds * 10**9)

    def see(self, *conditions, seconds=1, unjudged=None):
        for _ in range(seconds):
            self.seconds += 1
            span = Span(self.seconds * 10**9, self.seconds, 1.0)
            self.board.report("gears", conditions, span, 2.0, 3.0, lambda _: unjudged)
            self.board.expire_shelves()
        return self.states

    @property
    def states(self):
        return [alarm.state for alarm in self.board.current()]


def test_a_condition_must_hold_through_the_on_delay():
    panel = Panel()
    assert panel.see(CRACK) == panel.see() == panel.see(CRACK) == []
    assert panel.see(CRACK) == ["unacknowledged"]
    assert panel.board.current()[0].raised_s == 4


def test_a_flickering_condition_is_one_alarm():
    panel = Panel()
    for _ in range(5):
        panel.see(CRACK, seconds=2)
        panel.see(seconds=2)
    assert panel.events == ["raised"]


def test_an_acknowledged_alarm_returns_to_normal_when_it_clears():
    panel = Panel()
    panel.see(CRACK, seconds=2)
    assert panel.board.acknowledge(CRACK.id, "ada").state == "acknowledged"
    assert panel.see(seconds=2) == ["acknowledged"]
    assert panel.see() == []


def test_an_alarm_that_clears_unseen_waits_for_its_acknowledgement():
    panel = Panel()
    panel.see(CRACK, seconds=2)
    assert panel.see(seconds=100) == ["returned"]
    panel.board.acknowledge(CRACK.id, "ada")
    assert panel.states == []
    assert panel.events == ["raised", "cleared", "acknowledged"]


def test_a_lasting_rise_in_severity_needs_a_new_acknowledgement():
    panel = Panel()
    panel.see(SLIGHT_CRACK, seconds=2)
    panel.board.acknowledge(CRACK.id, "ada")
    assert panel.see(CRACK) == panel.see(SLIGHT_CRACK) == ["acknowledged"]
    assert panel.see(CRACK, seconds=2) == ["unacknowledged"]
    panel.see(SLIGHT_CRACK, seconds=5)
    panel.see(CRACK, seconds=5)
    assert panel.events == ["raised", "acknowledged", "escalated"]


def test_a_shelf_expires_by_itself_and_outlasts_a_clearing():
    panel = Panel()
    panel.see(CRACK, seconds=2)
    panel.board.shelve(CRACK.id, 20, "ada", "known chip")
    assert panel.see(seconds=5) == panel.see(CRACK, seconds=14) == ["shelved"]
    assert not panel.board.current()[0].firing
    assert panel.see(CRACK) == ["unacknowledged"]


@pytest.mark.parametrize("well_between_s", [0, 10])
def test_a_shelved_warning_does_not_hide_the_alarm_that_follows(well_between_s):
    panel = Panel()
    panel.see(SLIGHT_CRACK, seconds=2)
    panel.board.shelve(CRACK.id, 3600, "ada", "known chip")
    panel.see(seconds=well_between_s)
    assert panel.see(CRACK, seconds=2) == ["unacknowledged"]


def test_suppression_restarts_the_on_delay_and_clears_nothing():
    panel = Panel()
    panel.see(CRACK)
    panel.see(unjudged="run-up")
    assert panel.see(CRACK) == []
    panel.see(CRACK)
    assert panel.see(unjudged="run-up", seconds=10) == ["unacknowledged"]
    assert panel.board.acknowledge(CRACK.id, "ada").state == "suppressed"
    assert panel.see(CRACK) == ["acknowledged"]


def test_a_saved_alarm_is_not_raised_again():
    before = Panel()
    before.see(CRACK, seconds=2)
    alarm = before.board.acknowledge(CRACK.id, "ada")
    after = Panel([Alarm.from_json(json.loads(json.dumps(alarm.to_json())))])
    after.see(CRACK, seconds=5)
    assert after.board.current() == [alarm]
    assert after.events == []


def test_bad_requests_are_refused():
    panel = Panel()
    panel.see(CRACK, seconds=2)
    with pytest.raises(InputError, match="no alarm"):
        panel.board.acknowledge("nothing", "ada")
    with pytest.raises(InputError, match="a day"):
        panel.board.shelve(CRACK.id, 1e9, "ada", "for ever")
