"""Short runs of the kill and outage benchmarks, and a real recording all the way into InfluxDB and back."""

import zipfile

import numpy as np

from tests.host.influx.servers import Influxd
from tests.host.store.ordeals import kill_repeatedly, stop_influxdb


def test_a_killed_daemon_restarts_into_a_store_with_no_wrong_sample(tmp_path):
    kills = list(kill_repeatedly(tmp_path, kills=3, rate_hz=5000, longest_s=1.0))
    assert kills[-1].samples_checked > kills[0].samples_checked > 0


def test_after_an_outage_influxdb_holds_what_the_journal_holds(tmp_path):
    assert stop_influxdb(tmp_path, rate_hz=5000, outage_s=2).samples > 20_000


def test_counts_read_back_from_influxdb_are_those_of_the_recording(tmp_path, shared, gearwatch):
    recording = shared / "data/phm2009/spur 1_30hz_High_1.zip"
    with zipfile.ZipFile(recording) as archive:
        volts = np.loadtxt(archive.open(archive.namelist()[0]))
    with Influxd(tmp_path) as influxd:
        options = ["--rig", shared / "rigs/phm-spur.toml", "--data", tmp_path / "data", "--influx", influxd.url]
        gearwatch("replay", recording, "--fast", *options)
        gearwatch("export", influxd.url, "--counts", "-o", tmp_path / "back.npz")
        points = influxd.query("SELECT counts FROM raw.samples WHERE channel = 'input_side'")
    expected = np.round(volts * 32768 / 5)
    assert np.array_equal([point["counts"] for point in points], expected[:, 0])
    with np.load(tmp_path / "back.npz") as exported:
        assert np.array_equal(exported["input_side"], expected[:, 0])
        assert np.array_equal(exported["output_side"], expected[:, 1])
