"""From a file's columns to a rig's channels: lookup, calibration, rates, pulses, intervals and order."""

import numpy as np
import pytest
import soundfile
from scipy.io import savemat

from gearwatch import InputError
from gearwatch.recordings import lanes
from gearwatch.recordings.drafting import draft_rig
from gearwatch.recordings.options import ReadOptions
from gearwatch.recordings.recording import open_recording
from gearwatch.recordings.text import decoding
from gearwatch.rig import parse_rig
from tests.host.recordings.reading import assert_same, make_rig, read

ACCELEROMETER = 'name = "x", kind = "accelerometer", '
IN_VOLTS = ACCELEROMETER + 'unit = "g", volts_per_unit = 0.1, '
BRIDGE = 'name = "x", kind = "strain", bridge = "full", excitation_volts = 5, gain = 100, '
TACH = 'name = "tach", kind = "tachometer", shaft = "input"'
TIME_S = np.arange(30_000) / 10_000


@pytest.fixture
def save(tmp_path):
    def write(**columns):
        rows = np.column_stack(list(columns.values()))
        np.savetxt(tmp_path / "r.csv", rows, "%.4f", ",", header=",".join(columns), comments="", encoding="utf-8")
        return tmp_path / "r.csv"

    return write


@pytest.mark.parametrize(
    ("heading", "channel", "value", "unit", "warning"),
    [
        ("x", IN_VOLTS + "zero_volts = 1.5", 5.0, "g", None),
        ("x [mV]", IN_VOLTS + "column = 1", 0.02, "g", None),
        ("x (g)", IN_VOLTS + "column = 1", 2.0, "g", "calibration is not applied"),
        ("x [m/s²]", ACCELEROMETER + 'unit = "g"', 2 / 9.80665, "g", "rig file says g"),
        ("x [m/s^2]", ACCELEROMETER + "column = 1", 2.0, "m/s2", None),
        ("x [V]", ACCELEROMETER + 'unit = "g"', 2.0, None, "uncalibrated"),
        ("x [Pa]", IN_VOLTS + "column = 1", 2.0, None, "in Pa"),
        ("x [counts]", IN_VOLTS + "adc = { bits = 16, range_volts = 5 }", 100 / 32768, "g", None),
        ("x [V]", BRIDGE + "column = 1", 0.002, "strain", None),
        ("x [mV/V]", BRIDGE + "column = 1", 0.001, "strain", None),
        ("x [µε]", 'name = "x", kind = "strain"', 2e-6, "strain", None),
        ("x [µm/m]", 'name = "x", kind = "strain", torque = { diameter_mm = 20 }', 0.498257, "N m", None),
        ("x [kNm]", 'name = "x", kind = "strain", torque = { diameter_mm = 20 }', 2000, "N m", None),
    ],
)
def test_values_reach_the_channels_unit(save, heading, channel, value, unit, warning):
    channels = read(save(**{heading: [2.0] * 4}), make_rig(channel), rate_hz=100)
    assert (channels["x"].values[0], channels["x"].sensor.unit) == (pytest.approx(value), unit)
    assert channels.warned(warning) if warning else channels.warnings == []


def test_full_scale_of_a_sound_file_is_the_converters_range(tmp_path):
    counts = np.array([-32768, -1, 0, 32767], np.int16)
    soundfile.write(tmp_path / "r.wav", counts, 8000)
    rig = make_rig(IN_VOLTS + "column = 1, adc = { bits = 16, range_volts = 5 }")
    assert rig.channel[0].scale.to_counts(read(tmp_path / "r.wav", rig)["x"].values).tolist() == counts.tolist()


@pytest.mark.parametrize(
    ("column", "value", "warning"),
    [("2", 7, None), ("3", 8, None), ("1", 7, "count the signals only"), ('"CÔTÉ  a"', 8, None), ('"p (V)"', 7, None)],
)
def test_columns_by_number_or_heading(save, column, value, warning):
    path = save(**{"time": TIME_S[:9], "p [V]": [7] * 9, "Côté A": [8] * 9})
    channels = read(path, make_rig(ACCELEROMETER + f"column = {column}"))
    assert channels["x"].values[0] == value
    assert channels.warned(warning) if warning else channels.warnings == []


@pytest.mark.parametrize(
    ("channel", "message"),
    [
        (ACCELEROMETER + 'column = "acel"', "Did you mean 'accel'"),
        (ACCELEROMETER + "column = 9", r"columns 1 \(accel\), 2"),
        (ACCELEROMETER + 'column = "twin"', "columns 3 and 4 are all headed"),
        (TACH + ", column = 2", "holds a speed in rpm"),
    ],
)
def test_a_column_that_does_not_fit_is_named(save, channel, message):
    path = save(**dict.fromkeys(["accel", "speed [rpm]", "Twin", "TWIN"], (1.5, 0.5, 2.5)))
    with pytest.raises(InputError, match=message):
        read(path, make_rig(channel), rate_hz=100)


def test_the_option_beats_the_file_which_beats_the_rig(save):
    path, rig = save(time=TIME_S[:99], x=np.ones(99)), make_rig(ACCELEROMETER + "column = 2", recording="rate_hz = 500")
    channels = read(path, rig)
    assert channels["x"].rate_hz == 10_000
    assert channels.warned("says 500 Hz", "10000 Hz")
    channels = read(path, rig, rate_hz=2000)
    assert channels["x"].rate_hz == 2000
    assert channels.warned("--rate 2000")


def test_the_rigs_recording_table_settles_an_ambiguous_file(tmp_path):
    (tmp_path / "r.txt").write_text("12,5\n13,25\n11,75\n")
    rig = make_rig(ACCELEROMETER + "column = 1", recording='rate_hz = 50\ndecimal = "comma"')
    assert read(tmp_path / "r.txt", rig)["x"].values.tolist() == [12.5, 13.25, 11.75]


def pulses(phase=0.0):
    """Noise at a standstill for two seconds, and then 50 pulses."""
    moving = (TIME_S > 2) & ((50 * TIME_S - 0.405 - phase) % 1 < 0.3)
    return 5.0 * moving + np.random.default_rng(1).normal(0, 0.02, len(TIME_S))


def test_pulses_after_a_standstill_that_is_too_long_to_keep(save, monkeypatch):
    path, rig = save(time=TIME_S, tach=pulses()), make_rig(TACH)
    channels = read(path, rig)
    np.testing.assert_allclose(channels["tach"].joined("times_s"), 2.0081 + np.arange(50) / 50, atol=1e-4)
    assert channels["tach"].spans_s.tolist() == [[0, 3]]
    monkeypatch.setattr(lanes, "_KEPT_VALUES", 1000)
    monkeypatch.setattr(decoding, "BLOCK_CHARACTERS", 7000)
    assert_same(read(path, rig), channels, seconds=0)


def test_a_gap_in_the_pulses_is_a_gap_in_the_edges(save):
    channels = read(
        save(time=TIME_S, tach=np.where((TIME_S >= 2.2) & (TIME_S < 2.5), np.nan, pulses())), make_rig(TACH)
    )
    np.testing.assert_allclose(channels["tach"].spans_s, [[0, 2.2], [2.5, 3]])
    assert len(channels["tach"].joined("times_s")) == 35


def test_a_tachometer_without_pulses_is_reported(save):
    channels = read(save(time=TIME_S[:9000], tach=pulses()[:9000]), make_rig(TACH))
    assert not len(channels["tach"].joined("times_s"))
    assert channels.warned("no pulses", "threshold_volts")


def test_a_tachometer_as_a_list_of_pulse_times(tmp_path):
    times_s = 0.01 + np.arange(40) * 0.07
    savemat(tmp_path / "r.mat", {"x": np.sin(999 * TIME_S), "tach": times_s, "sr": 10_000})
    channels = read(tmp_path / "r.mat", make_rig(ACCELEROMETER + 'column = "x"', TACH))
    np.testing.assert_array_equal(channels["tach"].joined("times_s"), times_s)


def test_an_interval_in_slices_with_progress(save):
    path, rig = (
        save(time=TIME_S, x=np.arange(30_000) % 977, tach=pulses()),
        make_rig(ACCELEROMETER + "column = 2", TACH),
    )
    shares = []
    with open_recording(path, rig, ReadOptions(start=1.9, end=2.5)) as recording:
        slices = list(recording.slices(0.25, lambda done, total: shares.append(done / total)))
    np.testing.assert_allclose([part[:2] for part in slices], [(0, 0.25), (0.25, 0.5), (0.5, 0.6)])
    assert [[piece.sensor.name for piece in pieces] for *_, pieces in slices] == [["tach", "x"]] * 3
    assert np.concatenate([pieces[1].values for *_, pieces in slices]).tolist() == [
        i % 977 for i in range(19_000, 25_000)
    ]
    assert slices[0][2][0].times_s[0] == pytest.approx(0.1081, abs=1e-4)
    assert shares[-1] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 5}, "no samples between"),
        ({"start": 2, "end": 1}, "--end must be later"),
        ({"start": "2025-03-01T10:00Z"}, "does not say when"),
        ({"start": "yesterday"}, "--start cannot be"),
        ({"run": "one"}, "only a data folder"),
        ({"rate_hz": float("nan")}, "positive number"),
        ({"encoding": "zip"}, "no encoding"),
        ({"decimal": "dot"}, "point, comma"),
    ],
)
def test_bad_options(save, options, message):
    with pytest.raises(InputError, match=message):
        read(save(time=TIME_S[:9], x=np.ones(9)), **options)


def test_a_draft_tells_the_kinds_of_column_apart_and_reads_its_recording(save):
    wave = np.sin(700 * TIME_S)
    columns = {
        'say "a" [m/s²]': wave,
        "gauge [µε]": wave,
        "oil [°C]": wave,
        "raw": wave,
        "B": pulses(0.25),
        "A": pulses(),
    }
    path = save(**columns, key=5.0 * (7 * TIME_S % 1 > 0.9))
    draft = draft_rig(path, ReadOptions(rate_hz=10_000))
    rig = parse_rig(draft.text)
    assert [channel.kind for channel in rig.channel] == [
        "accelerometer",
        "strain",
        "accelerometer",
        "encoder",
        "tachometer",
    ]
    assert (rig.channel[0].unit, rig.channel[3].column_a) == ("m/s2", "A")
    assert "oil is left out" in draft.warnings[0]
    channels = read(path, rig)
    assert (channels["encoder1"].joined("steps").sum(), channels["key"].joined("steps").sum()) == (200, 21)
    assert any("rate_hz" in warning for warning in draft_rig(path).warnings)
