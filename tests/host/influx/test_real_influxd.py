"""The feeder and the archive against the real influxd, and the v2 wire format against VictoriaMetrics."""

import logging
import time
from itertools import count

import numpy as np
import pytest

from gearwatch.errors import GearwatchError, InputError
from gearwatch.influx import archive as archive_module
from gearwatch.influx.archive import InfluxArchive, archived_rigs
from gearwatch.rig.storage import InfluxSection
from gearwatch.store.folder import DataFolder
from gearwatch.store.records import item_count
from gearwatch.streams import SampleBlock
from tests.host.influx.feeding import feed, feeding, recent_source
from tests.host.influx.servers import Influxd, VictoriaMetrics
from tests.host.store.signals import (
    SECOND,
    Source,
    append,
    assert_tiled,
    by_channel,
    counts_of,
    gaps_of,
    make_rig,
    record,
)
from tests.support import wait_until

DATABASE_NUMBERS = count()


@pytest.fixture(scope="module")
def influxd(tmp_path_factory):
    # With these limits the tests also meet a real 413, and answers that must come in chunks.
    with Influxd(tmp_path_factory.mktemp("server"), "max-body-size = 600000\nmax-row-limit = 5000") as server:
        yield server


@pytest.fixture
def settings(influxd):
    return InfluxSection(url=influxd.url, database=f"test-{next(DATABASE_NUMBERS)}")


def changed(settings, **changes):
    return settings.model_copy(update=changes)


def test_the_archive_gives_what_the_journal_gives(tmp_path, settings, monkeypatch):
    monkeypatch.setattr(archive_module, "PAGE_BLOCKS", 50)
    monkeypatch.setattr(archive_module, "GROUP_VALUES", 20_000)
    first = recent_source()
    record(tmp_path, [first.session, *first.lose(0.1), *first.take(2.9), *first.lose(1), *first.take(2)])
    with DataFolder(tmp_path) as folder:
        store = folder.open(make_rig())
        second = Source(first.now_ns + SECOND, seed=1)
        append(store, second.take(2) + second.lose(1) + second.lose(1))
        status = feed(store, settings)
    assert (status.state, status.refused_lines, status.backlog_bytes) == ("ok", 0, 0)
    archive, journal = InfluxArchive(settings, "bench"), store.journal
    assert archive.extent() == journal.extent()
    assert [gap.cause for gap in gaps_of(archive.read())] == ["link", "link", "shutdown", "link", "link"]
    start_ns = first.session.start_ns
    for seconds in (None, (0.123, 0.129), (2.5, 3.5), (3.2, 3.3), (5.51, 7.77), (20, 30)):
        interval = [start_ns + round(second * SECOND) for second in seconds or []]
        assert by_channel(archive.read(*interval)) == by_channel(journal.read(*interval))
        assert archive.sessions(*interval) == journal.sessions(*interval)
    assert by_channel(archive.read(channels=["torque"])) == by_channel(journal.read(channels=["torque"]))


def test_indicators_and_alarms_arrive_with_their_types(store, influxd, settings):
    now_ns = time.time_ns()
    for step in range(250):
        store.indicators.add(now_ns + step, [("accel", None, "rms", step), (None, "input", "speed_hz", 1e-7)])
    details = {"tooth": 7, "message": 'say "no"\nC:\\', "value": float("nan"), "time": 1, "shaft": None, "more": [1]}
    store.alarms.record(now_ns, "tooth damage, input", "raised", details)
    store.alarms.record(now_ns + 1, "tooth damage, input", "cleared", {"tooth": 7.5})
    assert feed(store, settings).refused_lines == 0
    values = influxd.query("SELECT * FROM indicators WHERE indicator = 'rms' AND channel = 'accel'", settings.database)
    assert [(point["time"] - now_ns, point["value"]) for point in values] == [(step, step) for step in range(250)]
    raised, cleared = influxd.query("SELECT * FROM alarms", settings.database)
    assert (raised["alarm"], raised["tooth"], raised["message"]) == ("tooth damage, input", 7, 'say "no" C:\\')
    assert cleared["event"] == "cleared"
    policies = {one["name"]: one["duration"] for one in influxd.query("SHOW RETENTION POLICIES", settings.database)}
    assert policies == {"autogen": "0s", "raw": "168h0m0s"}


def test_any_name_survives(folder, settings):
    name = '#a "rig", x=1 é %41\\'
    store = folder.open(make_rig(name))
    events = append(store, recent_source(names=("time", "it's a\\,b ; DROP", "_<img src=x>\\")).take(0.5))
    assert feed(store, settings).refused_lines == 0
    assert archived_rigs(settings) == [name]
    assert by_channel(InfluxArchive(settings, name).read()) == by_channel(events)
    with pytest.raises(InputError, match="no signal of a rig 'other'"):
        InfluxArchive(settings, "other").read()


def test_a_crash_of_the_server_and_a_restart_of_the_feeder_leave_no_hole(tmp_path, store):
    source = recent_source()
    with Influxd(tmp_path) as influxd:
        settings = InfluxSection(url=influxd.url)
        with feeding(store, settings, drain=False) as feeder:
            events = append(store, source.take(2))
            wait_until(lambda: feeder.status().written_lines > 8400)
            influxd.stop()
            events += append(store, source.take(3))
            wait_until(lambda: feeder.status().backlog_bytes > 20_000)
            assert feeder.status().state == "retrying"
            assert "cannot be reached" in feeder.status().message
        influxd.start()
        assert 12_000 < feed(store, settings).written_lines < 14_000  # what had been sent was not sent again
        assert by_channel(InfluxArchive(settings, "bench").read()) == by_channel(events)
        assert influxd.query("SELECT count(counts) FROM raw.samples")[0]["count"] == 5 * 4200


@pytest.mark.parametrize("statement", ['DROP DATABASE "{}"', 'DROP RETENTION POLICY raw ON "{}"'])
def test_what_is_dropped_under_a_running_feeder_is_made_again(store, influxd, settings, statement):
    source = recent_source()
    with feeding(store, settings) as feeder:
        before = append(store, source.take(1))
        wait_until(lambda: feeder.status().written_lines > 4200)
        influxd.query(statement.format(settings.database))
        after = append(store, source.take(1))
        wait_until(lambda: feeder.status().written_lines > 8400)
    expected = before + after if "DATABASE" in statement else after
    assert np.array_equal(counts_of(InfluxArchive(settings, "bench").read()), counts_of(expected))


def test_expired_lines_are_counted_and_the_rest_is_stored(store, settings):
    old = append(store, Source(time.time_ns() - 30 * 86_400 * SECOND).take(1))
    new = append(store, recent_source(seed=1).take(1))
    status = feed(store, settings)
    assert (status.state, status.refused_lines) == ("ok", sum(1 + item_count(block) for block in old[1:]))
    assert by_channel(InfluxArchive(settings, "bench").read()) == by_channel(new)
    assert "beyond retention policy" in (store.path / "influx-refused.txt").read_text(encoding="utf-8")


def test_events_sends_only_what_is_pinned(store, settings):
    settings, source = changed(settings, raw="events"), recent_source()
    pins = [(source.time_ns(first), source.time_ns(first + 20)) for first in (20, 200)]
    with feeding(store, settings):
        append(store, source.take(1.5))
        for pin in pins:
            store.pins.add(*pin, "alarm")
        append(store, source.take(9))  # the daemon stops halfway through the second pin
    append(store, source.take(2))
    feed(store, settings)
    read = list(InfluxArchive(settings, "bench").read())
    assert np.array_equal(counts_of(read), np.concatenate([counts_of(store.journal.read(*pin)) for pin in pins]))
    assert [(gap.cause, gap.count) for gap in gaps_of(read)] == [("absent", 8 * 4000)]
    assert_tiled(read)


def test_none_sends_gaps_but_no_signal(store, influxd, settings):
    source = recent_source()
    append(store, source.take(1) + source.lose(1) + source.take(1))
    feed(store, changed(settings, raw="none"))
    names = [one["name"] for one in influxd.query("SHOW MEASUREMENTS", settings.database)]
    assert names == ["feeders", "gaps", "sessions"]


def test_a_block_with_a_sample_missing_is_a_gap_and_never_a_shorter_block(store, influxd, settings):
    events = append(store, recent_source().take(1))
    feed(store, settings)
    block = [event for event in events if isinstance(event, SampleBlock)][8]
    influxd.query(f"DELETE FROM samples WHERE time = {block.times_ns()[17]}", settings.database)
    (gap,) = gaps_of(InfluxArchive(settings, "bench").read())
    assert (gap.cause, gap.first_index, gap.count) == ("absent", block.first_index, 200)


def test_daemons_with_rigs_of_one_name_do_not_overwrite_each_other(tmp_path, settings):
    start_ns, events = time.time_ns(), {}
    for seed in (0, 1):
        with DataFolder(tmp_path / str(seed)) as folder:
            store = folder.open(make_rig())
            events[store.origin] = append(store, Source(start_ns, seed=seed).take(1))
            feed(store, settings)
    with pytest.raises(InputError, match=f"Two daemons .* origin = .*{store.origin}"):
        InfluxArchive(settings, "bench").read()
    for origin, own in events.items():
        assert by_channel(InfluxArchive(changed(settings, origin=origin), "bench").read()) == by_channel(own)


def test_a_missing_database_is_an_error_for_a_reader(settings):
    with pytest.raises(GearwatchError, match="database not found"):
        InfluxArchive(settings, "bench").extent()


def test_a_login_comes_from_the_environment_and_is_never_shown(tmp_path, store, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    events = append(store, recent_source().take(1))
    with Influxd(tmp_path, "auth-enabled = true") as influxd:
        settings, admin = InfluxSection(url=influxd.url), "admin:first-secret"
        influxd.query("CREATE USER admin WITH PASSWORD 'first-secret' WITH ALL PRIVILEGES")
        influxd.query("CREATE USER rig WITH PASSWORD 'second-secret'", login=admin)
        monkeypatch.setenv("GEARWATCH_INFLUX_USER", "rig")
        monkeypatch.setenv("GEARWATCH_INFLUX_PASSWORD", "wrong-secret")
        status = feed(store, settings)
        assert status.state == "blocked"
        assert "401" in status.message and "GEARWATCH_INFLUX_PASSWORD" in status.message

        monkeypatch.setenv("GEARWATCH_INFLUX_PASSWORD", "second-secret")
        with feeding(store, settings) as feeder:  # this account may not create the database
            wait_until(lambda: "database not found" in feeder.status().message)
            assert feeder.status().state == "blocked"
            for statement in (
                "CREATE DATABASE gearwatch",
                "CREATE RETENTION POLICY raw ON gearwatch DURATION 1d REPLICATION 1",
                "GRANT ALL ON gearwatch TO rig",
            ):
                influxd.query(statement, login=admin)
            wait_until(lambda: feeder.status().state == "ok")
        assert by_channel(InfluxArchive(settings, "bench").read()) == by_channel(events)
    assert "-secret" not in caplog.text + status.message


def test_victoriametrics_understands_the_v2_writes(tmp_path, store):
    events = append(store, recent_source().take(2))
    with VictoriaMetrics(tmp_path / "vm") as server:
        status = feed(store, InfluxSection(url=server.url, api="v2", org="lab"))
        assert status.state == "ok", status.message
        selector = '{__name__="samples_counts", channel="torque", rig="bench"}'
        wait_until(lambda: sum(len(series["values"]) for series in server.export(selector)) == 400)
        exported = server.export(selector)
    points = sorted(point for one in exported for point in zip(one["timestamps"], one["values"], strict=True))
    assert [value for _, value in points] == counts_of(events, "torque").tolist()
    assert points[0][0] == events[0].start_ns // 10**6
