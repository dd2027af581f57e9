"""`gearwatch calibrate` on a modelled bridge, and its editing of the rig file."""

import pytest

from gearwatch import InputError, load_rig
from gearwatch.board.calibration import Level, span_correction
from gearwatch.board.rig_edit import set_channel_keys
from gearwatch.errors import GearwatchError
from tests.firmware.modelled_pico import ModelledPico
from tests.host.board.benches import REFERENCE, command, write_rig

BRIDGE = """# Prüfstand
name = "bridge"

[[channel]]
name = "root"  # on tooth 7
kind = "strain"
bridge = "quarter"
excitation_volts = 2.5
zero_volts = 0.0  # to be measured
rate_hz = 488.28
source = { chip = "ads131m04", input = 2, pga_gain = 128 }

# Kept for ever.
[store]
"""
ZERO_VOLTS = -0.00123
SHUNTED_OHMS = 1 / (1 / 350 + 1 / 100_000)
STEP_VOLTS = 2.5 * (0.5 - SHUNTED_OHMS / (350 + SHUNTED_OHMS))


def bridge_at(volts):
    return {"ads131m04": {"signals": [0, 0, [volts, 1e-6, 97], 0]}}


class Operator:
    """Connects the shunt when asked. The models' signals are fixed, so the board is swapped behind a link."""

    def __init__(self, port, shunted):
        self._port, self._shunted = port, shunted

    def readline(self):
        self._port.unlink()
        self._port.symlink_to(self._shunted.port)
        return "\n"


def test_zero_and_shunt_are_measured_and_written_only_on_request(tmp_path):
    rig, port = write_rig(tmp_path, BRIDGE), tmp_path / "port"
    for name in "ab":
        (tmp_path / name).mkdir()
    arguments = "calibrate", rig, "root", "--board", port, "--duration", 0.1
    with (
        ModelledPico(tmp_path / "a", bridge_at(ZERO_VOLTS)) as unloaded,
        ModelledPico(tmp_path / "b", bridge_at(ZERO_VOLTS + 0.97 * STEP_VOLTS)) as shunted,
    ):
        port.symlink_to(unloaded.port)
        assert float(command(*arguments).stdout.removeprefix("zero_volts = ")) == pytest.approx(ZERO_VOLTS, rel=1e-3)
        assert rig.read_text(encoding="utf-8") == BRIDGE
        done = command(*arguments, "--shunt-ohms", 100_000, "--write", "--json", stdin=Operator(port, shunted))
    assert done.json["span_correction"] == pytest.approx(1 / 0.97, rel=1e-4)
    scale = load_rig(rig).channel[0].scale
    counts = (ZERO_VOLTS + 0.97 * STEP_VOLTS) / (1.2 / 128 / 2**23)
    assert scale.to_units(counts) == pytest.approx(350 / (2.0 * (350 + 100_000)), rel=3e-3)  # the shunt's strain


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["input_torqe"], "Did you mean 'input_torque'"),
        (["accel_x"], "not a channel that is read in volts"),
        (["input_torque", "--shunt-ohms", "100"], "larger resistor"),
        (["input_torque", "--shunt-ohms", "-5"], "positive"),
    ],
)
def test_a_request_that_cannot_work_is_refused_before_the_board_is_opened(tmp_path, arguments, message):
    rig = write_rig(tmp_path, REFERENCE)
    assert message in command("calibrate", rig, *arguments, "--board", tmp_path / "none", status=2).stderr


@pytest.mark.parametrize(
    ("shunted", "message"), [(Level(1e-6, 0), "lies across one gauge"), (Level(2e-3, 1e-4), "wanders")]
)
def test_a_shunt_that_is_off_or_a_restless_signal_gives_no_span(shunted, message):
    with pytest.raises(GearwatchError, match=message):
        span_correction(Level(0, 0), shunted, 2e-3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_writing_changes_nothing_but_the_keys(tmp_path, encoding, line_end):
    path = tmp_path / "rig.toml"
    path.write_bytes(BRIDGE.replace("\n", line_end).encode(encoding))
    set_channel_keys(path, "root", {"zero_volts": -0.5, "span_correction": 1.02})
    expected = BRIDGE.replace("= 0.0", "= -0.5").replace("128 }\n", "128 }\nspan_correction = 1.02\n")
    assert path.read_bytes() == expected.replace("\n", line_end).encode(encoding)


def test_a_file_that_would_not_load_is_left_as_it_was(tmp_path):
    path = write_rig(tmp_path, BRIDGE)
    for channel, values in (("root", {"span_correction": -1.0}), ("gone", {"zero_volts": 1.0})):
        with pytest.raises(InputError):
            set_channel_keys(path, channel, values)
    assert [each.read_text(encoding="utf-8") for each in tmp_path.iterdir()] == [BRIDGE]
