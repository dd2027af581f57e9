"""The fit of the board's clock to the host's, and the timeline that follows it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gearwatch.link.clock import ClockFit, RoundTrip, Timeline


def fitted(seconds, ppm, host_jump=lambda board_s: 0.0):
    """A reading a second. Most replies wait behind samples, and one in ten is very late."""
    random = np.random.default_rng(1)
    fit = None
    for board_s in range(seconds):
        true_s = 1000 + board_s / (1 + ppm * 1e-6) + host_jump(board_s)
        back_s = 5e-4 + random.exponential(2e-3) + 0.3 * (random.random() < 0.1)
        trip = RoundTrip(true_s - 5e-4 - random.exponential(1e-4), board_s, true_s + back_s)
        if fit is None:
            fit = ClockFit(trip)
        else:
            fit.add(trip)
    return fit


@pytest.mark.parametrize("ppm", [-80, 0, 45])
def test_the_rate_and_the_offset_are_found_despite_late_replies(ppm):
    fit = fitted(300, ppm)
    assert -1e6 * fit.rate_error == pytest.approx(ppm, abs=1)
    assert fit.host_s(299) == pytest.approx(1000 + 299 / (1 + ppm * 1e-6), abs=3e-4)
    assert fit.board_s(fit.host_s(123.0)) == pytest.approx(123.0, abs=1e-9)


def test_a_host_that_was_suspended_is_followed_within_seconds():
    fit = fitted(110, 0, host_jump=lambda board_s: -40.0 * (board_s >= 100))
    assert fit.host_s(109) == pytest.approx(1069, abs=5e-3)


def test_one_impossible_reading_is_ignored():
    fit = fitted(101, 0, host_jump=lambda board_s: 5.0 * (board_s == 100))
    assert fit.host_s(100) == pytest.approx(1100, abs=1e-3)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(st.floats(-1e5, 1e5), min_size=1, max_size=30))
def test_no_step_of_the_calendar_reorders_or_revises_times(steps_s):
    timeline, given_ns = Timeline(10**18), {}
    for second, step_s in enumerate(steps_s):
        for tenth in range(10):
            given_ns[second + tenth / 10] = timeline.unix_ns(second + tenth / 10)
        timeline.steer(second + 0.9, 10**18 + round((second + step_s) * 1e9), 0.0)
    assert np.all(np.abs(np.diff(list(given_ns.values())) / 1e8 - 1) <= 0.0501)
    assert {board_s: timeline.unix_ns(board_s) for board_s in given_ns} == given_ns


@pytest.mark.parametrize("step_s", [-3, 3])
def test_a_step_is_made_up_in_the_end(step_s):
    timeline = Timeline(0)
    behind_s = [timeline.steer(second, (second + step_s) * 10**9, 0.0) for second in range(150)]
    assert behind_s[0] == step_s
    assert abs(behind_s[-1]) < 1e-4


def test_a_slew_ends_when_the_readings_do():
    timeline = Timeline(0)
    timeline.steer(0.0, 10**8, 0.0)
    assert timeline.unix_ns(3600.0) == pytest.approx(3600.1e9, abs=1000)
