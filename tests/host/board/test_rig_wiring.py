"""Sources and pins in the rig file."""

import numpy as np
import pytest

from gearwatch import InputError
from gearwatch.examples import example_text, load_example
from gearwatch.link import commands
from gearwatch.link.layout import rig_plan
from gearwatch.rig import parse_rig
from tests.host.board.benches import command, write_rig

REFERENCE, SMALL = example_text("pico-reference"), example_text("pico")
TACHOMETER = '[[channel]]\nname = "t{0}"\nkind = "tachometer"\nshaft = "input"\nsource = {{ pin = {0} }}\n'
ANALOGUE = (
    '[[channel]]\nname = "a{0}"\nkind = "accelerometer"\nrate_hz = {1}\nsource = {{ chip = "pico", pin = {0} }}\n'
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            REFERENCE.replace("alarm_pin = 22", "alarm_pin = 17"),
            "iis3dwb.cs_pin: GP17 is already taken by board.alarm_pin",
        ),
        (REFERENCE.replace("alarm_pin = 22", "alarm_pin = 25"), "board.alarm_pin: a Pico has no pin GP25"),
        (REFERENCE.replace("spc_pin = 18", "spc_pin = 21"), "an SPI clock only on 2, 6, 10, 14, 18, 22, 26"),
        (REFERENCE.replace("sdo_pin = 16", "sdo_pin = 28"), "sdo_pin cannot be GP28.*only on 0, 4, 16, 20"),
        (REFERENCE.replace("index_pin = 4", "index_pin = 5"), r"channel\[6\].source: .*consecutive"),
        (REFERENCE.replace("index_pin = 8", "index_pin = 6"), r"index_pin: GP6 is already taken by channel\[7\]"),
        (REFERENCE.replace('"y"', '"x"'), "x axis is already taken"),
        (REFERENCE.replace('"y", range_g = 16', '"y", range_g = 2'), r"channel\[2\].source.range_g"),
        (REFERENCE.replace("range_g = 16", "range_g = 5"), r"channel\[1\].source.range_g: expected 2, 4, 8 or 16"),
        (REFERENCE.replace("input = 1", "input = 0"), "input 0 is already taken"),
        (REFERENCE.replace("3906.25", "4000"), "nearest to 4000 is rate_hz = 3906.25"),
        (REFERENCE.replace("3906.25", "7812.5", 1), r"channel\[5\].rate_hz: .*share one"),
        (REFERENCE.replace('"ads131m04", input = 0', '"ads131", input = 0'), "Did you mean 'ads131m04'"),
        (REFERENCE.replace('"accel_x"', '"accel_x"\nrate_hz = 1000'), "samples only at 26,667 Hz"),
        (REFERENCE.replace('"accel_x"', '"accel_x"\nvolts_per_unit = 1'), "gives g, not volts"),
        (REFERENCE.replace("= 1024", "= 20000"), "600,000 edges a second"),
        (REFERENCE + "".join(map(TACHOMETER.format, (0, 1, 5))), "takes four"),
        (REFERENCE + "".join(map(TACHOMETER.format, (0, 1))) + ANALOGUE.format(26, 1000), "DMA for three"),
        (SMALL.replace("pin = 26", "pin = 5"), r"channel\[1\].source.pin: GP5 has no converter"),
        (SMALL.replace("100000", "500"), "733 to 500,000 Hz, not 500"),
        (SMALL.replace("100000", "300000") + ANALOGUE.format(27, 300_000), "367 to 250,000 Hz"),
        (SMALL.replace("rate_hz = 100000", "adc = { bits = 16, range_volts = 5 }"), "Remove adc"),
        (SMALL.replace("source = { pin = 2", "# "), r"channel\[2\].source: 'tach' has none"),
        (SMALL + "[board]\nuart = { tx_pin = 4, rx_pin = 1 }", "rx_pin cannot be GP1.*only on 5, 9, 21"),
        (SMALL + "[board]\nuart = {}\nbaud = 6000000", "reaches 3,000,000 baud"),
    ],
    ids=range(25),
)
def test_what_a_pico_cannot_do_is_refused_by_its_key(text, message):
    with pytest.raises(InputError, match=message):
        rig_plan(parse_rig(text))


def test_the_pins_of_a_chip_that_is_not_used_are_free():
    plan = rig_plan(parse_rig(SMALL.replace("pin = 2,", "pin = 17, index_pin = 16,") + "[board]\nalarm_pin = 10"))
    assert (plan.sources[1]["pins"], plan.alarm_pin) == ([17, None, 16], 10)


def test_a_source_gives_its_channel_a_scale():
    assert load_example("pico").channel[0].scale.to_units(np.array([-2048, 0])) == pytest.approx([-62.5, 0])
    metric = parse_rig(REFERENCE.replace('"accel_x"', '"accel_x"\nunit = "m/s2"')).channel
    assert [channel.full_scale[1] for channel in metric[:2]] == pytest.approx([156.8, 15.99], rel=1e-3)


def test_the_fullest_rig_fits_one_command():
    text = REFERENCE + TACHOMETER.format(0) + "".join(ANALOGUE.format(pin, 12345.678) for pin in (26, 27, 28))
    assert commands.configure(1, rig_plan(parse_rig(text)).sources, alarm_pin=22)


def test_a_rig_with_sources_can_be_simulated_and_read_back(tmp_path):
    rig, recording = write_rig(tmp_path, REFERENCE), tmp_path / "counts.npz"
    command("simulate", rig, "-o", recording, "--duration", 0.3, "--counts")
    channels = {channel["name"]: channel for channel in command("info", recording, "--json").json["channels"]}
    assert (channels["accel_x"]["rate_hz"], channels["input_torque"]["rate_hz"]) == (26_667, 3906.25)
