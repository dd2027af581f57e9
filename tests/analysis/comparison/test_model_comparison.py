"""Noisy signals from the models, set against the models."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.signal import lfilter

from gearwatch.examples import load_example
from gearwatch_analysis.comparison import ModelComparison, Observation
from gearwatch_analysis.comparison.rattle import contact_from_transmission_error
from gearwatch_analysis.drivetrain import Harmonic, Inertia, Spring
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Waveform
from gearwatch_analysis.models import backlash, fit_stiffness, natural_frequencies
from gearwatch_analysis.models.assembly import assemble
from gearwatch_analysis.models.fitting import best_fits, fitters_of, given_resonances
from tests.analysis.comparison import model_signals as signals
from tests.analysis.comparison.model_signals import ACCELERATION, ENCODERS, TORQUE
from tests.analysis.models.paper_rigs import geared_shaft, random_train

SHAFT = signals.torsional_shaft()


def of_kind(rows, kind):
    return [row for row in rows if row.kind == kind]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("part", ["mesh", "motor/pinion", "gear/load"])
def test_a_fifth_of_a_stiffness_lost_is_placed_and_recovered_within_3_points(part, seed):
    row = signals.stiffness_row(part, 0.2, seed)
    assert (row.part, row.agrees) == (part, False)
    assert 100 * row.difference / row.expected == approx(-20, abs=3)


def test_a_healthy_train_agrees_and_a_change_shows_once_the_memory_has_passed():
    comparison = ModelComparison(SHAFT)
    rows = signals.rows_after(comparison, signals.ringing_torque(SHAFT, 17.3, 5, seed=0), 17.3)
    assert [row.measured for row in of_kind(rows, "resonance")] == approx([381.7, 665.5, 822.3], rel=0.005)
    assert all(row.agrees for row in of_kind(rows, "resonance") + of_kind(rows, "stiffness"))
    softer = signals.ringing_torque(signals.softened(SHAFT, "mesh", 0.3), 17.3, 6, seed=1)
    (row,) = of_kind(signals.rows_after(comparison, softer, 17.3), "stiffness")
    assert row.measured == approx(7e6, rel=0.03)


@pytest.mark.parametrize("seed", range(8))
def test_tones_over_coloured_noise_are_no_resonances(seed):
    rng, time_s = np.random.default_rng(seed), np.arange(12_000) / 4000
    tones = sum(10 ** rng.uniform(-1, 2) * np.cos(2 * np.pi * hz * time_s) for hz in rng.uniform(300, 900, 8))
    values = tones + lfilter([1], [1, -0.9], rng.normal(size=len(time_s)))
    rows = signals.rows_after(ModelComparison(SHAFT), Waveform(TORQUE, 4000, 0.0, values), 17.3)
    assert [row.measured for row in of_kind(rows, "resonance")] == [None] * 3
    assert not of_kind(rows, "stiffness")


def test_the_interval_of_a_fit_holds_the_truth_19_times_in_20():
    rng, true_hz = np.random.default_rng(0), natural_frequencies(signals.softened(SHAFT, "mesh", 0.2))[1:]
    fits = [fit_stiffness(SHAFT, "mesh", true_hz + 4 * rng.normal(size=3), uncertainty_hz=4) for _ in range(100)]
    assert 92 <= sum(fit.interval[0] < 8e6 < fit.interval[1] for fit in fits) <= 99


def test_a_bearing_is_fitted_in_the_coupled_model():
    fit = fit_stiffness(geared_shaft(0.0027), "bearings", [202.5486, 469.8555], modes=[1, 5], lateral=True)
    assert fit.value == approx(1e7, rel=1e-4)


@pytest.mark.parametrize(
    ("part", "frequencies_hz", "modes", "message"),
    [
        ("mesh", [362.4], [2], "hardly depend on it"),
        ("mesh", [5000], [1], "cannot move them so far"),
        ("mesh", [240], [0], "numbered from 1 to 7"),
        ("mesh", [-1], None, "above 0 Hz"),
        ("mesh", range(100, 900, 100), None, "has 7 modes"),
        ("shaft", [240], None, "Name one of: mesh, motor/pinion"),
    ],
)
def test_a_fit_that_cannot_be_made_says_why(part, frequencies_hz, modes, message):
    with pytest.raises(AnalysisError, match=message):
        fit_stiffness(geared_shaft(), part, frequencies_hz, modes=modes, lateral=True)


@pytest.mark.parametrize(("speed_hz", "agrees"), [(381.7 / 29 * 1.02, False), (17.0, True)])
def test_running_on_a_mode_is_warned_of(speed_hz, agrees):
    row = of_kind(ModelComparison(SHAFT).compare(Observation(speed_hz, None, [])), "critical_speed")[0]
    assert row.agrees == agrees
    assert ("excites the mode at 381.75 Hz" in row.note) != agrees


@pytest.mark.parametrize("case", [1, 2])
@pytest.mark.parametrize(("sensor", "constant_torque"), [(ENCODERS, False), (ENCODERS, True), (ACCELERATION, False)])
def test_the_errors_of_table_5_are_recovered_within_a_tenth(case, sensor, constant_torque):
    table_5, found = signals.tooth_errors_um(case, sensor, seed=1, constant_torque=constant_torque)
    assert found == approx(table_5, rel=0.1)


@pytest.mark.parametrize("sensor", [TORQUE, ENCODERS])
@pytest.mark.parametrize(("rpm", "load_nm", "order"), [(600, 2.712, 1), (1400, 2.712, 2), (1400, 20, 1)])
def test_the_half_order_regime_is_told_from_the_normal_one(sensor, rpm, load_nm, order):
    _, rows = signals.backlash_rows(rpm, load_nm, sensor, seed=0, noise=0.02)
    assert (rows["subharmonic"].expected, rows["subharmonic"].measured) == (order, order)
    assert (rows["separation"].measured > 10) == (rows["back_flank"].measured > 0.4) == (order == 2)
    assert all(rows[kind].agrees for kind in ("subharmonic", "separation", "back_flank"))


def test_rattle_that_the_model_does_not_expect_disagrees_and_the_model_is_run_once(monkeypatch):
    rig, runs = load_example("backlash"), []
    rattling = backlash.backlash_response(rig.drivetrain, 1400 / 60, 2.712, rig.backlash_settings)
    torque = Waveform(TORQUE, 1 / (rattling.time_s[1] - rattling.time_s[0]), 0.0, rattling.torque_nm)
    model = backlash.backlash_response
    monkeypatch.setattr(backlash, "backlash_response", lambda *a, **k: runs.append(a) or model(*a, **k))
    comparison = ModelComparison(rig.drivetrain, rig.backlash_settings)
    for load_nm in (20.0, 20.2):
        row = of_kind(comparison.compare(Observation(1400 / 60, load_nm, [torque])), "subharmonic")[0]
        assert (row.expected, row.measured, row.agrees) == (1, 2, False)
    assert len(runs) == 1


@pytest.mark.parametrize(("every", "order"), [(1, 1), (2, 2)])
def test_an_accelerometer_hears_impacts_on_every_other_turn(every, order):
    rig, time_s = load_example("backlash"), np.arange(20_000) / 20_000
    ringing = np.exp(-(time_s * 20 % every) / 0.03) * np.sin(2 * np.pi * 3000 * time_s)
    vibration = Waveform(ACCELERATION, 20_000, 0.0, signals.noisy(ringing, 0.3, seed=0))
    rows = ModelComparison(rig.drivetrain, rig.backlash_settings).compare(Observation(20, 20.0, [vibration]))
    assert of_kind(rows, "subharmonic")[0].measured == order


def test_the_line_of_a_shaft_at_half_speed_is_no_subharmonic():
    train, time_s = load_example("backlash").drivetrain, np.arange(5000) / 5000
    mesh = replace(train.meshes[0], driven=replace(train.meshes[0].driven, teeth=60, radius_m=0.15))
    torque = Waveform(TORQUE, 5000, 0.0, 20 + signals.noisy(5 * np.cos(2 * np.pi * 10 * time_s), 0.05, seed=0))
    rows = ModelComparison(replace(train, meshes=(mesh,))).compare(Observation(20, 20.0, [torque]))
    assert of_kind(rows, "subharmonic")[0].measured == 1


def test_runout_wider_than_the_play_and_a_tooth_that_gives_way_are_no_rattle():
    turns = np.linspace(0, 20, 10_000)
    error_m = (
        150e-6 * np.cos(2 * np.pi * turns + 1) + 40e-6 * np.sin(2 * np.pi * 0.62 * turns) + 60e-6 * (turns % 1 < 0.05)
    )
    assert contact_from_transmission_error(error_m, [turns, 0.62 * turns], 100e-6, 0.0, 8e-6) == (0, 0)


def test_each_model_goes_as_far_as_the_rig_file_allows():
    silence = Observation(30, None, [Waveform(ACCELERATION, 1000, 0.0, np.zeros(1000))])
    assert ModelComparison(load_example("phm-spur").drivetrain).compare(silence) == []
    notes = [row.note.split()[0] for row in of_kind(ModelComparison(SHAFT).compare(silence), "unavailable")]
    assert notes == ["load.torque_nm", "mesh[1].backlash_mm"]
    (row,) = ModelComparison(replace(SHAFT, springs=SHAFT.springs[:1])).compare(silence)
    assert "'load' is loose" in row.note


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("rate_hz", "samples", "speed_hz"), [(8000, 8000, 20), (100, 100, 50), (8000, 40, 3)])
def test_noise_on_any_train_shows_no_resonance_and_no_tooth_error(seed, rate_hz, samples, speed_hz):
    train, noise = random_train(seed), np.random.default_rng(seed).normal(size=samples)
    channels = [Waveform(sensor, rate_hz, 0.0, noise) for sensor in (TORQUE, ACCELERATION)]
    errors = {train.meshes[0].name: Waveform(ENCODERS, rate_hz, 0.0, 1e-6 * noise)}
    rows = ModelComparison(train).compare(Observation(speed_hz, 10.0, channels, transmission_errors=errors))
    assert {row.kind for row in rows if row.measured is not None} == {"critical_speed"}


def branched_train():
    """The geared shaft, whose gear also turns a pump that takes no load."""
    (mesh,) = SHAFT.meshes
    branch = replace(mesh, name="branch", driver=mesh.driven, driven=replace(mesh.driver, shaft="pto", inertia="pto"))
    return replace(
        SHAFT,
        meshes=(mesh, branch),
        inertias=(*SHAFT.inertias, Inertia("pto", 0.001), Inertia("pump", 0.004)),
        springs=(*SHAFT.springs, Spring(("pto", "pump"), 9000)),
        load_inertia="load",
    )


def test_of_equal_explanations_the_smallest_change_comes_first():
    train = branched_train()
    for mode in (1, 2):
        lower_hz = 0.97 * natural_frequencies(train)[mode]
        first, *rivals = best_fits(fitters_of(assemble(train), None), given_resonances([lower_hz], 0.1), modes=[mode])
        assert rivals
        assert all(abs(first.change_percent) < abs(rival.change_percent) for rival in rivals)


def test_a_branch_without_load_gets_no_tooth_errors_from_vibration():
    train = branched_train()
    listed = replace(train.meshes[1], driven=replace(train.meshes[1].driven, errors_m=(Harmonic(1, 5e-6),)))
    noise = Waveform(ACCELERATION, 8000, 0.0, np.random.default_rng(0).normal(size=8000))
    rows = ModelComparison(replace(train, meshes=(train.meshes[0], listed))).compare(Observation(20, 10.0, [noise]))
    assert not [row for row in rows if row.model == "periodic"]
