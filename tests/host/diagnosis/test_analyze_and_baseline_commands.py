"""`gearwatch baseline` and `gearwatch analyze`, the baseline file, and the Python calls behind them."""

import json

import numpy as np
import pytest

import gearwatch
from gearwatch.rig import parse_rig
from tests.analysis.diagnosis.gearbox import RATE_HZ, Gearbox, named
from tests.support import FIXTURES, run_gearwatch

RIG = """
name = "bench"
recording = { rate_hz = 12800 }
mesh = [{ name = "stage", driver = { shaft = "input", teeth = 19 }, driven = { shaft = "output", teeth = 31 } }]
channel = [
    { name = "near", kind = "accelerometer", column = "near", unit = "g", volts_per_unit = 0.1 },
    { name = "tach", kind = "tachometer", column = "tach", shaft = "input" },
]
"""


def write(path, box, seed, seconds=4):
    near, _, tach = box.record(seconds, seed)
    pulses = np.zeros(len(near.values) + 20)
    for first in np.rint(tach.times_s * RATE_HZ).astype(int):
        pulses[first : first + 20] = 5
    np.savetxt(path, np.c_[near.values / 10, pulses[:-20]], "%.5f", ",", header="near,tach", comments="")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    (folder / "rig.toml").write_text(RIG, encoding="utf-8")
    write(folder / "learnt.csv", Gearbox(), 0)
    write(folder / "healthy.csv", Gearbox(), 1)
    write(folder / "broken.csv", Gearbox(blow=("input", 6 / 19, 8.0)), 2)
    write(folder / "faster.csv", Gearbox(speed_hz=41), 3)
    write(folder / "short.csv", Gearbox(), 4, seconds=0.5)
    made = run_gearwatch("baseline", "learnt.csv", "--rig", "rig.toml", "-o", "base.json", cwd=folder)
    assert "Learnt from 4 s of running in 1 condition, at 30.0 Hz" in made.stdout
    return folder


def analyze(folder, *arguments, status=0):
    return run_gearwatch(
        "analyze", "--rig", "rig.toml", "--baseline", "base.json", *arguments, cwd=folder, status=status
    )


def test_json_lines_keep_their_order_and_a_bad_file_costs_no_other(folder):
    names = ["broken.csv", "missing.csv", "healthy.csv", "faster.csv"]
    done = analyze(folder, *names, "--json", "--check", "--jobs", 2, status=2)
    broken, missing, healthy, faster = lines = [json.loads(line) for line in done.stdout.splitlines()]
    assert [line["recording"] for line in lines] == names
    assert [line["status"] for line in lines] == ["alarm", None, "ok", "no_baseline"]
    first = broken["findings"][0]
    assert (first["kind"], first["component"], first["shaft"], first["tooth"]) == ("tooth_damage", "gear", "input", 7)
    assert healthy["speed_hz"] == pytest.approx({"input": 30, "output": 30 * 19 / 31}, rel=1e-3)
    assert missing["error"] in done.stderr
    assert "outside what was learnt" in faster["verdict"]
    assert (
        broken
        == {"recording": "broken.csv"}
        | gearwatch.analyze(*(folder / name for name in ("broken.csv", "rig.toml", "base.json"))).to_json()
    )


def test_check_gives_3_on_an_alarm_with_readable_text_and_a_report(folder):
    done = analyze(folder, "broken.csv", "--check", "--details", "--report", "report.html", status=3)
    for expected in ("broken.csv: ALARM", "Tooth 7 of the 19-tooth gear", "healthy is up to", "stage mesh 1×", "fm4"):
        assert expected in done.stdout
    assert "Tooth 7" in (folder / "report.html").read_text(encoding="utf-8")


def test_check_gives_0_when_healthy_and_dask_gives_the_same(folder):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        done = analyze(folder, folder / "healthy.csv", "--check", "--json", "--dask", cluster.scheduler_address)
    here = gearwatch.analyze(folder / "healthy.csv", folder / "rig.toml", folder / "base.json")
    assert (json.loads(done.stdout)["status"], json.loads(done.stdout)["health"]) == ("ok", here.health)


def test_a_baseline_is_extended_in_place(folder, tmp_path):
    kept = tmp_path / "kept.json"
    kept.write_bytes((folder / "base.json").read_bytes())
    done = run_gearwatch(
        "baseline", "faster.csv", "--rig", "rig.toml", "--extend", kept, "-o", kept, "--json", cwd=folder
    )
    assert [round(item["speed_hz"]) for item in json.loads(done.stdout)["conditions"]] == [30, 41]
    assert gearwatch.analyze(folder / "faster.csv", folder / "rig.toml", kept).status == "ok"


def test_no_baseline_is_written_from_an_unusable_recording(folder):
    done = run_gearwatch("baseline", "short.csv", "--rig", "rig.toml", "-o", "new.json", cwd=folder, status=2)
    assert "short.csv: A baseline needs 2 s of steady running" in done.stderr
    assert not (folder / "new.json").exists()


def test_without_a_rig_there_are_levels_and_a_spectrum(folder):
    from gearwatch.recordings.options import ReadOptions

    result = gearwatch.analyze(folder / "healthy.csv", options=ReadOptions(rate_hz=RATE_HZ))
    near = result.channels[0]
    assert (result.status, result.findings) == ("no_baseline", ())
    assert near.levels.rms == pytest.approx(np.loadtxt(folder / "healthy.csv", delimiter=",", skiprows=1)[:, 0].std())
    assert near.spectrum.peak_near(570) == pytest.approx((570, 0.1), rel=0.03)
    with pytest.raises(gearwatch.InputError, match="belongs to a rig"):
        gearwatch.analyze(folder / "healthy.csv", None, folder / "base.json", options=ReadOptions(rate_hz=RATE_HZ))


def test_the_version_1_fixture_still_judges(folder):
    baseline = gearwatch.load_baseline(FIXTURES / "baseline-v1.json", parse_rig(RIG))
    assert gearwatch.analyze(folder / "healthy.csv", parse_rig(RIG), baseline).status == "ok"
    assert named(gearwatch.analyze(folder / "broken.csv", parse_rig(RIG), baseline)) == [("tooth_damage", "input")]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("teeth = 31", "teeth = 33", "mesh 'stage' was 19 teeth on input driving 31 teeth on output and is now"),
        ('name = "near"', 'name = "other"', "channel 'near' was acceleration in g and is now absent"),
        ("volts_per_unit = 0.1", "volts_per_unit = 0.01", "per volt was 10 and is now 100"),
        ("rate_hz = 12800", "rate_hz = 10000", "sampled at 10000 Hz, and the baseline was learnt at 12800 Hz"),
    ],
)
def test_a_baseline_refuses_another_rig(folder, old, new, message):
    with pytest.raises(gearwatch.InputError, match=message):
        gearwatch.analyze(folder / "healthy.csv", parse_rig(RIG.replace(old, new)), folder / "base.json")


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text.replace('"version": 1', '"version": 2'), "Upgrade gearwatch"),
        (lambda text: text[:500], "cut short"),
        (lambda text: "[1]", "not a baseline"),
        (lambda text: text.replace('"moments"', '"other"'), "damaged"),
        (lambda text: text.replace('"load_nm": null', '"load_nm": NaN'), "damaged"),
        (lambda text: text.replace('"half_db_below": "', '"half_db_below": "!'), "damaged"),
    ],
)
def test_a_bad_baseline_file_is_refused(tmp_path, edit, message):
    (tmp_path / "b.json").write_text(
        edit((FIXTURES / "baseline-v1.json").read_text(encoding="utf-8")), encoding="utf-8"
    )
    with pytest.raises(gearwatch.InputError, match=message):
        gearwatch.load_baseline(tmp_path / "b.json", parse_rig(RIG))


def test_the_rig_files_settings_take_effect(folder):
    def status(table):
        return gearwatch.analyze(
            folder / "broken.csv", parse_rig(f"{RIG}[diagnosis]\n{table}"), folder / "base.json"
        ).status

    assert [status(table) for table in ("", "alarm_score = 50", "margin_factor = 10")] == ["alarm", "warning", "ok"]
