"""The statistics: the false-alarm promise for short baselines, and remaining life."""

import math

import numpy as np
import pytest

from gearwatch_analysis.health import Finding, Indicator
from gearwatch_analysis.health.catalogue import Tolerance
from gearwatch_analysis.health.judging import Deviation, middle
from gearwatch_analysis.health.limits import Healthy
from gearwatch_analysis.health.trend import Trend

FINDING = Finding("tooth_damage", "gear", "alarm", "", shaft="input")


@pytest.mark.parametrize("learnt", [2, 4, 15])
@pytest.mark.parametrize("judged", [1, 2, 5])
def test_the_stated_chance_holds_for_short_baselines(learnt, judged):
    """With no allowance for repeatability, and the scatter at the most that the tolerance assumes."""
    chance, trials, random = 2e-3, 15_000, np.random.default_rng(learnt * judged)
    tolerance = Tolerance(repeatability=0.0, scatter=1.0, speed_slope=0, load_slope=0, most_slack=1)
    baselines, later = random.normal(size=(trials, learnt)), random.normal(size=(trials, judged))
    scatters = baselines.std(axis=1, ddof=1)
    changes = np.array([middle(row) for row in np.sort(later - baselines.mean(axis=1, keepdims=True)).tolist()])
    margins = np.array([Healthy(0, 0, s, learnt - 1, learnt).margin(tolerance, chance, judged) for s in scatters])
    assert 0 < np.mean(changes > margins) < 1.5 * chance
    naive = 2.878 * scatters  # the same chance, taking the baseline's scatter for the true one
    assert judged > 1 or np.mean(changes > naive) > 3 * chance


def life_after(lifts, seed=0):
    trend, random = Trend(20.0), np.random.default_rng(seed)
    for lift in lifts + random.normal(0, 0.04, len(lifts)):
        sign = Deviation(Indicator("residual_peak", math.exp(lift), "a", "input"), 2.0, lift, lift, 1.0, True, False)
        trend.add(1.0, [sign])
    return trend.remaining_life([FINDING], [sign])


@pytest.mark.parametrize("now_s", [150, 250, 2500])
def test_the_interval_holds_an_exponential_and_an_accelerating_growth(now_s):
    end_s = 300 if now_s < 300 else 4000
    share = np.arange(now_s) / end_s
    for lifts in (math.log(20) * share, -2 * np.log(1 - (1 - 20**-0.5) * share)):
        life = life_after(lifts)
        assert life.low_s < end_s - now_s < life.high_s
        assert life.low_s < life.seconds < life.high_s < 6 * (end_s - now_s)


@pytest.mark.parametrize("lifts", [np.full(100, 1.5), np.r_[np.zeros(60), np.full(40, 1.5)], np.linspace(2, 1, 100)])
@pytest.mark.parametrize("seed", range(3))
def test_a_level_a_step_or_a_fall_is_no_trend(lifts, seed):
    life = life_after(lifts, seed)
    assert (life.seconds, life.message[:8]) == (None, "No trend")
