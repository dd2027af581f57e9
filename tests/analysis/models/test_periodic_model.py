"""Periodic systems, against Khang and Dien, values worked out with SciPy's DOP853, and Mathieu's equation."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import expm
from scipy.special import mathieu_a, mathieu_b

from gearwatch_analysis.drivetrain import Harmonic
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.models import (
    PeriodicSystem,
    cam_system,
    floquet_analysis,
    free_gear_system,
    gear_system,
    natural_frequencies,
    periodic_solution,
    stability_chart,
)
from gearwatch_analysis.models.assembly import assemble
from gearwatch_analysis.models.periodic.balance import HarmonicBalance
from gearwatch_analysis.models.periodic.gears import parting_meshes
from tests.analysis.models.paper_rigs import geared_shaft, paper_rig, random_train

BOTH_METHODS = pytest.mark.parametrize("method", ["rk4", "newmark"])
PAIR = paper_rig("gear-pair").drivetrain


def cam_at(name, case, rpm):
    return cam_system(paper_rig(name, case).cam.build(), rpm / 60)


def mathieu(a, q=1.0, force=0.0):
    return PeriodicSystem.of(math.pi, 1, 0, lambda t: a - 2 * q * math.cos(2 * t), force, harmonics=1)


@BOTH_METHODS
@pytest.mark.parametrize(
    ("case", "printed", "computed", "swing_m"), [(1, 0.001992, 0.001997, 2.6266e-3), (2, 0.001623, 0.001628, 1.0001e-2)]
)
def test_forging_press(method, case, printed, computed, swing_m):
    solution = periodic_solution(cam_at("forging-press", case, 50), method=method)
    assert solution.floquet.verdict == "asymptotically stable"
    assert solution.floquet.largest_multiplier == approx(printed, rel=0.01)
    assert solution.floquet.largest_multiplier == approx(computed, abs=5e-7)
    assert solution.peak_to_peak[1] == approx(swing_m, rel=2e-4)


def test_the_printed_sign_of_a5_does_not_give_the_printed_multiplier():
    cam = paper_rig("forging-press", 2).cam.build()
    as_printed = replace(cam, slope_cos_m=(*cam.slope_cos_m[:4], 0.00518, *cam.slope_cos_m[5:]))
    assert floquet_analysis(cam_system(as_printed, 50 / 60)).largest_multiplier == approx(0.001454, abs=5e-7)


@pytest.mark.parametrize(("method", "steps"), [("rk4", None), ("newmark", 4096), ("newmark-linear", 8192)])
@pytest.mark.parametrize(
    ("case", "swing_m", "orders_m"),
    [(1, 1.4778e-5, [4.6830e-6, 3.6457e-6, 1.6785e-6]), (2, 1.8099e-5, [4.6940e-6, 5.6040e-6, 1.2796e-7])],
)
def test_cam_at_100_rpm(method, steps, case, swing_m, orders_m):
    solution = periodic_solution(cam_at("cam", case, 100), method=method, steps=steps)
    assert solution.peak_to_peak[2] == approx(swing_m, rel=1e-4)
    assert solution.spectrum()[1][[1, 3, 5], 2] == approx(orders_m, rel=1e-4)


@BOTH_METHODS
@pytest.mark.parametrize(("case", "multiplier", "swing_m"), [(1, 0.07011, 9.720e-3), (2, 0.07703, 1.191e-2)])
def test_cam_at_600_rpm_and_with_half_the_step(method, case, multiplier, swing_m):
    system = cam_at("cam", case, 600)
    solution = periodic_solution(system, method=method)
    finer = periodic_solution(system, method=method, steps=2 * len(solution.times_s))
    assert solution.converged
    for each in (solution, finer):
        assert (each.floquet.largest_multiplier, each.peak_to_peak[2]) == approx((multiplier, swing_m), rel=1e-3)


def test_a_sine_profile_is_a_cosine_profile_a_quarter_turn_later():
    cosine = replace(paper_rig("forging-press").cam.build(), slope_cos_m=(0.2,))
    sine = replace(cosine, slope_cos_m=(), slope_sin_m=(0.2,))
    early, late = (periodic_solution(cam_system(cam, 1.0), steps=1024).displacement for cam in (cosine, sine))
    assert np.roll(early, 256, axis=0) == approx(late, abs=1e-12)


def test_gear_pair_constants():
    system = gear_system(PAIR, 30)
    mass, damping, _, _ = system.at(np.zeros(1))
    assert (mass.item(), damping.item()) == approx((27.434, 7192.5), rel=2e-5)
    assert natural_frequencies(PAIR)[1] == approx(869.31, abs=0.005)
    assert floquet_analysis(system).largest_multiplier == approx(0.012656, abs=5e-7)


@BOTH_METHODS
@pytest.mark.parametrize(
    ("case", "expected_m_s"),
    [
        (1, [8.647e-5, 1.5558e-3, 1.2184e-4, 4.1605e-4, 1.2279e-2, 1.3329e-3]),
        (2, [5.7649e-4, 1.5558e-3, 8.1228e-4, 2.7737e-3, 1.2279e-2, 8.8858e-3]),
    ],
)
def test_gear_pair_sidebands(method, case, expected_m_s):
    solution = periodic_solution(gear_system(paper_rig("gear-pair", case).drivetrain, 30), method=method)
    frequencies_hz, amplitudes = solution.spectrum(velocity=True)
    lines = [13, 14, 15, 27, 28, 29]
    assert frequencies_hz[lines] == approx([390, 420, 450, 810, 840, 870])
    assert amplitudes[lines, 0] == approx(expected_m_s, rel=1e-3)


def test_errors_larger_than_the_deflection_part_the_teeth_unless_the_gears_give_way():
    train = paper_rig("gear-pair", 2).drivetrain
    forced, free = (gear_system(train, 30, constant_torque=constant) for constant in (False, True))
    assert parting_meshes(forced, periodic_solution(forced)) == ["stage"]
    solution = periodic_solution(free)
    assert parting_meshes(free, solution) == []
    assert solution.spectrum()[1][1, 0] == approx(10e-6, rel=0.01)


@pytest.mark.parametrize("constant_torque", [False, True])
def test_a_train_over_its_hunting_period_agrees_with_harmonic_balance(constant_torque):
    shaft = geared_shaft()
    mesh = replace(
        shaft.meshes[0],
        damping_ratio=0.05,
        stiffness_harmonics_n_per_m=(Harmonic(1, 2e6, 0.3), Harmonic(2, 1e6, -1.0)),
        driven=replace(shaft.meshes[0].driven, errors_m=(Harmonic(2, 5e-6, 0.7),)),
    )
    train = replace(shaft, meshes=(mesh,))
    solution = periodic_solution(gear_system(train, 20, 10.0, constant_torque=constant_torque))
    assert solution.coordinates == ("mesh", "motor/pinion", "gear/load")
    assert solution.floquet.period_s == approx(27 / 20)
    steps = np.array([0, 1, -1, 2])
    balance = HarmonicBalance(assemble(train), 0).error_lines(20, 2 * 29 / 27, steps, constant_torque=constant_torque)
    assert solution.spectrum()[1][np.abs(2 * 29 + steps * 29 * 27), 0] == approx(5e-6 * balance, rel=2e-3)


@pytest.mark.parametrize("seed", range(5))
def test_without_variation_the_exponents_of_any_train_are_its_modes(seed):
    train = random_train(seed)
    natural_hz = natural_frequencies(train)[1:]
    floquet = floquet_analysis(free_gear_system(train, 1000 * natural_hz[-1]))
    assert floquet.verdict == "stable"
    assert np.sort(floquet.exponents_per_s.imag)[len(natural_hz) :] / (2 * math.pi) == approx(natural_hz, rel=1e-4)


@pytest.mark.parametrize(("method", "order"), [("rk4", 4), ("newmark", 2), ("newmark-linear", 2)])
def test_order_of_convergence_to_a_known_solution(method, order):
    mass, damping, stiffness = (lambda t: 2 + math.sin(t)), (lambda t: 1 + math.cos(t) / 2), (lambda t: 3 + math.cos(t))

    def force(t):
        return (stiffness(t) - mass(t)) * math.sin(t) + damping(t) * math.cos(t)

    system = PeriodicSystem.of(2 * math.pi, mass, damping, stiffness, force)
    errors = []
    for steps in (75, 150):
        found = periodic_solution(system, method=method, steps=steps)
        exact = np.column_stack([np.sin(found.times_s), np.cos(found.times_s)])
        errors.append(np.abs(np.hstack([found.displacement, found.velocity]) - exact).max())
    assert math.log2(errors[0] / errors[1]) == approx(order, abs=0.1)


@BOTH_METHODS
def test_the_monodromy_of_constant_coefficients_is_the_matrix_exponential(method):
    mass, damping, stiffness = np.array([[2, 0.5], [0.5, 1]]), np.diag([0.3, 0.1]), np.array([[5, -2], [-2, 3]])
    slope = np.block([[np.zeros((2, 2)), np.eye(2)], [-np.linalg.solve(mass, np.hstack([stiffness, damping]))]])
    floquet = floquet_analysis(PeriodicSystem.of(0.8, mass, damping, stiffness), method=method, steps=1000)
    assert floquet.monodromy == approx(expm(0.8 * slope), abs=1e-5)
    assert np.sort_complex(floquet.exponents_per_s) == approx(np.sort_complex(np.linalg.eigvals(slope)), abs=1e-5)


def test_the_chart_finds_the_edges_of_mathieus_tongues():
    chart = stability_chart(mathieu, np.linspace(0.5, 6, 23))
    first, second = chart.unstable_bands_hz
    assert [*first, *second] == approx([0.5, mathieu_a(1, 1), mathieu_b(2, 1), mathieu_a(2, 1)], rel=2e-4)
    assert chart.largest_multiplier[chart.stable] == approx(1, abs=1e-5)


def test_a_gear_pair_is_unstable_with_its_mesh_at_twice_the_mode():
    undamped = replace(PAIR, meshes=(replace(PAIR.meshes[0], damping_ratio=0.0),))
    ((low_hz, high_hz),) = stability_chart(partial(free_gear_system, undamped), [118, 124, 130]).unstable_bands_hz
    half_width = 3.2267e7 / 8.1846e8 / 4
    assert (low_hz, high_hz) == approx(2 * 869.31 / 14 * np.array([1 - half_width, 1 + half_width]), rel=5e-4)


def test_the_periodic_solution_of_a_very_unstable_system_is_found_and_flagged():
    solution = periodic_solution(PeriodicSystem.of(2 * math.pi, 1, 0, -100, lambda t: -101 * math.sin(t)))
    assert (solution.stable, solution.floquet.verdict) == (False, "unstable")
    assert solution.floquet.growth_per_s == approx(10, rel=1e-3)
    assert solution.displacement[:, 0] == approx(np.sin(solution.times_s), abs=1e-4)


def test_a_repeated_multiplier_is_stable_only_with_its_eigenvectors():
    assert floquet_analysis(PeriodicSystem.of(1, 1, 0, 0)).verdict == "unstable"
    assert floquet_analysis(PeriodicSystem.of(1, np.eye(2), 0, 4 * np.eye(2))).verdict == "stable"


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: periodic_solution(PeriodicSystem.of(1, 1, 0, 0, 1)), "multiplier is 1"),
        (lambda: periodic_solution(PeriodicSystem.of(1, 0, 0, 1)), r"M\(t\) is singular"),
        (lambda: periodic_solution(PeriodicSystem.of(1, np.eye(2), 0, 5)), r"K\(t\) must have the shape"),
        (lambda: periodic_solution(PeriodicSystem.of(1, 1, 0, math.nan)), r"K\(t\) is not finite"),
        (lambda: periodic_solution(cam_at("cam", 1, 100), steps=500), "method itself is unstable"),
        (lambda: periodic_solution(cam_at("cam", 1, 0.01)), "which is the limit"),
        (lambda: gear_system(geared_shaft(), 30), "load.torque_nm is missing"),
        (lambda: gear_system(PAIR, 30, mesh="other"), "no mesh 'other'"),
    ],
)
def test_refusals(attempt, message):
    with pytest.raises(AnalysisError, match=message):
        attempt()


def test_an_exponent_that_rounding_has_swamped_is_not_given():
    mixing = np.array([[0.8, -0.6], [0.6, 0.8]])
    damping, stiffness = (mixing @ np.diag(values) @ mixing.T for values in ([2.0, 200.0], [100.0, 40_000.0]))
    floquet = floquet_analysis(PeriodicSystem.of(1.0, np.eye(2), damping, stiffness))
    assert floquet.exponents_per_s[:2].real == approx([-1, -1], rel=1e-3)
    assert np.isnan(floquet.exponents_per_s[2:]).all()  # they are -100, and rounding would make them about -38
    assert not floquet.multipliers[2:].any()
