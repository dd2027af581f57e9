"""What goes into the journal comes out: whole, by interval, as an overview, and in another process."""

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gearwatch.errors import InputError
from gearwatch.store.folder import DataFolder, read_rig
from gearwatch.streams import EdgeBlock, Gap, SampleBlock, Session
from tests.host.store.signals import (
    SECOND,
    START_NS,
    Source,
    append,
    assert_tiled,
    counts_of,
    facts,
    gaps_of,
    make_rig,
    record,
)

SMALL_SEGMENTS = "[store]\nquota_gb = 0.004"


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    """A minute in several segments, with a gap on the link and a second session."""
    path, first = tmp_path_factory.mktemp("data"), Source()
    events = first.take(20) + first.lose(5) + first.take(15)
    events += Source(first.now_ns, seed=1).take(20)
    record(path, events, make_rig(extra=SMALL_SEGMENTS))
    return read_rig(path), events


def test_every_event_comes_back_with_its_frame(recorded):
    store, events = recorded
    read = list(store.journal.read())
    assert len(store.journal.segments()) > 4
    assert [facts(event) for event in read] == [facts(event) for event in events]
    assert [getattr(event, "frame", None) for event in read] == [getattr(event, "frame", None) for event in events]
    assert store.journal.extent() == (START_NS, events[-1].end_ns)
    assert store.journal.gaps() == [event for event in events if isinstance(event, Gap)]
    assert store.journal.sessions() == [event for event in events if isinstance(event, Session)]


@settings(derandomize=True, max_examples=30, deadline=None)
@given(offset_ns=st.integers(-SECOND, 61 * SECOND), length_ns=st.integers(1, 7 * SECOND))
def test_an_interval_holds_exactly_the_samples_and_edges_within_it(recorded, offset_ns, length_ns):
    store, events = recorded
    start_ns, end_ns = START_NS + offset_ns, START_NS + offset_ns + length_ns

    def inside(block):
        return (block.times_ns() >= start_ns) & (block.times_ns() < end_ns)

    read = list(store.journal.read(start_ns, end_ns))
    blocks = [event for event in events if isinstance(event, SampleBlock) and event.stream.id == 0]
    expected = np.concatenate([block.counts[inside(block)] for block in blocks])
    assert np.array_equal(counts_of(read), expected)
    assert store.journal.sample_counts(start_ns, end_ns).get("accel", 0) == len(expected)
    edges = [time_s for block in events if isinstance(block, EdgeBlock) for time_s in block.times_s[inside(block)]]
    assert [time_s for block in read if isinstance(block, EdgeBlock) for time_s in block.times_s] == edges
    assert store.journal.sessions(start_ns, end_ns) == [event for event in read if isinstance(event, Session)]


def test_a_gap_is_cut_to_the_interval(recorded):
    store, events = recorded
    whole = gaps_of(events)[0]
    middle_ns = (whole.start_ns + whole.end_ns) // 2
    session, gap = store.journal.read(middle_ns, whole.end_ns, ["accel"])
    assert session == events[0]
    assert (gap.first_index, gap.count, gap.start_ns) == (90_000, 10_000, middle_ns)


@pytest.mark.parametrize(("seconds", "points"), [(70, 30), (70, 400), (30, 3000), (0.2, 5000)])
@pytest.mark.parametrize("channel", ["accel", "torque"])
def test_an_overview_hides_no_extreme_and_invents_none(recorded, channel, seconds, points):
    store, events = recorded
    start_ns = START_NS + (0 if seconds > 1 else 3 * SECOND)
    end_ns = start_ns + round(seconds * SECOND)
    (envelope,) = store.overview(start_ns, end_ns, points, [channel]).values()
    blocks = [event for event in events if isinstance(event, SampleBlock) and event.stream.sensor.name == channel]
    times_ns = np.concatenate([block.times_ns() for block in blocks])
    values = np.concatenate([block.piece().values for block in blocks])
    width_ns = envelope.times_ns[1] - envelope.times_ns[0]
    assert envelope.unit == blocks[0].stream.sensor.unit
    for time_ns, low, high in zip(envelope.times_ns, envelope.low, envelope.high, strict=True):
        own = values[slice(*np.searchsorted(times_ns, [time_ns, time_ns + width_ns]))]
        near = values[slice(*np.searchsorted(times_ns, [time_ns - 2 * width_ns, time_ns + 3 * width_ns]))]
        if len(own):
            assert near.min() <= low <= own.min() <= own.max() <= high <= near.max()
        elif not len(near):
            assert np.isnan(low) and np.isnan(high)


def test_an_overview_refuses_an_impossible_request(recorded):
    for end_ns, points in ((START_NS, 10), (START_NS + 1, 0), (START_NS + 1, 10**9)):
        with pytest.raises(InputError, match="points"):
            recorded[0].overview(START_NS, end_ns, points)


def test_the_time_between_two_runs_of_the_daemon_is_a_gap(tmp_path):
    first = Source()
    record(tmp_path, first.take(1), make_rig(extra="# before"))
    record(tmp_path, Source(first.now_ns + 3 * SECOND, seed=1).take(1), make_rig(extra="# after"))
    journal = read_rig(tmp_path).journal
    assert_tiled(journal.read())
    (gap,) = gaps_of(journal.gaps())
    assert (gap.cause, gap.count, gap.estimated) == ("shutdown", 12_000, True)
    assert journal.rig_text(START_NS).endswith("# before")
    assert journal.rig_text().endswith("# after")


def test_a_session_stamped_in_the_past_neither_overwrites_nor_reorders(tmp_path):
    events = record(tmp_path, Source().take(1))
    with DataFolder(tmp_path) as folder:
        store = folder.open(make_rig())
        assert store.last_ns == events[-1].end_ns  # which the link is told to start after
        events += append(store, Source(seed=1).take(1))
    assert np.array_equal(counts_of(read_rig(tmp_path).journal.read()), counts_of(events))


def test_another_process_reads_while_the_daemon_writes(tmp_path):
    program = (
        "import json, sys; from gearwatch.store.folder import read_rig; store = read_rig(sys.argv[1]);"
        "print(json.dumps([store.journal.sample_counts(), store.indicators.series()]))"
    )
    with DataFolder(tmp_path) as folder:
        store, source = folder.open(make_rig()), Source()
        append(store, source.take(2))
        store.indicators.add(START_NS, [("accel", None, "rms", 1.0)])
        output = subprocess.check_output([sys.executable, "-c", program, tmp_path])
        assert json.loads(output) == [{"accel": 8000, "torque": 400}, [["accel", None, "rms"]]]
        reader = read_rig(tmp_path)
        assert len(counts_of(reader.journal.read())) == 8000
        append(store, source.take(1))
        assert len(counts_of(reader.journal.read())) == 12_000


def test_taking_by_position_gives_each_event_once(recorded):
    store, events = recorded
    position, end, taken = 0, store.journal.end_position(), []
    while position < end:
        entries, position = store.journal.take(position, end, 7000)
        assert len(counts_of(entry.event for entry in entries)) <= 7200
        taken += [facts(entry.event) for entry in entries]
    assert taken == [facts(event) for event in events if not isinstance(event, Session)]
