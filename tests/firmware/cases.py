"""Sample and edge sequences that strain the coder, and the check that a frame holds exactly one of them."""

from dataclasses import astuple

import numpy as np

from gearwatch.link.encoding import edge_frame, sample_frame
from gearwatch.link.frames import decode_frame
from gearwatch.link.predictor import DEFAULT_PREDICTOR, Predictor, fit_predictor


def vibration(count, seed=0, amplitude=300, noise=8):
    """Two tones and noise, with an impact now and then."""
    rng = np.random.default_rng(seed)
    phase = np.arange(count)
    tones = amplitude * (np.sin(0.09 * phase) + 0.4 * np.sin(0.71 * phase))
    return np.rint(140 + tones + noise * rng.standard_t(5, count)).astype(np.int64)


def samples(values, bits, predictor=None):
    return {"values": [int(v) for v in values], "bits": bits, "predictor": astuple(predictor or fit_predictor(values))}


def edges(intervals, steps, start_tick=0):
    ticks = start_tick + np.cumsum(intervals, dtype=np.int64)
    return {
        "values": ticks.tolist(),
        "steps": [int(step) for step in steps],
        "start_tick": start_tick,
        "end_tick": int(ticks.max(initial=start_tick)) + 5,
        "predictor": astuple(fit_predictor(np.diff(ticks) % 2**23)),
    }


def hard_cases():
    rng = np.random.default_rng(6)
    top = 2**23 - 1
    for count in (1, 2, 3, 33, 512, 513, 514, 1400):
        yield samples(vibration(count, count), 16)
    for bits in (12, 16, 24):
        limit = 1 << (bits - 1)
        yield samples(rng.integers(-limit, limit, 1100), bits)
        yield samples(rng.choice([-limit, limit - 1], 700), bits, DEFAULT_PREDICTOR)
        yield samples(np.repeat([limit - 1, -limit, 0, -limit, limit - 1], 200), bits)
    yield samples(vibration(1200, amplitude=5_000_000, noise=30), 24)
    yield samples(vibration(1200, amplitude=20) - top + 2000, 24)
    fading = rng.standard_normal(1500) * np.geomspace(2**21, 0.01, 1500)
    yield samples(np.rint(fading), 24, DEFAULT_PREDICTOR)
    yield samples(np.rint(fading[::-1]), 24, DEFAULT_PREDICTOR)
    for order in (1, 4, 5, 31, 32):  # sums that overflow 32 bits, on a signal that rests long enough to be coded
        coefficients = rng.integers(-(2**20), 2**20, order)
        predictor = Predictor(tuple(coefficients.tolist()), int(rng.integers(15)), 0, int(rng.integers(84)))
        yield samples(np.concatenate([rng.choice([-top - 1, top], 60), np.zeros(800)]), 24, predictor)
    yield samples(np.zeros(600), 24, Predictor((), 14, -(2**31), 83))

    yield edges([], [])
    yield edges([0], [0], 2**32 - 1)
    yield edges([7, 2**23 - 1, 0], [1, -1, 0])
    yield edges([7, 2**23, 2**32 - 1, 3], [-1, -1, 1, 1], 2**40 + 9)
    yield edges(500 + vibration(1500, amplitude=9, noise=1), np.arange(1500) % 400 != 0, 2**32 - 100_000)
    yield edges(rng.integers(0, 2**23, 600), rng.integers(-1, 2, 600))


def host_frame(case):
    predictor = Predictor(*case["predictor"])
    if "steps" not in case:
        return sample_frame(case["values"], bits=case["bits"], predictor=predictor)
    span = {key: case[key] for key in ("start_tick", "end_tick")}
    return edge_frame(case["values"], case["steps"], predictor=predictor, **span)


def assert_holds(frame, case):
    if "steps" in case:
        assert [array.tolist() for array in decode_frame(frame)] == [case["values"], case["steps"]]
    else:
        assert decode_frame(frame).tolist() == case["values"]
