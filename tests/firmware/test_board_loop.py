"""The firmware's main loop against the host's commands and parser, in scripted time."""

import json

import numpy as np
import pytest

from gearwatch.link import commands
from gearwatch.link.frames import EdgeFrame, FrameParser, OverrunFrame, Reply, SampleFrame, State, Status
from gearwatch.link.predictor import Predictor
from gearwatch_firmware import wire
from tests.firmware.bench import Bench, sawtooth

CONVERTER = {"driver": "converter", "id": 0, "rate_hz": 2000}
TACHOMETER = {"driver": "tachometer", "id": 1, "interval": 3001}


class Host:
    def __init__(self, *sources, **options):
        self.bench = Bench()
        self.parser = FrameParser()
        self.messages = []
        if sources:
            assert self.ask(commands.configure(1, sources, **options)).error is None
            assert self.ask(commands.start(2, 77)).error is None

    def read(self):
        new = self.parser.feed(b"".join(self.bench.port.outbound))
        self.bench.port.outbound.clear()
        self.messages += new
        return new

    def tell(self, command):
        self.bench.port.inbound += command
        self.bench.settle()
        return self.read()

    def ask(self, command):
        (reply,) = [message for message in self.tell(command) if isinstance(message, Reply)]
        return reply

    def wait(self, milliseconds, step_ms=5):
        self.bench.advance(milliseconds, step_ms)
        return self.read()

    def all(self, kind):
        return [message for message in self.messages if isinstance(message, kind)]

    @property
    def status(self):
        return self.all(Status)[-1]

    def checked_samples(self):
        """How many samples arrived, after checking each one."""
        frames = {frame.sequence: frame for frame in self.all(SampleFrame)}.values()
        for frame in frames:
            assert np.array_equal(frame.decode(), sawtooth(frame.first_index + np.arange(frame.count)))
        return sum(frame.count for frame in frames)


def test_an_idle_board_says_who_it_is_and_beats():
    host = Host()
    fields = host.ask(commands.identify(9)).fields
    assert (fields["protocol"], fields["board"], fields["runtime"], fields["boot"]) == (1, "bench", "cpython", 0)
    assert len(host.wait(1000)) == 4
    assert (host.status.boot, host.status.state) == (0, State.IDLE)
    assert host.bench.feeds >= 200


@pytest.mark.parametrize("bytes_per_write", [7, 1 << 20])
def test_every_sample_and_edge_arrives_in_order_across_the_counters_wraps(bytes_per_write):
    host = Host(CONVERTER, TACHOMETER)
    host.bench.port.bytes_per_write = bytes_per_write
    host.wait(1030)
    host.ask(commands.stop(3))

    assert host.status.state == State.STOPPED
    assert host.checked_samples() == host.status.streams[0].produced == 2060
    assert [frame.sequence for frame in host.all(SampleFrame | EdgeFrame)] == list(range(host.status.next))
    edges = host.all(EdgeFrame)
    ticks, steps = map(np.concatenate, zip(*(frame.decode() for frame in edges), strict=True))
    assert np.array_equal(ticks, 3001 * np.arange(1, 344))
    assert np.array_equal(steps, np.arange(1, 344) % 10 != 0)
    assert [frame.start_tick for frame in edges] + [1_030_000] == [0] + [frame.end_tick for frame in edges]
    assert host.parser.skipped_bytes == 0


def test_edges_keep_their_time_past_32_bits_of_ticks():
    host = Host({**TACHOMETER, "interval": 70_000_001})
    host.wait(5_000_000, step_ms=250_000)
    ticks = np.concatenate([frame.decode()[0] for frame in host.all(EdgeFrame)])
    assert np.array_equal(ticks, 70_000_001 * np.arange(1, 72))
    assert host.ask(commands.clock(3)).fields == {"boot": 77, "tick": 5_000_000_000}


def test_frames_leave_within_100_ms_even_at_one_sample_a_second_or_at_rest():
    host = Host(CONVERTER, {**TACHOMETER, "interval": 0}, {**CONVERTER, "id": 2, "rate_hz": 1})
    first = [message for message in host.wait(100) if not isinstance(message, Status)]
    assert [(frame.stream, frame.count, frame.end_tick) for frame in first] == [(0, 160, 80_000), (1, 0, 80_000)]
    assert [frame.count for frame in host.wait(900) if getattr(frame, "stream", None) == 2] == [1]


def test_a_fast_stream_opens_with_a_short_frame_for_the_host_to_fit():
    host = Host({**CONVERTER, "rate_hz": 20_000})
    host.ask(commands.limit_frames(3, wire.MAX_FRAME_VALUES))
    host.wait(100)
    assert [frame.count for frame in host.all(SampleFrame)] == [200, 1600]


def test_a_source_that_goes_quiet_does_not_hold_back_its_last_samples():
    host = Host({**CONVERTER, "total": 10}, TACHOMETER)
    host.wait(130)
    assert host.checked_samples() == 10


def test_a_replay_ends_by_itself():
    host = Host({**CONVERTER, "total": 333})
    host.wait(170)
    assert (host.status.state, host.status.streams[0].produced, host.checked_samples()) == (State.ENDED, 333, 333)


def test_an_overrun_is_a_counted_gap_in_its_place():
    host = Host({**CONVERTER, "fifo": 50})
    host.wait(50)
    host.wait(500, step_ms=500)
    host.ask(commands.stop(3))
    extents = [(type(frame), frame.first_index, frame.count) for frame in host.all(SampleFrame | OverrunFrame)]
    assert extents == [(SampleFrame, 0, 100), (OverrunFrame, 100, 950), (SampleFrame, 1050, 50)]
    assert host.status.streams[0] == (1100, 950)
    assert host.checked_samples() == 150


def test_a_failing_source_ends_the_run_with_its_reason_and_keeps_what_it_gave():
    host = Host({**CONVERTER, "breaks_at": 200}, TACHOMETER)
    host.wait(200)
    assert (host.status.state, host.checked_samples()) == (State.FAULT, 200)
    assert host.ask(commands.identify(3)).fields["fault"] == "The converter does not answer."


def test_when_the_host_stops_reading_the_board_samples_on_and_counts_what_it_drops():
    host = Host(CONVERTER, frame_ms=10)
    host.bench.port.bytes_per_write = 11
    host.bench.now_ms += 10
    host.bench.board.step()  # a frame is now half written
    host.bench.port.bytes_per_write = 0
    host.wait(8000, step_ms=10)
    host.bench.port.bytes_per_write = 64
    host.ask(commands.stop(3))
    produced, dropped = host.status.streams[0]
    assert produced == 16_020
    assert dropped > 5000
    assert host.checked_samples() + dropped == produced


def test_a_port_that_is_too_slow_still_carries_whole_frames():
    host = Host(CONVERTER, frame_ms=5)
    host.bench.port.bytes_per_write = 25  # a turn, in which some 60 are made
    for _ in range(3000):
        host.bench.now_ms += 5
        host.bench.board.step()
    host.read()
    assert host.status.streams[0].dropped > 10_000
    assert host.parser.skipped_bytes < 0.02 * 25 * 3000


def test_frames_are_resent_after_a_stop_and_a_status_tells_of_those_that_are_gone():
    host = Host(CONVERTER, frame_ms=5)
    host.wait(3000)
    host.ask(commands.stop(3))
    sent = {frame.sequence: frame.raw for frame in host.all(SampleFrame)}
    status, *frames = host.tell(commands.resend([3, 599, 300, 599, 600, 9999]))
    assert 3 < status.oldest <= 300
    assert [frame.raw for frame in frames] == [sent[599], sent[300]]


def test_sequences_wrap():
    host = Host(CONVERTER)
    backlog = host.bench.board._acquisition.backlog
    backlog.oldest = backlog.sent = backlog.next = 2**32 - 2
    host.wait(320)
    assert [frame.sequence for frame in host.all(SampleFrame)] == [2**32 - 2, 2**32 - 1, 0, 1]
    assert [frame.first_index for frame in host.tell(commands.resend([2**32 - 1, 2**32]))] == [160, 320]


def test_a_repeated_start_changes_nothing_and_a_new_one_begins_from_zero():
    host = Host(CONVERTER)
    host.wait(80)
    host.ask(commands.start(3, 77))
    host.wait(80)
    host.ask(commands.start(4, 78))
    host.wait(80)
    frames = host.all(SampleFrame)
    assert [(frame.boot, frame.sequence, frame.first_index) for frame in frames] == [
        (77, 0, 0),
        (77, 1, 160),
        (78, 0, 0),
    ]


def test_predictor_and_frame_limit_change_in_mid_run():
    host = Host(CONVERTER)
    host.wait(100)
    predictor = Predictor((0,), 0, 37, 0)
    assert host.ask(commands.set_predictor(3, 0, predictor)).error is None
    host.ask(commands.limit_frames(4, 30))
    host.wait(30)
    assert [frame.count for frame in host.all(SampleFrame)] == [160, 40, 30, 30]
    assert predictor.opening() in host.all(SampleFrame)[-1].raw
    assert host.checked_samples() == 260


def test_the_alarm_pin_is_high_only_while_the_host_says_all_is_well():
    host = Host(CONVERTER, alarm_pin=15, alarm_timeout_ms=500)
    levels = host.bench.levels
    assert levels[-1] == 0
    for _ in range(3):
        host.tell(commands.keep_alive(alarm=False))
        host.wait(495)
        assert levels[-1] == 1
    host.wait(5)
    assert levels[-1] == 0
    host.tell(commands.keep_alive(alarm=False) + commands.keep_alive(alarm=True))
    assert levels[-2:] == [1, 0]


def test_repl_replies_frees_the_hardware_and_returns():
    host = Host(CONVERTER, alarm_pin=15)
    host.bench.port.bytes_per_write = 1
    host.bench.port.inbound += commands.keep_alive(alarm=False) + commands.repl(5)
    host.bench.board.run()
    assert [message.id for message in host.read() if isinstance(message, Reply)] == [5]
    assert host.bench.opened[0].closed
    assert host.bench.levels[-2:] == [1, 0]


def test_noise_and_a_cut_command_do_not_wedge_the_board():
    host = Host()
    damaged = bytearray(commands.identify(2))
    damaged[10] ^= 4
    assert host.ask(b"AT+CGMI\r\n\xa7" + damaged + commands.identify(3)).id == 3
    assert host.tell(commands.configure(4, [CONVERTER] * 9)[:20] + commands.identify(5)) == []
    assert [message.id for message in host.wait(100) if isinstance(message, Reply)] == [5]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ({"command": "dance"}, "no such command"),
        ({}, "command is missing"),
        ({"command": "start", "boot": 1}, "not configured"),
        ({"command": "configure", "frame_ms": 0, "sources": [CONVERTER]}, "frame_ms must be"),
        ({"command": "configure", "frame_ms": 80, "sources": []}, "1 to 16 streams"),
        ({"command": "configure", "frame_ms": 80, "sources": [CONVERTER, CONVERTER]}, "id of its own"),
        ({"command": "configure", "frame_ms": 80, "sources": [CONVERTER, {"driver": "x"}]}, "no such driver"),
        ({"command": "configure", "frame_ms": 80, "sources": [{**CONVERTER, "rate_hz": 0}]}, "positive rate"),
    ],
)
def test_a_bad_command_is_refused_with_its_reason(command, words):
    host = Host()
    assert words in host.ask(wire.framed(wire.COMMAND_FRAME, json.dumps({"id": 1, **command}).encode())).error
    assert all(source.closed for source in host.bench.opened)
    assert host.ask(commands.identify(2)).fields["state"] == State.IDLE


@pytest.mark.parametrize(
    "predictor", [Predictor((1,) * 33, 0, 0, 0), Predictor((), 15, 0, 0), Predictor((), 0, 0, 84)], ids=repr
)
def test_a_predictor_that_would_reach_outside_the_buffers_is_refused(predictor):
    assert "predictor" in Host(CONVERTER).ask(commands.set_predictor(3, 0, predictor)).error
