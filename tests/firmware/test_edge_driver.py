"""Tachometers and encoders: the real PIO program in an emulator, through DMA and the driver on real MicroPython."""

import numpy as np
import pytest

from tests.firmware.scenarios import BOTH_CHIPS, play
from tests.firmware.test_sampling_drivers import ADS, ads


def source(pins, stream=0, falling=False, edges_per_s=10_000):
    settings = {"stream": stream, "machine": stream, "pins": pins, "falling": falling, "edges_per_s": edges_per_s}
    return {"driver": "edges", **settings}


def shaft(pins, step_ns=100_003, **more):
    return {"pins": pins, "step_ns": step_ns, "steps_per_rev": 64, **more}


def step_numbers(outcome, ticks, step_ns=100_003):
    """Which of the shaft's steps each edge is. Checks that its time is right to a tick."""
    ns = outcome.start_ns + ticks * (1e9 / outcome.tick_hz)
    numbers = np.rint(ns / step_ns).astype(int)
    assert np.abs(ns - numbers * step_ns).max() <= 1e9 / outcome.tick_hz + 10
    return numbers


@pytest.mark.parametrize(("chip", "pins"), list(zip(BOTH_CHIPS, ([2, 3, 4], [22, 21, 20]), strict=True)))
@pytest.mark.parametrize("room", [1, 333])
def test_an_encoder_gives_every_step_and_index_both_ways(chip, pins, room):
    parts = {"chip": chip, "shafts": [shaft(pins, reverse_at=1000)]}
    outcome = play(parts, [source(pins)], ["run", 140], ["stop"], ["close"], room=room)
    assert outcome.error is None and not outcome.losses(0)
    ticks, steps = outcome.edges(0)
    numbers = step_numbers(outcome, ticks)
    expected = np.arange(outcome.start_ns // 100_003 + 1, outcome.stop_ns // 100_003 + 1)
    assert np.array_equal(numbers[steps != 0], expected)
    assert np.array_equal(steps[steps != 0], np.where(expected <= 1000, 1, -1))
    assert np.array_equal(numbers[steps == 0], expected[np.minimum(expected, 2000 - expected) % 64 == 0])


def test_all_four_inputs_share_one_clock_and_all_three_programs_fit():
    pins = [[2, 3, 4], [5, 6, None], [7, None, None], [9, None, 8]]
    parts = {"shafts": [shaft(each, 400_009) for each in pins]}
    sources = [source(each, stream, falling=stream == 3) for stream, each in enumerate(pins)]
    outcome = play(parts, sources, ["run", 60], ["stop"])
    (first, first_steps), (second, _), (rising, steps), (falling, indexed) = map(outcome.edges, range(4))
    assert len(second) > 140 and np.array_equal(first[first_steps != 0], second)
    assert set(steps) == {1} and np.array_equal(rising, second[step_numbers(outcome, second, 400_009) % 4 == 1])
    assert np.array_equal(falling[indexed == 1], second[step_numbers(outcome, second, 400_009) % 4 == 3])
    assert np.array_equal(falling[indexed == 0], first[first_steps == 0])


def test_ticks_stay_right_when_the_counter_and_the_32_bit_tick_wrap():
    step_ns = 41_000_000_007  # longer than the 29-bit counter's 34 s
    parts = {"shafts": [shaft([2, 3, 4], step_ns)]}
    outcome = play(parts, [source([2, 3, 4])], ["run", 330_000, 2000], ["stop"], room=2)
    ticks, _ = outcome.edges(0)
    assert list(step_numbers(outcome, ticks, step_ns)) == list(range(1, 9)) and ticks[-1] > 2**32


@pytest.mark.parametrize(("more", "stall_ms"), [({}, 200), ({"jump_at": 500}, 0)])
def test_a_stall_or_an_impossible_change_is_a_counted_loss(more, stall_ms):
    pins = [2, 3, None]
    steps = ["run", 30], ["stall", stall_ms], ["run", 50], ["stop"]
    outcome = play({"shafts": [shaft(pins, **more)]}, [source(pins)], *steps)
    ((lost, until_tick),) = outcome.losses(0)
    ticks, steps = outcome.edges(0)
    numbers = step_numbers(outcome, ticks)
    assert set(steps) == {1}
    assert len(ticks) + lost == numbers[-1] - numbers[0] + 1 + len(more)
    assert step_numbers(outcome, np.array([until_tick])) + 1 == numbers[ticks > until_tick][0]


def test_a_full_fifo_which_stops_the_counter_ends_the_run():
    parts = {"shafts": [shaft([2, 3, 4], 5003)]}
    starve = ["set", "dma", "starved", True], ["run", 0.06, 0.06], ["set", "dma", "starved", False]
    assert "faster than they could be stored" in play(parts, [source([2, 3, 4])], *starve, ["stall", 1], ["stop"]).error


def test_a_second_start_counts_from_zero_again():
    steps = ["run", 20], ["stop"], ["stall", 7], ["start"], ["run", 20], ["stop"]
    outcome = play({"shafts": [shaft([2, 3, None])]}, [source([2, 3, None])], *steps)
    assert step_numbers(outcome, outcome.edges(0)[0])[0] == outcome.start_ns // 100_003 + 1


def test_running_ahead_in_the_emulator_changes_nothing():
    parts = {"shafts": [shaft([2, 3, 4], 9001)]}
    quick, slow = (play({**parts, "runs_ahead": on}, [source([2, 3, 4])], ["run", 0.3, 0.3], ["stop"]) for on in (1, 0))
    assert len(quick.edges(0)[0]) > 30 and quick.logs == slow.logs


def test_the_programs_assemble_as_another_assembler_has_them():
    """The words are those that Adafruit's pioasm 1.3.8 gives for the same programs in the data sheet's syntax."""
    outcome = play({**ADS, "shafts": [shaft([2, 3, 4])]}, [source([2, 3, 4], stream=2), *ads()])
    assert outcome.programs == [
        [0xA0E0, 0x6023, 0x00A5, 0xA026, 0x0108, 0xA041, 0xA026, 0x4043, 0x0049, 0xA0C1],
        [0x80A0, 0xE042, 0x0085, 0xE040, 0x00C4, 0xE000, 0xA027, 0xB142, 0xA042, 0x4001, 0x0047, 0xE701],
    ]
