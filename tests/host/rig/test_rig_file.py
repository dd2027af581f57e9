from fractions import Fraction

import numpy as np
import pytest

from gearwatch import InputError, load_rig
from gearwatch.rig import parse_rig
from tests.support import FIXTURES

FIXTURE = FIXTURES / "rig-v1.toml"


def test_the_shared_rig_files_load_as_they_are(shared):
    rigs = {rig.name: rig for rig in map(load_rig, (shared / "rigs").glob("*.toml"))}
    assert rigs["phm-spur"].drivetrain.mesh_orders() == {"stage1": 32, "stage2": 16}
    assert rigs["phm-spur"].drivetrain.ratios()["output"] == Fraction(1, 5)
    assert rigs["spectraquest"].drivetrain.nominal_speed_hz == 30
    assert rigs["geared-shaft"].drivetrain.meshes[0].driver.radius_m == 0.04


def test_format_1_opens():
    rig = load_rig(FIXTURE)
    assert [channel.kind for channel in rig.channel] == ["accelerometer", "strain", "tachometer", "encoder"]
    assert rig.channel[0].scale.to_units(np.array([16384])) == pytest.approx(25)  # 2.5 V at 100 mV/g
    assert rig.drivetrain.bearings[0].outer_race_order == pytest.approx(3.6)
    assert (rig.limit[0].above, rig.notify[0].url_env) == (4, "GEARWATCH_WEBHOOK")


def test_a_full_bridge_gives_the_torque_of_basmajis_shaft():
    volts_per_nm = 2.0 * 5.0 * 3.849e-6 * 100  # gauge factor, excitation, strain, gain
    assert load_rig(FIXTURE).channel[1].units_per_volt == pytest.approx(1 / volts_per_nm, rel=1e-4)


@pytest.mark.parametrize(("bridge", "volts"), [("quarter", 0.25), ("half", 0.5), ("full", 1.0)])
def test_a_bridge_gives_strain(bridge, volts):
    text = FIXTURE.read_text().replace('"full"', f'"{bridge}"').replace("torque = {", "# {")
    assert parse_rig(text).channel[1].units_per_volt * volts == pytest.approx(1e-3)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("teeth = 21", "teth = 21", "mesh[1].driver.teth: unknown key. Did you mean 'teeth'?"),
        ("teeth = 21", 'teeth = "21"', "mesh[1].driver.teeth: expected a whole number, found '21'."),
        (", teeth = 21", "", "mesh[1].driver.teeth: this key is required."),
        ("rate_hz = 20000", "rate = 20000", "channel[1].rate: unknown key. Did you mean 'rate_hz'?"),
        ("rate_hz = 20000", "rate_hz = nan", "channel[1].rate_hz: expected a finite number"),
        ('"accelerometer"', '"acelerometer"', "Did you mean 'accelerometer'?"),
        ('"full"', '"ful"', "channel[2].bridge: cannot be 'ful'. Did you mean 'full'?"),
        ("bits = 16", "bits = 8", "channel[1].adc.bits: expected a number greater than or equal to 12, found 8."),
        ('"output"\ncounts', '"ouput"\ncounts', "channel[4].shaft: there is no shaft 'ouput'. Did you mean 'output'?"),
        ('name = "tach"', 'name = "housing"', "channel[3].name: 'housing' is used twice."),
        ('channel = "housing"', 'channel = "housign"', "limit[1].channel: there is no sampled channel 'housign'."),
        ("[[mesh]]", "[mesh]", "mesh: expected a list (tables that repeat take double brackets)"),
        ('"bench"', '"a\\nb"', "name: a name has no control characters"),
        ("format = 1", "format = 2", "Upgrade gearwatch"),
        ("above = 4", "above = 4,5", "above = 4,5"),
    ],
)
def test_a_mistake_names_its_key_and_the_remedy(right, wrong, message):
    with pytest.raises(InputError) as refusal:
        parse_rig(FIXTURE.read_text().replace(right, wrong, 1))
    assert message in str(refusal.value)
    assert str(refusal.value).count("\n") <= 1  # one mistake, one line


def test_a_loop_of_gears_that_would_lock_is_refused():
    second = '[[mesh]]\nname = "b"\ndriver = { shaft = "input", teeth = 20 }\ndriven = { shaft = "output", teeth = 20 }'
    with pytest.raises(InputError, match="would lock"):
        parse_rig(FIXTURE.read_text() + second)
