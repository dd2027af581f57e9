"""`gearwatch simulate`."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from gearwatch import InputError
from gearwatch.cli.main import build_app
from gearwatch.recordings.recording import open_recording
from gearwatch_hil.simulation import SimulatedRig, demo_rig
from tests.hil.simulation.readings import by_name


def simulate(*arguments):
    return CliRunner().invoke(build_app(), ["simulate", *map(str, arguments)], catch_exceptions=False)


def test_the_file_holds_the_signals_and_the_json_the_truth(gearwatch, tmp_path):
    path = tmp_path / "run.npz"
    options = ["--duration", 2, "--seed", 3, "--rpm", "1200:1500", "--load-nm", 12, "--fault", "broken-tooth@1,tooth=2"]
    truth = json.loads(gearwatch("simulate", "-o", path, *options, "--json").stdout)
    assert truth["faults"] == [{"kind": "broken-tooth", "shaft": "input", "tooth": 2, "channel": None, "severity": 1}]

    simulated = SimulatedRig(demo_rig(), 3, speed_hz=20, load_nm=12)
    simulated.set_speed(25, ramp_s=2)
    simulated.inject("broken-tooth", tooth=2, at_s=1)
    expected = by_name(simulated.record(2))
    with open_recording(path, demo_rig()) as recording:
        pieces = list(recording.pieces())
    for name, field in (("accel_z", "values"), ("torque", "values"), ("output_encoder", "index_s")):
        found = np.concatenate([getattr(piece, field) for piece in pieces if piece.sensor.name == name])
        np.testing.assert_allclose(found, getattr(expected[name], field), atol=1e-6)


def test_it_says_what_it_wrote_and_replaces_nothing_unasked(tmp_path):
    arguments = ["-o", tmp_path / "run.csv", "--duration", 0.1, "--fault", "sensor-dead", "--counts"]
    assert "sensor-dead on channel accel_x" in simulate(*arguments).stdout
    with pytest.raises(InputError, match="already exists"):
        simulate(*arguments)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--duration", 1e9], "--duration must be"),
        (["--fault", "wear@30"], "after the end"),
        (["--rpm", "fast"], "FIRST:LAST"),
        (["--rpm", "600:9000"], "from 0 to 40 Hz"),
    ],
)
def test_wrong_options_leave_no_file(tmp_path, options, words):
    with pytest.raises(InputError, match=words):
        simulate("-o", tmp_path / "run.npz", *options)
    assert not list(tmp_path.iterdir())
