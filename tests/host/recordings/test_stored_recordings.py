"""Data folders and InfluxDB as recordings."""

import time
from dataclasses import replace

import numpy as np
import pytest

from gearwatch import InputError
from gearwatch.recordings.options import iso_time
from gearwatch.rig.storage import influx_at
from gearwatch.store.folder import DataFolder
from gearwatch.streams import EdgeBlock
from tests.host.influx.feeding import feed
from tests.host.influx.servers import Influxd
from tests.host.recordings.reading import assert_same, make_rig, read
from tests.host.store import signals
from tests.host.store.signals import SECOND, Source, append, counts_of

START_NS = (time.time_ns() // SECOND - 600) * SECOND  # InfluxDB refuses what is older than its retention


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """Two sessions ten seconds apart, the first with a gap and a named run."""
    path, first, second = tmp_path_factory.mktemp("stored"), Source(START_NS), Source(START_NS + 10 * SECOND, seed=1)
    events = first.take(1) + first.lose(0.25) + first.take(1) + second.take(0.5)
    with DataFolder(path) as folder:
        store = folder.open(signals.make_rig(), lossless=True)
        append(store, events)
        store.runs.start("warm-up", first.time_ns(10), store.journal.rig_text())
        store.runs.stop(first.time_ns(16))
    return path, events


def test_export_gives_the_counts_back(stored, tmp_path, gearwatch):
    path, events = stored
    done = gearwatch("export", path, "-o", tmp_path / "x.npz", "--counts")
    file = np.load(tmp_path / "x.npz")
    for name in ("accel", "torque"):
        assert file[name].dtype.kind == "i"
        np.testing.assert_array_equal(file[name], counts_of(events, name))
    np.testing.assert_allclose(file["accel_gaps"], [[4000, 1, 1.25], [8000, 2.25, 10]])
    assert file["encoder_steps"].tolist() == [
        step for one in events if isinstance(one, EdgeBlock) for step in one.steps
    ]
    assert file["start_time"] == iso_time(START_NS)
    assert "accel: a gap of 0.25" in done.stderr
    assert_same(read(tmp_path / "x.npz"), read(path))


@pytest.mark.parametrize(
    "options",
    [
        {"run": "warm-up"},
        {"start": 0.50001, "end": 0.800016},
        {"start": iso_time(START_NS + 500_010_000), "end": 0.800016},
    ],
)
def test_a_run_or_an_interval(stored, options):
    path, events = stored
    channels = read(path, **options)
    assert channels["accel"].spans == [[0, 1200]]
    np.testing.assert_array_equal(channels["accel"].values * 32768 / 500, counts_of(events)[2000:3200])


def test_a_rig_file_chooses_channels_and_cannot_recalibrate_them(stored):
    accel = 'name = "accel", kind = "accelerometer", shaft = "input", adc = { bits = 16, range_volts = 1 }'
    channels = read(stored[0], make_rig(accel, 'name = "other", kind = "accelerometer"'))
    assert list(channels) == ["accel"]
    assert (channels["accel"].sensor.shaft, channels["accel"].sensor.unit) == ("input", "g")
    assert channels.warned("accel", "another calibration")
    assert channels.warned("other", "the recording does not")


def test_sessions_never_overlap_when_the_boards_clock_runs_fast(tmp_path):
    slowed = [
        replace(
            block,
            start_ns=START_NS + (block.start_ns - START_NS) // 2,
            end_ns=START_NS + (block.end_ns - START_NS) // 2,
        )
        for block in Source(START_NS).take(1)[1:]
    ]
    signals.record(tmp_path, [Source(START_NS).session, *slowed, *Source(START_NS + 6 * SECOND // 10, seed=1).take(1)])
    assert read(tmp_path)["accel"].spans == [[0, 4000], [4002, 8002]]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"start": 99}, "It runs for 10.5 s"), ({"run": "x"}, "warm-up"), ({"rig_name": "x"}, "bench")],
)
def test_what_is_not_stored_says_what_is(stored, options, message):
    with pytest.raises(InputError, match=message):
        read(stored[0], **options)


def test_another_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="not one of gearwatch's data folders"):
        read(tmp_path)


def test_influxdb_gives_what_the_folder_gives(stored, tmp_path):
    with Influxd(tmp_path) as server:
        with DataFolder(stored[0]) as folder:
            feed(folder.open(signals.make_rig()), influx_at(server.url))
        for options in ({}, {"start": 0.3, "end": 1.7}):
            assert_same(read(server.url, **options), read(stored[0], **options), seconds=1e-6)
        with pytest.raises(InputError, match="holds bench"):
            read(server.url, rig_name="other")
