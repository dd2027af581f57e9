"""The three sampling drivers on real MicroPython, over models of their chips. The timers wrap during each run."""

import numpy as np
import pytest

from tests.firmware.scenarios import BOTH_CHIPS, play, wrapped

ADC = {"adc": {"26": 7, "27": 1001, "28": -3}}  # each input's count grows by its own step
ADS = {"ads131m04": {"signals": [1, 0x7FFFFF, -300_007, 65_537]}}
IIS = {"iis3dwb": {"signals": [1, 257, -4099], "trim": -7, "error": 4e-4}}
IIS_HZ = 26_667 * (1 - 7 * 0.0015)


def adc(rate_hz, inputs=((0, 28), (1, 26), (2, 27))):
    return [{"driver": "adc", "rate_hz": rate_hz, "inputs": inputs}]


def ads(oversampling=2048, gain=1):
    pins = {"sclk": 10, "din": 11, "dout": 12, "cs": 13, "drdy": 14, "clkin": 15}
    return [{"driver": "ads131m04", "pins": pins, "oversampling": oversampling, "inputs": [[0, 2, gain], [1, 1, 1]]}]


def iis(range_g=16, spi=0, pins=(18, 19, 16, 17)):
    pins = dict(zip(("spc", "sdi", "sdo", "cs"), pins, strict=True))
    return [{"driver": "iis3dwb", "spi": spi, "pins": pins, "range_g": range_g, "axes": [[0, 0], [1, 2], [2, 1]]}]


def assert_adc_is_right(outcome, steps=(-3, 7, 1001)):
    assert outcome.error is None
    for stream, step in enumerate(steps):
        indices, values, ends = outcome.samples(stream)
        assert np.array_equal(values, wrapped(indices * step, 12))
        assert ends[:, 1] == pytest.approx(ends[:, 0] / outcome.rate_hz(stream) * outcome.tick_hz, abs=1)
        assert ends[-1, 0] == pytest.approx((outcome.stop_ns - outcome.start_ns) * 1e-9 * outcome.rate_hz(0), abs=3)


@pytest.mark.parametrize("chip", BOTH_CHIPS)
def test_the_adc_gives_each_input_its_own_samples_at_its_true_rate(chip):
    outcome = play({**ADC, "chip": chip}, adc(11_025), ["run", 150], ["stop"], ["close"])
    assert_adc_is_right(outcome)
    assert outcome.rate_hz(0) == pytest.approx(48e6 * 256 / round(48e6 * 256 / 33_075) / 3, rel=1e-12)
    assert not outcome.losses(0)


@pytest.mark.parametrize(("asked_hz", "true_hz"), [(500_000, 500_000), (497_000, 500_000), (733, 733)])
def test_the_adc_reaches_both_ends_of_its_range(asked_hz, true_hz):
    outcome = play(ADC, adc(asked_hz, [[0, 27]]), ["run", 45 if asked_hz != 497_000 else 2], ["stop"])
    assert_adc_is_right(outcome, [1001])
    assert outcome.rate_hz(0) == pytest.approx(true_hz, rel=1e-6)
    assert not outcome.losses(0)


def test_the_ring_counts_on_when_its_table_of_laps_wraps():
    outcome = play(ADC, adc(3200, [[0, 26]]), ["run", 5000, 8], ["stall", 400], ["run", 5400, 8], ["stop"])
    assert_adc_is_right(outcome, [7])  # 128 laps of 128 samples take 5.12 s
    assert len(outcome.losses(0)) == 1


@pytest.mark.parametrize(("stall_ms", "losses"), [(26, 0), (45, 1), (1000, 1)])
def test_a_stall_longer_than_the_ring_is_counted_exactly(stall_ms, losses):
    outcome = play(ADC, adc(4000), ["run", 50], ["stall", stall_ms], ["run", 50], ["stop"])
    assert_adc_is_right(outcome)
    assert [len(outcome.losses(stream)) for stream in range(3)] == [losses] * 3


def test_samples_overwritten_while_they_are_unpacked_are_not_given():
    outcome = play(ADC, adc(4000), ["stall_in_loop", "unpack_adc", 35], ["run", 80], ["stop"])
    assert_adc_is_right(outcome)
    assert outcome.losses(0)


def test_an_overflow_of_the_adc_fifo_ends_the_run_before_inputs_change_places():
    starve = [["set", "dma", "starved", True], ["stall", 1], ["set", "dma", "starved", False]]
    outcome = play(ADC, adc(4000), ["run", 30], *starve, ["run", 30])
    assert "overflowed" in outcome.error
    indices, values, _ = outcome.samples(1)
    assert len(values) > 80 and np.array_equal(values, wrapped(indices * 7, 12))


def test_a_stall_too_long_to_count_ends_the_run():
    assert "lost count" in play(ADC, adc(800, [[0, 26]]), ["stall", 2600], ["run", 1]).error


def assert_unbroken(outcome, stream, step, bits):
    """Wherever in the chip's sequence the first sample fell, every other has its right index."""
    indices, values, _ = outcome.samples(stream)
    assert np.array_equal(values, wrapped(values[0] + (indices - indices[0]) * step, bits))


@pytest.mark.parametrize(("chip", "oversampling", "run_ms"), [("RP2040", 4096, 150), ("RP2350", 128, 9)])
def test_the_ads131m04_gives_every_conversion_in_24_bits(chip, oversampling, run_ms):
    outcome = play({**ADS, "chip": chip}, ads(oversampling), ["run", run_ms], ["stop"], ["close"], room=50)
    assert outcome.error is None and not outcome.losses(0)
    assert outcome.rate_hz(0) == 4e6 / oversampling
    assert_unbroken(outcome, 0, -300_007, 24)
    assert_unbroken(outcome, 1, 0x7FFFFF, 24)
    expected = (outcome.stop_ns - outcome.start_ns) * 1e-9 * outcome.rate_hz(0)
    assert len(outcome.samples(0)[0]) == pytest.approx(expected, abs=2)


@pytest.mark.parametrize("pause_ms", [0, 30])
def test_the_ads131m04_gets_its_gain_and_its_stale_samples_are_dropped(pause_ms):
    parts = {"ads131m04": {"signals": [0, [0, 1.0, 20], [-0.004, 0, 0], 0]}}
    outcome = play(parts, ads(gain=128), ["run", 5], ["stop"], ["stall", pause_ms], ["start"], ["run", 30], ["stop"])
    assert outcome.samples(0)[1] * 1.2 / 128 / 2**23 == pytest.approx(-0.004, rel=1e-5)
    indices, values, _ = outcome.samples(1)
    times_s = outcome.start_ns * 1e-9 + (indices + 0.5) / outcome.rate_hz(1)
    half_a_period_volts = np.pi * 20 / outcome.rate_hz(1)
    assert values * 1.2 / 2**23 == pytest.approx(np.sin(2 * np.pi * 20 * times_s), abs=1.1 * half_a_period_volts)


@pytest.mark.parametrize("trouble", [["set", "ads131m04", "garble", True], ["stall", 300]])
def test_a_bad_crc_or_a_stall_of_the_ads131m04_is_a_counted_loss(trouble):
    outcome = play(ADS, ads(8192), ["run", 30], trouble, ["run", 40], ["stop"])
    assert outcome.error is None
    assert len(outcome.losses(0)) == 1 and outcome.losses(0) == outcome.losses(1)
    assert_unbroken(outcome, 0, -300_007, 24)
    assert_unbroken(outcome, 1, 0x7FFFFF, 24)
    assert outcome.samples(0)[0][-1] > 30


@pytest.mark.parametrize("chip", BOTH_CHIPS)
def test_the_iis3dwb_gives_every_sample_and_ticks_that_show_its_true_rate(chip):
    pins = (18, 19, 16, 17) if chip == "RP2040" else (10, 11, 8, 5)
    parts = {"chip": chip, "iis3dwb": {**IIS["iis3dwb"], "pins": pins}}
    outcome = play(parts, iis(spi=int(chip == "RP2350"), pins=pins), ["run", 500], ["stop"], ["close"])
    assert outcome.error is None and not outcome.losses(0)
    assert outcome.rate_hz(0) == pytest.approx(IIS_HZ) and not outcome.streams["0"]["locked"]
    for stream, step in enumerate((1, -4099, 257)):
        assert_unbroken(outcome, stream, step, 16)
    _, values, ends = outcome.samples(0)
    true_s = (values[0] + ends[:, 0] + 1) / (IIS_HZ * 1.0004) - outcome.start_ns * 1e-9
    assert ends[:, 1] / outcome.tick_hz == pytest.approx(true_s, abs=1 / IIS_HZ)
    assert len(values) > 0.49 * IIS_HZ


@pytest.mark.parametrize("range_g", [2, 4, 8, 16])
def test_the_iis3dwb_gets_its_range(range_g):
    outcome = play({"iis3dwb": {"signals": [[-1.5, 0, 0], 0, 0]}}, iis(range_g), ["run", 12], ["stop"])
    assert outcome.samples(0)[1][0] * 0.061e-3 * range_g / 2 == pytest.approx(-1.5, abs=1e-3)


@pytest.mark.parametrize(
    ("trouble", "losses"),
    [(["stall", 12], 0), (["stall", 25], 1), (["stall", 900], 1), (["set", "iis3dwb", "garble", True], 1)],
)
def test_what_the_iis3dwb_loses_is_reckoned_to_a_sample_or_two(trouble, losses):
    outcome = play(IIS, iis(), ["run", 30], trouble, ["run", 30], ["stop"])
    assert outcome.error is None and len(outcome.losses(0)) == losses
    indices, values, _ = outcome.samples(0)
    errors = values - values[0] - indices
    assert np.count_nonzero(np.diff(errors)) <= losses and not np.diff(errors)[np.diff(indices) == 1].any()
    assert abs(errors[-1]) <= 2 + 4e-4 * indices[-1]


@pytest.mark.parametrize(
    ("parts", "sources", "trouble", "message"),
    [
        ({}, iis(), [], "No IIS3DWB answers: WHO_AM_I reads 0x00"),
        (IIS, iis(pins=(18, 19, 16, 20)), [], "No IIS3DWB answers"),
        (IIS, iis(), [["set", "iis3dwb", "unplugged", True], ["run", 150]], "IIS3DWB"),
        (IIS, iis(), [["run", 23], ["stall", 2], ["reset", "iis3dwb"], ["run", 150]], "no samples any more"),
        ({}, ads(), [], "No ADS131M04 answers: its ID reads 0x0000"),
        ({"ads131m04": {"signals": [0] * 4, "identity": 0x2802}}, ads(), [], "reads 0x2802"),
        ({"ads131m04": {"signals": [0] * 4, "pins": [10, 11, 12, 13, 9, 15]}}, ads(), [], "signals no data"),
        (ADS, ads(), [["run", 10], ["set", "ads131m04", "drdy_cut", True], ["run", 20]], "does not keep to its rate"),
        (ADS, ads(1024), [["run", 10], ["reset", "ads131m04"], ["run", 20]], "was reset"),
        (ADC, adc(200_000), [], "733 to 500,000"),
        ({}, [{"driver": "hx711"}], [], "no driver for hx711"),
    ],
    ids=range(11),
)
def test_a_chip_that_is_missing_or_fails_is_named(parts, sources, trouble, message):
    assert message in play(parts, sources, *trouble).error


@pytest.mark.parametrize(("parts", "sources"), [(ADC, adc(20_000)), (ADS, ads(512)), (IIS, iis())])
def test_more_samples_allocate_no_more(parts, sources):
    steps = [["weigh", milliseconds] for milliseconds in (13, 13, 13, 18, 18)]
    allocated = play(parts, sources, *steps, room=3000).allocated
    assert max(allocated[3:]) <= max(allocated[1:3]) + 64 < 2000
