"""Lines of action, against the textbook involute, the cycloid, and the geometry of the flanks themselves."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from gearwatch.examples import load_example
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.models import ActionLaw, SpurPair, entropy, line_of_action, stressed_zone, wavelet_levels

PAIR = SpurPair(teeth=(24, 48), module_m=0.003, face_width_m=0.03, torque_nm=100)
R1, R2, TAU, ALPHA = 0.036, 0.072, 0.5, math.radians(20)
INVOLUTE = ActionLaw.involute(ALPHA)
OFF_CENTRE = ActionLaw.optimum(80, 2e-4, span_m=(0.001, 0.005))
LAWS = [INVOLUTE, PAIR.optimum(math.radians(30)), ActionLaw.polynomial([0.35, 5, 2000]), OFF_CENTRE]


def test_a_constant_angle_gives_the_textbook_involute():
    line = line_of_action(PAIR, INVOLUTE)
    at_m, sine, cosine = line.distance_m, math.sin(ALPHA), math.cos(ALPHA)
    assert line.pinion_angle_rad == approx(at_m / (R1 * cosine))
    assert line.undercut_limits_m == approx((-R1 * sine, R2 * sine))
    path_m = sum(math.sqrt((r + 0.003) ** 2 - (r * cosine) ** 2) - r * sine for r in (R1, R2))
    assert line.contact_ratio == approx(path_m / (math.pi * 0.003 * cosine))

    curvature = 1 / (R1 * sine + at_m) + 1 / (R2 * sine - at_m)
    assert line.stress_pa == approx(189.8e3 * np.sqrt(100 / (R1 * cosine) / 0.03 * curvature), rel=1e-3)  # Z_E of steel
    assert line.sliding_work_j == approx(0.05 * 100 * (1 + TAU) / (R1 * cosine) ** 2 * at_m**2 / 2)

    x, y = line.flanks_m[0].T
    local_rad = np.arccos(R1 * cosine / np.hypot(x, y))
    leaning_rad = np.tan(local_rad) - local_rad - (math.tan(ALPHA) - ALPHA)
    assert np.arctan2(-x, y) == approx(leaning_rad, abs=1e-9)
    assert line.top_lands_m[0] == approx(0.039 * (math.pi / 24 - 2 * leaning_rad[-1]))


@pytest.mark.parametrize(("teeth", "undercut"), [(14, True), (15, False)])
def test_small_pinions_are_undercut(teeth, undercut):
    line = line_of_action(replace(PAIR, teeth=(teeth, 30)), INVOLUTE)
    assert line.undercut == undercut
    assert math.isinf(line.peak_stress_pa) == undercut


@pytest.mark.parametrize("law", LAWS, ids=["involute", "cycloid", "quadratic", "off centre"])
def test_flanks_are_conjugate_and_slide_and_bend_as_the_equations_say(law):
    line = line_of_action(PAIR, law, points=4000)
    smooth = (np.abs(line.distance_m) > 5e-4) & (np.arange(4000) % 3999 > 3) & (np.arange(4000) < 3996)
    flanks = [flank @ [1, 1j] for flank in line.flanks_m]
    turns = np.exp(-1j * line.pinion_angle_rad), np.exp(1j * TAU * line.pinion_angle_rad)
    assert flanks[0] * turns[0] - 1j * R1 == approx(flanks[1] * turns[1] + 1j * R2)

    tangents = [np.gradient(flank, line.distance_m) for flank in flanks]
    along = [
        tangent * turn / (1j * np.exp(1j * line.pressure_angle_rad))
        for tangent, turn in zip(tangents, turns, strict=True)
    ]
    assert np.abs(np.imag(along))[:, smooth].max() < 1e-4  # the common normal passes through the pitch point
    assert line.specific_sliding[0][smooth] == approx((1 - along[1].real / along[0].real)[smooth], rel=1e-3)
    assert line.specific_sliding[1][smooth] == approx((1 - along[0].real / along[1].real)[smooth], rel=1e-3)

    bends = [(np.gradient(t, line.distance_m) / t).imag / a.real for t, a in zip(tangents, along, strict=True)]
    line_load = 100 / (R1 * np.cos(line.pressure_angle_rad) * 0.03)
    hertz_pa = np.sqrt(line_load * np.abs(bends[0] - bends[1]) * 206e9 / (1 - 0.3**2) / (2 * math.pi))
    assert line.stress_pa[smooth] == approx(hertz_pa[smooth], rel=2e-3)


@pytest.mark.parametrize("law", [ActionLaw.optimum(80), OFF_CENTRE])
def test_the_optimum_solves_equation_18_and_slides_evenly(law):
    at_m = np.linspace(0.002, 0.004, 2001)
    angle = law.angle_rad(at_m)
    slope = np.gradient(angle, at_m)
    residual = at_m**2 * (np.gradient(slope, at_m) - np.tan(angle) * slope**2) + at_m * slope - np.tan(angle)
    assert residual[2:-2] == approx(0, abs=1e-6)
    line = line_of_action(PAIR, law)
    assert line.specific_sliding[0][line.distance_m > 0] == approx((1 + TAU) / (1 + 2 * 80 * R1))


def test_the_papers_comparison_in_kind():
    optimum, at_18, at_20 = (line_of_action(PAIR, law) for law in PAIR.paper_laws())
    assert np.degrees(optimum.pressure_angle_rad[[0, -1]]) == approx(30)
    assert optimum.total_sliding_work_j < at_20.total_sliding_work_j < at_18.total_sliding_work_j
    assert optimum.median_stress_pa < at_20.median_stress_pa < at_18.median_stress_pa
    assert optimum.peak_stress_pa == math.inf  # at the cusp, which the paper does not mention


def test_the_wavelets_find_where_the_stress_peaks():
    for law in PAIR.paper_laws():
        line = line_of_action(PAIR, law)
        zones = stressed_zone(line)
        peak_m = line.distance_m[np.argmax(line.stress_pa)]
        assert zones.of_stress.zone_m[0] <= peak_m <= zones.of_stress.zone_m[1]
        if law.name.startswith("involute"):
            assert zones.of_line.zone_m is None
        else:
            assert zones.of_line.zone_m[0] <= peak_m <= zones.of_line.zone_m[1]


def test_a_dent_in_the_line_is_located():
    dented = ActionLaw("dented", lambda at_m: ALPHA + 1e-3 * np.exp(-(((at_m - 0.003) / 1e-4) ** 2)))
    start_m, end_m = stressed_zone(line_of_action(PAIR, dented)).of_line.zone_m
    assert start_m < 0.003 < end_m < start_m + 0.001


@pytest.mark.parametrize("law", LAWS)
def test_halving_the_step_changes_nothing(law):
    def figures(line):
        return [line.contact_ratio, line.total_sliding_work_j, line.peak_stress_pa, line.median_stress_pa]

    assert figures(line_of_action(PAIR, law)) == approx(figures(line_of_action(PAIR, law, points=2047)), rel=2e-3)


def test_the_pair_takes_its_torque_from_the_load_through_the_later_stages():
    train = load_example("phm-spur").drivetrain
    sized = tuple(replace(mesh, module_m=0.002, face_width_m=0.02) for mesh in train.meshes)
    assert SpurPair.of(replace(train, meshes=sized, load_nm=50), "stage2").torque_nm == approx(50 * 48 / 80)
    with pytest.raises(AnalysisError, match=r"mesh\[1\].module_mm is missing"):
        SpurPair.of(train, torque_nm=1)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (ActionLaw.optimum(1000), "reaches 90°"),
        (ActionLaw.optimum(5), "undercuts a flank from the pitch point on"),
        (replace(INVOLUTE, span_m=(0.002, -0.002)), "ascending span_mm"),
    ],
)
def test_a_line_that_makes_no_teeth_is_refused(law, message):
    with pytest.raises(AnalysisError, match=message):
        line_of_action(PAIR, law)


def test_entropy_of_equation_8():
    assert entropy([0, 1, 2, 3]) == approx(1.011404, abs=5e-7)
    assert entropy([0, 0, 7, 0]) == 0
    assert entropy([2] * 5) == approx(math.log(5))


def test_the_levels_of_a_whole_turn_hold_all_of_its_energy():
    turn = np.random.default_rng(0).normal(size=256)
    levels = wavelet_levels(turn, wavelet="haar", periodic=True)
    assert sum(level.energy for level in levels) == approx(256 * turn.var())
    assert levels[0].detail @ levels[0].detail == approx(levels[0].energy)
