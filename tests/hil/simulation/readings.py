"""Plain measurements of the simulated rig, made without the product's diagnosis."""

import numpy as np

from gearwatch.examples import example_text
from gearwatch.rig import parse_rig
from gearwatch_hil.simulation import SimulatedRig, demo_rig, parse_fault

BASE_RADII_M = np.array([23, 37]) * 1e-3 * np.cos(np.radians(20))


def demo_with(simulation="", **replacements):
    """The demo rig with lines added to its [simulation] table, and the first of some keys given other values."""
    lines = example_text("demo").splitlines()
    for key, value in replacements.items():
        lines[next(n for n, line in enumerate(lines) if line.startswith(f"{key} ="))] = f"{key} = {value}"
    return parse_rig("\n".join([*lines, simulation]))


def by_name(pieces):
    return {piece.sensor.name: piece for piece in pieces}


def recorded(*faults, rig=None, seconds=2.0, **options):
    simulated = SimulatedRig(rig or demo_rig(), **options)
    for fault in faults:
        simulated.apply(parse_fault(fault))
    simulated.advance(0.5)
    return by_name(simulated.record(seconds))


def turns(edges, times_s):
    """The shaft's turns since its first index pulse."""
    counts = np.cumsum(edges.steps)
    at_index = counts[np.searchsorted(edges.times_s, edges.index_s[0])]
    return np.interp(times_s, edges.times_s, counts - at_index) / edges.sensor.steps_per_rev


def times_s(waveform):
    return waveform.start_s + np.arange(len(waveform.values)) / waveform.rate_hz


def turn_average(waveform, edges, points):
    whole = len(edges.index_s) - 1
    resampled = np.interp(np.arange(whole * points) / points, turns(edges, times_s(waveform)), waveform.values)
    return resampled.reshape(whole, points).mean(axis=0)


def orders(waveform, edges):
    return 2 * np.abs(np.fft.rfft(turn_average(waveform, edges, 2048))) / 2048


def resonance_hz(waveform, low_hz, high_hz):
    """The centre of the power in a band."""
    power = np.abs(np.fft.rfft((waveform.values - waveform.values.mean()) * np.hanning(len(waveform.values)))) ** 2
    frequencies_hz = np.fft.rfftfreq(len(waveform.values), 1 / waveform.rate_hz)
    band = (frequencies_hz > low_hz) & (frequencies_hz < high_hz)
    return np.average(frequencies_hz[band], weights=power[band])


def transmission_error_m(signals):
    """Of the demo rig, at the input encoder's edges. Tooth 1 meets tooth 1, so it is known to within a pitch."""
    input_edges, output_edges = signals["input_encoder"], signals["output_encoder"]
    moments_s = input_edges.times_s[10:-10]
    pitches = 23 * turns(input_edges, moments_s) - 37 * turns(output_edges, moments_s)
    return (pitches - np.round(pitches.mean())) * 2 * np.pi * BASE_RADII_M[0] / 23
