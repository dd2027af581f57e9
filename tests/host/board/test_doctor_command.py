"""`gearwatch doctor` on a modelled Pico, and its judgement of signals and rates."""

import numpy as np
import pytest

from gearwatch.board import doctor
from gearwatch.board.budget import estimate_budget
from gearwatch.board.capture import Trace
from gearwatch.board.checks import check_channel
from gearwatch.examples import example_text, load_example
from gearwatch.link import ports
from gearwatch.link.layout import rig_plan
from tests.firmware.modelled_pico import ModelledPico
from tests.host.board.benches import ADS131M04, REFERENCE, SHAFTS, command, write_rig
from tests.support import ROOT

SMALL = example_text("pico").replace("100000", "2000")


@pytest.fixture(autouse=True)
def _no_real_boards(monkeypatch):
    monkeypatch.setattr(ports, "comports", list)


def checks_of(*arguments, status):
    report = command("doctor", *arguments, "--json", status=status).json
    assert report["ok"] == (status == 0)
    return {check["check"]: check for check in report["checks"]}


def test_a_sound_rig_passes_with_its_physical_values(tmp_path):
    with ModelledPico(tmp_path, {"chip": "RP2350", "adc": {"26": [1.65, 0.264, 50]}, "shafts": SHAFTS}) as pico:
        checks = checks_of(write_rig(tmp_path, SMALL), "--board", pico.port, "--duration", 1, status=0)
    assert checks["channel housing"]["rms"] == pytest.approx(10 / 2**0.5, rel=0.01)
    assert checks["channel tach"]["speed_hz"] == pytest.approx(1 / (4 * 2.3e-3), rel=0.02)
    assert (checks["sampling"]["lost"], checks["processor budget"]["chip"]) == (0, "RP2350")


def test_a_missing_chip_is_named_and_hides_no_other(tmp_path):
    with ModelledPico(tmp_path, {"ads131m04": ADS131M04}) as pico:
        checks = checks_of(write_rig(tmp_path, REFERENCE), "--board", pico.port, status=1)
    assert (checks["iis3dwb"]["status"], checks["ads131m04"]["status"]) == ("failed", "ok")
    assert "WHO_AM_I" in checks["iis3dwb"]["detail"] and "accel_x" in checks["iis3dwb"]["detail"]


def test_a_busy_port_and_a_board_without_firmware_are_explained(tmp_path, monkeypatch):
    monkeypatch.setattr(doctor, "STARTING_S", 0.3)
    with ModelledPico(tmp_path, {}, flashed=False) as pico:
        with ports.open_port(pico.port, 115_200):
            assert "Another program" in checks_of("--board", pico.port, status=1)["port"]["detail"]
        assert "gearwatch flash" in checks_of("--board", pico.port, status=1)["firmware"]["detail"]


def test_without_a_board_the_rates_are_still_judged(tmp_path):
    text = example_text("pico").replace("100000", "500000") + "[board]\nuart = {}\nbaud = 1000000\n"
    checks = checks_of(write_rig(tmp_path, text), status=1)
    assert "No Pico is plugged in" in checks["port"]["detail"]
    assert [checks[name]["status"] for name in ("processor budget", "link budget")] == ["failed", "failed"]
    assert "--duration" in command("doctor", "--duration", "nan", status=2).stderr


TURN = [0] + [1] * 1024


@pytest.mark.parametrize(
    ("stream", "values", "status", "words"),
    [
        (0, [5, -7] * 50, "ok", "RMS"),
        (0, [12] * 100, "failed", "not even noise"),
        (3, [2**23 - 1] * 99 + [0], "failed", "end of its range"),
        (0, [5, -7] * 50 + [-32768], "warning", "clip"),
        (5, TURN * 3, "ok", "180 rpm"),
        (5, [], "warning", "No edges"),
        (5, [1, -1] * 500, "warning", "to and fro"),
        (5, [-step for step in TURN * 3], "warning", "backwards"),
        (5, TURN[:1001] * 3, "failed", "every 1000 steps"),
    ],
    ids=range(9),
)
def test_a_channel_is_judged_by_its_signal(stream, values, status, words):
    streams = rig_plan(load_example("pico-reference")).streams
    check = check_channel(Trace(streams[stream], 1.0, 0, [np.array(values, np.int32)]))
    assert check.status == status and words in check.detail


def test_the_manual_gives_the_budget_that_the_doctor_works_out():
    page = (ROOT / "docs" / "hardware.md").read_text(encoding="utf-8")
    rigs = [load_example(name) for name in ("pico-reference", "pico")]
    reference, smallest = (estimate_budget(rig_plan(rig).sources, rig.board) for rig in rigs)
    for one, other in zip(reference.costs, smallest.costs, strict=True):
        assert f"| {one.work} | {one.basis} | {100 * one.share:.0f} % | {100 * other.share:.0f} % |" in page
    assert f"**{100 * reference.processor_share:.0f} %** | **{100 * smallest.processor_share:.0f} %**" in page
