"""Both ARM builds of the drivers' loops, where words have 32 bits; and the cycles that the budget charges."""

import binascii
from array import array

import numpy as np
import pytest

from gearwatch.board.budget import CHECK_CYCLES, UNPACK_CYCLES
from gearwatch_firmware.drivers import loops
from tests.firmware.cortex import Cortex

COUNT = 500


@pytest.fixture(scope="module")
def builds():
    return {name: Cortex(f"drivers/{name}", count_cycles=name == "thumb") for name in ("thumb", "loops")}


@pytest.fixture(params=["thumb", "loops"])
def cortex(request, builds):
    return builds[request.param]


def run(cortex, name, cycles, *arguments):
    cortex.cycles.clear()
    result = cortex.function(name)(*arguments)
    if cortex.cycles[name]:
        assert cortex.cycles[name] / COUNT == pytest.approx(cycles, abs=1), "the budget's figure is out of date"
    return result


def extremes(bits, shape):
    counts = np.random.default_rng(bits).integers(-(2 ** (bits - 1)), 2 ** (bits - 1), shape)
    counts[0], counts[1], counts[2] = -(2 ** (bits - 1)), 2 ** (bits - 1) - 1, -1
    return counts


def test_the_adc_loop(cortex):
    counts, values = extremes(12, (COUNT, 3)), np.zeros(COUNT, np.int32)
    cells = (counts + 2048).astype(np.uint16).ravel()
    run(cortex, "unpack_adc", UNPACK_CYCLES["adc"], array("i", [2, COUNT, 0, 3]), cells, values)
    assert np.array_equal(values, counts[:, 2])


def test_the_iis3dwb_loops(cortex):
    counts, values = extremes(16, (COUNT, 3)), np.zeros(COUNT, np.int32)
    data = bytearray(b"".join(b"\x16" + row.astype("<i2").tobytes() for row in counts))
    run(cortex, "unpack_iis3dwb", UNPACK_CYCLES["iis3dwb"], array("i", [5, COUNT, 0, 7]), data, values)
    assert np.array_equal(values, counts[:, 2])
    job = array("i", [0, COUNT + 1])
    assert run(cortex, "count_tagged_words", CHECK_CYCLES["iis3dwb"], job, data + b"\x20") == COUNT


def test_the_ads131m04_loops(cortex):
    counts, values = extremes(24, (COUNT + 1, 6)), np.zeros(COUNT, np.int32)
    words = (counts & 0xFFFFFF).astype(np.uint32)
    for frame in words[:COUNT]:
        frame[5] = binascii.crc_hqx(b"".join(int(word).to_bytes(3, "big") for word in frame[:5]), 0xFFFF) << 8
    table = array("H", [binascii.crc_hqx(bytes([byte]), 0) for byte in range(256)])
    job = array("i", [0, COUNT + 1])
    assert run(cortex, "count_sound_frames", CHECK_CYCLES["ads131m04"], job, words.ravel(), table) == COUNT
    run(cortex, "unpack_ads131m04", UNPACK_CYCLES["ads131m04"], array("i", [4, COUNT, 0]), words.ravel(), values)
    assert np.array_equal(values, counts[:COUNT, 4])


def test_the_edge_loop_across_the_wraps_of_counter_and_tick(cortex):
    start = 2**32 - 20_000
    true_ticks = start + 97 * np.arange(1, COUNT + 2)
    words = (-true_ticks << 3 | np.arange(COUNT + 1) % 2).astype(np.uint32)
    job = array("I", [0, COUNT + 1, 0, 3, COUNT + 1, start, 97 * COUNT, 1, 4] + [1] * 72)
    ticks, steps = np.zeros(COUNT + 1, np.uint32), bytearray(COUNT + 1)
    assert run(cortex, "unpack_edges", UNPACK_CYCLES["edges"], job, words, ticks, steps) == loops.LATER
    assert job[loops.POSITION] == COUNT and np.array_equal(ticks[:COUNT], true_ticks[:COUNT] % 2**32)


def test_both_edge_loops_do_the_same_with_any_words_room_and_span(builds):
    chance, outcomes = np.random.default_rng(1), set()
    for _ in range(150):
        width, start = chance.integers(1, 4), chance.integers(2**32)
        true_ticks = start + np.cumsum(chance.integers(-3, 100, 40))
        words = (-true_ticks << width | chance.integers(2**width, size=40)).astype(np.uint32)
        meanings = chance.choice([0, 1, 255, 3], 72, p=[0.3, 0.35, 0.33, 0.02])
        meanings[[change for change in range(64) if change & 1 and not change & 8]] = loops.INDEX_ROSE
        settings = [3, chance.integers(38), 5, width, chance.integers(6, 60), start, chance.integers(3000), 8, 1]
        results = []
        for build in builds.values():
            job, ticks, steps = array("I", [*settings, *meanings]), array("I", [0] * 60), bytearray(60)
            results.append((build.function("unpack_edges")(job, words, ticks, steps), job, ticks, steps))
        assert results[0] == results[1]
        outcomes.add(results[0][0])
    assert outcomes == {loops.NOTHING, loops.LATER, loops.IMPOSSIBLE}
