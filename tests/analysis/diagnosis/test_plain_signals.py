"""Signals as a user's script writes them: purer, slower and shorter than a rig's."""

import numpy as np
import pytest

from gearwatch_analysis import Run, diagnose
from tests.analysis.diagnosis.gearbox import Gearbox, feed, named

RATE_HZ = 10_000


def run(teeth, speed_hz, *, seed=0, seconds=3.0, noise=0.1, swell=0.0, hum=0.0, shake=0.0, square_tacho=False):
    """`swell` modulates the mesh once a turn of the output shaft, and `shake` is the input shaft's unbalance."""
    times_s = np.arange(round(seconds * RATE_HZ)) / RATE_HZ
    turns = speed_hz * times_s
    mesh = np.cos(2 * np.pi * teeth[0] * turns) + 0.4 * np.cos(4 * np.pi * teeth[0] * turns)
    values = mesh * (1 + swell * np.cos(2 * np.pi * turns * teeth[0] / teeth[1]))
    values += hum * np.sin(2 * np.pi * 60 * times_s) + shake * np.sin(2 * np.pi * turns)
    values += np.random.default_rng(seed).normal(0, noise, len(values))
    if square_tacho:
        return Run(values, RATE_HZ, tacho=5.0 * (turns % 1 < 0.3))
    return Run(values, RATE_HZ, pulse_times_s=np.arange(turns[-1]) / speed_hz)


def test_signals_without_noise_are_healthy_until_they_change():
    teeth = (19, 31)
    healthy = run(teeth, 30, noise=0)
    assert diagnose(run(teeth, 30.09, noise=0), teeth, healthy).status == "ok"
    assert named(diagnose(run(teeth, 30, noise=0, swell=0.3), teeth, healthy)) == [("eccentricity", "output")]


def test_pulses_that_are_rounded_to_samples_make_no_sidebands():
    teeth = (33, 53)
    healthy, later = (run(teeth, speed_hz, noise=0.01, square_tacho=True) for speed_hz in (20, 20.034))
    assert diagnose(later, teeth, healthy).health < 0.4


def test_a_rising_speed_and_one_pulse_a_turn_make_no_sidebands():
    teeth = (53, 80)
    times_s = np.arange(2 * RATE_HZ) / RATE_HZ

    def rising(hz_per_s):
        turns = 20 * times_s + hz_per_s * (times_s - 1) ** 2 / 2
        pulses_s = np.interp(np.arange(1, turns[-1]), turns, times_s)
        return Run(np.cos(2 * np.pi * teeth[0] * turns), RATE_HZ, pulse_times_s=pulses_s)

    result = diagnose(rising(0.3), teeth, rising(0.0))
    sidebands = [item.value for item in result.indicators if (item.name, item.shaft) == ("sidebands", "input")]
    assert sidebands[0] < 1e-3  # straight lines between the pulses give 0.006


def test_a_mesh_line_may_leave_a_band_by_its_edge():
    teeth = (24, 37)  # 720 Hz, and the band of 1000 Hz fades out at 707
    assert diagnose(run(teeth, 29.45, seed=1, noise=0.03), teeth, run(teeth, 30, noise=0.03)).health < 0.6


def test_a_shaft_order_that_meets_the_learnt_mains_hum_is_no_unbalance():
    teeth = (19, 31)
    healthy = run(teeth, 29.0, hum=0.5)
    assert diagnose(run(teeth, 29.95, seed=1, hum=0.5), teeth, healthy).status == "ok"
    assert named(diagnose(run(teeth, 29.95, seed=1, hum=0.5, shake=0.5), teeth, healthy)) == [("unbalance", "input")]


def test_a_higher_order_that_meets_the_learnt_mains_hum_is_no_gear_fault():
    teeth = (19, 31)  # the output shaft's fourth order runs from 58 to 60 Hz
    assert diagnose(run(teeth, 24.45, seed=1, hum=0.5), teeth, run(teeth, 23.65, hum=0.5)).status == "ok"


def test_unbalance_is_not_also_laid_on_a_shaft_of_half_the_speed():
    teeth = (20, 40)
    assert named(diagnose(run(teeth, 30, seed=1, shake=0.3), teeth, run(teeth, 30))) == [("unbalance", "input")]


@pytest.mark.parametrize(("speed_hz", "seconds"), [(8, 4.0), (8, 2.2), (4, 4.0)])
def test_a_slow_shaft_is_learnt_and_named_from_one_window(speed_hz, seconds):
    teeth = (17, 68)
    healthy = run(teeth, speed_hz, seconds=seconds)
    assert diagnose(run(teeth, speed_hz, seed=1, seconds=seconds), teeth, healthy).status == "ok"
    eccentric = run(teeth, speed_hz, seed=2, seconds=seconds, swell=0.3)
    assert named(diagnose(eccentric, teeth, healthy)) == [("eccentricity", "output")]


def test_a_window_with_an_unconfirmed_finding_is_not_called_healthy():
    gearbox = Gearbox()
    first, second = feed(gearbox.pipeline(gearbox.learn(3)), gearbox.but(blow=("input", 0.3, 8.0)).record(2))
    assert (first.status, second.status) == ("ok", "alarm")
    assert "Healthy" not in first.verdict
