"""The healthy simulated rig: its signals against the rig file and the models, and its controls."""

import threading

import numpy as np
import pytest

from gearwatch import InputError
from gearwatch.examples import example_text, load_example
from gearwatch.rig import parse_rig
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.models import elliptical_response, natural_modes
from gearwatch_hil.simulation import SimulatedRig, demo_rig
from tests.hil.simulation.readings import (
    BASE_RADII_M,
    by_name,
    demo_with,
    orders,
    recorded,
    resonance_hz,
    transmission_error_m,
    turn_average,
)

BRIDGE = """
[[channel]]
name = "{shaft}_torque"
kind = "strain"
shaft = "{shaft}"
bridge = "full"
excitation_volts = 5
torque = {{ diameter_mm = 20 }}
rate_hz = 4000
adc = {{ bits = 24, range_volts = 0.01 }}
"""


def joined(chunks):
    arrays = {name: np.concatenate([chunk.counts[name] for chunk in chunks]) for name in chunks[0].counts}
    for name in chunks[0].edges:
        for field in ("times_s", "steps", "index_s"):
            arrays[name, field] = np.concatenate([getattr(chunk.edges[name], field) for chunk in chunks])
    return arrays


def eventful(seed):
    simulated = SimulatedRig(demo_rig(), seed, duration_s=1.5)
    simulated.set_speed(28, at_s=0.33)
    simulated.inject("eccentricity", at_s=0.5, grow_s=0.4)
    simulated.inject("sensor-loose", at_s=0.7)
    simulated.clear("eccentricity", at_s=1.2)
    return simulated


def test_signals_depend_on_the_seed_and_not_on_the_chunks():
    whole, simulated, chunks = joined([eventful(4).advance(9)]), eventful(4), []
    sizes_s = iter(np.random.default_rng(0).choice([0, 1e-5, 0.003, 0.05, 0.11], 1000))
    while chunk := simulated.advance(next(sizes_s)):
        chunks.append(chunk)
        assert all(((e.start_s <= e.times_s) & (e.times_s < e.end_s)).all() for e in chunk.edges.values())
    assert chunks[-1].end_s == 1.5
    for name, array in joined(chunks).items():
        assert np.array_equal(array, whole[name]), name
    assert [len(whole[name]) for name in ("accel_x", "torque")] == [40001, 30000]
    assert not np.array_equal(whole["torque"], eventful(5).advance(9).counts["torque"])


def test_the_gearbox_belongs_to_the_rig_file_and_not_to_the_seed():
    def signature(rig, seed):
        signals = recorded(rig=rig, seed=seed, seconds=3.0)
        return np.diff(
            turn_average(signals["accel_x"], signals["input_encoder"], 23 * 32).reshape(23, 32), axis=0
        ).ravel()

    first = signature(demo_rig(), 1)
    assert np.corrcoef(first, signature(demo_rig(), 2))[0, 1] > 0.9
    assert abs(np.corrcoef(first, signature(demo_with("specimen = 1"), 1))[0, 1]) < 0.6


def test_healthy_signals_agree_with_the_rig_file():
    signals, rig = recorded(seconds=6.0), demo_rig()
    for name, speed_hz in (("input_encoder", 25), ("output_encoder", 25 * 23 / 37)):
        edges = signals[name]
        assert edges.steps.sum() / 256 / 6 == pytest.approx(speed_hz, rel=0.004)
        assert set(np.diff(np.searchsorted(edges.times_s, edges.index_s))) == {256}
    assert signals["torque"].values.mean() == pytest.approx(20.2, rel=0.02)
    _, first_hz, second_hz, _ = natural_modes(rig.drivetrain).frequencies_hz
    assert resonance_hz(signals["torque"], 70, 115) == pytest.approx(first_hz, rel=0.02)
    assert resonance_hz(signals["torque"], 330, 450) == pytest.approx(second_hz, rel=0.02)
    for axis in "xyz":
        strongest = np.argsort(orders(signals[f"accel_{axis}"], signals["input_encoder"]))[-4:]
        assert not (strongest % 23).any()
    deflection_m = 20 / BASE_RADII_M[1] / 1.4e8
    assert transmission_error_m(signals).mean() == pytest.approx(0.05e-3 + deflection_m, abs=1e-6)


def test_a_fast_clock_makes_the_shaft_seem_slow():
    signals = recorded(rig=demo_with("noise = 0\nclock_error_ppm = 500"), seconds=4.0)
    index_s = signals["input_encoder"].index_s
    assert 74 / (index_s[-1] - index_s[-75]) == pytest.approx(25 / 1.0005, rel=2e-5)


def test_the_converter_clips():
    signals = recorded(rig=demo_with(volts_per_unit=5.0))
    assert (signals["accel_x"].values.min(), signals["accel_x"].values.max()) == signals["accel_x"].sensor.full_scale


def test_a_slow_channel_does_not_alias_the_mesh():
    rig = demo_with("noise = 0" + BRIDGE.format(shaft="output").replace("4000", "512"))
    signals = recorded(rig=rig, seconds=4.0)

    def line_nm(waveform, frequency_hz):
        spectrum = 4 * np.abs(np.fft.rfft(waveform.values * np.hanning(len(waveform.values)))) / len(waveform.values)
        return spectrum[round(4 * frequency_hz)]

    assert line_nm(signals["torque"], 575) > 0.02
    assert line_nm(signals["output_torque"], 575 - 512) < 0.1 * line_nm(signals["torque"], 575)


def test_ramps_reach_their_set_points_and_the_rig_stops_and_starts():
    simulated = SimulatedRig(demo_rig())
    assert simulated.steady
    simulated.set_speed(35, ramp_s=2, at_s=0.5)
    simulated.set_load(8)
    assert (simulated.steady, simulated.state().load_nm) == (False, 8)
    simulated.advance(1.4)
    halfway = by_name(simulated.record(0.2))
    assert halfway["input_encoder"].steps.sum() / 256 / 0.2 == pytest.approx(30, rel=0.01)
    assert simulated.speed_hz == pytest.approx(30.5, abs=0.3)
    for speed_hz in (35, 0, 12):
        if speed_hz != 35:
            simulated.set_speed(speed_hz)
        while not simulated.steady:
            simulated.advance(0.1)
        signals = by_name(simulated.record(0.5))
        assert signals["input_encoder"].steps.sum() / 256 / 0.5 == pytest.approx(speed_hz, rel=0.01, abs=0.02)
    assert signals["torque"].values.mean() == pytest.approx(8.1, rel=0.03)


def test_controls_can_be_used_while_another_thread_advances():
    simulated = SimulatedRig(demo_rig(), duration_s=3)
    chunks = []
    runner = threading.Thread(target=lambda: chunks.extend(iter(lambda: simulated.advance(0.02), None)))
    runner.start()
    while runner.is_alive():
        simulated.inject("wear")
        simulated.set_load(15)
        assert [fault.kind for fault in simulated.state().faults] == ["wear"]
        simulated.clear()
        runner.join(0.002)
    assert len(joined(chunks)["torque"]) == 60000


def test_tooth_counts_alone_get_a_stand_in_machine():
    simulated = SimulatedRig(load_example("phm-spur"))
    simulated.inject("broken-tooth", shaft="idler", mesh="stage2", tooth=48)
    signals = by_name(simulated.record(1.0))
    assert any("[[inertia]]" in sentence for sentence in simulated.assumptions)
    assert len(signals["tach"].times_s) == pytest.approx(250, abs=2)
    assert not len(signals["tach"].index_s)
    assert np.abs(signals["output_side"].values).max() > 8 * signals["output_side"].values.std() > 0
    assert not SimulatedRig(demo_rig()).assumptions


def test_the_thesis_rig_rattles_at_half_its_speed():
    def half_over_first(speed_hz):
        simulated = SimulatedRig(load_example("backlash"), speed_hz=speed_hz)
        simulated.advance(4)
        values = by_name(simulated.record(2))["torque"].values
        spectrum = np.abs(np.fft.rfft((values - values.mean()) * np.hanning(len(values))))
        return spectrum[speed_hz] / spectrum[2 * speed_hz]

    assert half_over_first(8) < 0.05
    assert half_over_first(23) > 1


def test_elliptical_gears_and_opposed_accelerometers_agree_with_the_model():
    pair = "".join(
        f'[[channel]]\nname = "{name}"\nkind = "accelerometer"\nshaft = "input"\nradius_mm = 74\n{opposite}\n'
        'unit = "m/s2"\nvolts_per_unit = 0.01\nrate_hz = 200\nadc = { bits = 24, range_volts = 5.0 }\n'
        for name, opposite in (("near", 'opposite = "far"'), ("far", ""))
    )
    rig = parse_rig(example_text("elliptical-single") + BRIDGE.format(shaft="input") + pair)
    simulated, model = SimulatedRig(rig, speed_hz=4), elliptical_response(rig.drivetrain, 4, 9.8)
    simulated.advance(3)
    signals = by_name(simulated.record(1))
    assert signals["input_torque"].values.std() == pytest.approx(model.input_torque_nm.std(), rel=0.05)
    near, far = signals["near"].values, signals["far"].values
    assert ((near + far) / 2).std() == pytest.approx(model.acceleration_rms_m_per_s2, rel=0.1)
    assert ((near - far) / 2).std() == pytest.approx(9.81 / np.sqrt(2), rel=0.1)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: SimulatedRig(load_example("geared-shaft")), "has no channels"),
        (lambda: SimulatedRig(load_example("spectraquest")), r"mesh\[1\].driven is missing"),
        (lambda: SimulatedRig(parse_rig('name = "bare"')), "needs gears"),
        (lambda: SimulatedRig(demo_with(stiffness_n_per_m=1e15)), "stiffest mode"),
        (lambda: SimulatedRig(demo_with(counts_per_rev=400_000)), "edges a second"),
        (lambda: SimulatedRig(demo_rig(), -1), "seed"),
        (lambda: SimulatedRig(demo_rig(), speed_hz=90), "from 0 to 40 Hz"),
        (lambda: SimulatedRig(demo_rig()).set_load(float("nan")), "from 0 to 40 N m"),
        (lambda: SimulatedRig(demo_rig()).set_speed(20, ramp_s=-1), "ramp must be at least 0"),
        (lambda: SimulatedRig(demo_rig()).advance(1e6), "from 0 to 600 s"),
        (lambda: demo_with(speed_range_hz=[30, 10]), "lowest, highest"),
    ],
)
def test_what_cannot_be_simulated_says_why(make, words):
    with pytest.raises((InputError, AnalysisError), match=words):
        make()
