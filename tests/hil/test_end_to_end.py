"""The whole product, through its own pytest plugin: physics, firmware, link, store, diagnosis and alarms."""

import zipfile

import numpy as np
import pytest

from gearwatch.diagnosis import open_pipeline, save_baseline
from gearwatch.store.folder import read_rig
from gearwatch.streams import SampleBlock
from gearwatch_hil.simulation import SimulatedRig, demo_rig
from tests.hil.feeds import check_cover


@pytest.fixture(scope="module")
def baseline_file(tmp_path_factory):
    """Learnt once, under other noise than the tests get."""
    pipeline, simulated = open_pipeline(demo_rig()), SimulatedRig(demo_rig(), seed=99)
    pipeline.start_learning(15.0)
    while pipeline.baseline is None:
        for piece in simulated.record(1.0):
            pipeline.feed(piece)
    path = tmp_path_factory.mktemp("baseline") / "healthy.json"
    save_baseline(pipeline.baseline, path, overwrite=False)
    return path


@pytest.fixture
def watched(request, baseline_file):
    request.applymarker(pytest.mark.gearwatch(baseline=baseline_file))
    return request.getfixturevalue("rig")


@pytest.fixture
def phm(request, shared):
    recording = shared / "data/phm2009/spur 1_30hz_High_1.zip"
    request.applymarker(pytest.mark.gearwatch(rig=shared / "rigs/phm-spur.toml", recording=recording))
    with zipfile.ZipFile(recording) as archive:
        volts = np.loadtxt(archive.open(archive.namelist()[0]))
    return request.getfixturevalue("rig"), volts


@pytest.mark.parametrize(
    ("fault", "details", "kind"),
    [
        ("tooth-crack", {"shaft": "input", "tooth": 7}, "tooth_damage"),
        ("broken-tooth", {"shaft": "output", "tooth": 30}, "tooth_damage"),
        ("eccentricity", {"shaft": "input"}, "eccentricity"),
        ("wear", {}, "wear"),
        ("backlash", {}, "backlash"),
        ("stiffness-loss", {}, "stiffness_loss"),
        ("sensor-loose", {"channel": "accel_x"}, "sensor_loose"),
        ("sensor-dead", {"channel": "accel_z"}, "sensor_dead"),
    ],
)
def test_each_fault_raises_its_own_alarm_within_ten_seconds(watched, fault, details, kind):
    watched.assert_healthy(2.0)
    watched.inject(fault, **details)
    alarm = watched.wait_for_alarm(timeout_s=10.0)
    assert alarm.kind == kind
    assert (alarm.shaft, alarm.channel) == (details.get("shaft", alarm.shaft), details.get("channel", alarm.channel))
    if "tooth" in details:
        assert abs(alarm.tooth - details["tooth"]) <= 1


def test_a_bad_link_blames_no_gear_and_the_store_accounts_for_every_sample(watched):
    watched.link_faults.schedule("errors=1e-3@0.5", "errors=0@1.5", "unplug=1@2", "reboot@4")
    watched.wait(6.0)
    watched.capture(1.0).speed().assert_near(25.0, percent=0.5)
    watched.stop()
    assert {alarm.kind for alarm in watched.alarms} == {"samples_lost"}
    events = list(read_rig(watched.data_dir).journal.read())
    stored, lost = check_cover(events)
    assert {name: (stored[name], lost[name]) for name in stored} == {
        name: (channel.samples, channel.lost) for name, channel in watched.link.channels.items()
    }
    truth = SimulatedRig(demo_rig()).advance(10.0).counts["torque"]
    index = 0
    for event in events:
        if getattr(event, "stream", None) and event.stream.sensor.name == "torque":
            count = len(event.counts) if isinstance(event, SampleBlock) else event.count
            assert not isinstance(event, SampleBlock) or np.array_equal(event.counts, truth[index : index + count])
            index += count


def test_a_real_recording_shows_its_speed_and_mesh_lines_and_is_stored_count_for_count(phm):
    rig, volts = phm
    rig.link_faults.byte_errors(1e-5)
    capture = rig.capture(3.0)
    capture.speed("input").assert_near(29.9, percent=0.2)
    for order in (16, 32):
        between = np.median([capture.order("output_side", order + step) for step in (-2.45, -1.45, 1.45, 2.45)])
        capture.order("output_side", order).assert_above(3 * between)
    rig.wait(1.5)
    rig.stop()
    blocks = [event for event in read_rig(rig.data_dir).journal.read() if isinstance(event, SampleBlock)]
    for column in (0, 1):
        counts = np.concatenate([block.counts for block in blocks if block.stream.id == column])
        assert np.array_equal(counts[: len(volts)], np.round(volts[:, column] * 32768 / 5))


def test_the_seams_of_a_looped_recording_raise_no_alarm(phm):
    rig, _ = phm
    rig.learn(8.0)
    rig.assert_healthy(12.0)
    assert rig.link.lost_samples == 0
