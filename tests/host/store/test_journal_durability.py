"""Torn writes, damage, a full disk and the quota: each costs only itself, and is counted."""

import json
import shutil
import struct
import threading
import zlib
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gearwatch.errors import InputError
from gearwatch.store import appender, records, writer
from gearwatch.store.folder import DataFolder, read_rig
from gearwatch.store.verify import verify
from gearwatch.streams import Gap, Session
from tests.host.store.signals import (
    START_NS,
    Source,
    append,
    assert_tiled,
    by_channel,
    counts_of,
    facts,
    gaps_of,
    make_rig,
    record,
)

ONE_MEGABYTE = "[store]\nquota_gb = 0.001"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """Six seconds in several segments."""
    path = tmp_path_factory.mktemp("original")
    return path, record(path, Source().take(6), make_rig(extra=ONE_MEGABYTE))


def copy_of(original, path, *, indexes):
    shutil.copytree(original[0], path, dirs_exist_ok=True, ignore=None if indexes else shutil.ignore_patterns("*.idx"))
    return sorted(path.glob("bench/journal/*.gwj"))


def assert_nothing_wrong(read, events):
    """Every block that is read is one that was written. Gives those that are missing."""
    assert_tiled(read)
    written = {(event.stream.id, event.start_ns): event for event in events[1:]}
    for event in read[1:]:
        if not isinstance(event, Gap):
            assert facts(event) == facts(written.pop((event.stream.id, event.start_ns)))
    return list(written.values())


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    which=st.integers(0, 1),
    place=st.floats(0, 0.999),
    length=st.sampled_from([1, 40, 4096]),
    harm=st.sampled_from(["overwrite", "cut out", "insert"]),
    indexes=st.booleans(),
)
def test_damage_costs_only_the_records_it_touches(original, tmp_path_factory, which, place, length, harm, indexes):
    path = tmp_path_factory.mktemp("damaged")
    segment = copy_of(original, path, indexes=indexes)[which]
    data = segment.read_bytes()
    begin = int(place * len(data))
    end = begin if harm == "insert" else min(begin + length, len(data))
    noise = bytes(byte ^ 0x55 for byte in data[begin : begin + length])
    segment.write_bytes(data[:begin] + (b"" if harm == "cut out" else noise) + data[end:])
    touched = [one for one in records.scan(data) if one.offset < end and one.offset + one.length > begin]

    read = list(read_rig(path).journal.read())
    missing = assert_nothing_wrong(read, original[1])
    assert len(missing) <= sum(one.kind >= records.Kind.SAMPLES for one in touched)
    lost = [event for event in read if isinstance(event, Gap)]
    assert {gap.cause for gap in lost} <= {"damage"}
    assert sum(gap.count for gap in lost) == sum(map(records.item_count, missing))
    assert read_rig(path).journal.rig_text(START_NS).endswith(ONE_MEGABYTE)
    verdict = verify(read_rig(path))
    assert verdict.damaged or verdict.torn
    assert sum(gap.count for gap in verdict.lost) == sum(gap.count for gap in lost)


@pytest.mark.parametrize("harm", [b"", b"PK\3\4 not an index"])
def test_an_index_is_made_again(original, tmp_path, harm):
    copy_of(original, tmp_path, indexes=True)
    sizes = {index: index.stat().st_size for index in tmp_path.glob("bench/journal/*.idx")}
    for index in sizes:
        index.write_bytes(harm)
    (tmp_path / "bench/history.sqlite").unlink()
    assert by_channel(read_rig(tmp_path).journal.read()) == by_channel(original[1])
    record(tmp_path, [])
    assert len(sizes) >= 3 and sizes == {index: index.stat().st_size for index in sizes}


@pytest.mark.parametrize("tail", [b"", bytes(5000)], ids=["cut", "zeros"])
def test_a_torn_last_write_is_reported_and_recording_goes_on(original, tmp_path, tail):
    segment = copy_of(original, tmp_path, indexes=False)[-1]
    data = segment.read_bytes()
    last_block = [one for one in records.scan(data) if one.kind == records.Kind.SAMPLES][-1]
    segment.write_bytes(data[: last_block.offset + 30] + tail)
    (tmp_path / "bench/running").touch()
    with DataFolder(tmp_path) as folder:
        store = folder.open(make_rig())
        assert (store.recovery.torn_bytes, store.recovery.last_ns) == (30 + len(tail), original[1][-1].start_ns)
        assert store.recovery.missing_samples == pytest.approx(4200 * store.recovery.missing_s, abs=300)
        assert "stored up to 2026-01-01T00:00:05.950Z" in store.recovery.message
        later = append(store, Source(store.last_ns, seed=1).take(1))
    read = list(read_rig(tmp_path).journal.read())
    assert_tiled(read)
    assert np.array_equal(counts_of(read), counts_of(original[1] + later))
    verdict = verify(read_rig(tmp_path))
    assert verdict.intact and len(verdict.torn) == 1
    with DataFolder(tmp_path) as folder:
        assert folder.open(make_rig()).recovery is None


def test_a_segment_that_was_cut_short_is_reported(original, tmp_path):
    segment = copy_of(original, tmp_path, indexes=True)[-1]
    segment.write_bytes(segment.read_bytes()[:3000])
    for _ in range(2):  # also after a daemon has indexed it again
        store = read_rig(tmp_path)
        missing = assert_nothing_wrong(list(store.journal.read()), original[1])
        assert sum(gap.count for gap in verify(store).lost) == sum(map(records.item_count, missing)) > 0
        record(tmp_path, [])


def test_verify_names_what_is_lost(original, tmp_path, gearwatch):
    segment = copy_of(original, tmp_path, indexes=True)[1]
    assert "bench: intact\n  readable: 25,200 samples" in gearwatch("verify", tmp_path).stdout
    data = bytearray(segment.read_bytes())
    victim = next(one for one in records.scan(bytes(data)) if one.kind == records.Kind.SAMPLES and one.length > 400)
    data[victim.offset + 200] ^= 1
    segment.write_bytes(data)
    report = json.loads(gearwatch("verify", tmp_path, "--json", status=1).stdout)
    assert report["damaged"] == [{"file": segment.name, "offset": victim.offset, "bytes": victim.length}]
    assert [(gap["channel"], gap["count"]) for gap in report["lost"]] == [("accel", 200)]
    assert (report["intact"], report["samples"]) == (False, 25_000)
    assert "holds no rig's data" in gearwatch("verify", segment.parent, status=2).stderr


def test_a_record_of_a_newer_format_is_refused(original, tmp_path):
    head = struct.pack("<4sBBI", b"\xa7GWJ", 2, 9, 0)
    head += struct.pack("<H", zlib.crc32(head) & 0xFFFF)
    copy_of(original, tmp_path, indexes=False)[-1].write_bytes(head + struct.pack("<I", zlib.crc32(head)))
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        read_rig(tmp_path).journal.extent()


@settings(derandomize=True, max_examples=40, deadline=None)
@given(data=st.data())
def test_records_that_pass_their_check_but_make_no_sense_are_survived(original, tmp_path_factory, data):
    path = tmp_path_factory.mktemp("nonsense")
    first, *others = copy_of(original, path, indexes=False)
    for other in others:
        other.unlink()
    bodies = [(one.kind, bytearray(one.body)) for one in records.scan(first.read_bytes())][:12]
    for _ in range(4):
        body = data.draw(st.sampled_from(bodies))[1]
        body[data.draw(st.integers(0, min(len(body), 70) - 1))] = data.draw(st.integers(0, 255))
    first.write_bytes(b"".join(records.pack(kind, bytes(body)) for kind, body in bodies))
    store = read_rig(path)
    assert len(counts_of(store.journal.read())) <= 600
    assert verify(store).frames <= 9
    assert set(store.overview(START_NS, START_NS + 10**9, 50)) <= {"accel", "torque"}


@pytest.mark.parametrize("room_bytes", [0, 100, 3333])
def test_a_full_disk_is_a_state_and_a_gap(tmp_path, monkeypatch, room_bytes):
    disk = SimpleNamespace(room_bytes=10**9)

    class FillingFile(appender.FileIO):
        def write(self, data):
            if not disk.room_bytes:
                raise OSError(28, "No space left on device")
            written = super().write(data[: disk.room_bytes])
            disk.room_bytes -= written
            return written

    monkeypatch.setattr(appender, "FileIO", FillingFile)
    monkeypatch.setattr(writer, "RETRY_S", 0)
    source = Source()
    with DataFolder(tmp_path) as folder:
        store = folder.open(make_rig())
        events = append(store, source.take(1))
        disk.room_bytes = room_bytes
        for _ in range(5):
            events += append(store, source.take(1))
        assert store.disk().state == "full" and "No space left" in store.disk().message
        disk.room_bytes = 10**9
        events += append(store, source.take(1))
        status = store.disk()
    assert status.state == "ok"
    read = list(read_rig(tmp_path).journal.read())
    missing = assert_nothing_wrong(read, events)
    assert [gap.cause for gap in gaps_of(read)] == ["disk"]
    assert status.lost_samples == len(counts_of(missing)) + len(counts_of(missing, "torque")) > 19_000
    assert verify(read_rig(tmp_path)).intact
    assert len(list(tmp_path.glob("bench/journal/*.gwj"))) == 2


def test_the_reserve_is_left_free_but_the_loss_is_recorded(tmp_path):
    with DataFolder(tmp_path) as folder:
        store = folder.open(make_rig(extra="[store]\nreserve_mb = 1e11"))
        append(store, Source().take(2))
        assert (store.disk().state, store.disk().lost_samples) == ("full", 8400)
    assert [(gap.cause, gap.count) for gap in gaps_of(read_rig(tmp_path).journal.read())] == [("disk", 8000)]


def test_a_disk_that_is_nearly_full_is_announced(tmp_path):
    reserve_mb = shutil.disk_usage(tmp_path).free / 2.5e6
    with DataFolder(tmp_path) as folder:
        assert folder.open(make_rig(extra=f"[store]\nreserve_mb = {reserve_mb}")).disk().state == "filling"


def test_acquisition_never_waits_for_a_disk_that_hangs(tmp_path, monkeypatch):
    hanging, released, write = threading.Event(), threading.Event(), appender.Appender.write

    def hang(self, events):
        hanging.set()
        assert released.wait(120)
        write(self, events)

    monkeypatch.setattr(appender.Appender, "write", hang)
    monkeypatch.setattr(writer, "MOST_QUEUED_BYTES", 100_000)
    events = Source().take(5)
    with DataFolder(tmp_path) as folder:
        store = folder.open(make_rig())
        assert hanging.wait(120)
        for event in events:
            store.append(event)
        assert "too slow" in store.disk().message
        released.set()
    read = list(read_rig(tmp_path).journal.read())
    assert_nothing_wrong(read, events)
    (gap,) = gaps_of(read)
    assert gap.cause == "disk" and gap.count + len(counts_of(read)) == 20_000


def test_the_quota_removes_the_oldest_and_spares_pins_and_runs(tmp_path):
    source = Source()
    with DataFolder(tmp_path) as folder:
        store = folder.open(make_rig(extra=ONE_MEGABYTE))
        pin, run = (source.time_ns(200), source.time_ns(240)), (source.time_ns(500), source.time_ns(600))
        store.pins.add(*pin, "alarm")
        store.runs.start("first", run[0], "")
        store.runs.stop(run[1])
        events = append(store, source.take(120))
        store.enforce_quota()
        assert store.disk().state == "ok" and 900_000 < store.disk().used_bytes <= 1_000_000
    read = list(store.journal.read())
    assert_tiled(read)
    assert len(counts_of(store.journal.read(*pin))) == 8000
    assert len(counts_of(store.journal.read(*run))) == 20_000
    assert store.journal.extent()[0] > START_NS
    assert [gap.cause for gap in gaps_of(read)] == ["quota", "quota"]
    assert np.array_equal(counts_of(read)[-80_000:], counts_of(events)[-80_000:])
    spans = [event for event in read if not isinstance(event, Session) and event.stream.id == 0]
    assert all(one.first_index + records.item_count(one) == other.first_index for one, other in pairwise(spans))


def test_a_quota_filled_by_a_run_is_announced_and_recording_goes_on(tmp_path):
    source = Source()
    with DataFolder(tmp_path) as folder:
        store = folder.open(make_rig(extra=ONE_MEGABYTE))
        run = store.runs.start("endurance", START_NS, "")
        append(store, source.take(90))
        store.enforce_quota()
        assert store.disk().state == "over_quota"
        assert store.journal.sample_counts()["accel"] == 360_000
        store.runs.remove(run.id)
        store.enforce_quota()
        assert store.disk().state == "ok"
