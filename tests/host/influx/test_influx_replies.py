"""Each reply that a server can give, from a mock, and the rig file's [influx] table."""

import json
import logging
from itertools import count

import numpy as np
import pytest

from gearwatch.errors import GearwatchError, InputError
from gearwatch.influx import spool
from gearwatch.influx.archive import InfluxArchive
from gearwatch.influx.digits import integer_lines
from gearwatch.influx.lines import session_of
from gearwatch.rig.storage import InfluxSection
from tests.host.influx.feeding import feed, feeding
from tests.host.influx.servers import MockInflux
from tests.host.store.signals import Source, append, make_rig
from tests.support import wait_until


def samples_in(lines):
    return {line for line in lines if line.startswith(b"samples,")}


def expected_samples(store, events):
    return {
        f"samples,channel={block.stream.sensor.name},origin={store.origin},rig=bench counts={value}i {time_ns}".encode()
        for block in events
        if hasattr(block, "counts")
        for value, time_ns in zip(block.counts, block.times_ns(), strict=True)
    }


def test_integers_are_written_as_python_writes_them():
    numbers = np.array([0, 7, -1, 10, -(2**23), 2**23 - 1, 2**63 - 1, 1 - 2**63])
    expected = "".join(f"é a={one}i {other}\n" for one, other in zip(numbers, numbers[::-1], strict=True))
    assert integer_lines(["é a=".encode(), b"i "], [numbers, numbers[::-1]]) == expected.encode()
    assert integer_lines([b"a"], [numbers[:0]]) == b""


@pytest.mark.parametrize(
    ("version", "path", "query"),
    [
        ("1.8.10", "/write", {"db": "gearwatch", "rp": "raw"}),
        ("v2.7.1", "/api/v2/write", {"bucket": "gearwatch_raw", "org": "my lab", "precision": "ns"}),
        ("3.0.0", "/api/v2/write", {"bucket": "gearwatch_raw", "org": "my lab", "precision": "ns"}),
    ],
)
def test_the_endpoint_is_the_one_that_the_server_requires(store, monkeypatch, version, path, query):
    monkeypatch.setenv("GEARWATCH_INFLUX_TOKEN", "s3cret")
    events = append(store, Source().take(0.5))
    with MockInflux(version) as mock:
        feed(store, InfluxSection(url=mock.url, org="my lab"))
    (request,) = [request for request in mock.requests if samples_in(request.lines)]
    assert (request.path, request.query, request.headers["Authorization"]) == (path, query, "Token s3cret")
    assert samples_in(mock.stored) == expected_samples(store, events)


def test_buckets_are_created_on_2x(store):
    with MockInflux(
        reply=lambda r: (200, '{"orgs": [{"id": "a1"}]}', {}) if r.path == "/api/v2/orgs" else None
    ) as mock:
        feed(store, InfluxSection(url=mock.url, org="lab", raw_days=2))
    assert [json.loads(request.body) for request in mock.requests if request.path == "/api/v2/buckets"] == [
        {"orgID": "a1", "name": "gearwatch", "retentionRules": []},
        {"orgID": "a1", "name": "gearwatch_raw", "retentionRules": [{"type": "expire", "everySeconds": 172_800}]},
    ]


@pytest.mark.parametrize("status", [400, 422])
def test_bad_lines_are_set_aside_and_counted_and_all_others_are_stored(store, status):
    expected = expected_samples(store, append(store, Source().take(1)))
    bad = set(sorted(expected)[5::1500])
    with MockInflux(reply=lambda r: (status, '{"error": "dropped=99"}', {}) if bad & set(r.lines) else None) as mock:
        result = feed(store, InfluxSection(url=mock.url))
    assert (result.state, result.refused_lines) == ("ok", 3)
    assert samples_in(mock.stored) == expected - bad
    assert samples_in((store.path / "influx-refused.txt").read_bytes().splitlines()) == bad


def test_a_whole_refused_series_takes_few_requests(store):
    append(store, Source().take(1))
    with MockInflux(reply=lambda r: (422, "type conflict", {}) if b"samples,channel=accel" in r.body else None) as mock:
        assert feed(store, InfluxSection(url=mock.url)).refused_lines == 4000
    assert len(mock.requests) < 100
    assert len(samples_in(mock.stored)) == 200


def test_a_batch_that_is_too_large_is_halved(store):
    events = append(store, Source().take(1))
    with MockInflux(reply=lambda request: (413, "", {}) if len(request.body) > 30_000 else None) as mock:
        assert feed(store, InfluxSection(url=mock.url)).refused_lines == 0
    assert samples_in(mock.stored) == expected_samples(store, events)
    assert sum(len(request.body) > 30_000 for request in mock.requests) <= 5


@pytest.mark.parametrize(
    ("status", "state"),
    [
        *[(status, "blocked") for status in (200, 302, 400, 401, 403, 404, 413)],
        *[(status, "retrying") for status in (429, 500, 503)],
    ],
)
def test_data_is_kept_for_as_long_as_every_write_fails(store, monkeypatch, caplog, status, state):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("GEARWATCH_INFLUX_TOKEN", "s3cret")
    source = Source()
    with MockInflux() as mock, feeding(store, InfluxSection(url=mock.url)) as feeder:
        wait_until(lambda: feeder.status().state == "ok")
        mock.reply = lambda request: (status, f"<p>No: {request.headers['Authorization']}", {"Location": "/elsewhere"})
        events = append(store, source.take(0.5))
        failing = wait_until(lambda: (now := feeder.status()).backlog_bytes and now)
        assert (failing.state, failing.refused_lines) == (state, 0)
        assert failing.failing_s > 0 and str(status) in failing.message
        mock.reply = lambda request: None
        wait_until(lambda: feeder.status().state == "ok")
    assert samples_in(mock.stored) == expected_samples(store, events)
    assert "s3cret" not in failing.message + caplog.text
    assert "/elsewhere" not in {request.path for request in mock.requests}


def test_retry_after_is_honoured_even_while_stopping(store):
    events, attempts = append(store, Source().take(0.1)), count()
    busy = (429, "", {"Retry-After": "1"})
    with MockInflux(reply=lambda request: busy if samples_in(request.lines) and not next(attempts) else None) as mock:
        feed(store, InfluxSection(url=mock.url))
    refused = next(number for number, request in enumerate(mock.requests) if samples_in(request.lines))
    assert mock.requests[refused + 1].time_s - mock.requests[refused].time_s >= 1
    assert samples_in(mock.stored) == expected_samples(store, events)


def test_live_data_overtakes_a_backlog_and_nothing_is_sent_twice(store, monkeypatch):
    monkeypatch.setattr(spool, "BATCH_SAMPLES", 1000)
    source, live = Source(), []
    old = append(store, source.take(5))

    def go_on_recording(request):
        if samples_in(request.lines) and not live:
            live.extend(append(store, source.take(0.1)))

    with MockInflux(reply=go_on_recording) as mock:
        feed(store, InfluxSection(url=mock.url))
    batches = [lines for request in mock.requests if (lines := samples_in(request.lines))]
    assert len(batches) > 15 and batches[1] == expected_samples(store, live)
    assert samples_in(mock.stored) == expected_samples(store, old + live)
    assert sum(map(len, batches)) == len(samples_in(mock.stored))


def test_an_outage_longer_than_the_quota_is_told_and_the_rest_is_sent(folder, caplog):
    store, source = folder.open(make_rig(extra="[store]\nquota_gb = 0.001")), Source(rate_hz=40_000)
    with MockInflux() as mock:
        append(store, source.take(0.05))
        feed(store, InfluxSection(url=mock.url))
        append(store, source.take(12))
        store.enforce_quota()
        mock.stored.clear()
        feed(store, InfluxSection(url=mock.url))
    assert "the quota removed signal" in caplog.text
    assert len(samples_in(mock.stored)) == sum(store.journal.sample_counts().values())


@pytest.mark.parametrize(
    ("reply", "words"),
    [('{"results": [{"error": "too many points"}]}', "too many points"), ("<html>", "did not answer a query in JSON")],
)
def test_an_error_inside_a_200_is_an_error(reply, words):
    with MockInflux(reply=lambda request: (200, reply, {})) as mock, pytest.raises(GearwatchError, match=words):
        InfluxArchive(InfluxSection(url=mock.url), "bench").extent()


def test_signal_written_by_a_newer_gearwatch_is_refused():
    with pytest.raises(InputError, match=r"format 2.*Upgrade"):
        session_of({"format": 2, "description": "{}"})


@pytest.mark.parametrize(
    ("url", "words"),
    [
        ("http://user:s3cret@localhost:8086", "no credentials"),
        ("http://localhost:8086?u=user&p=s3cret", "no credentials"),
        ("localhost:8086", "such as http://"),
        ("http://localhost:s3cret", "such as http://"),
        ("file:///s3cret", "such as http://"),
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(url, words):
    for attempt in (lambda: make_rig().influx_settings(url), lambda: make_rig(extra=f"[influx]\nurl = '{url}'")):
        with pytest.raises(InputError, match=words) as caught:
            attempt()
        assert "s3cret" not in str(caught.value)


def test_the_command_line_replaces_only_the_url():
    rig = make_rig(extra="[influx]\nurl = 'http://localhost:1'\nraw = 'none'")
    assert rig.influx_settings("http://localhost:2/") == InfluxSection(url="http://localhost:2", raw="none")
    assert make_rig().influx_settings() is None
