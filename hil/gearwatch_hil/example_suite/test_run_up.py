"""A run-up: are the torsional resonances where the model of the rig file puts them?"""

import pytest

from gearwatch_analysis.models import natural_modes
from gearwatch_hil import RigBench

TEETH = 23  # of the input shaft's gear, and so the order of the mesh


@pytest.fixture
def natural_hz(rig: RigBench) -> list[float]:
    """Ascending, after the 0 of the train turning as a whole."""
    if len(rig.config.drivetrain.inertias) < 3:
        pytest.skip("The test needs a torsional model with two modes, and the rig file has too few [[inertia]] tables.")
    return natural_modes(rig.config.drivetrain).frequencies_hz.tolist()


def test_the_first_resonance_is_the_models(rig: RigBench, natural_hz: list[float]) -> None:
    expected_hz = natural_hz[1]
    rig.set_speed(25.0)
    rig.wait_steady()
    resonance = rig.capture(6.0).resonance("torque", 0.7 * expected_hz, 1.3 * expected_hz)
    resonance.assert_near(expected_hz, percent=3)


def test_the_mesh_meets_the_second_mode_at_its_critical_speed(rig: RigBench, natural_hz: list[float]) -> None:
    critical_hz = natural_hz[2] / TEETH
    rig.set_speed(0.7 * critical_hz)
    rig.wait_steady()
    rig.set_speed(1.3 * critical_hz, ramp_s=8.0)
    run_up = rig.capture(8.0)
    run_up.critical_speed("torque", order=TEETH).assert_near(critical_hz, percent=5)
    run_up.peak("torque").assert_below(2.0)
