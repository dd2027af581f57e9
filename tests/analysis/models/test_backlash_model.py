"""The backlash model against Basmaji's numbers, against linear theory, and against conservation of energy."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from gearwatch.examples import load_example
from gearwatch_analysis.drivetrain import Drivetrain, Gear, Harmonic, Inertia, Mesh, Spring
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.models import (
    BacklashSettings,
    backlash_from_centre_distance,
    backlash_map,
    backlash_response,
    natural_modes,
    separated_modes,
    skipped_teeth_order,
)
from gearwatch_analysis.models.assembly import assemble
from gearwatch_analysis.models.backlash import repeat_order
from gearwatch_analysis.models.contact import contact_force_n
from gearwatch_analysis.models.lumped import lump
from gearwatch_analysis.models.running import Run

RIG = load_example("backlash")
TRAIN, SETTINGS = RIG.drivetrain, RIG.backlash_settings


def with_mesh(train, **changes):
    return replace(train, meshes=(replace(train.meshes[0], **changes), *train.meshes[1:]))


def damped(train):
    """With shafts whose transients are gone within a run."""
    return replace(train, springs=tuple(replace(s, nm_s_per_rad=1e-3 * s.nm_per_rad) for s in train.springs))


def linear_torque_nm(train, frequency_hz, forces, spring):
    parts, rad_per_s = assemble(train), math.tau * frequency_hz
    dynamic = parts.stiffness + 1j * rad_per_s * parts.damping - rad_per_s**2 * np.diag(parts.mass)
    return abs(train.springs[spring].nm_per_rad * parts.spring_vectors[spring] @ np.linalg.solve(dynamic, forces))


def amplitude_nm(response, order):
    orders, amplitudes_nm = response.order_spectrum()
    return amplitudes_nm[np.abs(orders - order).argmin()]


@pytest.mark.parametrize(
    ("compression_m", "force_n"), [(0.0, 0.0), (0.9, 0.0), (-0.9, 0.0), (1.5, 50 + 6), (-1.25, -25 + 6)]
)
def test_contact_law_has_free_flight_and_two_flanks(compression_m, force_n):
    assert contact_force_n(compression_m, 2.0, 1.0, 100.0, 3.0) == force_n


def test_frequencies_of_five_inertias_and_of_the_parted_halves():
    assert natural_modes(TRAIN).frequencies_hz[1:4] == pytest.approx([17.710, 86.954, 91.897], abs=0.0005)
    assert natural_modes(TRAIN).frequencies_hz[4] == pytest.approx(1976.6, abs=0.05)
    motor_side, brake_side = separated_modes(TRAIN)
    assert motor_side.frequencies_hz[1:] == pytest.approx([91.900], abs=0.0005)
    assert brake_side.frequencies_hz[1:] == pytest.approx([86.267, 88.705], abs=0.0005)


def test_frequencies_of_the_printed_four_inertias():
    train = Drivetrain(
        inertias=tuple(map(Inertia, "abcd", (0.0163, 0.355, 0.45, 0.015))),
        springs=tuple(map(Spring, zip("abc", "bcd", strict=True), (5196.2, 2598.1, 4330.2))),
    )
    assert natural_modes(train).frequencies_hz[1:] == pytest.approx([17.839, 86.954, 91.947], abs=0.0005)


def test_example_has_the_thesis_damping_and_play():
    ratios, (motor, pinion, gear, flywheel, _) = (0.008, 0.1, 0.01, 0.0018), (i.kg_m2 for i in TRAIN.inertias)
    stiffnesses = 5196.2, 1.3e6, 2598.1, 4330.2
    printed = 2 * np.array(ratios) * np.sqrt(np.multiply(stiffnesses, (motor, pinion, gear, flywheel)))
    mesh, (first, *others) = TRAIN.meshes[0], (spring.nm_s_per_rad for spring in TRAIN.springs)
    assert [first, mesh.damping_n_s_per_m * 0.075**2, *others] == pytest.approx(printed, rel=0.002)
    assert mesh.backlash_m / 2 / mesh.driver.radius_m == pytest.approx(4.867e-3, rel=1e-4)


@pytest.mark.parametrize("rpm", [250, 600])
def test_no_half_order_at_low_speed(rpm):
    response = backlash_response(TRAIN, rpm / 60, 2.712, SETTINGS)
    assert response.half_order_ratio < 0.01
    assert response.regime == "in contact"


@pytest.mark.parametrize("rpm", [1100, 1200, 1400, 1700])
def test_half_order_outgrows_the_first_at_high_speed(rpm):
    # At 1700 rpm a chaotic transient comes first, and rounding decides how long it lasts.
    response = backlash_response(TRAIN, rpm / 60, 2.712, SETTINGS, attempts=40 if rpm == 1700 else 2)
    assert response.half_order_ratio > 1
    assert response.separation > 0.1
    assert response.back_impacts_per_turn >= 1


def test_heavy_load_has_no_half_order():
    found = backlash_map(
        TRAIN, np.array([250, 600, 900, 1000, 1100, 1200, 1400, 1700]) / 60, [20], SETTINGS, attempts=1
    )
    assert found.half_order_ratio.max() < 0.05
    assert not found.back_impacts_per_turn.any()


def test_half_order_shows_below_the_speed_at_which_the_rig_had_it():
    assert backlash_response(TRAIN, 15, 2.712, SETTINGS, attempts=2).half_order_ratio > 0.01
    assert backlash_response(TRAIN, 1000 / 60, 2.712, SETTINGS, attempts=1).half_order_ratio > 0.01


def test_chaos_near_zero_load():
    response = backlash_response(TRAIN, 10, 0.05, SETTINGS, attempts=1)
    assert (response.subharmonic_order, response.settled, response.regime) == (0, False, "both flanks, irregular")


@pytest.mark.parametrize(("rpm", "load_nm"), [(600, 2.712), (1400, 2.712), (1400, 5.424), (1000, 20)])
def test_halving_the_step_changes_no_figure(rpm, load_nm):
    coarse = backlash_response(TRAIN, rpm / 60, load_nm, SETTINGS)
    fine = backlash_response(TRAIN, rpm / 60, load_nm, SETTINGS, step_s=coarse.step_s / 2)
    assert coarse.settled
    assert fine.step_s < 0.6 * coarse.step_s
    for figure in ("separation", "back_impacts_per_turn", "subharmonic_order", "half_order_ratio", "peak_force_n"):
        assert getattr(coarse, figure) == pytest.approx(getattr(fine, figure), rel=0.01, abs=1e-4), figure


def test_undamped_rattle_conserves_energy():
    train = with_mesh(TRAIN, damping_n_s_per_m=0.0)
    train = replace(train, springs=tuple(replace(spring, nm_s_per_rad=0.0) for spring in train.springs))
    run = Run(lump(train), 20.0, 0.0, BacklashSettings(), rows_per_tooth=4, step_s=None)
    run._state[len(train.inertias) + 2] += 5.0  # a blow on the driven gear
    trace, parts, mesh = run.record(0, 60), assemble(train), train.meshes[0]
    speeds = trace.speeds_rad_per_s - np.average(trace.speeds_rad_per_s[0], weights=parts.mass)
    overlaps_m = np.maximum(np.abs(trace.compressions_m[:, 0]) - mesh.backlash_m / 2, 0)
    in_shafts_j = trace.shaft_torques_nm**2 @ [0.5 / spring.nm_per_rad for spring in train.springs]
    energy_j = 0.5 * speeds**2 @ parts.mass + in_shafts_j + 0.5 * mesh.stiffness_n_per_m * overlaps_m**2
    assert trace.back_impacts[0] > 20
    assert np.ptp(energy_j) < 1e-3 * energy_j[0]


def test_oscillating_load_in_contact_follows_linear_theory():
    train, settings = damped(TRAIN), BacklashSettings(load_oscillation_nm=0.5, load_oscillation_hz=15.0)
    response = backlash_response(train, 20, 20, settings)
    assert response.regime == "in contact"
    assert amplitude_nm(response, 0.75) == pytest.approx(linear_torque_nm(train, 15, [0, 0, 0, 0, 0.5], 1), rel=0.002)


def test_error_torques_act_on_both_gears():
    train, settings = damped(TRAIN), BacklashSettings(error_torques_nm=(Harmonic(1, -0.3), Harmonic(2, -0.2)))
    response = backlash_response(train, 12, 20, settings)
    for order, torque_nm in ((1, 0.3), (2, 0.2)):
        expected_nm = linear_torque_nm(train, 12 * order, [0, torque_nm, torque_nm, 0, 0], 1)
        assert amplitude_nm(response, order) == pytest.approx(expected_nm, rel=0.002)


def test_stiffness_variation_shakes_at_the_mesh_frequency():
    train = damped(TRAIN)
    response = backlash_response(train, 12, 20, BacklashSettings(stiffness_variation=0.02))
    forces = 0.02 * 20 / 0.075 * assemble(train).mesh_vectors[0]
    assert amplitude_nm(response, 30) == pytest.approx(linear_torque_nm(train, 360, forces, 1), rel=0.01)


def test_tooth_shifting_starts_each_pair_undeflected():
    train, settings = damped(TRAIN), BacklashSettings(tooth_shifting=True)
    trace = Run(lump(train), 5.0, 20.0, settings, rows_per_tooth=1000, step_s=None).record(10, 1)
    overlaps_m = trace.compressions_m[:, 0].reshape(30, -1) - 0.73e-3 / 2
    static_m = 20 / 0.075 / train.meshes[0].stiffness_n_per_m
    assert overlaps_m[:, 0] == pytest.approx(static_m, rel=0.1)
    assert np.abs(overlaps_m[:, 1]).max() < 0.02 * static_m


def test_second_stage_of_any_ratio_answers_to_its_own_tooth_errors():
    def gear(shaft, teeth, inertia, errors_m=()):
        return Gear(shaft, teeth, inertia, radius_m=teeth * 1e-3, errors_m=errors_m)

    common = {"stiffness_n_per_m": 5e7, "damping_ratio": 0.1, "backlash_m": 1e-4}
    train = Drivetrain(
        meshes=(
            Mesh("first", gear("a", 20, "a"), gear("b", 50, "b"), **common),
            Mesh("second", gear("b", 25, "b"), gear("c", 40, "c", (Harmonic(2, 5e-6),)), **common),
        ),
        inertias=(Inertia("a", 1e-3), Inertia("b", 3e-3), Inertia("c", 4e-3), Inertia("load", 0.02)),
        springs=(Spring(("c", "load"), 3000, 3.0),),
    )
    response = backlash_response(train, 50, 10, BacklashSettings(mesh="second"))
    parts = assemble(train)
    forces = 5e-6 * (5e7 + 1j * math.tau * 25 * parts.mesh_damping_n_s_per_m[1]) * parts.mesh_vectors[1]
    assert response.torque_nm.mean() == pytest.approx(10, rel=1e-3)
    assert amplitude_nm(response, 1.25) == pytest.approx(linear_torque_nm(train, 25, forces, 0), rel=0.002)


def test_a_forced_line_between_the_orders_is_no_subharmonic():
    turns = np.arange(48 * 16).reshape(48, 16) / 16
    forced = np.cos(math.tau * turns) + np.cos(math.tau * 0.62 * turns)
    assert repeat_order(forced, [], 0.1) == 0
    assert repeat_order(forced, [0.62], 0.1) == 1
    assert repeat_order(forced + np.cos(math.tau * turns / 3), [0.62], 0.1) == 3


def test_a_smooth_train_with_an_idle_branch_is_regular():
    idler = Gear("idle", 20, "idler", radius_m=0.05)
    branch = replace(TRAIN.meshes[0], name="branch", driven=idler)
    train = replace(TRAIN, meshes=(*TRAIN.meshes, branch), inertias=(*TRAIN.inertias, Inertia("idler", 0.01)))
    response = backlash_response(train, 20, 30)
    assert response.regime == "in contact"
    assert response.time_s[-1] < 6  # it was not run on


def test_map_holds_the_responses_by_load_and_speed():
    reports = []
    with ThreadPoolExecutor(2) as executor:
        found = backlash_map(
            TRAIN,
            [23.0, 25.0, 26.0],
            [2.712, 30],
            SETTINGS,
            attempts=1,
            executor=executor,
            progress=lambda *done: reports.append(done),
        )
    assert found.subharmonic_order.tolist() == [[2, 2, 2], [1, 1, 1]]
    single = backlash_response(TRAIN, 25.0, 2.712, SETTINGS, attempts=1)
    assert np.array_equal(found.torque_each_turn_nm[0, 1], single.torque_each_turn_nm)
    assert found.regime(0, 1) == single.regime == "both flanks, subharmonic 1/2"
    assert reports[-1] == (6, 6)


@pytest.mark.parametrize(("every", "teeth", "order"), [(4, 30, 2), (5, 30, 1), (7, 30, 7), (2, 31, 2)])
def test_skipped_teeth(every, teeth, order):
    assert skipped_teeth_order(every, teeth) == order


def test_backlash_from_centre_distance():
    assert backlash_from_centre_distance(1e-3, math.radians(20)) == pytest.approx(0.728e-3, abs=5e-7)


@pytest.mark.parametrize(
    ("train", "arguments", "options", "words"),
    [
        (with_mesh(TRAIN, backlash_m=None), (20, 1), {}, r"mesh\[1\].backlash_mm is missing"),
        (with_mesh(TRAIN, stiffness_n_per_m=None), (20, 1), {}, r"mesh\[1\].stiffness_n_per_m is missing"),
        (with_mesh(TRAIN, stiffness_harmonics_n_per_m=(Harmonic(1, 1e9),)), (20, 1), {}, "stiffness_harmonics"),
        (TRAIN, (20, 1, BacklashSettings(mesh="other")), {}, "backlash.mesh"),
        (TRAIN, (0, 1), {}, "speed must be"),
        (TRAIN, (20, math.nan), {}, "load must be"),
        (TRAIN, (1e-3, 1), {}, "would take"),
        (TRAIN, (20, 1), {"step_s": 1e-3}, "too long"),
        (TRAIN, (20, 1), {"turns": 5}, "from 40"),
    ],
)
def test_what_cannot_be_run_says_why(train, arguments, options, words):
    with pytest.raises(AnalysisError, match=words):
        backlash_response(train, *arguments, **options)
