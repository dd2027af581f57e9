"""Each export is read back by the format's usual library, and by gearwatch."""

import csv
import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow.parquet
import pytest
import pyuff
import soundfile
from nptdms import TdmsFile
from scipy.io import loadmat

from gearwatch import InputError, export_recording, open_recording
from gearwatch.recordings.export.writing import write_recording
from gearwatch.streams import Scale
from gearwatch_analysis.measurement import AngleSensor, Edges, Sensor, Waveform
from tests.host.recordings.reading import assert_same, gather, make_rig, read
from tests.support import FIXTURES

FORMATS = ["csv", "parquet", "npz", "mat", "wav", "uff", "tdms"]
START_NS, START_TIME = 1_740_839_400_250_000_000, "2025-03-01T14:30:00.25Z"
RATE_HZ = 1000.25
RIG = make_rig(
    'name = "a", kind = "accelerometer", column = 7, unit = "g", volts_per_unit = 0.1, '
    "adc = {bits = 16, range_volts = 5}",
    'name = "b", kind = "accelerometer", zero_volts = 1.5, adc = {bits = 24, range_volts = 2.5}',
    'name = "slow", kind = "strain", bridge = "full", excitation_volts = 5, adc = {bits = 24, range_volts = 0.02}',
    'name = "tach", kind = "tachometer", shaft = "input", pulses_per_rev = 10',
    'name = "encoder", kind = "encoder", shaft = "input", counts_per_rev = 400',
)
SENSORS = {sensor.name: sensor for sensor in RIG.sensors}
SCALES = {channel.name: channel.scale for channel in RIG.sampled_channels}


def waveform(name, first, count, rate_hz=RATE_HZ, offset_s=0.0):
    counts = (np.arange(first, first + count) * 7919) % 4001 - 2000
    return Waveform(SENSORS[name], rate_hz, offset_s + first / rate_hz, SCALES[name].to_units(counts))


def edges(name, start_s, end_s, count):
    times_s = np.linspace(start_s, end_s, count, endpoint=False) + (end_s - start_s) / (7 * count)
    if name == "tach":
        return Edges(SENSORS[name], start_s, end_s, times_s, np.ones(count, np.int8))
    return Edges(
        SENSORS[name], start_s, end_s, times_s, np.where(np.arange(count) % 5, 1, -1).astype(np.int8), times_s[:1]
    )


def bench(suffix, n=20):
    """A gap in one channel, a pause of a day in all, two rates where the format allows, and more edges than samples."""
    pieces = [waveform("a", 0, n), waveform("a", n, n), waveform("a", 2 * n + 5, n), waveform("b", 0, 3 * n + 2)]
    pieces += [waveform(name, 0, 2 * n, offset_s=86_400.0001) for name in "ab"]
    pieces += [] if suffix == "wav" else [waveform("slow", 0, 7, 80.0)]
    pieces += [edges("tach", 0, 0.06, 3), edges("encoder", 0.01, 0.03, 5 * n), edges("encoder", 86_400, 86_400.02, n)]
    return pieces


def by_library(path):
    """The samples of `a`, the tachometer's times, the rate, the unit, the start, and when the first gap ends."""
    match path.suffix:
        case ".csv":
            frame = pd.read_csv(path, float_precision="round_trip")
            time, a, tach = (next(name for name in frame if name.startswith(start)) for start in ("time", "a ", "tach"))
            words, kept = time.split(), frame[[time, a]].dropna()
            return kept[a], frame[tach].dropna(), float(words[5]), a, words[3], kept[time].iloc[40]
        case ".parquet":
            table = pyarrow.parquet.read_table(path)
            details, kept = table.schema.field("a").metadata, table.to_pandas()[["time_s", "a"]].dropna()
            start, tach = table.schema.metadata[b"start_time"].decode(), table["tach_times_s"].drop_null()
            return (
                kept["a"],
                tach,
                float(details[b"rate_hz"]),
                details[b"unit"].decode(),
                start,
                kept["time_s"].iloc[40],
            )
        case ".npz" | ".mat":
            file = dict(np.load(path)) if path.suffix == ".npz" else loadmat(path, squeeze_me=True)
            assert file["a_gaps"][0][0] == 40
            unit, start = str(file["a_unit"]), str(file["start_time"])
            return file["a"], file["tach_times_s"], file["a_rate_hz"], unit, start, file["a_gaps"][0][2]
        case ".tdms":
            file = TdmsFile.read(path)
            a, details = file["samples"]["a"][:], file["samples"]["a"].properties
            start, gaps = str(details["wf_start_time"]).rstrip("0") + "Z", json.loads(details["gaps"])
            return (
                a,
                file["edges"]["tach_times_s"][:],
                1 / details["wf_increment"],
                details["unit_string"],
                start,
                gaps[0][2],
            )
    sets = pyuff.UFF(str(path)).read_sets()
    a, tach = [one for one in sets if one["id1"] == "a"], next(one for one in sets if one["id1"] == "tach")
    samples, unit = np.concatenate([one["data"] for one in a]), a[0]["ordinate_axis_units_lab"]
    return samples, tach["data"], 1 / a[0]["abscissa_inc"], unit, a[0]["id5"].split()[-1], a[1]["abscissa_min"]


@pytest.mark.parametrize("counts", [False, True], ids=["units", "counts"])
@pytest.mark.parametrize("suffix", [suffix for suffix in FORMATS if suffix != "wav"])
def test_the_usual_library_reads_it(tmp_path, suffix, counts):
    path, expected = tmp_path / f"x.{suffix}", gather(bench(suffix))
    write_recording(path, bench(suffix), start_ns=START_NS, scales=SCALES if counts else None)
    samples, tach_s, rate_hz, unit, start, resumed_s = by_library(path)
    values = expected["a"].values
    np.testing.assert_array_equal(samples, SCALES["a"].to_counts(values) if counts else values)
    np.testing.assert_array_equal(tach_s, expected["tach"].joined("times_s"))
    assert (rate_hz, resumed_s) == pytest.approx((RATE_HZ, 45 / RATE_HZ), rel=1e-6)
    assert ("counts" if counts else "g") in unit
    assert start == START_TIME


@pytest.mark.parametrize(("name", "dtype"), [("a", "int16"), ("b", "int32"), ("a", "float64")])
def test_soundfile_reads_a_wav(tmp_path, name, dtype):
    piece, scales = waveform(name, 0, 99), None if dtype == "float64" else SCALES
    warnings = write_recording(tmp_path / "x.wav", [piece, edges("tach", 0, 0.05, 3)], scales=scales)
    samples, rate_hz = soundfile.read(tmp_path / "x.wav", dtype=dtype)
    np.testing.assert_array_equal(samples, scales[name].to_counts(piece.values) if scales else piece.values)
    assert rate_hz == 1000
    assert warnings == ["WAV has whole rates, so other programs see 1000 Hz for 1000.25 Hz."]


@pytest.mark.parametrize(("counts", "n"), [(False, 20), (True, 20), (True, 14_000)], ids=["units", "counts", "long"])
@pytest.mark.parametrize("suffix", FORMATS)
def test_gearwatch_reads_it_with_the_same_rig(tmp_path, suffix, counts, n):
    path = tmp_path / f"x.{suffix}"
    write_recording(path, bench(suffix, n), start_ns=START_NS, scales=SCALES if counts else None)
    channels = read(path, RIG)
    assert_same(channels, gather(bench(suffix, n)))
    assert all(channel.sensor == SENSORS[name] for name, channel in channels.items())
    assert channels.start_ns == START_NS
    assert all("gap" in warning or warning.startswith("slow") for warning in channels.warnings)


@pytest.mark.parametrize("suffix", FORMATS)
def test_files_of_the_first_format_version_still_open(suffix):
    channels = read(FIXTURES / "exports" / f"v1.{suffix}")
    assert_same(channels, gather(bench(suffix)))
    assert (channels["a"].sensor.unit, channels["encoder"].sensor.steps_per_rev) == ("g", 400)


def test_a_newer_format_version_is_refused(tmp_path):
    np.savez(tmp_path / "x.npz", gearwatch=json.dumps({"version": 2}))
    with pytest.raises(InputError, match="Upgrade gearwatch"):
        read(tmp_path / "x.npz")


NAMES = ["=1+1", "'=x", "-a;@b", 'c, "d" [e]', "Côté/µ", "Cote_", "gearwatch", "time", "time_s", "start_time", "1"]


@pytest.mark.parametrize("suffix", FORMATS)
def test_awkward_names_come_back(tmp_path, suffix):
    pieces = [Waveform(Sensor(name, "acceleration"), 100.0, 5.0, np.arange(9.0) * at) for at, name in enumerate(NAMES)]
    still = Edges(AngleSensor("still", "input", 1), 5.0, 5.09, np.empty(0), np.empty(0, np.int8))
    write_recording(tmp_path / f"x.{suffix}", [*pieces, still], start_ns=START_NS)
    channels = read(tmp_path / f"x.{suffix}")
    assert_same(
        channels, gather([*(replace(one, start_s=0.0) for one in pieces), replace(still, start_s=0, end_s=0.09)])
    )
    assert channels.start_ns == START_NS + 5 * 10**9


def test_a_channel_that_begins_within_a_sample_of_time_0_has_no_gap(tmp_path):
    write_recording(tmp_path / "x.npz", [waveform("a", 1, 20), edges("tach", 0, 0.02, 2)])
    assert not np.load(tmp_path / "x.npz")["a_gaps"].size
    assert read(tmp_path / "x.npz").warnings == []


def test_no_heading_is_a_formula(tmp_path):
    write_recording(tmp_path / "x.csv", [Waveform(Sensor(name, "strain"), 10.0, 0.0, np.ones(2)) for name in NAMES])
    with (tmp_path / "x.csv").open(encoding="utf-8-sig", newline="") as file:
        assert next(csv.reader(file))[1:4] == ["'=1+1", "''=x", "'-a;'@b"]


@pytest.mark.parametrize("suffix", [suffix for suffix in FORMATS if suffix != "wav"])
def test_edges_alone(tmp_path, suffix):
    write_recording(tmp_path / f"x.{suffix}", [edges("tach", 0, 1, 30)])
    assert_same(read(tmp_path / f"x.{suffix}"), gather([edges("tach", 0, 1, 30)]))


def test_an_existing_file_is_kept_and_a_failure_leaves_nothing(tmp_path):
    def failing():
        yield waveform("a", 0, 10)
        raise OSError("the disk is full")

    path = tmp_path / "x.csv"
    path.write_text("mine")
    with pytest.raises(InputError, match="--force"):
        write_recording(path, bench("csv"))
    with pytest.raises(OSError, match="disk is full"):
        write_recording(path, failing(), overwrite=True)
    assert [(one.name, one.read_text()) for one in tmp_path.iterdir()] == [("x.csv", "mine")]


@pytest.mark.parametrize(
    ("name", "pieces", "scales", "message"),
    [
        ("x.xlsx", [], None, r"\.csv, \.parquet"),
        ("x.csv", [], None, "nothing to write"),
        ("x.wav", bench("csv"), None, "slow at 80 Hz.*--channel"),
        ("x.npz", bench("csv"), {"a": Scale(16, 1.0)}, "'b'.*--counts"),
        ("x.npz", [waveform("a", 0, 5), waveform("a", 50, 5, 500.0)], None, "rate of 'a' changes"),
    ],
)
def test_what_cannot_be_written_says_why(tmp_path, name, pieces, scales, message):
    with pytest.raises(InputError, match=message):
        write_recording(tmp_path / name, pieces, scales=scales)
    assert not list(tmp_path.iterdir())


def test_a_recording_is_never_replaced_by_its_own_export(tmp_path):
    path, text = tmp_path / "a.csv", "time,a\n0,1\n0.001,2\n0.002,4\n"
    path.write_text(text, encoding="utf-8")
    with open_recording(path) as recording, pytest.raises(InputError, match="the recording itself"):
        export_recording(recording, path, overwrite=True)
    assert path.read_text(encoding="utf-8") == text
