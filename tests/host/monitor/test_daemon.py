"""The daemon on virtual boards, which run the firmware on MicroPython."""

import json
import signal
import subprocess
import threading
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from prometheus_client.parser import text_string_to_metric_families

from gearwatch import InputError
from gearwatch.link.link import Link
from gearwatch.monitor import analyst, turns
from gearwatch.monitor.daemon import Bench, Daemon
from gearwatch.monitor.gauge import Gauge
from gearwatch.rig import parse_rig
from gearwatch.store.folder import read_rig
from gearwatch_analysis.health.pipeline import Pipeline
from gearwatch_hil.board import VirtualBoard
from gearwatch_hil.simulation import SimulatedRig
from tests.host.monitor.receivers import webhook
from tests.support import GEARWATCH, wait_until

RIG = """
speed.nominal_hz = 25
mesh = [{ name = "m", driver = { shaft = "input", teeth = 21 }, driven = { shaft = "output", teeth = 40 } }]
recording.rate_hz = 8000
channel = [
    { name = "x", kind = "accelerometer", unit = "g", volts_per_unit = 0.1, adc = { bits = 16, range_volts = 5 } },
    { name = "tach", kind = "tachometer", shaft = "input", pulses_per_rev = 4 },
]
"""
SPEED_LIMIT = 'limit = [{ indicator = "speed_hz", above = 20 }]'


def make_rig(extra="", name="bench"):
    return parse_rig(f"name = '{name}'\n{RIG}{extra}")


def run_fast(rig, data_dir, seconds, **bench):
    with VirtualBoard(SimulatedRig(rig), fast=True, duration_s=seconds) as board:
        daemon = Daemon([Bench(rig, board.link(), **bench)], data_dir, lossless=True)
        with daemon:
            daemon.wait()
    return daemon.rigs[rig.name]


def kinds(monitor):
    return [alarm.condition.kind for alarm in monitor.alarms.current() if alarm.active]


def test_a_limit_raises_one_alarm_that_is_pinned_delivered_and_kept_over_a_restart(tmp_path):
    with webhook() as hook:
        rig = make_rig(f'{SPEED_LIMIT}\nnotify = [{{ kind = "webhook", url = "{hook.url}" }}]')
        (alarm,) = run_fast(rig, tmp_path, 4).summary()["alarms"]
        restarted = run_fast(rig, tmp_path, 4)
    assert (alarm["kind"], alarm["shaft"]) == ("limit", "input")
    assert 2 <= alarm["raised_s"] < 3
    assert (kinds(restarted), restarted.summary()["alarms"]) == (["limit"], [])
    assert [body["event"] for body in hook.bodies] == ["raised"]
    stored = read_rig(tmp_path)
    (pin,), (entry,) = stored.pins.all(), stored.alarms.log()
    assert pin.start_ns < entry.time_ns < pin.end_ns
    assert kinds(run_fast(make_rig(), tmp_path, 1)) == []  # the limit has left the rig file


def test_a_learnt_baseline_is_used_after_a_restart_unless_the_gears_have_changed(tmp_path):
    assert run_fast(make_rig(), tmp_path, 12, learn_s=8).assessment.judged
    assert run_fast(make_rig(), tmp_path, 4).assessment.judged
    assert run_fast(make_rig(), tmp_path, 1, learn_s=8).baseline is not None  # kept until learning ends
    regeared = run_fast(parse_rig(make_rig().text.replace("teeth = 40", "teeth = 43")), tmp_path, 4)
    assert not regeared.assessment.judged
    assert kinds(regeared) == ["baseline_unusable"]


def test_a_failing_diagnosis_is_an_alarm_and_costs_no_sample(tmp_path, monkeypatch):
    monkeypatch.setattr(Pipeline, "feed", lambda *_: 1 / 0)
    assert kinds(run_fast(make_rig(), tmp_path, 2)) == ["analysis_failed"]
    assert read_rig(tmp_path).journal.sample_counts()["x"] == 16_000


def test_a_failure_behind_the_journal_costs_no_sample(tmp_path, monkeypatch):
    monkeypatch.setattr(Gauge, "add", lambda *_: 1 / 0)
    assert run_fast(make_rig(), tmp_path, 2).assessment is not None
    assert read_rig(tmp_path).journal.sample_counts()["x"] == 16_000


def test_nothing_is_told_of_a_rig_whose_samples_have_stopped(tmp_path):
    monitor = run_fast(make_rig(), tmp_path, 2)
    assert monitor.status().speed_hz
    monitor._acquisition = SimpleNamespace(silence_s=4.0, signal_s=2.0, newest=object())
    assert (monitor.status().speed_hz, monitor.status().levels) == ({}, {})


def test_a_stuck_diagnosis_and_an_absent_board_cost_no_rig_a_sample(tmp_path, monkeypatch):
    monkeypatch.setattr(analyst, "_BACKLOG_S", 2.0)  # both a tenth of their real length
    monkeypatch.setattr(turns, "_LONGEST_TURN_S", 0.2)
    stuck, well = make_rig(SPEED_LIMIT, "stuck"), make_rig(name="well")
    absent = make_rig("alarms.silent_board_s = 0.5", 'absent "1"')
    release = threading.Event()
    with ExitStack() as stack:
        benches = [Bench(rig, stack.enter_context(VirtualBoard(SimulatedRig(rig))).link()) for rig in (stuck, well)]
        benches.append(Bench(absent, Link.for_rig(absent, str(tmp_path / "no-such-port"))))
        daemon = stack.enter_context(Daemon(benches, tmp_path))
        stack.callback(release.set)
        daemon.rigs["stuck"]._analyst.pipeline.feed = lambda piece: release.wait() and []
        wait_until(lambda: set(kinds(daemon.rigs["stuck"])) == {"analysis_behind", "limit"}, "both alarms")
        wait_until(lambda: daemon.rigs["well"].assessment, "the other rig's diagnosis")
        states = [monitor.status().state for monitor in daemon.rigs.values()]
        families = {family.name: family for family in text_string_to_metric_families(daemon.metrics().decode())}
        assert daemon.healthy
    assert states == ["alarm", "no_baseline", "offline"]
    up = {sample.labels["rig"]: sample.value for sample in families["gearwatch_link_up"].samples}
    assert up == {"stuck": 1, "well": 1, 'absent "1"': 0}
    assert [monitor.summary()["lost_samples"] for monitor in daemon.rigs.values()] == [0, 0, 0]


def test_two_rigs_cannot_share_a_name(tmp_path):
    bench = Bench(make_rig(), Link.for_rig(make_rig(), str(tmp_path / "port")))
    with pytest.raises(InputError, match="Give each rig its own"):
        Daemon([bench, bench], tmp_path)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_run_with_every_sample_stored(tmp_path, stop):
    rig = make_rig(SPEED_LIMIT)
    (tmp_path / "rig.toml").write_text(rig.text)
    with VirtualBoard(SimulatedRig(rig)) as board:
        options = ["--board", board.port, "--data", tmp_path / "data", "--port", "0", "--json"]
        command = [*GEARWATCH, "run", tmp_path / "rig.toml", *options]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as daemon:
            assert any("ALARM: The speed of input" in line for line in daemon.stderr)
            daemon.send_signal(stop)
            output, errors = daemon.communicate()
    assert daemon.returncode == 0, errors
    summary, stored = json.loads(output), read_rig(tmp_path / "data")
    assert (summary["lost_samples"], stored.journal.gaps()) == (0, [])
    assert stored.journal.sample_counts()["x"] == summary["channels"]["x"]["samples"] > 16_000
