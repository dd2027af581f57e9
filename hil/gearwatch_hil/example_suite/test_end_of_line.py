"""An end-of-line check: is this gearbox fit to ship? The limits suit rig.toml; set your own from good units."""

import pytest

from gearwatch_hil import RigBench

SPEED_HZ = 25.0
LOAD_NM = 20.0


@pytest.fixture
def running(rig: RigBench) -> RigBench:
    rig.set_speed(SPEED_HZ)
    rig.set_load(LOAD_NM)
    rig.wait_steady()
    return rig


def test_the_sensors_work(rig: RigBench) -> None:
    """This one needs no motor and no limits, so it runs on any bench."""
    capture = rig.capture(2.0)
    for channel in capture.channels:
        assert capture.rms(channel) > 0
    assert [finding.message for finding in rig.findings if finding.component == "sensor"] == []
    assert rig.link.lost_samples == 0


def test_speed_and_torque_reach_the_output(running: RigBench) -> None:
    capture = running.capture(1.0)
    capture.speed("input").assert_near(SPEED_HZ, percent=1)
    capture.speed("output").assert_near(SPEED_HZ * 23 / 37, percent=1)
    capture.mean("torque").assert_near(LOAD_NM, percent=5)


def test_vibration_is_within_limits(running: RigBench) -> None:
    capture = running.capture(2.0)
    for channel in ("accel_x", "accel_y", "accel_z"):
        capture.rms(channel).assert_between(0.05, 0.5)  # too quiet is a dead sensor
        capture.kurtosis(channel).assert_below(4.0)  # a damaged tooth strikes


def test_the_gears_mesh_evenly(running: RigBench) -> None:
    capture = running.capture(2.0)
    mesh_line = capture.mesh_line("accel_x")
    mesh_line.assert_below(0.1)
    for sideband in (22, 24):  # one order of the input shaft either side of its 23 teeth: an eccentric pinion
        capture.order("accel_x", sideband, shaft="input").assert_below(0.1 * mesh_line)
    running.assert_no_alarms()
