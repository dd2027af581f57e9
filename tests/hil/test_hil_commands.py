"""`replay`, `demo` and `virtual-board`, as commands."""

import json
import os
import re
import signal
import subprocess
import sys
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect

from gearwatch.examples import example_text
from gearwatch_hil.scratch import scratch_folder
from tests.host.web.browsing import chromium, watched_page
from tests.host.web.daemons import command_serving
from tests.support import GEARWATCH, need_program

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals")


@pytest.fixture
def phm(shared):
    return shared / "data/phm2009/spur 1_30hz_High_1.zip", "--rig", shared / "rigs/phm-spur.toml"


@pytest.fixture
def demo_file(tmp_path):
    (tmp_path / "demo.toml").write_text(example_text("demo"), encoding="utf-8")
    return tmp_path / "demo.toml"


def flac_bytes(counts):
    raw = ["--force-raw-format", "--endian=little", "--sign=signed", "--channels=1", "--bps=16", "--sample-rate=48000"]
    command = [need_program("flac"), "-8", "-s", "--no-padding", "--no-seektable", *raw, "-c", "-"]
    return len(subprocess.run(command, input=counts.astype("<i2").tobytes(), capture_output=True, check=True).stdout)


def test_a_replay_in_real_time_exports_every_count_and_is_as_small_as_flac(phm, tmp_path, gearwatch):
    need_program("micropython")
    summary = json.loads(gearwatch("replay", *phm, "--port", 0, "--data", tmp_path / "data", "--json").stdout)
    assert [summary[key] for key in ("runtime", "seconds", "lost_samples", "alarms")] == ["micropython", 4.0, 0, []]
    gearwatch("export", tmp_path / "data", "--counts", "-o", tmp_path / "counts.npz")
    with zipfile.ZipFile(phm[0]) as archive:
        expected = np.round(np.loadtxt(archive.open(archive.namelist()[0])) * 32768 / 5)
    with np.load(tmp_path / "counts.npz") as exported:
        for column, name in enumerate(["input_side", "output_side"]):
            assert np.array_equal(exported[name], expected[:, column])
            assert summary["channels"][name]["samples"] == len(expected)
            assert summary["channels"][name]["link_bytes"] <= 1.03 * flac_bytes(expected[:, column])


def test_the_page_of_a_replay_shows_its_speed_and_marks_the_mesh(phm):
    with command_serving("replay", *phm, "--loop") as url, chromium() as browser, watched_page(browser, url) as page:
        expect(page.locator("body")).to_contain_text(re.compile(r"Speed\s*29\.[89]\d\s*Hz"))
        for mesh in ("stage1", "stage2"):  # orders 32 and 16
            expect(page.get_by_text(f"{mesh} mesh 1×").first).to_be_visible()
        assert page.faults == []


def test_the_demo_names_a_cracked_tooth_and_leaves_no_files(tmp_path, gearwatch):
    options = ["--fast", "--duration", 28, "--fault", "tooth-crack@18,shaft=output,tooth=20", "--seed", 3, "--json"]
    done = gearwatch("demo", *options, env={**os.environ, "TMPDIR": str(tmp_path)})
    summary = json.loads(done.stdout)
    assert (summary["seconds"], summary["lost_samples"], summary["channels"]["torque"]["samples"]) == (28, 0, 560_000)
    (alarm,) = summary["alarms"]
    assert (alarm["kind"], alarm["component"], alarm["shaft"]) == ("tooth_damage", "gear", "output")
    assert abs(alarm["tooth"] - 20) <= 1
    assert 18 < alarm["raised_s"] <= 28
    assert list(tmp_path.iterdir()) == []


@posix
def test_run_records_a_served_board_and_ctrl_c_loses_nothing(demo_file, tmp_path):
    def start(*arguments):
        command = [*GEARWATCH, *map(str, arguments), "--json"]
        return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, process_group=0)

    def interrupt(process):
        os.killpg(process.pid, signal.SIGINT)
        printed, errors = process.communicate()
        assert process.returncode == 0, errors
        return json.loads(printed)

    with start("virtual-board", demo_file) as board:
        try:
            port = json.loads(board.stdout.readline())["port"]
            with start("run", demo_file, "--board", port, "--port", 0, "--data", tmp_path / "data") as daemon:
                assert any("streaming" in line for line in daemon.stderr)
                summary = interrupt(daemon)
        finally:
            produced = interrupt(board)["produced"]
    assert summary["lost_samples"] == 0
    assert summary["channels"]["torque"]["samples"] == pytest.approx(20_000 * summary["seconds"], abs=20)
    assert summary["channels"]["torque"]["samples"] <= produced["torque"]


@pytest.mark.parametrize(
    ("option", "message"),
    [(["--fault", "tooth-crak@30"], "Did you mean 'tooth-crack'"), (["--duration", "nan"], "above 0")],
)
def test_bad_options_of_the_demo_are_refused(gearwatch, option, message):
    assert message in gearwatch("demo", "--fast", *option, status=2).stderr


def test_a_scratch_folder_is_cleared_away_only_once_its_owner_has_gone(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    abandoned = tmp_path / "gearwatch-scratch-old" / "data"
    abandoned.mkdir(parents=True)
    with scratch_folder() as first, scratch_folder() as second:
        assert (abandoned.exists(), first.exists(), second.exists()) == (False, True, True)
    assert list(tmp_path.iterdir()) == []
