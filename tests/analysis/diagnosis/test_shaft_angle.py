"""Shaft angle from pulses and from the mesh line, and what is computed against it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gearwatch_analysis import AnalysisError, AngleSensor, Drivetrain, Edges, Gear, Mesh, Sensor, Waveform, signals

RATE_HZ = 10_000.0
TIMES_S = np.arange(20_000) / RATE_HZ
WANDER = 25 * TIMES_S + 0.04 * np.sin(2 * np.pi * 0.7 * TIMES_S)
RUN_UP = 10 * TIMES_S + 10 * TIMES_S**2


def waveform(values):
    return Waveform(Sensor("a", "acceleration"), RATE_HZ, 0.0, values)


def pulses(turns, per_rev):
    return np.interp(np.arange(1, int(turns[-1] * per_rev)) / per_rev, turns, TIMES_S)


def tachometer(times_s, per_rev):
    return Edges(AngleSensor("t", "input", per_rev), 0, 2, times_s, np.ones(len(times_s), np.int8))


def encoder(turns, per_rev=64, times_s=TIMES_S):
    counts = np.floor(turns * per_rev).astype(int)
    moved = np.flatnonzero(np.diff(counts))
    index_s = times_s[1:][np.diff(counts // per_rev) != 0]
    steps = np.diff(counts)[moved].astype(np.int8)
    return Edges(AngleSensor("e", "input", per_rev, True), 0, 2, times_s[moved + 1], steps, index_s)


def error_turns(angle, turns):
    inside = (angle.times_s[0] <= TIMES_S) & (angle.times_s[-1] >= TIMES_S)
    return np.ptp((angle.at(TIMES_S) - turns)[inside])


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.sampled_from([1, 10]), st.integers(3, 20), st.integers(26, 44), st.floats(0.01, 0.99), st.booleans())
def test_a_missed_and_a_doubled_pulse_are_put_right(per_rev, missed, doubled, where, running_up):
    turns = RUN_UP if running_up and per_rev > 1 else WANDER
    true_s = pulses(turns, per_rev)
    extra_s = true_s[doubled] + where * (true_s[doubled + 1] - true_s[doubled])
    angle = signals.shaft_angle(tachometer(np.sort(np.r_[np.delete(true_s, missed), extra_s]), per_rev))
    assert angle.repairs == 2
    assert error_turns(angle, turns) < 0.05 / per_rev


def test_a_standstill_is_not_taken_for_missed_pulses():
    slowing = np.where(TIMES_S < 0.7, 10 - 10 * (1 - TIMES_S / 0.7) ** 2, 10.0)
    turns = 0.03 + slowing + 20 * np.maximum(TIMES_S - 1.2, 0) ** 2
    angle = signals.shaft_angle(tachometer(pulses(turns, 10), 10))
    assert angle.repairs == 0
    assert error_turns(angle, turns) < 0.1


def test_an_encoder_follows_a_reversal_from_its_index():
    turns = 0.3 + 5 * np.sin(2 * np.pi * 0.5 * TIMES_S)
    angle = signals.shaft_angle(encoder(turns))
    offset = angle.at(TIMES_S[50:-50]) - turns[50:-50]
    assert angle.indexed
    assert np.abs(offset - np.round(offset)).max() < 1 / 64


def test_a_line_that_an_encoder_lost_is_restored_from_the_index():
    edges = encoder(WANDER)
    kept = np.delete(np.arange(len(edges.steps)), slice(1000, 1004))
    angle = signals.shaft_angle(Edges(edges.sensor, 0, 2, edges.times_s[kept], edges.steps[kept], edges.index_s))
    assert angle.repairs == 1
    assert error_turns(angle, WANDER) < 0.5 / 64


def test_uneven_marks_cancel_over_a_turn():
    true_s = pulses(WANDER, 10)
    angle = signals.shaft_angle(
        tachometer(true_s + 2e-4 * np.resize([1, -1, 0, 1, 0, 0, -1, 1, 0, -1], len(true_s)), 10)
    )
    assert error_turns(angle.smoothed(10), WANDER) < error_turns(angle, WANDER) / 20


def test_the_mesh_line_gives_the_angle_though_a_sideband_is_higher():
    random = np.random.default_rng(0)
    lines = {1: 0.3, 2: 0.2, 31: 0.4, 32: 1.0, 33: 1.5, 64: 0.6, 96: 0.4}
    values = sum(size * np.cos(2 * np.pi * order * WANDER) for order, size in lines.items()) + random.normal(
        0, 1, 20_000
    )
    angle = signals.angle_from_mesh([waveform(values)], [32], [26.5])
    assert np.ptp((angle.at(TIMES_S) - WANDER)[2000:-2000]) * 32 < 0.25  # of a tooth
    assert signals.angle_from_mesh([waveform(random.normal(size=20_000))], [32], [26.5]) is None


def test_orders_stay_sharp_in_a_run_up_and_nothing_aliases():
    values = 2 * np.cos(2 * np.pi * 7.3 * RUN_UP + 1) + 5 * np.cos(2 * np.pi * 3000 * TIMES_S)
    spectrum = signals.OrderSpectrum(signals.resample(waveform(values), signals.ShaftAngle(TIMES_S, RUN_UP), 20))
    assert spectrum.at(7.3)[0] == pytest.approx(2 * np.exp(1j), abs=0.01)
    assert spectrum.amplitude[np.abs(spectrum.orders - 7.3) > 0.5].max() < 0.002


def test_each_shaft_has_its_own_synchronous_average():
    def of_input(turns):
        return np.cos(2 * np.pi * 3 * turns) + 0.5 * np.sin(2 * np.pi * 150 * turns)

    def of_output(turns):
        return 2 * np.cos(2 * np.pi * 4 * turns + 0.5)

    values = waveform(of_input(WANDER) + of_output(WANDER * 19 / 31))
    angle, turn = signals.ShaftAngle(TIMES_S, WANDER), np.arange(512) / 512
    assert signals.synchronous_average(values, angle, 512) == pytest.approx(of_input(turn), abs=0.01)
    assert signals.synchronous_average(values, angle.geared(19 / 31), 512) == pytest.approx(of_output(turn), abs=0.01)


@pytest.mark.parametrize("sense", [1, -1])
def test_two_encoders_give_the_backlash_in_a_reversal(sense):
    times_s = np.arange(400_000) / 200_000
    driver = 2.3 * np.sin(2 * np.pi * times_s)
    play_rad = 0.01
    driven = driver / 2 - np.sign(np.cos(2 * np.pi * times_s)) * play_rad / 2 / (2 * np.pi)
    angles = [signals.shaft_angle(encoder(turns, 8000, times_s)) for turns in (driver, sense * driven)]
    moving = np.abs(np.cos(2 * np.pi * TIMES_S)) > 0.1
    error_rad = signals.transmission_error_rad(*angles, 0.5, TIMES_S[moving][5:-5])
    assert signals.backlash_rad(error_rad) == pytest.approx(play_rad, rel=0.1)


def test_lines_of_the_worked_gear_pair():
    train = Drivetrain((Mesh("m", Gear("a", 8), Gear("b", 42)),))
    by_label = {line.label: line.frequency_hz for line in signals.expected_lines(train, 20.0)}
    found = [by_label[label] for label in ("m mesh 1×", "m assembly phase", "m hunting tooth", "m mesh 2× − 1× a")]
    assert found == pytest.approx([160, 80, 0.95238, 300], abs=1e-5)


def test_what_has_no_angle_is_refused():
    with pytest.raises(AnalysisError, match="needs two"):
        signals.shaft_angle(tachometer(np.array([0.5]), 1))
    with pytest.raises(AnalysisError, match="stops or reverses"):
        signals.resample(waveform(TIMES_S), signals.ShaftAngle(TIMES_S, np.sin(2 * TIMES_S) + 0.5 * TIMES_S), 10)
