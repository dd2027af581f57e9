"""`gearwatch init`, and the modal, periodic, line-of-action and fit commands of `gearwatch model`."""

import json
import math

import numpy as np
import pytest
import soundfile
from pytest import approx
from typer.testing import CliRunner

from gearwatch import InputError, load_rig
from gearwatch.cli.main import build_app
from gearwatch.examples import example_names, example_text, load_example
from gearwatch.rig import parse_rig
from gearwatch_analysis.errors import AnalysisError
from tests.analysis.comparison import model_signals
from tests.host.web.browsing import chromium, watched_page

APP = build_app()


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a command line in a folder that holds every example."""
    monkeypatch.chdir(tmp_path)
    for name in example_names():
        (tmp_path / f"{name}.toml").write_text(example_text(name), encoding="utf-8")

    def invoke(line):
        done = CliRunner().invoke(APP, line.split(), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return json.loads(done.stdout) if "--json" in line else done.output

    return invoke


@pytest.mark.parametrize("name", example_names())
def test_init_lists_and_writes_each_example(run, name):
    assert name in run("init")
    run(f"init {name} -o mine.toml")
    assert load_rig("mine.toml").name == name
    assert run(f"init {name} -o -").startswith("# ")


@pytest.mark.parametrize("name", ["geared-shaft", "phm-spur", "spectraquest"])
def test_the_examples_are_the_reference_rigs(shared, name):
    assert load_example(name).model_dump() == load_rig(shared / "rigs" / f"{name}.toml").model_dump()


def test_init_drafts_a_rig_from_a_recording(run):
    soundfile.write("take.wav", np.random.default_rng(0).normal(0, 0.1, (8000, 2)), 8000)
    run("init bench --from take.wav")
    rig = load_rig("rig.toml")
    assert (rig.name, len(rig.channel)) == ("bench", 2)


def test_modes_in_a_new_process(run, gearwatch):
    found = json.loads(gearwatch("model", "modes", "geared-shaft.toml", "--json").stdout)
    assert found["torsional_hz"] == approx([0, 381.7476, 665.5171, 822.2625], abs=0.005)
    assert found["coupled_hz"][:2] == approx([0, 241.445], abs=0.005)
    assert "coupled_hz" not in run("model modes gear-pair.toml --json")
    assert "inertia is missing" in gearwatch("model", "modes", "phm-spur.toml", status=2).stderr


DIMENSIONS = """
name = "by-dimensions"
inertia = [{ name = "a", diameter_mm = 200, width_mm = 20, bore_mm = 40 }, { name = "b", kg_m2 = 0.5 }]
spring = [{ between = ["a", "b"], diameter_mm = 20, length_mm = 500, shear_modulus_gpa = 82.7 }]
"""


def test_discs_and_shafts_by_their_dimensions():
    train = parse_rig(DIMENSIONS).drivetrain
    disc_kg = 7850 * math.pi * (0.1**2 - 0.02**2) * 0.02
    assert train.inertias[0].kg_m2 == approx(disc_kg * (0.1**2 + 0.02**2) / 2)
    assert train.springs[0].nm_per_rad == approx(2598.1, abs=0.05)  # as Basmaji gives for this shaft
    heavy = parse_rig(DIMENSIONS.replace("length_mm", "density_kg_per_m3 = 7850, length_mm")).drivetrain
    assert heavy.inertias[1].kg_m2 - 0.5 == approx(7850 * math.pi * 0.01**2 * 0.5 * 0.01**2 / 4)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("width_mm = 20, ", "", r"inertia\[1\]: kg_m2 is missing"),
        ("bore_mm = 40", "bore_mm = 200", r"inertia\[1\]: bore_mm must be less"),
        ("kg_m2 = 0.5", "kg_m2 = -0.5", r"inertia\[2\].kg_m2: expected a number greater than 0"),
        ("length_mm", "nm_per_rad = 1, length_mm", r"spring\[1\]: give nm_per_rad or the dimensions"),
    ],
)
def test_mistakes_in_dimensions(old, new, message):
    with pytest.raises(InputError, match=message):
        parse_rig(DIMENSIONS.replace(old, new))


def test_response_sweep_and_campbell(run):
    response = run("model response geared-shaft.toml --json")
    assert response["torque"]["torsional"]["mesh"]["peaks"][0]["hz"] == approx(381.7, rel=0.002)
    sweep = run("model sweep geared-shaft.toml --stiffness bearings --values 1e6:1e7:10 --json")
    assert sweep["coupled_increase_percent"][2] == approx(100 * (math.sqrt(10) - 1))
    critical = run("model campbell geared-shaft.toml --torsional --harmonics 1 --json")["critical_speeds"]
    assert [each["speed_hz"] * 29 for each in critical] == approx([381.7476, 665.5171, 822.2625])
    assert "warning: At 1800 rpm, stage 2× excites the mode at 869.31 Hz" in run("model campbell gear-pair.toml")


def test_periodic_labels_sidebands_and_flags_instability(run):
    lines = run("model periodic gear-pair.toml --method newmark --json")["coordinates"][0]["lines"]
    (line,) = (line for line in lines if line["order"] == 29)
    assert (line["velocity"], line["label"]) == (approx(1.3329e-3, rel=1e-3), "stage mesh 2× + 1× input")
    unstable = run("model periodic cam.toml --rpm 1210 --waveform --json")
    assert (unstable["stable"], len(unstable["coordinates"][2]["displacement"])) == (False, unstable["steps"])
    assert "warning: The system is unstable" in run("model periodic cam.toml --rpm 1210")


def test_stability_is_the_same_on_processes_and_on_a_dask_cluster(run):
    from distributed import LocalCluster

    command = "model stability cam.toml --rpm 1180,1210,1250 --json"
    alone = run(f"{command} --jobs 1")
    assert 60 * np.array(alone["unstable_bands_hz"][0]) == approx([1190.2, 1226.8], abs=0.3)
    assert run(f"{command} --jobs 2") == alone
    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert run(f"{command} --dask {cluster.scheduler_address}") == alone


def test_action_takes_every_kind_of_profile(run, tmp_path):
    more = """
[[line_of_action.profile]]
kind = "polynomial"
coefficients_deg = [20, 0, 0.1]
[[line_of_action.profile]]
kind = "points"
distance_mm = [-3, 0, 2, 3]
angle_deg = [20.9, 20, 20.4, 20.9]
[[line_of_action.profile]]
kind = "optimum"
a_per_mm = 0.08
b_mm = 0.2
span_mm = [1, 5]
"""
    (tmp_path / "more.toml").write_text(example_text("line-of-action") + more, encoding="utf-8")
    found = run("model action more.toml --json")
    optimum, _, at_20, polynomial, points, off_centre = found["profiles"]
    assert (optimum["peak_stress_pa"], at_20["contact_ratio"]) == (None, approx(1.6747, abs=1e-4))
    along = np.interp(points["distance_m"], polynomial["distance_m"], polynomial["stress_pa"])
    assert points["stress_pa"] == approx(along, rel=1e-4)
    assert off_centre["peak_specific_sliding"][0] == approx(1.5 / (1 + 2 * 0.08 * 36))
    assert "'points' has a contact ratio under 1" in found["warnings"][0]


def test_fit_from_frequencies_names_the_part_or_its_rivals(run):
    found = run("model fit geared-shaft.toml --torsional --hz 358.2,662.5,787.4 --json")
    assert (found["part"], found["change_percent"], found["rivals"]) == ("mesh", approx(-20, abs=0.2), [])
    assert "explained as well by" in run("model fit geared-shaft.toml --torsional --hz 370")


def test_fit_from_a_sound_file_and_a_rig_without_channels(run):
    softer = model_signals.softened(model_signals.torsional_shaft(), "gear/load", 0.2)
    soundfile.write("tap.wav", model_signals.ringing_torque(softer, 17.3, 6, seed=0).values / 50, 4000, "FLOAT")
    found = run("model fit geared-shaft.toml tap.wav --torsional --stiffness gear/load --json")
    assert found["change_percent"] == approx(-20, abs=3)


def test_fit_from_the_simulated_rig(run):
    run("simulate demo.toml -o soft.npz --duration 10 --fault stiffness-loss@0,shaft=output,severity=0.2")
    found = run("model fit demo.toml soft.npz --json")
    assert (found["part"], found["change_percent"]) == ("wheel/brake", approx(-20, abs=3))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("init cam", "already exists"),
        ("init gear-pear", "Did you mean 'gear-pair'"),
        ("model modes geared-shaft.toml -o plot.png", "ends in .html"),
        ("model response geared-shaft.toml --hz 0:100:5", "above 0"),
        ("model sweep geared-shaft.toml --values 1:2:1e9", "from 2 to 10000"),
        ("model sweep gear-pair.toml --stiffness bearings", "no stiffness 'bearings'"),
        ("model campbell geared-shaft.toml --max-rpm nan", "--max-rpm must be"),
        ("model periodic geared-shaft.toml", "speed.nominal_hz is missing"),
        ("model periodic cam.toml --load-nm 5", "cam.force_n"),
        ("model periodic elliptical-single.toml --rpm 100 --load-nm 1", "for circular gears"),
        ("model action line-of-action.toml --wavelet morl", "no discrete wavelet"),
        ("model fit geared-shaft.toml", "either recordings or --hz"),
    ],
)
def test_bad_input_is_explained(run, line, message):
    with pytest.raises((InputError, AnalysisError), match=message):
        run(line)


def test_every_plot_draws_offline_and_shows_names_as_text(run, tmp_path):
    name = "</script><b>x</b>&amp;"
    marked_up = example_text("geared-shaft").replace('"mesh"', f'"{name}"').replace('"geared-shaft"', f'"{name}"')
    (tmp_path / "named.toml").write_text(marked_up, encoding="utf-8")
    commands = {
        "modes named.toml --shapes": "897.1014",
        "response named.toml": "unbalance",
        "sweep named.toml": "increase %",
        "fit named.toml --hz 230,520": "after the fit",
        "periodic gear-pair.toml": "0.012279",
        "stability cam.toml --rpm 1180,1210": "UNSTABLE",
        "action line-of-action.toml": "unbounded",
        "campbell named.toml": "499.541",
    }
    with chromium() as browser, watched_page(browser, "about:blank") as page:
        page.context.set_offline(True)
        for number, (command, in_table) in enumerate(commands.items()):
            assert in_table in run(f"model {command} -o {number}.html")
            page.goto((tmp_path / f"{number}.html").as_uri())
            page.wait_for_function("[...document.querySelectorAll('.chart')].every(c => c.querySelector('.trace'))")
        assert page.inner_text("h1") == f"Critical speeds of {name}"
        assert f"{name} 1×" in page.locator(".legendtext").all_text_contents()
    assert not page.faults
