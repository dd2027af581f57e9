"""The host's side of the protocol, against a script of frames. Nothing here does I/O."""

import json
import re
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gearwatch.link.conversation import Conversation
from gearwatch.link.encoding import overrun_frame, reply_frame, sample_frame, status_frame
from gearwatch.link.frames import State
from gearwatch.link.layout import Plan
from gearwatch.link.ordering import FrameLength
from gearwatch.streams import Gap, SampleBlock, SampleStream, Scale, Session
from gearwatch_analysis.measurement import Sensor
from tests.hil.feeds import check_cover, check_samples, true_counts

STREAM = SampleStream(0, Sensor("x", "acceleration"), 1000.0, Scale(16, 1.0))
TICK_HZ = 1_000_000
COUNT = 100
IDENTITY = {"board": "b1", "firmware": "1.0", "runtime": "micropython", "virtual": True}
OFFER = {"id": 0, "kind": "samples", "bits": 16, "rate": [1000, 1], "locked": True}


class Script:
    """Plays the board's part by hand."""

    def __init__(self, **offer):
        self.now_s, self.epoch_ns, self.events = 0.0, 10**18, []
        self.conversation = Conversation(Plan((STREAM,)), lambda: self.epoch_ns)
        self.offer = {**OFFER, **offer}

    def commands(self):
        found = re.findall(rb'\{"command":.*?\}(?=.{4}(?:\xa7\x5e|$))', self.conversation.outgoing(self.now_s), re.S)
        return {command["command"]: command for command in map(json.loads, found)}

    def say(self, *frames):
        self.events += self.conversation.receive(b"".join(frames), self.now_s)

    def configure(self):
        self.say(reply_frame(self.commands()["identify"]["id"], **IDENTITY))
        self.say(reply_frame(self.commands()["configure"]["id"], tick_hz=TICK_HZ, streams=[self.offer]))

    def start(self):
        self.configure()
        start = self.commands()["start"]
        self.boot, self.started_s = start["boot"], self.now_s
        self.say(reply_frame(start["id"]))
        self.tell_time()
        return self

    def tell_time(self):
        if clock := self.commands().get("clock"):
            self.say(reply_frame(clock["id"], boot=self.boot, tick=round((self.now_s - self.started_s) * TICK_HZ)))

    def frame(self, number, end_s=None):
        end_tick = round((end_s or (number + 1) * COUNT / 1000) * TICK_HZ)
        counts = true_counts(STREAM, number * COUNT, COUNT)
        return sample_frame(counts, boot=self.boot, sequence=number, first_index=number * COUNT, end_tick=end_tick)

    def status(self, oldest, sent, state=State.RUNNING):
        counts = {0: (sent * COUNT, 0)}
        return status_frame(boot=self.boot, state=state, tick=0, oldest=oldest, sent=sent, next=sent, streams=counts)

    def gaps(self):
        return [(gap.first_index, gap.count, gap.cause, gap.estimated) for gap in self.events if isinstance(gap, Gap)]


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.lists(st.integers(0, 19), max_size=60))
def test_any_order_repeats_and_losses_give_each_sample_once_or_count_it_lost(arrivals):
    script = Script().start()
    for number in arrivals:
        script.say(script.frame(number))
    script.say(script.status(oldest=20, sent=20, state=State.ENDED))
    stored, lost = check_cover(script.events)
    check_samples(script.events)
    assert (stored["x"], lost["x"]) == (COUNT * len(set(arrivals)), COUNT * (20 - len(set(arrivals))))
    assert script.conversation.finished


def test_a_missing_frame_is_asked_for_until_it_comes_and_holds_back_the_later_ones():
    script = Script().start()
    script.say(script.frame(0), script.frame(2))
    assert script.commands()["resend"]["sequences"] == [1]
    assert "resend" not in script.commands()
    script.now_s += 0.3
    assert script.commands()["resend"]["sequences"] == [1]
    assert len(script.events) == 2
    script.say(script.frame(1))
    assert [block.first_index for block in script.events[1:]] == [0, 100, 200]
    assert script.conversation.resends == 2


def test_the_status_reveals_a_lost_last_frame():
    script = Script().start()
    script.say(script.frame(0), script.status(oldest=0, sent=2, state=State.ENDED))
    assert script.commands()["resend"]["sequences"] == [1]
    assert not script.conversation.finished


def test_a_last_frame_that_never_gets_through_is_given_up():
    script = Script().start()
    script.say(script.frame(0))
    for script.now_s in range(8):
        script.say(script.status(oldest=0, sent=2, state=State.ENDED))
    assert script.conversation.finished
    assert script.gaps() == [(100, 100, "link", False)]


def test_an_overrun_is_a_gap_of_its_own_cause():
    script = Script().start()
    script.say(script.frame(0), overrun_frame(37, boot=script.boot, sequence=1, stream=0, first_index=100, end_tick=0))
    assert script.gaps() == [(100, 37, "overrun", False)]


def test_frames_of_an_earlier_daemons_session_are_ignored():
    script = Script()
    stale = sample_frame(np.arange(50), boot=77)
    script.say(b"MicroPython v1.28\r\n", stale)
    script.start().say(stale, script.frame(0))
    assert [type(event) for event in script.events] == [Session, SampleBlock]
    check_samples(script.events)


def test_a_lost_reply_to_start_is_made_good_by_the_first_frame():
    script = Script()
    script.configure()
    script.boot, script.started_s = script.commands()["start"]["boot"], 0.0
    script.say(script.frame(0))
    script.tell_time()
    assert [type(event) for event in script.events] == [Session, SampleBlock]


def test_a_reboot_is_counted_up_to_the_next_start():
    script = Script().start()
    script.say(script.frame(0), script.frame(2))
    script.now_s = 2.5
    script.say(status_frame(boot=0, state=State.IDLE, tick=0, oldest=0, sent=0, next=0, streams={}))
    script.start()
    assert script.gaps() == [(100, 100, "link", False), (300, 2200, "reboot", True)]
    assert script.events[-1].start_ns == script.events[-2].end_ns == 10**18 + 2_500_000_000


def test_a_failed_source_is_started_again_and_its_words_are_kept():
    script = Script().start()
    script.say(script.frame(0), script.status(oldest=0, sent=1, state=State.FAULT))
    script.say(reply_frame(script.commands()["identify"]["id"], **IDENTITY, fault="The sensor does not answer."))
    assert script.conversation.fault == "The sensor does not answer."
    assert "configure" in script.commands()


def test_a_step_of_the_hosts_clock_moves_no_sample_back():
    script = Script().start()
    for number in range(100):
        script.now_s += 0.1
        script.epoch_ns -= 3600 * 10**9 * (number == 20)
        script.tell_time()
        script.say(script.frame(number))
    check_cover(script.events)
    steps_ns = np.diff(np.concatenate([block.times_ns() for block in script.events[1:]]))
    assert 0.94e6 < steps_ns.min() < 0.96e6
    assert script.conversation.behind_s < -3590


def test_nothing_is_stamped_before_the_stored_samples():
    script = Script()
    script.conversation.not_before_ns = 2 * 10**18
    assert script.start().events[0].start_ns == 2 * 10**18


def test_the_session_has_the_rate_that_the_board_can_give():
    assert Script(rate=[48_000_000, 47_999]).start().events[0].streams[0].rate_hz == 48_000_000 / 47_999


def test_a_converter_that_differs_from_the_rig_file_is_refused_and_tried_again_later():
    script = Script(bits=12)
    script.configure()
    assert "expects 16-bit samples of 'x', and the board gives 12-bit" in script.conversation.handshake.refusal
    assert script.commands() == {}
    script.now_s += 5
    assert list(script.commands()) == ["identify"]


@pytest.mark.parametrize(("drift", "most_jumps"), [(0.0, 0), (1e-3, 0), (2e-2, 20)])
def test_a_sensor_with_its_own_oscillator_stays_in_step_with_the_boards_clock(drift, most_jumps):
    script = Script(locked=False).start()
    periods_s = np.r_[np.full(50, 0.1 / 1.012), np.full(250, 0.1 / 1.012 * (1 + drift))]
    ends_s = 0.02 + np.cumsum(periods_s)
    for number, end_s in enumerate(ends_s):
        script.say(script.frame(number, end_s + 1e-4 * np.sin(number**2)))
    session, *blocks = script.events
    pieces = [block.piece() for block in blocks]
    assert session.streams[0].rate_hz == pytest.approx(1012, rel=2e-4)
    assert np.abs([piece.end_s for piece in pieces] - ends_s).max() < (0.03 if most_jumps else 2e-3)
    jumps = [abs(b.start_s - a.end_s) * a.rate_hz >= 0.25 for a, b in pairwise(pieces)]
    assert sum(jumps) <= most_jumps


def test_the_alarm_is_sent_at_once_and_then_kept_alive():
    script = Script().start()
    script.conversation.alarm = True
    assert script.commands()["keep_alive"]["alarm"] is True
    assert "keep_alive" not in script.commands()
    script.now_s += 0.5
    assert script.commands()["keep_alive"]["alarm"] is True


def test_frames_shorten_on_a_noisy_line_and_grow_back_on_a_clean_one():
    length = FrameLength()
    length.observe(intact=95, damaged=5)
    assert length.values == FrameLength.LONGEST
    for _ in range(10):
        length.observe(intact=10, damaged=90)
    assert length.values == FrameLength.SHORTEST
    for _ in range(10):
        length.observe(intact=200, damaged=0)
    assert length.values == FrameLength.LONGEST
