"""Files made by each format's usual library, whole, cut off, and with headers that lie."""

import gzip
import io
import struct
import sys

import lvm_read
import matio
import numpy as np
import pandas as pd
import pytest
import pyuff
import soundfile
from nptdms import ChannelObject, TdmsWriter
from scipy.io import savemat

from gearwatch import GearwatchError, InputError
from tests.host.recordings.reading import read

X = np.random.default_rng(3).normal(0, 0.1, (70_000, 2))
SHORT = X[:500]
TIME_S = np.arange(len(SHORT)) / 2048


def assert_holds(channels, names, values=X, rate_hz=2048, tolerance=0):
    assert list(channels) == names
    for channel, column in zip(channels.values(), values.T, strict=True):
        assert channel.rate_hz == rate_hz
        np.testing.assert_allclose(channel.values, column, rtol=0, atol=tolerance)


def cut(path, share=0.6):
    data = path.read_bytes()
    path.write_bytes(data[: int(len(data) * share) | 1])
    return path


def assert_beginning(channels, name, tolerance=0):
    values = channels[name].values
    assert len(values) > 100
    np.testing.assert_allclose(values, X[: len(values), 0], rtol=0, atol=tolerance)
    assert channels.warned("cut short")


@pytest.mark.parametrize(("name", "subtype"), [("a.wav", "PCM_16"), ("a.wav", "FLOAT"), ("a.flac", "PCM_24")])
def test_sound(tmp_path, name, subtype):
    soundfile.write(tmp_path / name, X, 2048, subtype)
    assert_holds(read(tmp_path / name), ["channel1", "channel2"], tolerance=4e-5)
    assert_beginning(read(cut(tmp_path / name)), "channel1", 4e-5)


@pytest.mark.parametrize("values", [X, X.T, np.asfortranarray(X), X.T.copy(), X.astype(">f8")], ids=range(5))
def test_npy_in_every_layout(tmp_path, values):
    np.save(tmp_path / "a.npy", values)
    assert_holds(read(tmp_path / "a.npy", rate_hz=2048), ["array_1", "array_2"])
    assert_beginning(read(cut(tmp_path / "a.npy", 0.4), rate_hz=2048), "array_1")


def test_npz_with_a_rate_a_time_or_records(tmp_path):
    path = tmp_path / "a.npz"
    np.savez_compressed(path, a=X[:, 0], b=X[:, 1], fs=2048, a_unit="g", teeth=[23, 57])
    assert_holds(channels := read(path), ["a", "b"])
    assert [channel.sensor.unit for channel in channels.values()] == ["g", None]
    np.savez(path, np.column_stack([TIME_S, SHORT]))
    assert_holds(read(path), ["arr_0_2", "arr_0_3"], SHORT)
    np.savez(path, np.rec.fromarrays([*SHORT.T, TIME_S], names="a,b,t"))
    assert_holds(read(path), ["a", "b"], SHORT)


def test_times_in_single_precision_give_no_false_gaps(tmp_path):
    np.savez(tmp_path / "a.npz", t=(255 + np.arange(len(X)) / 25600).astype("f4"), a=X[:, 0])
    assert read(tmp_path / "a.npz")["a"].spans == [[0, len(X)]]


def test_pickles_are_not_loaded(tmp_path):
    np.savez(tmp_path / "a.npz", a=SHORT[:, 0], settings=np.array([{"fs": 1}], dtype=object))
    assert read(tmp_path / "a.npz", rate_hz=10).warned("settings", "pickled")


def test_a_binary_file_in_an_archive(tmp_path):
    savemat(buffer := io.BytesIO(), {"x": SHORT, "Fs": 2048})
    (tmp_path / "a.mat.gz").write_bytes(gzip.compress(buffer.getvalue()))
    assert_holds(read(tmp_path / "a.mat.gz"), ["x_1", "x_2"], SHORT)


@pytest.mark.parametrize(
    ("variables", "options", "names"),
    [
        ({"x": SHORT.T, "dt": 1 / 2048, "note": "run 3"}, {"do_compression": True}, ["x_1", "x_2"]),
        ({"a": SHORT[:, 0], "b": SHORT[:, 1], "t": TIME_S}, {"format": "4"}, ["a", "b"]),
        ({"bearing": {"sr": 2048, "a": SHORT[:, 0], "b": SHORT[:, 1], "rate": 25}}, {}, ["a", "b"]),
        ({"Y": [{"Name": "a", "Data": SHORT[:, 0]}, {"Name": "b", "Data": SHORT[:, 1]}], "fs": 2048}, {}, ["a", "b"]),
    ],
)
def test_matlab_variables_structs_and_cells(tmp_path, variables, options, names):
    savemat(tmp_path / "a.mat", variables, **options)
    assert_holds(read(tmp_path / "a.mat"), names, SHORT)


def test_matlab_v73(tmp_path):
    matio.save_to_mat(str(tmp_path / "a.mat"), {"run": {"x": X, "units": "g"}, "fs": 2048.0}, version="v7.3")
    assert_holds(channels := read(tmp_path / "a.mat"), ["x_1", "x_2"])
    assert channels["x_1"].sensor.unit == "g"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_timetables(tmp_path, version):
    times = pd.to_timedelta(np.arange(len(SHORT)) * 500_000, "ns").rename("Time")
    matio.save_to_mat(str(tmp_path / "a.mat"), {"run": pd.DataFrame(SHORT, times, ["a", "b"])}, version=version)
    assert_holds(read(tmp_path / "a.mat"), ["a", "b"], SHORT, 2000)


def test_a_cut_matlab_file_gives_its_whole_variables(tmp_path):
    savemat(tmp_path / "a.mat", {"fs": 2048, "a": X[:, 0], "b": X[:, 1]})
    assert_beginning(read(cut(tmp_path / "a.mat")), "a")


def test_parquet_with_stamps_and_nulls(tmp_path, monkeypatch):
    stamps = pd.date_range("2025-03-01", periods=len(SHORT), freq="500us", tz="UTC")
    frame = pd.DataFrame(SHORT, stamps, ["a [g]", "b"]).assign(note="x")
    frame.iloc[100, 1] = np.nan
    frame.drop(stamps[200:210]).to_parquet(tmp_path / "a.parquet")
    channels = read(tmp_path / "a.parquet")
    assert (channels["a"].sensor.unit, channels["a"].rate_hz, channels.start_ns) == ("g", 2000, stamps[0].value)
    assert channels["b"].spans == [[0, 100], [101, 200], [210, 500]]
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(GearwatchError, match=r"pip install .*\[parquet\]"):
        read(tmp_path / "a.parquet")


def test_tdms_in_segments(tmp_path):
    path, properties = tmp_path / "a.tdms", {"wf_increment": 1 / 2048, "unit_string": "m/s^2"}
    with TdmsWriter(path) as writer:
        for block in np.split(X, 7):
            writer.write_segment(
                [ChannelObject("run", name, block[:, at].copy(), properties) for at, name in enumerate("ab")]
            )
    assert_holds(channels := read(path), ["a", "b"])
    assert channels["a"].sensor.unit == "m/s2"
    assert_beginning(read(cut(path)), "a")


def write_uff(path, binary, even=1, values=X[:3001], function=1):
    sets = [
        pyuff.prepare_58(
            binary=binary, id1=name, func_type=function, rsp_node=1, rsp_dir=1, ref_node=0, ref_dir=0, data=column,
            x=np.arange(len(column)) / 2048, abscissa_spacing=even, abscissa_spec_data_type=17,
            ordinate_spec_data_type=12, orddenom_spec_data_type=0, ordinate_axis_units_lab="g",
        )
        for name, column in zip("ab", values.T, strict=True)
    ]  # fmt: skip
    pyuff.UFF(str(path)).write_sets(sets, "add")
    return path


@pytest.mark.parametrize("even", [1, 0])
@pytest.mark.parametrize("binary", [0, 1])
def test_uff(tmp_path, binary, even):
    path = write_uff(tmp_path / "a.uff", binary, even)
    assert_holds(read(path), ["a", "b"], X[:3001], tolerance=1e-11)
    if even:
        assert_beginning(read(cut(path, 0.3)), "a", 1e-11)


def test_a_spectrum_is_not_a_recording(tmp_path):
    with pytest.raises(InputError, match="an auto spectrum, not a time series"):
        read(write_uff(tmp_path / "a.uff", 0, function=2))


def lvm(segments, x_columns="One", step="0.001000"):
    text = (
        f"LabVIEW Measurement\t\nSeparator\tTab\nDecimal_Separator\t.\nX_Columns\t{x_columns}\n***End_of_Header***\t\n"
    )
    for clock, rows in segments:
        text += (
            f"\t\nChannels\t2\t\t\nSamples\t3\t3\t\nDate\t2025/03/01\t2025/03/01\t\nTime\t{clock}\t{clock}\t\n"
            f"Y_Unit_Label\tg\tVolts\t\nX0\t0.0E+0\t0.0E+0\t\nDelta_X\t{step}\t{step}\t\n***End_of_Header***\t\t\t\n"
            f"X_Value\ta\tb\tComment\n{rows}"
        )
    return text


def test_lvm_segments_join_or_leave_a_gap(tmp_path):
    rows = "\t1.5\t2.5\tstarted\n\t-1.5\tNaN\n\t0.5\t3.5\n"
    text = lvm([(clock, rows) for clock in ("10:00:00.5", "10:00:00.503", "10:00:01")], "No")
    (tmp_path / "a.lvm").write_text(text, encoding="utf-8")
    channels = read(tmp_path / "a.lvm")
    assert channels["a"].spans == [[0, 6], [500, 503]]
    assert channels["b"].spans[:2] == [[0, 1], [2, 4]]
    theirs = lvm_read.read_str(text)
    np.testing.assert_array_equal(channels["a"].values, np.concatenate([theirs[n]["data"][:, 0] for n in range(3)]))


@pytest.mark.parametrize(("step", "rate_hz"), [("0.000039", 25600), ("1.000000", 100)])
def test_lvm_takes_the_rate_from_its_times_where_the_step_is_rounded_or_unset(tmp_path, step, rate_hz):
    rows = "".join(f"{i / rate_hz:.6f}\t{a}\t{b}\n" for i, (a, b) in enumerate(SHORT))
    (tmp_path / "a.lvm").write_text(lvm([("10:00:00", rows)], step=step), encoding="utf-8")
    assert_holds(read(tmp_path / "a.lvm"), ["a", "b"], SHORT, rate_hz)


def absurd_npy(path):
    with path.open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**13,)})
        file.write(bytes(800))


def patched(path, at, data):
    whole = path.read_bytes()
    at = at if isinstance(at, int) else whole.index(at[0]) + at[1]
    path.write_bytes(whole[:at] + data + whole[at + len(data) :])


def absurd_wav(path):
    soundfile.write(path, SHORT, 2048, format="WAV")
    patched(path, (b"data", 4), struct.pack("<I", 4_000_000_000))


def absurd_flac(path):
    soundfile.write(path, SHORT, 2048, format="FLAC")
    patched(path, 22, b"\xff\xff\xff\xff")


def absurd_uff(path):
    patched(write_uff(path, 0, values=SHORT), (b"       500", 0), b"9999999999")


def absurd_mat(path):
    savemat(path, {"x": SHORT}, appendmat=False)
    patched(path, 132, struct.pack("<I", 4_000_000_000))


def absurd_tdms(path):
    with TdmsWriter(path) as writer:
        writer.write_segment([ChannelObject("run", "a", SHORT[:, 0].copy(), {"wf_increment": 0.001})])
    patched(path, (struct.pack("<Q", 500), 0), struct.pack("<Q", 10**13))


@pytest.mark.parametrize("make", [absurd_npy, absurd_wav, absurd_flac, absurd_uff, absurd_mat, absurd_tdms])
def test_a_header_that_claims_an_absurd_size_is_refused(tmp_path, make):
    make(tmp_path / "recording")
    with pytest.raises(InputError, match="claims"):
        read(tmp_path / "recording", rate_hz=100)


def test_a_damaged_matlab_tag_is_refused_before_it_crashes_the_library(tmp_path):
    savemat(tmp_path / "a.mat", {"x": SHORT})
    patched(tmp_path / "a.mat", (struct.pack("<II", 9, SHORT.nbytes), 0), b"\xff")
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path / "a.mat", rate_hz=100)


@pytest.mark.parametrize("kind", [{"format": "RF64"}, {"format": "W64"}, {"endian": "BIG"}], ids=str)
def test_a_cut_is_reported_in_the_relatives_of_wav(tmp_path, kind):
    soundfile.write(tmp_path / "a.wav", SHORT, 2048, "DOUBLE", **kind)
    assert not read(tmp_path / "a.wav").warnings
    assert_beginning(read(cut(tmp_path / "a.wav")), "channel1")


@pytest.mark.parametrize(("counted", "given"), [(0, 500), (100, 100)])
def test_a_wav_header_that_was_never_finished_is_reported(tmp_path, counted, given):
    soundfile.write(tmp_path / "a.wav", SHORT, 2048, "PCM_16")
    data = bytearray((tmp_path / "a.wav").read_bytes())
    data[4:8], data[40:44] = struct.pack("<I", 36 + 4 * counted), struct.pack("<I", 4 * counted)
    (tmp_path / "a.wav").write_bytes(data)
    channels = read(tmp_path / "a.wav")
    assert_holds(channels, ["channel1", "channel2"], SHORT[:given], tolerance=1e-4)
    assert channels.warned("stopped abruptly")


def test_a_tdms_segment_that_is_cut_before_its_data_is_reported(tmp_path):
    with TdmsWriter(tmp_path / "a.tdms") as writer:
        writer.write_segment([ChannelObject("g", "a", SHORT[:, 0], {"wf_increment": 1 / 2048})])
    data = (tmp_path / "a.tdms").read_bytes()
    (tmp_path / "a.tdms").write_bytes(data + data[:40])
    assert_beginning(read(tmp_path / "a.tdms"), "a")


@pytest.mark.parametrize(
    "timing",
    [{"rate": 25, "sr": 2048}, {"info": {"fs": 2048}}, {"fs": "2048"}, {"dt_ms": 1000 / 2048}, {"tout": TIME_S}],
    ids=lambda timing: next(iter(timing)),
)
def test_the_rate_is_found_beside_a_signal(tmp_path, timing):
    savemat(tmp_path / "a.mat", {"a": SHORT[:, 0], **timing})
    assert_holds(read(tmp_path / "a.mat"), ["a"], SHORT[:, :1])


def test_each_struct_keeps_its_own_time(tmp_path):
    runs = {"fast": {"a": SHORT[:, 0], "t": TIME_S}, "slow": {"a": SHORT[:, 1], "t": 2 * TIME_S}}
    savemat(tmp_path / "a.mat", runs)
    rates_hz = {name: channel.rate_hz for name, channel in read(tmp_path / "a.mat").items()}
    assert rates_hz == {"fast.a": 2048, "slow.a": 1024}


def test_a_record_may_hold_several_signals_in_a_field(tmp_path):
    records = np.zeros(len(SHORT), [("t", "f8"), ("x", "f8", 2)])
    records["t"], records["x"] = TIME_S, SHORT
    np.save(tmp_path / "a.npy", records)
    assert_holds(read(tmp_path / "a.npy"), ["x_1", "x_2"], SHORT)


def test_pandas_gives_the_rate_by_a_nameless_index_or_by_attrs(tmp_path):
    indexed, labelled = pd.DataFrame({"a": SHORT[:, 0]}, index=TIME_S), pd.DataFrame({"a": SHORT[:, 0]})
    labelled.attrs["fs"] = 2048
    for frame in (indexed, labelled):
        frame.to_parquet(tmp_path / "a.parquet")
        assert_holds(read(tmp_path / "a.parquet"), ["a"], SHORT[:, :1])
