"""Who may use the server, and how much a request may ask for."""

import json
import socket
import time

import httpx
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from gearwatch.errors import GearwatchError, InputError
from gearwatch.monitor.daemon import Daemon
from gearwatch.web import limits
from gearwatch.web.access import SIGN_IN_S, Access
from gearwatch.web.server import check_address, serving
from tests.host.web.daemons import bare_bench

TOKEN = "correct-horse-battery-staple"


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guards")
    with Daemon([bare_bench(folder)], folder) as running:
        yield running


def client_of(daemon, **environment):
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("GEARWATCH_TOKEN", raising=False)
        for name, value in environment.items():
            patch.setenv(name, value)
        with serving(daemon, "127.0.0.1", 0) as url, httpx.Client(base_url=url, timeout=60, trust_env=False) as client:
            patch.undo()
            yield client


@pytest.fixture(scope="module")
def client(daemon):
    yield from client_of(daemon, GEARWATCH_HOSTS="Bench.example")


@pytest.fixture(scope="module")
def locked(daemon):
    yield from client_of(daemon, GEARWATCH_TOKEN=TOKEN)


def first_message(client, *, host=None, **options):
    """The connection always goes to our own server. `host` changes only the Host header."""
    port = client.base_url.port
    line = socket.create_connection(("127.0.0.1", port))
    with line, connect(f"ws://{host or '127.0.0.1'}:{port}/api/live", sock=line, **options) as live:
        return json.loads(live.recv(60))


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "bench.example"])
def test_an_address_beyond_loopback_needs_a_token(host, monkeypatch):
    monkeypatch.delenv("GEARWATCH_TOKEN", raising=False)
    with pytest.raises(InputError, match="GEARWATCH_TOKEN"):
        Access.for_host(host)
    monkeypatch.setenv("GEARWATCH_TOKEN", TOKEN)
    assert Access.for_host(host).is_token(TOKEN)


def test_a_short_token_is_refused_without_being_repeated(monkeypatch):
    monkeypatch.setenv("GEARWATCH_TOKEN", "hunter2")
    with pytest.raises(InputError, match="guessed") as refusal:
        check_address("127.0.0.1", 0)
    assert "hunter2" not in str(refusal.value)


def test_a_busy_port_is_a_clear_error(client):
    with pytest.raises(GearwatchError, match=f"Port {client.base_url.port} is in use.*--port"):
        check_address("127.0.0.1", client.base_url.port)


@pytest.mark.parametrize(
    ("host", "status"),
    [
        ("localhost:9000", 200),
        ("[::1]:9000", 200),
        ("bench.example", 200),
        ("other.example", 403),
        ("127.0.0.1.other.example", 403),
        ("other.example@127.0.0.1", 403),
        ("[", 403),
    ],
)
def test_only_our_own_host_names_are_served(client, host, status):
    assert client.get("/api/rigs", headers={"Host": host}).status_code == status


@pytest.mark.parametrize("origin", ["http://other.example", "null", "http://127.0.0.1:1"])
def test_another_page_can_neither_act_nor_listen(client, origin):
    assert client.post("/api/runs", json={"name": "theirs"}, headers={"Origin": origin}).status_code == 403
    assert client.post("/api/alarms/any/acknowledge", headers={"Origin": origin}).status_code == 403
    assert client.get("/api/runs").json() == []
    with pytest.raises(InvalidStatus, match="403"):
        first_message(client, origin=origin)


def test_our_own_page_may_listen_but_not_under_a_strange_name(client):
    assert first_message(client, origin=str(client.base_url).rstrip("/"))["rigs"][0]["name"] == "bare/rig"
    with pytest.raises(InvalidStatus, match="403"):
        first_message(client, host="other.example")


def test_another_page_may_link_to_the_dashboard_but_not_embed_anything(client):
    from_afar = {"Sec-Fetch-Site": "cross-site"}
    assert client.get("/api/train.svg", headers=from_afar).status_code == 403
    page = client.get("/", headers=from_afar)
    assert page.status_code == 200
    assert {"script-src 'self'", "frame-ancestors 'none'"} <= set(page.headers["Content-Security-Policy"].split("; "))


def test_with_a_token_only_the_page_itself_is_open(locked):
    for path in ("/", "/healthz", "/static/main.js", "/api/session"):
        assert locked.get(path).status_code == 200
    for path in ("/api/rigs", "/metrics", "/api/openapi.json"):
        assert locked.get(path).status_code == 401
        assert locked.get(path, headers={"Authorization": "Bearer wrong"}).status_code == 401
        assert locked.get(path, headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200
    with pytest.raises(InvalidStatus, match="403"):
        first_message(locked)
    assert first_message(locked, additional_headers={"Authorization": f"Bearer {TOKEN}"})["type"] == "status"


def test_signing_in_gives_a_cookie_that_is_not_the_token(locked):
    assert locked.post("/api/session", json={"token": "wröng"}).status_code == 401
    assert TOKEN not in locked.post("/api/session", json={"token": [TOKEN]}).text
    cookie = locked.post("/api/session", json={"token": TOKEN}).headers["Set-Cookie"]
    assert TOKEN not in cookie
    assert "HttpOnly" in cookie
    assert "SameSite=strict" in cookie
    assert locked.get("/api/rigs").status_code == 200
    locked.delete("/api/session")
    assert locked.get("/api/rigs").status_code == 401


def test_a_sign_in_ends_with_time_and_with_the_token(monkeypatch):
    ticket = Access(TOKEN).new_ticket()
    assert Access(TOKEN).is_ticket(ticket)
    assert not Access(TOKEN + "2").is_ticket(ticket)
    assert not Access(TOKEN).is_ticket("9" + ticket[1:])
    later_s = time.time() + SIGN_IN_S + 1
    monkeypatch.setattr("gearwatch.web.access.time.time", lambda: later_s)
    assert not Access(TOKEN).is_ticket(ticket)


def test_a_large_request_is_refused_whether_or_not_it_declares_its_length(client):
    body = json.dumps({"name": "x" * limits.BODY_BYTES}).encode()
    for content in (body, iter([body[:100], body[100:]])):
        refusal = client.post("/api/runs", content=content, headers={"Content-Type": "application/json"})
        assert (refusal.status_code, "128 kB" in refusal.json()["detail"]) == (413, True)
    assert client.get("/api/rigs", params={"padding": "x" * limits.URL_BYTES}).status_code == 414


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ({"start_ns": 0, "end_ns": 1 << 61}, "3660 days"),
        ({"start_ns": 5, "end_ns": 5}, "later than"),
        ({"columns": limits.COLUMNS + 1}, "columns"),
        ({"start_ns": "noon"}, "start_ns"),
    ],
)
def test_a_query_past_a_limit_is_refused_in_words(client, query, words):
    refusal = client.get("/api/history/signals", params=query)
    assert refusal.status_code == 422
    assert words in refusal.json()["detail"]
