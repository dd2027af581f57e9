"""`gearwatch model backlash`, `skipped-teeth`, `centre-distance` and `elliptical`."""

import json
import re

import pytest
from typer.testing import CliRunner

from gearwatch import InputError
from gearwatch.cli.main import build_app
from gearwatch.examples import example_text
from gearwatch_analysis.errors import AnalysisError


@pytest.fixture
def model(tmp_path):
    def run(command, example, *options, edit=("", "")):
        path = tmp_path / "rig.toml"
        path.write_text(example_text(example).replace(*edit), encoding="utf-8")
        arguments = ["model", command, str(path), *map(str, options)]
        return CliRunner().invoke(build_app(), arguments, catch_exceptions=False)

    return run


def figures(path):
    return json.loads(re.search(r'id="figures">(.*?)</script>', path.read_text(encoding="utf-8"))[1])


def test_backlash_map(model, tmp_path):
    options = ["--rpm", "600,1400", "--load-nm", "2.712,5.424", "--json", "-o", tmp_path / "map.html"]
    points = json.loads(model("backlash", "backlash", *options).stdout)["points"]
    found = [(round(60 * point["speed_hz"]), point["load_nm"], point["subharmonic_order"]) for point in points]
    assert found == [(600, 2.712, 1), (1400, 2.712, 2), (600, 5.424, 1), (1400, 5.424, 2)]
    regimes, *_, bifurcation = figures(tmp_path / "map.html")
    assert regimes["data"][0]["z"] == [[0, 2], [0, 2]]
    assert len({round(torque_nm) for torque_nm in bifurcation["data"][0]["y"][48:]}) == 2


def test_backlash_at_one_point(model, tmp_path):
    assert (
        "both flanks, subharmonic 1/2" in model("backlash", "backlash", "--rpm", 1400, "-o", tmp_path / "a.html").stdout
    )
    spectrum = figures(tmp_path / "a.html")[-1]["data"][0]
    assert max(zip(spectrum["y"], spectrum["x"], strict=True))[1] == 0.5
    (point,) = json.loads(model("backlash", "backlash", "--rpm", 1400, "--json", "--waveform").stdout)["points"]
    assert min(point["compression_m"]) < -0.365e-3


def test_backlash_warns_when_nothing_shakes(model):
    assert "Nothing shakes" in model("backlash", "backlash", "--rpm", 1400, edit=("= 0.38", "= 0")).stderr


def test_the_two_rules(model):
    gears = json.loads(model("skipped-teeth", "backlash", "--up-to", 7, "--json").stdout)["gears"]
    assert gears[0]["subharmonic_orders"] == [1, 1, 1, 2, 1, 1, 7]
    assert "1/7" in model("skipped-teeth", "backlash").stdout
    assert re.search(r"0\.728 +0\.684", model("centre-distance", "backlash", "--change-mm", 1).stdout)


def test_elliptical(model, tmp_path):
    options = ["--rpm", "300,480", "--json", "--waveform", "-o", tmp_path / "a.html"]
    found = json.loads(model("elliptical", "elliptical-single", *options).stdout)
    assert [point["back_impacts_per_turn"] > 0 for point in found["elliptical"]] == [False, True]
    assert max(found["circular"][1]["load_factors"]) == pytest.approx(1, abs=0.02)
    assert max(found["pitch_curves"]["speed_ratio"]) == pytest.approx(1.5)
    driver, driven, *_ = figures(tmp_path / "a.html")[0]["data"]
    assert max(driver["x"]) == pytest.approx(min(driven["x"]))  # the curves touch
    assert "at 221 rpm" in model("elliptical", "elliptical-double", "--rpm", 440).stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("backlash", "geared-shaft", "--rpm", 600), "load.torque_nm is missing"),
        (("backlash", "geared-shaft", "--rpm", 600, "--load-nm", 1), "backlash_mm is missing"),
        (("backlash", "backlash", "--mesh", "other"), "--mesh: there is no"),
        (("backlash", "backlash", "--rpm", "100:2000:200", "--load-nm", "1:9:200"), "A map takes"),
        (("backlash", "backlash", "--waveform"), "one operating point"),
        (("elliptical", "backlash"), "pitch_eccentricity is missing"),
        (("centre-distance", "backlash", "--change-mm", "nan"), "finite"),
    ],
)
def test_mistakes_name_their_cause(model, arguments, words):
    with pytest.raises((InputError, AnalysisError), match=words):
        model(*arguments)
