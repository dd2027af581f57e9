"""Fitted predictors make frames short, and the tuner keeps them so."""

import numpy as np
import pytest

from gearwatch.link.encoding import edge_frame, sample_frame
from gearwatch.link.frames import parse_frame
from gearwatch.link.predictor import DEFAULT_PREDICTOR, PredictorTuner, fit_predictor
from tests.benchmarks.codec import flac, link_frames, phm
from tests.firmware.cases import vibration

PHASE = np.arange(8000)


def bits_a_sample(counts, bits=24):
    return 8 * len(sample_frame(counts, bits=bits, predictor=fit_predictor(counts))) / len(counts)


@pytest.mark.parametrize("offset", [0, 8_000_000, -8_000_000])
@pytest.mark.parametrize("deviation", [1, 30, 30_000])
def test_gaussian_noise_takes_little_more_than_its_entropy_on_any_offset(deviation, offset):
    noise = np.rint(offset + deviation * np.random.default_rng(2).standard_normal(8000))
    entropy = np.log2(2 * np.pi * np.e * (deviation**2 + 1 / 12)) / 2
    assert entropy < bits_a_sample(noise) < entropy + 0.17


@pytest.mark.parametrize(
    ("counts", "limit"),
    [
        (np.full(8000, -77), 0.15),
        (PHASE * 1000 - 4_000_000, 0.15),
        (np.rint(30_000 * np.sin(0.05 * PHASE)), 2.5),
        (np.rint(8_000_000 * np.sin(0.05 * PHASE)), 8),
    ],
    ids=["constant", "ramp", "tone", "24-bit tone"],
)
def test_signals_that_make_least_squares_singular(counts, limit):
    assert bits_a_sample(counts) < limit


@pytest.mark.parametrize("count", [0, 1, 2, 15, 16, 17, 40])
def test_a_few_values_give_a_valid_predictor(count):
    predictor = fit_predictor(vibration(count), frame_values=max(count, 1))
    assert np.array_equal(parse_frame(sample_frame(vibration(50), predictor=predictor)).decode(), vibration(50))


@pytest.mark.parametrize("name", ["spur 1_30hz_High_1.zip", "spur 5_50hz_Low_1.zip"])
def test_the_link_is_no_larger_than_flac_on_real_vibration(shared, name):
    for signal in phm(shared / "data" / "phm2009" / name):
        assert len(link_frames(signal)) <= len(flac(signal))


def offers(blocks, *, obeyed=True):
    """The numbers of the frames after which the tuner offers a predictor."""
    tuner, predictor, numbers = PredictorTuner(), DEFAULT_PREDICTOR, []
    for number, counts in enumerate(blocks):
        if offer := tuner.observe(parse_frame(sample_frame(counts, predictor=predictor)), counts):
            numbers.append(number)
            predictor = offer if obeyed else predictor
    return numbers


def test_the_tuner_rests_on_a_steady_signal_and_follows_a_change():
    steady = np.split(vibration(100_000), 100)
    changed = np.split(np.rint(2000 * np.sin(2.1 * np.arange(30_000))).astype(int), 30)
    numbers = offers(steady + changed)
    assert numbers[0] == 0
    assert not [number for number in numbers if 25 < number < 100]
    assert 100 <= numbers[-1] < 130


def test_the_tuner_repeats_an_offer_that_the_board_missed():
    assert any(25 < number < 84 for number in offers(np.split(vibration(84_000), 84), obeyed=False))


def test_the_tuner_learns_an_encoders_phase_error():
    ticks = np.cumsum(np.tile([480, 530, 495, 515], 500) + np.random.default_rng(3).integers(-1, 2, 2000))
    span = {"start_tick": 0, "end_tick": int(ticks[-1])}
    plain = edge_frame(ticks, np.ones(2000), **span)
    predictor = PredictorTuner().observe(parse_frame(plain), ticks)
    assert len(edge_frame(ticks, np.ones(2000), predictor=predictor, **span)) < 0.4 * len(plain)
