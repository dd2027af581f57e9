"""The pytest plugin as its users meet it: options, skips, failures, reports and the example suite."""

import math
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from gearwatch.errors import InputError
from gearwatch.examples import example_text
from gearwatch.recordings.recording import open_recording
from gearwatch_hil import Measurement
from gearwatch_hil.board import VirtualBoard
from gearwatch_hil.kit.drives import MotorDrive
from gearwatch_hil.simulation import SimulatedRig, demo_rig


def run_pytest(folder, *arguments):
    """Each test's element of the JUnit report, by name, and what pytest printed."""
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "--junitxml=report.xml", *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert (folder / "report.xml").exists(), done.stdout + done.stderr
    return {case.get("name"): case for case in ElementTree.parse(folder / "report.xml").iter("testcase")}, done.stdout


def outcome(case):
    found = [child for child in case if child.tag in ("failure", "error", "skipped")]
    return f"{found[0].tag}: {found[0].get('message')}" if found else "passed"


def properties(case):
    return {item.get("name"): item.get("value") for item in case.iter("property")}


def test_the_example_suite_runs_once_copied_and_is_never_overwritten(tmp_path, gearwatch):
    """One file of it. `.ci/installed` runs all of it, from the wheel."""
    gearwatch("example-tests", tmp_path)
    cases, printed = run_pytest(tmp_path, "test_end_of_line.py")
    assert [outcome(case) for case in cases.values()] == ["passed"] * 4, printed
    assert "--force" in gearwatch("example-tests", tmp_path, status=2).stderr


SUITE = """
import sys
import pytest

def test_unused():
    assert not {"numpy", "gearwatch", "serial", "pydantic"} & set(sys.modules)

def test_limit(rig):
    capture = rig.capture(0.5)
    capture.speed().assert_near(25, percent=1)
    capture.rms("accel_x").assert_below(0.001)

def test_plain_assert(rig):
    assert rig.capture(0.2).peak("accel_y") < 0.001

def test_timeout(rig):
    rig.wait_for_alarm("sensor_dead", timeout_s=1)

def test_misspelt(rig):
    rig.capture(0.1).rms("acel_x")

@pytest.mark.gearwatch(rig="absent.toml")
def test_bad_rig(rig):
    pass

@pytest.mark.gearwatch(recording="run.npz", rig="rig.toml")
class TestOnARecording:
    def test_its_own_speed(self, rig):
        rig.set_speed(25)
        rig.capture(1).speed().assert_near(25, percent=1)

    def test_other_speed(self, rig):
        rig.set_speed(35)

    def test_fault(self, rig):
        rig.inject("wear")

    def test_too_long(self, rig):
        rig.capture(5)

    def test_no_baseline(self, rig):
        rig.assert_healthy()

    def test_no_such_channel(self, rig):
        rig.capture(0.1).rms("microphone")

    def test_beyond_the_sampling_rate(self, rig):
        rig.capture(0.5).order("torque", 900).assert_below(1)
"""


@pytest.fixture(scope="module")
def suite(tmp_path_factory):
    from gearwatch.recordings.export.writing import write_recording

    folder = tmp_path_factory.mktemp("suite")
    (folder / "test_suite.py").write_text(SUITE, encoding="utf-8")
    (folder / "rig.toml").write_text(example_text("demo"), encoding="utf-8")
    write_recording(folder / "run.npz", SimulatedRig(demo_rig()).record(1.5))
    return folder, *run_pytest(folder)


@pytest.mark.parametrize(
    ("name", "begins", "holds"),
    [
        ("test_unused", "passed", ""),
        ("test_limit", "failure: AssertionError: RMS of accel_x is 0.", "g, and must be at most 0.001 g."),
        ("test_plain_assert", "failure", "g> < 0.001"),
        ("test_timeout", "failure", "Waited 1 s in vain for an alarm of sensor_dead"),
        ("test_misspelt", "failure", "Did you mean 'accel_x'?"),
        ("test_bad_rig", "error", "Cannot read the rig file"),
        ("test_its_own_speed", "passed", ""),
        ("test_other_speed", "skipped", "a recording cannot. It runs at 2"),
        ("test_fault", "skipped", "needs to inject faults"),
        ("test_too_long", "skipped", "more than the recording holds"),
        ("test_no_baseline", "skipped", "needs a baseline"),
        ("test_no_such_channel", "skipped", "needs the channel 'microphone'"),
        ("test_beyond_the_sampling_rate", "skipped", "'torque' reaches 10000 Hz"),
    ],
)
def test_each_outcome_gives_its_reason(suite, name, begins, holds):
    said = outcome(suite[1][name])
    assert said.startswith(begins), said
    assert holds in said


def test_the_report_holds_the_measurements_the_rig_file_and_the_firmware(suite):
    found = properties(suite[1]["test_limit"])
    assert found["speed of shaft input"].endswith("Hz (must be within 1 % of 25 Hz)")
    assert found["gearwatch.rig_text"] == example_text("demo")
    assert (found["gearwatch.bench"], found["gearwatch.seed"]) == ("simulated", "0")
    assert found["gearwatch.firmware"][0].isdigit()


@pytest.mark.parametrize(("name", "seconds"), [("test_limit", 0.5), ("test_timeout", 1.0)])
def test_a_failed_test_keeps_its_capture_and_a_plot(suite, name, seconds):
    folder, cases, printed = suite
    kept = folder / properties(cases[name])["gearwatch.failure_folder"]
    assert str(kept / "plot.html") in printed
    assert "accel_x: spectrum" in (kept / "plot.html").read_text(encoding="utf-8")
    with open_recording(kept / "capture.npz", demo_rig()) as recording:
        assert max(piece.end_s for piece in recording.pieces()) == pytest.approx(seconds, abs=0.3)
    assert "gearwatch.failure_folder" not in properties(cases["test_its_own_speed"])


class Motor:
    """A user's controller, wired to the simulated rig that stands behind a port."""

    def __init__(self, simulated):
        self.set_speed, self.stops = simulated.set_speed, 0

    def stop(self):
        self.stops += 1


@pytest.fixture
def rig_motor(request, monkeypatch, tmp_path):
    (tmp_path / "rig.toml").write_text(example_text("demo"), encoding="utf-8")
    simulated = SimulatedRig(demo_rig())
    with VirtualBoard(simulated) as board:
        monkeypatch.setattr(request.config.option, "gearwatch_board", board.port)
        monkeypatch.setattr(request.config.option, "gearwatch_rig", tmp_path / "rig.toml")
        monkeypatch.delenv("PYTEST_XDIST_WORKER_COUNT", raising=False)
        motor = Motor(simulated)
        yield motor
    assert motor.stops == 1


def test_a_board_on_a_port_is_driven_by_the_users_motor(rig_motor, rig):
    assert rig.kind == "board"
    rig.set_speed(28.0)
    rig.wait_steady(timeout_s=120)
    rig.capture(0.3, timeout_s=120).speed().assert_near(28.0, percent=2)
    with pytest.raises(pytest.skip.Exception, match=r"set_load\(\)"):
        rig.set_load(5.0)
    with pytest.raises(pytest.skip.Exception, match="only a virtual board"):
        rig.link_faults.reboot()


def test_a_motor_is_ramped_by_moving_its_target():
    class Recorder(list):
        set_speed, stop = list.append, list.clear

    drive = MotorDrive(targets := Recorder())
    drive.set("speed", 10.0, None, now_s=0.0)
    drive.set("speed", 20.0, 4.0, now_s=1.0)
    drive.follow(2.0)
    assert not drive.arrived
    drive.follow(6.0)
    drive.follow(7.0)
    assert (targets, drive.arrived) == ([10.0, 10.0, 12.5, 20.0], True)
    with pytest.raises(InputError, match="lacks set_speed and stop"):
        MotorDrive(object())


def test_an_alarm_that_cannot_come_is_not_waited_for(rig):
    with pytest.raises(InputError, match="tooth_damage"):
        rig.wait_for_alarm("tooth-damage")
    with pytest.raises(pytest.skip.Exception, match="real_time"):
        rig.wait_for_alarm("board_silent")


def test_a_capture_never_holds_a_gap(rig):
    rig.link_faults.schedule("unplug=1.5@0.5")
    capture = rig.capture(1.0)
    assert rig.link.lost_samples > 0
    assert len(capture.waveform("torque").values) == 20_000
    assert len(capture.edges("input_encoder").times_s) == pytest.approx(25 * 256, rel=0.01)


def test_a_rig_at_rest_is_steady_but_neither_healthy_nor_has_orders(rig):
    rig.learn(5.0)
    rig.set_speed(0.0)
    rig.wait_steady()
    with pytest.raises(AssertionError, match="in vain for the gears to be judged"):
        rig.assert_healthy(1.0)
    with pytest.raises(AssertionError, match="Orders need a shaft that turns"):
        rig.capture(0.2).order("accel_x", 23)


@pytest.mark.parametrize("value", [math.nan, 3.0])
def test_a_measurement_outside_its_limit_or_nan_fails(value):
    measured = Measurement(value, "RMS of a", "g")
    for check in (
        lambda: measured.assert_below(2),
        lambda: measured.assert_above(4),
        lambda: measured.assert_between(1, 2),
        lambda: measured.assert_near(2, percent=10),
    ):
        with pytest.raises(AssertionError, match=f"RMS of a is {value:g} g, and must be"):
            check()
