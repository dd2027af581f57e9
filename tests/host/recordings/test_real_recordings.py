"""Real files of other tools give the results that their publishers' own libraries give."""

import json
import zipfile

import lvm_read
import numpy as np
import pytest
import pyuff

from gearwatch import InputError, load_rig
from gearwatch.recordings.drafting import draft_rig
from gearwatch.recordings.summary import summarise
from gearwatch.rig import parse_rig
from tests.host.recordings.reading import assert_same, read

PHM = "data/phm2009/spur 1_30hz_High_1.zip"


@pytest.mark.parametrize(
    ("pattern", "count", "samples", "rate_hz", "rms", "warning"),
    [
        ("formats/Sample_UFF58_ascii.uff", 1, 79_292, 65_536, 0.0143446, None),
        ("formats/Sample_UFF58b_bin.uff", 1, 79_292, 65_536, 0.0143446, None),
        ("formats/time-history*.uff", 1, 13, 20_000, 3.74078, None),
        ("formats/dataset_milestone*.uff", 1, 42, 51_200, None, "cut short"),
        ("formats/short.lvm", 2, 10, 25_600, 0.718806, None),
        ("formats/multi_time_column.lvm", 2, 3, 51_200, None, None),
        ("formats/with_empty_fields.lvm", 3, 7, 1000, None, "Untitled 3: empty"),
        ("formats/raw1.tdms", 7, 2000, 50_000, 0.189351, None),
        ("formats/Digital_Input.tdms", 3, 20_000, 2000, None, None),
        ("formats/Test signal*.wav", 1, 88_800, 48_000, 0.00343931, None),
        ("formats/*Picoscope*.csv", 2, 19_972, 399_361, 10.809, None),
        ("formats/*Rigol*.csv", 3, 1200, 500_000, None, None),
        ("formats/*OWON*.csv", 1, 5000, 250_000, None, "backwards"),
        ("other/1603161045.txt", 3, 32_768, 1024, None, None),
        ("other/Inner.mat", 10, 48_912, 48_000, None, None),
        ("spectraquest/h30hz0.csv.gz", 4, 88_832, None, None, None),
    ],
)
def test_listed_results(shared, pattern, count, samples, rate_hz, rms, warning):
    summary = summarise(next((shared / "data").glob(pattern))).to_json()
    first = summary["channels"][0]
    assert (len(summary["channels"]), first["samples"]) == (count, samples)
    assert first["rate_hz"] == (rate_hz and pytest.approx(rate_hz, rel=1e-6))
    assert rms is None or first["rms"] == pytest.approx(rms, rel=5e-6)
    assert [warning in text for text in summary["warnings"]] == [True] * bool(warning)


def test_the_values_are_those_of_pyuff_and_lvm_read(shared):
    formats = shared / "data" / "formats"
    for name in ("Sample_UFF58_ascii.uff", "Sample_UFF58b_bin.uff"):
        (ours,) = read(formats / name).values()
        np.testing.assert_array_equal(ours.values, pyuff.UFF(str(formats / name)).read_sets()["data"])
    theirs = lvm_read.read_str((formats / "short.lvm").read_text(encoding="utf-8"))[0]["data"]
    np.testing.assert_array_equal([one.values for one in read(formats / "short.lvm").values()], theirs[:, :2].T)


def test_a_frequency_response_is_refused(shared):
    with pytest.raises(InputError, match="a frequency response, not a time series"):
        summarise(shared / "data/formats/non_ascii_header.uff")


def test_two_encoders_through_start_and_stop(shared):
    path = shared / "data/other/data.mat"
    rising = {channel["name"]: channel["rising_edges"] for channel in summarise(path).to_json()["channels"]}
    assert (rising["Dev1_ai8"], rising["Dev1_ai10"], rising["Dev1_ai14"]) == (3478, 1794, None)
    channels = read(path, parse_rig(draft_rig(path).text))
    assert channels.warnings == []
    grid_s = np.linspace(0, 5, 500)
    fast, slow = (
        np.interp(grid_s, one.joined("times_s"), np.cumsum(one.joined("steps"), dtype=int))
        for one in (channels["encoder1"], channels["encoder2"])
    )
    assert (fast[-1], slow[-1]) == pytest.approx((4 * 3478, 4 * 1794), abs=8)
    assert np.ptp(fast[:20]) == np.ptp(fast[-20:]) == 0
    assert np.abs(slow - fast * slow[-1] / fast[-1]).max() < 40  # of 4000 a turn: the two are geared together


def test_a_recording_exports_as_its_counts_and_reads_back_the_same(shared, tmp_path, gearwatch):
    rig, output = shared / "rigs/phm-spur.toml", tmp_path / "x.npz"
    gearwatch("export", shared / PHM, "--rig", rig, "--counts", "-o", output)
    with zipfile.ZipFile(shared / PHM) as archive:
        volts = np.loadtxt(archive.open(archive.namelist()[0]))
    np.testing.assert_array_equal(np.load(output)["output_side"], np.rint(volts[:, 1] * 32768 / 5))
    original, exported = read(shared / PHM, load_rig(rig)), read(output, load_rig(rig))
    assert_same({"tach": exported["tach"]}, {"tach": original["tach"]})
    np.testing.assert_allclose(exported["input_side"].values, original["input_side"].values, atol=1e-3)
    assert "--force" in gearwatch("export", shared / PHM, "--rig", rig, "-o", output, status=2).stderr


def test_info(shared, gearwatch):
    printed = json.loads(gearwatch("info", shared / PHM, "--rig", shared / "rigs/phm-spur.toml", "--json").stdout)
    assert [(one["name"], one["samples"], one["unit"]) for one in printed["channels"]] == [
        ("input_side", 266_655, "g"),
        ("output_side", 266_655, "g"),
    ]
    assert printed["angle_channels"][0]["speed_hz"] == pytest.approx(29.9, abs=0.05)
    assert "rising_edges" in gearwatch("info", shared / PHM).stdout
