"""The gear indicators and the plain signal measures, against worked numbers."""

import numpy as np
import pytest

from gearwatch_analysis import AnalysisError, Sensor, Waveform, signals
from gearwatch_analysis.models import entropy
from gearwatch_analysis.signals.gear_indicators import normalised_moment
from gearwatch_analysis.signals.levels import RunningLevels
from gearwatch_analysis.signals.teeth import _row_entropies

TURN = np.arange(4080) / 4080


def sine(order, amplitude=1.0):
    return amplitude * np.sin(2 * np.pi * order * TURN)


def worked(order_ten=2.0):
    """The recipe of MathWorks' tsaresidual example."""
    regular = sine(1) + sine(2) + sine(17, 3) + sine(34, 3) + sine(51, 4) + sine(102, 4)
    return signals.GearSignal(regular + sine(10, order_ten), [17, 51])


def test_the_worked_signal_gives_its_published_indicators():
    gear = worked()
    overall = signals.levels(gear.average)
    assert gear.residual == pytest.approx(sine(10, 2), abs=1e-9)
    assert (overall.rms, overall.kurtosis) == pytest.approx((5.29150, 2.18686), abs=1e-5)
    assert (overall.crest, gear.fm0) == pytest.approx((2.5539, 1.9305), abs=2e-3)
    assert gear.energy_ratio == pytest.approx(0.27735, abs=1e-5)
    assert (gear.fm4, gear.m6a, gear.m8a) == pytest.approx((1.5, 2.5, 4.375))


def test_na4_of_a_growing_fault():
    records = [worked(2 * k / 3) for k in (1, 2, 3)]
    variances = np.cumsum([gear.residual.var() for gear in records]) / [1, 2, 3]
    assert [gear.na4(v) for gear, v in zip(records, variances, strict=True)] == pytest.approx([1.5, 3.84, 5.579082])


def test_moments_of_gaussian_noise():
    noise = np.random.default_rng(0).normal(size=1_000_000)
    assert [normalised_moment(noise, power) for power in (4, 6, 8)] == pytest.approx([3, 15, 105], rel=0.04)


def test_modulation_gives_its_depth_as_sideband_ratio_and_envelope():
    swell = 1 + 0.3 * np.cos(2 * np.pi * TURN)
    gear = signals.GearSignal(swell * np.cos(2 * np.pi * 24 * TURN + 0.7), 24)
    amplitude, phase_rad = gear.demodulate()
    assert gear.sideband_ratio() == pytest.approx(0.3)
    assert amplitude == pytest.approx(swell)
    assert phase_rad == pytest.approx(0, abs=1e-9)
    assert gear.difference == pytest.approx(0, abs=1e-9)
    assert gear.nb4(amplitude.var()) == pytest.approx(1.5)


def test_a_crack_demodulates_as_a_local_dip_and_lag():
    crack = np.exp(-(((TURN - 0.4) / 0.03) ** 2))
    gear = signals.GearSignal((1 - 0.5 * crack) * np.cos(2 * np.pi * 60 * TURN - 0.8 * crack), 60)
    amplitude, phase_rad = gear.demodulate()
    assert (TURN[amplitude.argmin()], TURN[phase_rad.argmin()]) == pytest.approx((0.4, 0.4), abs=0.003)
    assert phase_rad.min() == pytest.approx(-0.8, abs=0.08)
    assert gear.energy_operator > 3 * signals.GearSignal(sine(60) * (1 + 0.1 * sine(1)), 60).energy_operator


@pytest.mark.parametrize("tooth", [1, 2, 9, 17])
def test_the_wavelet_map_finds_the_tooth_and_the_place_on_it(tooth):
    residual = np.random.default_rng(tooth).normal(0, 0.1, 17 * 32)
    residual[((tooth - 1) * 32 + 8) % len(residual)] += 3
    found = signals.tooth_map(residual, 17)
    assert (found.tooth, found.past_pitch_point) == (tooth, 0.25)
    assert found.energy.sum(axis=0).argmax() == found.tooth_entropy.argmin() == tooth - 1
    assert found.orders[0] == (136, 272)


def test_tooth_entropies_are_those_of_equation_8():
    rows = np.array([[0, 1, 2, 3], [0, 0, 5, 0], [2, 2, 2, 2]], dtype=float)
    assert _row_entropies(rows) == pytest.approx([entropy(row) for row in rows])


@pytest.mark.parametrize("frequency_hz", [100.0, 100.7, 101.0])
def test_a_sine_reads_its_amplitude_and_velocity(frequency_hz):
    spectrum = signals.spectrum(np.sin(2 * np.pi * frequency_hz * np.arange(20_000) / 10_000), 10_000, unit="g")
    assert spectrum.peak_near(100) == pytest.approx((frequency_hz, 1.0), rel=1e-3)
    assert spectrum.band_rms() == pytest.approx(0.5**0.5, rel=1e-3)
    assert signals.velocity_rms_mm_s(spectrum) == pytest.approx(11.036 * 100 / frequency_hz, rel=1e-3)


def test_levels_do_not_depend_on_the_pieces_or_on_a_large_mean():
    values = np.random.default_rng(1).standard_t(6, 5000)
    running = RunningLevels()
    for piece in np.split(values + 1e6, [1, 700, 701]):
        running.add(piece)
    assert running.levels.rms == pytest.approx(values.std())
    assert running.levels.kurtosis == pytest.approx(normalised_moment(values, 4))


def test_cepstrum_and_envelope_show_the_rate_of_impacts():
    times_s = np.arange(40_000) / 20_000
    after_s = times_s % (1 / 25)
    values = np.exp(-900 * after_s) * np.sin(2 * np.pi * 4000 * after_s) + np.random.default_rng(2).normal(
        0, 0.02, 40_000
    )
    quefrency_s, cepstrum = signals.cepstrum(values, 20_000, above_hz=300)
    assert quefrency_s[100 + cepstrum[100:].argmax()] == pytest.approx(1 / 25)
    envelope = signals.envelope_spectrum(values, 20_000, (3000, 5000))
    assert envelope.frequency_hz[envelope.amplitude.argmax()] == 25


def test_torsional_quantities():
    twist, lateral = sine(3, 2.0), sine(5, 7.0)
    one, other = (
        Waveform(Sensor(n, "acceleration", "g"), 1e3, 0, twist + s * lateral) for n, s in (("a", 1), ("b", -1))
    )
    assert signals.circumferential_acceleration(one, other).values == pytest.approx(twist)
    assert signals.torque_variation_ratio(10 + twist) == pytest.approx(0.2)
    assert signals.dynamic_load_factor(-10 + twist) == pytest.approx(1.2)


@pytest.mark.parametrize(
    "call",
    [
        lambda: signals.levels(np.empty(0)),
        lambda: signals.spectrum(np.zeros(100), 0),
        lambda: signals.GearSignal(np.zeros(30), 17),
        lambda: signals.tooth_map(np.zeros(100), 17),
        lambda: signals.cepstrum(np.zeros(100), 100),
        lambda: signals.envelope_spectrum(np.zeros(100), 100, (10, 80)),
        lambda: signals.velocity_rms_mm_s(signals.spectrum(np.zeros(100), 100)),
    ],
)
def test_impossible_requests_are_refused(call):
    with pytest.raises(AnalysisError):
        call()
