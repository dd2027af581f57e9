"""Edges from sampled pulse trains."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gearwatch_analysis.measurement import AngleSensor
from gearwatch_analysis.signals.edges import EdgeDecoder, LevelFinder

RATE_HZ = 20_000.0
TIME_S = np.arange(40_000) / RATE_HZ
TACH = AngleSensor("tach", "input", 10)
ENCODER = AngleSensor("encoder", "input", 400, quadrature=True)


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(0, size, len(TIME_S))


def logic(cycles):
    """0 to 5 V with edges of finite slope, rising at whole cycles."""
    return 2.5 + 2.5 * np.tanh(8 * np.sin(2 * np.pi * cycles))


def find_levels(line, cuts=()):
    finder = LevelFinder()
    for chunk in np.split(line, cuts):
        finder.feed(chunk)
    return finder.levels()


def decode(sensor, lines, cuts=()):
    decoder = EdgeDecoder(sensor, [find_levels(line, cuts) for line in lines], RATE_HZ, 0.0)
    pieces = [decoder.feed(list(chunk)) for chunk in np.split(np.array(lines), cuts, axis=1)] + [decoder.finish()]
    pieces = [piece for piece in pieces if piece]
    assert [piece.start_s for piece in pieces] == [0.0, *(piece.end_s for piece in pieces[:-1])]
    assert all(piece.start_s <= time_s < piece.end_s for piece in pieces for time_s in piece.times_s)
    return [np.concatenate([getattr(piece, field) for piece in pieces]) for field in ("times_s", "steps", "index_s")]


def encoder_lines(turns):
    index = 5.0 * (np.abs((turns + 0.5) % 1 - 0.5) < 0.002)
    return [logic(100 * turns) + noise(0.05, 1), logic(100 * turns - 0.25) + noise(0.05, 2), index]


def test_edges_are_timed_between_samples():
    times_s, steps, _ = decode(TACH, [logic(123.4 * TIME_S - 0.3) + noise(0.01)])
    assert steps.tolist() == [1] * 247
    assert np.abs(times_s - (np.arange(247) + 0.3) / 123.4).max() * RATE_HZ < 0.05


def test_noise_on_a_slow_slope_gives_one_edge():
    times_s, _, _ = decode(TACH, [np.sin(2 * np.pi * (10 * TIME_S - 0.5)) + noise(0.05)])
    np.testing.assert_allclose(times_s, (np.arange(20) + 0.5) / 10, atol=0.003)


@pytest.mark.parametrize(
    "standstill",
    [
        noise(0.02),
        5 + noise(0.3),
        3.3 + 0.04 * np.rint(noise(0.4)).clip(0, 1),
        0.005 * np.sin(2 * np.pi * 50 * TIME_S),
        np.zeros(len(TIME_S)),
    ],
    ids=["noise", "loud noise", "flickering code", "hum", "flat"],
)
def test_a_standstill_has_no_levels(standstill):
    assert find_levels(standstill) is None


def test_levels_come_from_the_pulses_and_not_from_hum_or_a_spike():
    line = np.where(TIME_S < 1.3, 0.1 * np.sin(2 * np.pi * 50 * TIME_S), logic(100 * TIME_S - 0.5)) + noise(0.01)
    line[30_000] = 60.0
    assert find_levels(line).threshold == pytest.approx(2.5, abs=0.05)


@pytest.mark.parametrize("order", [1, -1])
def test_a_magnetic_pickup_that_rests_at_zero(order):
    phase = (20 * TIME_S % 1 - 0.5) * 100
    times_s, _, _ = decode(TACH, [order * phase * np.exp(-(phase**2)) + noise(0.003)])
    np.testing.assert_allclose(np.diff(times_s), np.full(39, 0.05), atol=2e-5)


def test_quadrature_follows_a_shaft_that_turns_round():
    turns = 0.3012 + 1.2 * np.sin(np.pi * TIME_S)
    times_s, steps, index_s = decode(ENCODER, encoder_lines(turns))
    counted = turns[0] + np.cumsum(steps) / 400
    assert np.abs(counted - np.interp(times_s, TIME_S, turns)).max() <= 1.1 / 400
    assert counted.max() == pytest.approx(1.5, abs=0.003)
    index_turns = np.interp(index_s, TIME_S, turns)
    np.testing.assert_allclose(index_turns, [1, 1, 0, 0], atol=0.003)


def test_lines_that_switch_within_one_sample_keep_the_direction():
    cycles = -np.cumsum(np.linspace(0.01, 0.3, len(TIME_S))) + 0.1
    _, steps, _ = decode(ENCODER, [5.0 * (cycles % 1 < 0.5), 5.0 * ((cycles - 0.25) % 1 < 0.5)])
    assert set(steps) == {-1}
    assert len(steps) == pytest.approx(-4 * cycles[-1], abs=2)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.lists(st.integers(0, len(TIME_S)), max_size=30).map(sorted))
def test_the_result_does_not_depend_on_the_chunks(cuts):
    lines = encoder_lines(0.3 + 1.2 * np.sin(np.pi * TIME_S))
    for whole, chunked in zip(decode(ENCODER, lines), decode(ENCODER, lines, cuts), strict=True):
        np.testing.assert_array_equal(whole, chunked)
