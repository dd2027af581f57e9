"""The link against the real firmware, through every fault of the cable. Each sample is checked against its truth."""

import numpy as np
import pytest

from gearwatch.errors import GearwatchError, InputError
from gearwatch.streams import EdgeBlock, Gap, Session
from gearwatch_hil.board import LinkFaults, VirtualBoard
from gearwatch_hil.board.faults import Cable
from tests.hil.feeds import SHAFT_HZ, ToneFeed, check_cover, check_samples, drain
from tests.support import need_program

SAMPLED = ("x", "y", "torque")


def run(*faults, seconds=6.0, seed=0):
    """Checks what must hold under any fault: no wrong sample, and stored plus reported lost equals produced."""
    need_program("micropython")
    with VirtualBoard(ToneFeed(), fast=True, duration_s=seconds, runtime="micropython", seed=seed) as board:
        board.faults.schedule(*faults)
        link = board.link()
        events = drain(link)
    stored, lost = check_cover(events)
    check_samples(events)
    exact = SAMPLED if any(isinstance(event, Gap) and event.estimated for event in events) else board.produced
    assert {name: stored[name] + lost[name] for name in exact} == {name: board.produced[name] for name in exact}
    assert stored["encoder"] + lost["encoder"] == pytest.approx(board.produced["encoder"], rel=0.002)
    assert {name: (c.samples, c.lost) for name, c in link.health.channels.items()} == {
        name: (stored[name], lost[name]) for name in stored
    }
    return events, link.health


def causes(events):
    return {event.cause for event in events if isinstance(event, Gap)}


def test_a_clean_line_loses_nothing_and_accounts_for_every_byte():
    events, health = run()
    assert (health.lost_samples, health.crc_errors, health.resends, health.last_problem) == (0, 0, 0, None)
    assert health.seconds == pytest.approx(6.0, abs=1e-4)
    assert sum(channel.link_bytes for channel in health.channels.values()) == pytest.approx(health.link_bytes, abs=4)
    assert health.channels["y"].bits_per_sample < 9.5  # 8 bits of noise under a 14-bit tone: the predictor arrived
    edges = [event.piece() for event in events if isinstance(event, EdgeBlock)]
    times_s, index_s = (np.concatenate([getattr(piece, name) for piece in edges]) for name in ("times_s", "index_s"))
    assert times_s == pytest.approx((np.arange(len(times_s)) + 0.5) / (64 * SHAFT_HZ), abs=1e-8)
    assert index_s == pytest.approx((np.arange(len(index_s)) + 0.25) / SHAFT_HZ, abs=1e-8)


@pytest.mark.parametrize(("kind", "seed"), [("errors", 0), ("errors", 1), ("drop", 2), ("flip", 3), ("insert", 4)])
def test_one_error_in_100_000_bytes_loses_no_sample(kind, seed):
    events, health = run(f"{kind}=1e-5", seconds=15.0, seed=seed)
    assert health.crc_errors >= 5
    assert causes(events) == set()


@pytest.mark.parametrize("seed", [0, 1])
def test_one_error_in_1000_bytes_gives_no_wrong_sample_and_little_loss(seed):
    _, health = run("errors=1e-3", seed=seed)
    assert health.crc_errors > 200
    assert health.channels["y"].lost < 0.1 * health.channels["y"].samples


def test_a_hopeless_line_is_counted_and_recovers():
    events, health = run("errors=0.03@1", "errors=0@3")
    assert causes(events) == {"link"}
    assert 1.0 < health.channels["x"].lost / 26_667 < 2.5


@pytest.mark.parametrize("fault", ["unplug=0.2@2", "stall=0.2@2"])
def test_a_short_break_is_made_good_from_the_boards_memory(fault):
    events, _ = run(fault)
    assert causes(events) == set()


@pytest.mark.parametrize("fault", ["unplug=2@2", "stall=2@2", "stall=12@2"])
def test_a_long_break_is_an_exact_gap_in_the_same_session(fault):
    events, health = run(fault, seconds=16.0)
    assert sum(isinstance(event, Session) for event in events) == 1
    assert causes(events) == {"link"}
    assert not any(event.estimated for event in events if isinstance(event, Gap))
    assert "did not carry" in health.last_problem


def test_a_slow_line_loses_what_it_cannot_carry():
    _, health = run("baud=460800")
    assert health.lost_samples > 0
    assert health.link_bytes <= 46_080 * 8


def test_each_reboot_begins_a_session_and_its_loss_is_counted():
    events, health = run("reboot=0.7@1", "reboot=0.33@3.1")
    assert len({event.boot for event in events if isinstance(event, Session)}) == 3
    assert (health.reboots, causes(events)) == (2, {"reboot"})
    assert health.seconds == pytest.approx(6.0, abs=1e-3)


def test_noise_an_unplug_and_a_reboot_together():
    events, health = run("errors=1e-3", "unplug=1@2", "reboot@4", seconds=10.0)
    assert (health.reboots, causes(events)) == (1, {"link", "reboot"})


@pytest.mark.parametrize("fault", ["reboot=5@1", "errors=1@1", "unplug=1000@1"])
def test_a_signal_that_ends_out_of_reach_is_counted_to_its_end(fault):
    _, health = run(fault, seconds=2.0)
    assert health.seconds == pytest.approx(2.0, abs=1e-3)


def test_a_board_that_can_never_be_started_is_given_up():
    with pytest.raises(GearwatchError, match="Nothing gets through"):
        run("errors=1")


def test_a_stop_while_unplugged_counts_what_was_out_of_reach():
    with VirtualBoard(ToneFeed(), fast=True) as board:
        board.faults.schedule("unplug=100@1")
        link = board.link()
        events = drain(link, until=lambda: board.signal_s >= 3)
        assert (link.health.state, link.health.problem) == ("reconnecting", "The virtual board is unplugged.")
        produced = board.produced
        events += link.stop()
    stored, lost = check_cover(events)
    assert [stored[name] + lost[name] for name in SAMPLED] == [produced[name] for name in SAMPLED]


def test_the_same_seed_damages_the_same_bytes_however_they_are_cut():
    data, arrived = bytes(range(256)) * 40, []
    for size in (len(data), 7):
        cable = Cable(seed=5)
        LinkFaults(cable).byte_errors(0.01)
        arrived.append(b"".join(cable.to_host(data[start : start + size]) for start in range(0, len(data), size)))
        assert 70 < cable.byte_errors < 135
    assert arrived[0] == arrived[1] != data


@pytest.mark.parametrize(
    ("order", "message"),
    [
        ("unplg@3", "Did you mean 'unplug'"),
        ("errors", "errors=1e-5"),
        ("errors=2", "from 0 to 1"),
        ("errors=nan", "from 0 to 1"),
        ("stall=-1", "zero or more"),
        ("reboot@soon", "reboot=2@10"),
        ("baud=0", "at least 1"),
    ],
)
def test_a_wrong_fault_is_refused_when_it_is_ordered(order, message):
    with pytest.raises(InputError, match=message):
        LinkFaults(Cable(0)).schedule(order)
