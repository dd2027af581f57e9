"""The virtual board behind a real pty and a real socket, and the life of its process."""

import os
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from gearwatch.errors import GearwatchError, InputError
from gearwatch.link.layout import Plan
from gearwatch.link.link import Link
from gearwatch.link.ports import SerialLine
from gearwatch.rig.board import BoardSection
from gearwatch.streams import SampleBlock, Session
from gearwatch_hil.board import VirtualBoard, process
from tests.hil.feeds import STREAMS, ToneFeed, check_cover, check_samples, drain
from tests.support import ROOT, need_program, wait_until

SLOW = (replace(STREAMS[2], id=0), replace(STREAMS[3], id=1))  # the board holds seconds of these
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty and signals")


def seconds_pass(link, seconds):
    until_s = link.health.seconds + seconds
    return drain(link, until=lambda: link.health.seconds >= until_s and link.health.state == "streaming")


@pytest.mark.parametrize("tcp_port", [pytest.param(None, marks=posix, id="pty"), pytest.param(0, id="socket")])
def test_an_unplug_and_a_reboot_in_real_time(tcp_port):
    with VirtualBoard(ToneFeed(SLOW), tcp_port=tcp_port) as board:
        assert board.port.startswith("socket://") if tcp_port == 0 else Path(board.port).is_char_device()
        link = board.link()
        began_ns = time.time_ns()
        events = seconds_pass(link, 0.3)
        assert began_ns <= events[0].start_ns <= time.time_ns()
        board.faults.unplug(0.3)
        events += drain(link, until=lambda: link.health.reconnects)
        events += seconds_pass(link, 0.5)
        assert (link.health.lost_samples, link.health.reboots) == (0, 0)
        board.faults.reboot(0.2)
        events += drain(link, until=lambda: link.health.reboots)
        events += seconds_pass(link, 1.0) + link.stop()
    stored, lost = check_cover(events)
    check_samples(events, slack_s=1.0)
    assert sum(isinstance(event, Session) for event in events) == 2
    assert stored["torque"] > 0 < lost["torque"]


def test_a_board_left_streaming_is_taken_over():
    with VirtualBoard(ToneFeed(SLOW)) as board:
        line = SerialLine(BoardSection(port=board.port))
        first = seconds_pass(Link(Plan(SLOW), line), 0.2)
        line.close()
        link = board.link()
        second = seconds_pass(link, 0.2) + link.stop()
    assert second[0].boot != first[0].boot
    assert check_cover(second)[1] == {}


def test_a_stop_fetches_the_last_partial_frames():
    with VirtualBoard(ToneFeed(), fast=True) as board:
        link = board.link()
        events = seconds_pass(link, 0.5) + link.stop()
    assert check_cover(events) == (board.produced, {})
    assert (link.stop(), link.health.state) == ([], "stopped")


def test_both_runtimes_send_the_same_samples_in_the_same_bytes():
    need_program("micropython")
    sizes = {}
    for runtime in ("micropython", "cpython"):
        with VirtualBoard(ToneFeed(), fast=True, duration_s=0.5, runtime=runtime) as board:
            events = drain(board.link())
        check_samples(events)
        sizes[events[0].runtime] = [len(event.frame) for event in events if isinstance(event, SampleBlock)]
    assert sizes["micropython"] == sizes["cpython"]


def test_without_micropython_it_runs_on_cpython_unless_told_otherwise(monkeypatch):
    monkeypatch.setattr(process, "find_micropython", lambda: None)
    assert VirtualBoard(ToneFeed()).runtime == "cpython"
    with pytest.raises(InputError, match="no `micropython`"):
        VirtualBoard(ToneFeed(), runtime="micropython")


@pytest.mark.parametrize(("channels", "rate_hz"), [(16, 50_000.0), (1, 1e6), (3, 2.0)])
def test_the_extremes_of_a_rig_file_fit_the_heap(channels, rate_hz):
    sensor = STREAMS[2].sensor
    streams = [
        replace(STREAMS[2], id=n, sensor=replace(sensor, name=f"c{n}"), rate_hz=rate_hz) for n in range(channels)
    ]
    with VirtualBoard(ToneFeed(tuple(streams)), fast=True, duration_s=0.6) as board:
        events = drain(board.link())
    check_samples(events)
    assert check_cover(events) == (board.produced, {})


def test_a_looped_feed_is_a_new_session_each_time_with_no_loss():
    def feed():
        return ToneFeed(SLOW, seconds=0.73)

    with VirtualBoard(feed(), fast=True, duration_s=2.0, again=feed) as board:
        events = drain(board.link())
    assert sum(isinstance(event, Session) for event in events) == 3
    assert check_cover(events) == (board.produced, {})
    assert board.produced["torque"] == 8000


def test_the_alarm_output_follows_the_link_and_fails_safe():
    with VirtualBoard(ToneFeed(SLOW), fast=True) as board:
        link, outputs = board.link(), []
        for change in (False, True, False):
            link.set_alarm(change)
            seconds_pass(link, 0.3)
            outputs.append(board.alarm_output)
        board.faults.unplug(10)
        link.poll(5.0)
        link.poll(5.0)
        assert [*outputs, board.alarm_output] == [False, True, False, True]


def test_another_rigs_daemon_is_told_what_the_board_gives():
    with VirtualBoard(ToneFeed(SLOW)) as board:
        link = Link(Plan(STREAMS), SerialLine(BoardSection(port=board.port)))
        drain(link, until=lambda: "refused" in (link.health.problem or ""))
        assert "gives 24-bit samples, edges" in link.health.problem
        link.stop()


@pytest.mark.parametrize("fast", [True, False])
def test_a_failing_feed_ends_the_link_and_is_raised(fast):
    class Failing(ToneFeed):
        def advance(self, seconds):
            if self._now_s > 0.3:
                raise InputError("Line 9 is not a number.")
            return super().advance(seconds)

    with pytest.raises(InputError, match="Line 9"), VirtualBoard(Failing(SLOW), fast=fast) as board:
        drain(board.link())


def test_firmware_that_dies_is_reported():
    before = set(psutil.Process().children())
    with pytest.raises(GearwatchError, match="firmware has stopped"), VirtualBoard(ToneFeed(), fast=True) as board:
        (guest,) = set(psutil.Process().children()) - before
        guest.kill()
        drain(board.link())


HOLDER = """
import time
from gearwatch_hil.board import VirtualBoard
from tests.hil.feeds import ToneFeed
with VirtualBoard(ToneFeed()) as board:
    print(board.port, flush=True)
    time.sleep(100)
"""


@posix
@pytest.mark.parametrize("ending", ["SIGKILL", "SIGINT"])
def test_no_process_and_no_port_outlive_the_parent(ending):
    with subprocess.Popen(
        [sys.executable, "-c", HOLDER], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, cwd=ROOT, process_group=0
    ) as parent:
        port = Path(parent.stdout.readline().decode().strip())
        (guest,) = psutil.Process(parent.pid).children()
        os.killpg(parent.pid, getattr(signal, ending))

    def gone():
        try:
            return guest.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(gone)
    assert not port.parent.exists()
