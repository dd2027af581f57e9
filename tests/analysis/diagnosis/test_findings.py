"""One cause gives one finding, on the right part; a healthy rig gives none."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from gearwatch_analysis import Bearing, Drivetrain, Gear, Mesh
from gearwatch_analysis.health.learning import merge
from tests.analysis.diagnosis.gearbox import ONE_STAGE, RATE_HZ, TWO_STAGES, Gearbox, feed, named

BOX = Gearbox()


@pytest.fixture(scope="module")
def baseline():
    return BOX.learn()


@pytest.mark.parametrize("seed", range(4))
def test_a_healthy_run_is_ok(baseline, seed):
    result = BOX.but(speed_hz=30 + 0.2 * seed).judge(baseline, seed=seed)
    assert (result.status, result.findings, result.judged) == ("ok", (), True)
    assert result.speed_hz == pytest.approx({"input": 30 + 0.2 * seed, "output": (30 + 0.2 * seed) * 19 / 31}, rel=1e-4)


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({"blow": ("input", 0.3, 3.0)}, ("tooth_damage", "input")),
        ({"blow": ("output", 0.3, 30.0)}, ("tooth_damage", "output")),
        ({"eccentric": ("input", 0.3)}, ("eccentricity", "input")),
        ({"eccentric": ("output", 0.3)}, ("eccentricity", "output")),
        ({"unbalance_g": 0.4}, ("unbalance", "input")),
        ({"bearing": (3.57, 2.0)}, ("bearing_damage", None)),
    ],
)
def test_each_fault_gives_its_one_finding_with_evidence(baseline, fault, expected):
    result = BOX.but(**fault).judge(baseline)
    assert named(result) == [expected]
    assert result.verdict == result.findings[0].message
    assert any(item.value > item.healthy_high for item in result.findings[0].evidence)


def test_even_wear_is_laid_to_the_mesh(baseline):
    (finding,) = BOX.but(harmonics_g=1.0).judge(baseline).findings
    assert (finding.kind, finding.mesh) == ("wear", "stage")


@pytest.mark.parametrize("tooth", [1, 8, 19])
def test_the_tooth_is_counted_from_the_index(baseline, tooth):
    result = BOX.but(blow=("input", (tooth - 1) / 19, 3.0)).judge(baseline)
    assert result.findings[0].tooth == tooth
    assert f"Tooth {tooth} of the 19-tooth gear" in result.verdict
    assert [check.measured for check in result.comparisons if check.quantity == "damaged tooth on input"] == [tooth]


def test_a_shaft_without_an_index_gets_no_tooth_number(baseline):
    assert BOX.but(blow=("output", 0.3, 4.0)).judge(baseline).findings[0].tooth is None


def test_two_faults_give_two_findings(baseline):
    result = BOX.but(blow=("output", 0.5, 5.0), unbalance_g=0.6).judge(baseline)
    assert sorted(named(result)) == [("tooth_damage", "output"), ("unbalance", "input")]


@pytest.mark.parametrize("shaft", ["input", "idler", "output"])
def test_shafts_whose_orders_coincide_are_told_apart(shaft):
    box = Gearbox(TWO_STAGES)
    assert named(box.but(blow=(shaft, 0.2, 6.0)).judge(box.learn())) == [("tooth_damage", shaft)]


def test_shafts_of_one_speed_are_not_told_apart():
    box = Gearbox(Drivetrain((Mesh("even", Gear("input", 24), Gear("output", 24)),)))
    assert named(box.but(blow=("input", 0.2, 5.0)).judge(box.learn())) == [("tooth_damage", None)]


def test_a_bearing_in_the_rig_file_is_named():
    box = Gearbox(replace(ONE_STAGE, bearings=(Bearing("front", "input", 3.57, 5.43),)))
    (finding,) = box.but(bearing=(5.43, 2.0)).judge(box.learn()).findings
    assert (finding.component, finding.shaft) == ("bearing", "input")
    assert "front inner race" in finding.message


def test_without_a_tachometer_the_mesh_line_serves():
    box = Gearbox(tach=False, speed_hz=28.4)
    learnt = box.learn()
    result = box.but(blow=("output", 0.2, 5.0)).judge(learnt)
    assert (result.speed_source, named(result)) == ("mesh line", [("tooth_damage", "output")])
    assert result.speed_hz["input"] == pytest.approx(28.4, abs=0.01)
    assert box.judge(learnt).status == "ok"


def test_a_fall_counts_too(baseline):
    pipeline = BOX.pipeline(baseline)
    pieces = BOX.record(4)
    feed(pipeline, [replace(piece, values=piece.values / 3) for piece in pieces[:2]] + pieces[2:])
    (finding,) = pipeline.summary().findings
    assert (finding.kind, finding.component) == ("vibration_change", "unknown")
    assert finding.evidence[0].value < finding.evidence[0].healthy_low


@pytest.mark.parametrize(
    ("edit", "kind"),
    [
        (lambda values: np.full_like(values, 0.3), "sensor_dead"),
        (lambda values: np.random.default_rng(0).normal(0, 0.01, len(values)), "sensor_dead"),
        (lambda values: np.clip(40 * values, -50, 50), "sensor_clipped"),
        (lambda values: np.clip(values, -0.8, 0.8), "sensor_clipped"),
        (lambda values: signal.sosfilt(signal.butter(2, 900, fs=RATE_HZ, output="sos"), values), "sensor_loose"),
        (lambda values: values + np.random.default_rng(0).standard_t(3, len(values)), "sensor_loose"),
    ],
)
def test_a_bad_sensor_is_never_a_gear_fault(baseline, edit, kind):
    assert named(BOX.judge(baseline, edit=edit)) == [(kind, "near")]


def test_a_dead_sensor_hides_no_gear_fault_and_needs_no_baseline(baseline):
    broken = BOX.but(blow=("input", 0.3, 5.0))
    assert named(broken.judge(baseline, edit=np.zeros_like)) == [("sensor_dead", "near"), ("tooth_damage", "input")]
    assert named(BOX.judge(None, edit=np.zeros_like)) == [("sensor_dead", "near")]


def test_a_dead_tachometer_is_told_from_a_standstill(baseline):
    *vibration, tach = BOX.record(4)
    silent = replace(tach, times_s=tach.times_s[:0], steps=tach.steps[:0])
    humming = feed(BOX.pipeline(baseline), [*vibration, silent])[-1]
    assert (named(humming), humming.speed_source, humming.judged) == ([("sensor_dead", "tach")], "mesh line", True)
    quiet = [replace(piece, values=np.random.default_rng(0).normal(0, 0.002, len(piece.values))) for piece in vibration]
    resting = feed(BOX.pipeline(baseline), [*quiet, silent])[-1]
    assert (resting.status, resting.verdict, resting.speed_hz["input"]) == ("ok", "The rig stands still.", 0)


@pytest.mark.parametrize("change", [{"speed_hz": 36.0}, {"speed_hz": 20.0}, {"load_nm": 50.0}, {"load_nm": 4.0}])
def test_outside_what_was_learnt_is_said_and_not_alarmed(change):
    box = Gearbox(load_nm=20.0)
    result = box.but(**change).judge(box.learn(3), seconds=2)
    assert (result.status, result.findings, result.judged) == ("no_baseline", (), False)
    assert "outside what was learnt" in result.verdict


def test_between_learnt_speeds_and_loads_a_fault_is_still_found():
    box = Gearbox(load_nm=20.0, speed_hz=30.0)
    learnt = merge([box.but(speed_hz=speed, load_nm=load).learn(3) for speed in (26, 34) for load in (12, 30)])
    assert box.judge(learnt).status == "ok"
    assert named(box.but(blow=("input", 0.3, 25.0)).judge(learnt)) == [("tooth_damage", "input")]


def test_a_run_up_is_not_judged(baseline):
    assessments = feed(BOX.pipeline(baseline), BOX.but(speed_hz=24, speed_rise_hz_per_s=3).record(4))
    assert {(item.status, item.judged, item.verdict[:21]) for item in assessments} == {
        ("ok", False, "The speed is changing")
    }


def test_peaks_are_labelled_or_listed_as_unexplained():
    hum = 0.5 * np.sin(2 * np.pi * 1234.5 * np.arange(3 * RATE_HZ) / RATE_HZ)
    result = BOX.but(eccentric=("output", 0.4), unbalance_g=0.5).judge(
        None, seconds=3, edit=lambda values: values + hum
    )
    labels = {round(peak.frequency_hz): peak.label for peak in result.peaks if peak.channel == "near"}
    assert (labels[30], labels[570], labels[1140]) == ("input 1×", "stage mesh 1×", "stage mesh 2×")
    assert labels[588] == "stage mesh 1× + 1× output"
    assert [hz for hz, label in labels.items() if label == "unexplained"] in ([1234], [1235])


def test_a_wrong_tooth_count_is_reported_with_the_count_that_fits():
    wrong = Gearbox(Drivetrain((Mesh("stage", Gear("input", 21), Gear("output", 31)),))).pipeline()
    feed(wrong, BOX.record(2))
    assert "lines of 19 teeth, not 21" in " ".join(wrong.summary().notes)
    assert [(check.measured, check.agrees) for check in BOX.judge(None, 2).comparisons] == [(19, True)]


def test_a_slowly_rising_load_is_no_vibration():
    box = Gearbox(load_nm=20.0)
    *others, bridge = box.record(4, seed=1)
    sawtooth = 1.6 * (np.arange(len(bridge.values)) / RATE_HZ % 1 - 0.5)  # a ramp in every window
    assessments = feed(box.pipeline(box.learn()), [*others, replace(bridge, values=bridge.values + sawtooth)])
    assert assessments[-1].judged
    assert assessments[-1].health < 0.5
