"""The assembly and its modes, against Wadkar, Kajale and Trivedi, openTorsion and closed forms."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from gearwatch.examples import load_example
from gearwatch_analysis import models
from gearwatch_analysis.drivetrain import Drivetrain, Gear, Inertia, Mesh, Spring
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.models import sweeps
from gearwatch_analysis.models.assembly import assemble, doubts
from gearwatch_analysis.models.campbell import excited_modes
from gearwatch_analysis.models.response import compare_responses
from tests.analysis.models.opentorsion_twin import opentorsion_frequencies_hz
from tests.analysis.models.paper_rigs import geared_shaft, random_train

SHAFT = geared_shaft()
MESH = SHAFT.meshes[0]


def test_every_public_name_is_there():
    assert all(getattr(models, name).__name__ == name for name in models.__all__)


def test_printed_frequencies():
    assert models.natural_modes(SHAFT).frequencies_hz == approx([0, 381.7476, 665.5171, 822.2625], abs=0.005)
    coupled_hz = [0, 241.4450, 362.4117, 368.1675, 374.1679, 528.2062, 672.5216, 897.1014]
    assert models.natural_modes(SHAFT, lateral=True).frequencies_hz == approx(coupled_hz, abs=0.005)


@pytest.mark.parametrize(
    ("part", "lowest_hz", "highest_hz", "first_increase"),
    [
        (
            "mesh",
            [130.4608, 362.4117, 366.9895, 374.1679, 396.0175, 573.2741, 704.1497],
            [229.4231, 362.4117, 368.108, 374.1679, 486.9673, 659.7224, 892.0767],
            75.8562,
        ),
        (
            "bearings",
            [70.0846, 96.8586, 98.4418, 100.0006, 435.8012, 654.8155, 878.0877],
            [202.5486, 306.2938, 311.1771, 316.2296, 469.8555, 657.9297, 887.2946],
            189.0058,
        ),
    ],
)
def test_tables_3_and_4(part, lowest_hz, highest_hz, first_increase):
    sweep = models.stiffness_sweep(geared_shaft(0.0027), part, np.linspace(1e6, 1e7, 10), lateral=True)
    assert sweep.frequencies_hz[0] == approx([0, *lowest_hz], abs=0.005)
    assert sweep.frequencies_hz[-1] == approx([0, *highest_hz], abs=0.005)
    assert sweep.increase_percent[:2] == approx([0, first_increase], abs=0.001)


def test_a_sweep_in_blocks_keeps_its_order_and_reports_progress(monkeypatch):
    values, reports = np.linspace(1e3, 1e5, 50), []
    whole = models.stiffness_sweep(SHAFT, "load/gear", values)
    monkeypatch.setattr(sweeps, "_BLOCK_ENTRIES", 200)
    with ThreadPoolExecutor(2) as executor:
        cut = models.stiffness_sweep(
            SHAFT, "gear/load", values, executor=executor, progress=lambda *a: reports.append(a)
        )
    assert np.array_equal(cut.frequencies_hz, whole.frequencies_hz)
    assert reports == [(done, 5) for done in range(6)]


def test_unequal_bearings_are_swept_to_one_value():
    unequal = replace(SHAFT, meshes=(replace(MESH, driver=replace(MESH.driver, bearing_n_per_m=3e6)),))
    swept = models.stiffness_sweep(unequal, "bearings", [1.4e7], lateral=True)
    assert swept.frequencies_hz[0] == approx(models.natural_frequencies(SHAFT, lateral=True))


@pytest.mark.parametrize("seed", range(40))
def test_random_trains_agree_with_opentorsion(seed):
    train = random_train(seed)
    found_hz = models.natural_frequencies(train)
    assert found_hz[0] == 0
    assert found_hz[1:] == approx(opentorsion_frequencies_hz(train)[1:], abs=0.005)


@pytest.mark.parametrize("seed", range(10))
def test_random_trains_turn_freely_and_balance_power(seed):
    assembly = assemble(random_train(seed))
    assert assembly.mesh_vectors @ assembly.speed_ratios == approx(0, abs=1e-12)
    torques = assembly.static_torques(10.0)
    assert torques[assembly.topology.load] == approx(-10)
    assert torques @ assembly.speed_ratios == approx(0, abs=1e-6)
    assert np.all(assembly.static_mesh_forces_n(10.0) > -1e-6)


def test_shapes_are_orthonormal_and_their_energy_is_all_accounted_for():
    modes = models.natural_modes(SHAFT, lateral=True)
    assert modes.shapes * assemble(SHAFT, lateral=True).mass @ modes.shapes.T == approx(np.eye(8), abs=1e-9)
    assert modes.energy_shares.sum(axis=1) == approx([0, *[1] * 7])
    assert [modes.strained_part(mode) for mode in (0, 2, 7)] == [None, "pinion/bearing", "mesh"]


def test_teeth_apart_leaves_two_free_shafts():
    motor_side, load_side = models.separated_modes(SHAFT)
    assert (motor_side.inertias, load_side.inertias) == (("motor", "pinion"), ("gear", "load"))
    assert load_side.frequencies_hz == approx([0, math.sqrt(13338.96 * (1 / 0.001781 + 1 / 0.0017)) / (2 * math.pi)])


def test_an_idler_in_line_is_pushed_across_the_line_of_centres():
    """Its two mesh forces are 40° apart: their tangential parts add and their radial parts cancel."""
    first, last = Gear("a", 20, "a", 0.02), Gear("c", 20, "c", 0.02)
    idler = Gear("b", 30, "b", 0.03, mass_kg=1.0, bearing_n_per_m=1e7)
    meshes = Mesh("ab", first, idler, stiffness_n_per_m=1e8), Mesh("bc", idler, last, stiffness_n_per_m=1e8)
    assembly = assemble(Drivetrain(meshes, tuple(Inertia(name, 0.01) for name in "abc")), lateral=True)
    bearing_force_n = 1e7 * np.hypot(*assembly.static_deflection(2.0)[3:])
    assert bearing_force_n == approx(2 * 100 * math.cos(math.radians(20)))


def test_mesh_force_has_the_papers_peaks_and_the_rigid_limit():
    found = compare_responses(SHAFT, damping_ratio=0.002)
    assert [hz for hz, _ in found["torque"]["torsional"].peaks()] == approx([381.7, 665.5, 822.3], rel=0.003)
    coupled_hz = [hz for hz, n in found["torque"]["coupled"].peaks() if n > 100]
    assert coupled_hz == approx([241.4, 528.2, 672.5, 897.1], rel=0.003)
    assert not found["unbalance"]["torsional"].force_n.any()
    driven_kg_m2 = (0.001781 + 0.0017) * (0.04 / 0.0375) ** 2
    rigid_n = driven_kg_m2 / (0.001017 + 0.00216 + driven_kg_m2) / 0.04
    assert models.mesh_force_response(SHAFT, [1.0]).force_n[0, 0] == approx(rigid_n, rel=1e-4)


def test_unbalance_force_equals_the_sum_over_modes():
    one_gear = replace(SHAFT, meshes=(replace(MESH, driver=replace(MESH.driver, unbalance_kg_m=0.0)),))
    modes, rad_s = models.natural_modes(SHAFT, lateral=True), 2 * math.pi * 100 * 29 / 27
    compression = modes.shapes @ [0, 0.04, -0.0375, 0, 1, 0, -1, 0]
    per_newton = np.sum(compression * modes.shapes[:, 6] / ((2 * math.pi * modes.frequencies_hz) ** 2 - rad_s**2))
    found = models.mesh_force_response(one_gear, [100], excitation="unbalance", lateral=True, damping_ratio=0)
    assert found.force_n[0, 0] == approx(1e7 * abs(per_newton) * 0.00028 * rad_s**2)


def test_critical_speeds_leave_out_modes_that_the_mesh_cannot_drive():
    diagram = models.campbell_diagram(SHAFT, 40, mesh_harmonics=1)
    expected_hz = np.array([241.4450, 368.1675, 528.2062, 672.5216, 897.1014]) / 29
    assert [critical.speed_hz for critical in diagram.critical_speeds] == approx(expected_hz, abs=1e-4)
    (near,) = excited_modes(diagram, 30.0)
    assert "At 1800 rpm, mesh 1× excites the mode at 897.1 Hz" in near.warning(30.0)
    assert not excited_modes(diagram, 27.0)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"inertias": ()}, "inertia is missing"),
        ({"inertias": (*SHAFT.inertias[:3], Inertia("load", -1))}, r"inertia\[4\].kg_m2 must be a number above 0"),
        ({"springs": SHAFT.springs[:1]}, r"inertia\[4\]: 'load' is loose"),
        ({"springs": SHAFT.springs[1:], "drive_inertia": "motor"}, r"inertia\[1\]: 'motor' is loose"),
        ({"springs": (*SHAFT.springs, Spring(("gear", "gear"), 1))}, r"spring\[3\].between names 'gear' twice"),
        ({"springs": (*SHAFT.springs, Spring(("motor", "load"), 1))}, "closes a loop that would lock"),
        ({"meshes": (replace(MESH, stiffness_n_per_m=None),)}, r"mesh\[1\].stiffness_n_per_m is missing"),
        ({"meshes": (replace(MESH, driven=None),)}, r"mesh\[1\].driven is missing"),
        ({"meshes": (replace(MESH, driven=replace(MESH.driven, inertia=None)),)}, r"mesh\[1\].driven.inertia is"),
        ({"meshes": (replace(MESH, driven=replace(MESH.driven, radius_m=None)),)}, r"mesh\[1\].driven.radius_m is"),
        ({"meshes": (replace(MESH, driven=replace(MESH.driven, mass_kg=None)),)}, r"mesh\[1\].driven.mass_kg is"),
    ],
)
def test_a_train_that_cannot_be_built_names_the_key(change, message):
    with pytest.raises(AnalysisError, match=message):
        assemble(replace(SHAFT, **change), lateral=True)


def test_modes_that_rounding_would_swamp_are_refused():
    with pytest.raises(AnalysisError, match="at 'load', is over a million times the lowest"):
        models.natural_modes(geared_shaft(load_kg_m2=1e-17))


def test_radii_that_do_not_fit_the_teeth_are_doubted():
    assert not doubts(SHAFT)
    assert not doubts(load_example("gear-pair").drivetrain)
    (doubt,) = doubts(replace(SHAFT, meshes=(replace(MESH, driven=replace(MESH.driven, radius_m=0.075)),)))
    assert doubt.startswith("mesh[1]: the radii")
