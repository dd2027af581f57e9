"""The elliptical model against Nagamura and Ikejo's numbers and findings, and against rigid-body motion."""

import math
from dataclasses import replace

import numpy as np
import pytest

from gearwatch.examples import load_example
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.models import (
    BacklashSettings,
    circular_twin,
    elliptical_response,
    elliptical_sweep,
    natural_modes,
    pitch_curves,
    rigid_separation_speed_hz,
)
from gearwatch_analysis.models.contact import mesh_geometry
from gearwatch_analysis.models.lumped import lump
from gearwatch_analysis.models.running import Run

SINGLE, DOUBLE = (load_example(f"elliptical-{kind}").drivetrain for kind in ("single", "double"))


def with_mesh(train, **changes):
    return replace(train, meshes=(replace(train.meshes[0], **changes),))


def gauged_factors(response):
    return [response.load_factors[tooth - 1] for tooth in response.gauged_teeth]


@pytest.mark.parametrize(
    ("train", "centres_mm", "longest_mm", "shortest_mm"),
    [(SINGLE, 149.51, 89.68, 59.79), (DOUBLE, 149.1, 89.44, 59.63)],
)
def test_pitch_curves_are_those_of_table_1(train, centres_mm, longest_mm, shortest_mm):
    curves = pitch_curves(train.meshes[0])
    assert 1000 * curves.centre_distance_m == pytest.approx(centres_mm, abs=0.005)
    for radii_mm in (1000 * curves.driver_radius_m, 1000 * curves.driven_radius_m):
        assert [radii_mm.max(), radii_mm.min()] == pytest.approx([longest_mm, shortest_mm], abs=0.03)
    assert [curves.speed_ratio.min(), curves.speed_ratio.max()] == pytest.approx([0.6667, 1.4999], abs=2e-4)
    assert curves.speed_ratio[:-1].mean() == pytest.approx(1)


def test_curves_of_unequal_gears_roll_without_slipping():
    mesh = SINGLE.meshes[0]
    curves = pitch_curves(replace(mesh, driven=replace(mesh.driven, teeth=74)))
    driver = curves.driver_radius_m * np.exp(1j * curves.driver_angle_rad)
    driven = curves.driven_radius_m * np.exp(1j * curves.driven_angle_rad)
    assert np.abs(np.diff(driven)) == pytest.approx(np.abs(np.diff(driver)), rel=1e-4)
    assert np.abs(np.diff(driver)).sum() == pytest.approx(math.pi * 0.004 * 37, rel=1e-4)
    assert curves.driven_angle_rad[-1] == pytest.approx(math.pi)
    slopes = np.gradient(curves.speed_ratio, curves.driver_angle_rad)
    assert curves.acceleration_ratio[1:-1] == pytest.approx(slopes[1:-1], abs=1e-4)


def test_frequencies_of_circular_gear_1():
    computed = [37.279, 84.859, 223.359, 294.604, 1063.98, 1166.74, 1213.02, 1726.51, 3270.97, 3691.06, 3709.11]
    assert natural_modes(circular_twin(SINGLE)).frequencies_hz[1:] == pytest.approx(computed, abs=0.005)


def test_speed_at_which_inertia_cancels_the_load():
    assert [round(60 * rigid_separation_speed_hz(train, 9.8)) for train in (SINGLE, DOUBLE)] == [312, 221]
    assert rigid_separation_speed_hz(circular_twin(SINGLE), 9.8) == math.inf


def test_lever_arms_are_the_derivatives_of_the_compression():
    mesh, nudge = lump(DOUBLE).meshes[0], 1e-6
    _, driver_m, driven_m = mesh_geometry(mesh, 0.7, 0.8)
    by_driver = mesh_geometry(mesh, 0.7 + nudge, 0.8)[0] - mesh_geometry(mesh, 0.7 - nudge, 0.8)[0]
    by_driven = mesh_geometry(mesh, 0.7, 0.8 + nudge)[0] - mesh_geometry(mesh, 0.7, 0.8 - nudge)[0]
    assert [by_driver / (2 * nudge), -by_driven / (2 * nudge)] == pytest.approx([driver_m, driven_m], rel=1e-6)


def test_a_heavy_motor_gives_the_torque_of_rigid_rolling():
    train = replace(SINGLE, inertias=(replace(SINGLE.inertias[0], kg_m2=100.0), *SINGLE.inertias[1:]))
    response, curves = elliptical_response(train, 2.0, 9.8), pitch_curves(train.meshes[0])
    driven_kg_m2 = sum(inertia.kg_m2 for inertia in train.inertias[6:])
    rigid_nm = curves.speed_ratio * (9.8 + driven_kg_m2 * (math.tau * 2) ** 2 * curves.acceleration_ratio)
    expected_nm = np.interp(response.driver_angle_rad % math.tau, curves.driver_angle_rad, rigid_nm)
    assert response.input_torque_nm == pytest.approx(expected_nm, abs=0.3)


def test_the_governor_holds_the_mean_speed():
    trace = Run(lump(DOUBLE), 6.0, 9.8, BacklashSettings(), rows_per_tooth=8, step_s=None).record(16, 4)
    assert trace.speeds_rad_per_s.mean(axis=0) == pytest.approx(math.tau * 6, rel=2e-3)


@pytest.mark.parametrize("train", [SINGLE, DOUBLE], ids=["single", "double"])
def test_findings_of_the_paper(train):
    slow, fast = elliptical_sweep(train, [2.0, 440 / 60], 9.8)
    twin = elliptical_response(circular_twin(train), 440 / 60, 9.8)
    assert (slow.separation, slow.back_impacts_per_turn) == (0, 0)
    assert gauged_factors(slow) == pytest.approx([1, 1, 1], abs=0.25)
    assert fast.separation > 0.05
    assert fast.back_impacts_per_turn > 1
    accelerating, _, decelerating = gauged_factors(fast)
    assert accelerating > 2
    assert decelerating < 0
    assert twin.load_factors == pytest.approx(1, abs=0.02)
    assert fast.acceleration_rms_m_per_s2 > 100 * twin.acceleration_rms_m_per_s2 > 0
    assert fast.input_variation_ratio > 5 * slow.input_variation_ratio > 100 * twin.input_variation_ratio


def test_back_flanks_of_the_single_pair_first_meet_near_400_rpm():
    below, above = elliptical_sweep(SINGLE, [360 / 60, 400 / 60], 9.8)
    assert below.back_impacts_per_turn == 0 < above.back_impacts_per_turn


def test_without_backlash_the_teeth_hold_both_ways():
    response = elliptical_response(with_mesh(SINGLE, backlash_m=None), 8.0, 9.8)
    assert response.separation == 0
    assert response.mesh_force_n.min() < 0


@pytest.mark.parametrize("rpm", [280, 480])
def test_halving_the_step_changes_no_figure(rpm):
    coarse = elliptical_response(SINGLE, rpm / 60, 9.8)
    fine = elliptical_response(SINGLE, rpm / 60, 9.8, step_s=coarse.step_s / 2)
    assert coarse.settled
    for figure in ("input_variation_ratio", "output_variation_ratio", "acceleration_rms_m_per_s2", "separation"):
        assert getattr(coarse, figure) == pytest.approx(getattr(fine, figure), rel=0.01), figure
    assert coarse.load_factors == pytest.approx(fine.load_factors, rel=0.01, abs=0.01)


def test_what_cannot_be_run_says_why():
    mesh = SINGLE.meshes[0]
    with pytest.raises(AnalysisError, match="whole number"):
        elliptical_response(with_mesh(SINGLE, driven=replace(mesh.driven, teeth=50)), 2, 9.8)
    with pytest.raises(AnalysisError, match="load must be above 0"):
        elliptical_response(SINGLE, 2, 0)
    with pytest.raises(AnalysisError, match="carries no load"):
        elliptical_response(replace(SINGLE, load_inertia="input_3"), 2, 9.8)
    with pytest.raises(AnalysisError, match="module_mm"):
        pitch_curves(replace(mesh, module_m=None))
