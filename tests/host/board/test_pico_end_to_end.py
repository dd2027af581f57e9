"""The real main.py and drivers, compiled, on real MicroPython over the chip models, through a pty to the real link."""

import math
from functools import partial

import numpy as np
import pytest

from gearwatch.board.console import open_console
from gearwatch.examples import load_example
from gearwatch.link import commands
from gearwatch.link.layout import rig_plan
from gearwatch.link.link import Link
from gearwatch.rig import parse_rig
from gearwatch.rig.board import BoardSection
from gearwatch.streams import EdgeBlock, Gap, SampleBlock, Session
from tests.firmware.modelled_pico import ModelledPico
from tests.host.board.benches import ADS131M04, IIS3DWB, REFERENCE, SHAFTS
from tests.support import wait_until

ANALOGUE = """
[[channel]]
name = "housing"
kind = "accelerometer"
unit = "g"
volts_per_unit = 0.1
zero_volts = 1.5
rate_hz = 3000
source = { chip = "pico", pin = 27 }
"""


def fit_tone(blocks, hertz):
    """Mean, amplitude and phase, by the times that the host gives the samples."""
    pieces = [block.piece() for block in blocks]
    times_s = np.concatenate([piece.start_s + np.arange(len(piece.values)) / piece.rate_hz for piece in pieces])
    angles = 2 * np.pi * hertz * times_s
    columns = np.column_stack([np.ones_like(angles), np.sin(angles), np.cos(angles)])
    mean, sine, cosine = np.linalg.lstsq(columns, np.concatenate([piece.values for piece in pieces]))[0]
    return mean, math.hypot(sine, cosine), math.atan2(cosine, sine)


def newton_metres_per_volt(diameter_m):
    """Strain is half the shear strain 16 T / (pi d^3 G), and a full bridge gives excitation x factor x strain."""
    return math.pi * diameter_m**3 * 79.3e9 / 8 / (2.5 * 2.1)


def test_every_kind_of_sensor_reaches_the_host_in_its_own_unit_and_on_one_clock(tmp_path):
    parts = {"iis3dwb": IIS3DWB, "ads131m04": ADS131M04, "shafts": SHAFTS, "adc": {"27": [1.6, 0.8, 25]}}
    events = []
    with ModelledPico(tmp_path, parts) as pico:
        link = Link.for_rig(parse_rig(REFERENCE + ANALOGUE), pico.port)
        wait_until(lambda: events.extend(link.poll(0.2)) or link.health.seconds > 2, "two seconds of signal", 200)
        events += link.stop()

    assert [type(event) for event in events if isinstance(event, Session | Gap)] == [Session]
    blocks = {stream.sensor.name: [] for stream in link.streams}
    for event in events:
        if isinstance(event, SampleBlock | EdgeBlock):
            blocks[event.stream.sensor.name].append(event)
    assert len({blocks[f"accel_{axis}"][0].stream.rate_hz for axis in "xyz"}) == 1
    true_hz = 26_667 * (1 + 6 * 0.0015) * (1 - 5e-4)
    for name, (mean_g, amplitude_g, hertz) in zip(("accel_x", "accel_y", "accel_z"), IIS3DWB["signals"], strict=True):
        assert blocks[name][0].stream.rate_hz == pytest.approx(true_hz, rel=2e-5)
        assert fit_tone(blocks[name], hertz)[:2] == pytest.approx((mean_g, amplitude_g), abs=0.005)
    for name, diameter_m, signal in zip(
        ("input_torque", "output_torque"), (0.02, 0.025), ADS131M04["signals"], strict=False
    ):
        expected_nm = np.array(signal[:2]) * newton_metres_per_volt(diameter_m)
        assert fit_tone(blocks[name], signal[2])[:2] == pytest.approx(expected_nm, rel=1e-4)
    mean_g, amplitude_g, phase = fit_tone(blocks["housing"], 25)
    assert (mean_g, amplitude_g) == pytest.approx((1.0, 8.0), abs=0.005)
    assert np.exp(1j * fit_tone(blocks["accel_z"], 25)[2]) == pytest.approx(
        np.exp(1j * phase), abs=2 * np.pi * 25 * 50e-6
    )
    for name, shaft in zip(("input_angle", "output_angle"), SHAFTS, strict=True):
        pieces = [block.piece() for block in blocks[name]]
        times_s, index_s = (np.concatenate([getattr(piece, key) for piece in pieces]) for key in ("times_s", "index_s"))
        assert np.diff(times_s) == pytest.approx(shaft["step_ns"] * 1e-9, abs=1e-7)
        assert np.diff(index_s) == pytest.approx(64 * shaft["step_ns"] * 1e-9, abs=1e-7)
        assert len(index_s) >= 8 and all((piece.steps == 1).all() for piece in pieces)


@pytest.mark.parametrize(("example", "least_bytes"), [("pico-reference", 24_000), ("pico", 40_000)])
def test_the_examples_leave_a_useful_resend_buffer_in_200_kb_however_often_they_are_configured(
    tmp_path, example, least_bytes
):
    configure = partial(commands.configure, sources=rig_plan(load_example(example)).sources)
    with (
        ModelledPico(tmp_path, {"iis3dwb": IIS3DWB, "ads131m04": ADS131M04}) as pico,
        open_console(BoardSection(port=pico.port)) as console,
    ):
        assert console.hears_firmware(60), console.why_silent()
        replies = [console.ask(configure) for _ in range(4)]
    assert [reply.error for reply in replies] == [None] * 4
    assert min(reply.fields["resend_bytes"] for reply in replies) >= least_bytes
