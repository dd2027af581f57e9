"""The API of a real daemon whose simulated rig has lost a tooth."""

import asyncio
import io
import json
import re
from contextlib import ExitStack

import httpx
import numpy as np
import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from PIL import Image
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import response_schema_conformance
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from gearwatch.streams import SampleBlock
from gearwatch.web import limits
from gearwatch.web.broadcast import Subscriber, Window
from tests.host.web.daemons import BROKEN_TOOTH, FAULT_S, MARKUP, SIGNAL_S, damaged_daemon
from tests.support import ROOT, wait_until

BARE = {"rig": "bare/rig"}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with damaged_daemon(tmp_path_factory.mktemp("api")) as running:
        yield running


@pytest.fixture(scope="module")
def api(served):
    with httpx.Client(base_url=served.url + "api/", timeout=120, trust_env=False) as client:

        def call(method, path, status=200, query=(), **options):
            reply = client.request(method, path, params={"rig": MARKUP, **dict(query)}, **options)
            assert reply.status_code == status, reply.text
            return reply.json() if reply.content and reply.headers["Content-Type"] == "application/json" else reply

        yield call


def stored(served, channel, start_ns=None, end_ns=None):
    events = served.monitor.store.journal.read(start_ns, end_ns, [channel])
    return np.concatenate([event.piece().values for event in events if isinstance(event, SampleBlock)])


def test_the_status_names_the_gear_and_the_tooth(api):
    status = api("GET", "status")
    assert status["speed_hz"]["input"] == pytest.approx(25, abs=0.2)
    assert [(one["kind"], one["shaft"], one["tooth"]) for one in status["suspects"]] == [
        ("tooth_damage", "input", BROKEN_TOOTH)
    ]
    gear = api("GET", "gears", query={"shaft": "input"})[0]
    assert gear["suspect_tooth"] == BROKEN_TOOTH
    assert abs(1 + np.argmax(gear["tooth_rms"]) - BROKEN_TOOTH) <= 1
    assert f'data-tooth="{BROKEN_TOOTH}"' in api("GET", "train.svg").text
    assert api("GET", "assessment")["findings"][0]["evidence"]


def test_a_wrong_name_gets_the_nearest_right_one(api, served):
    assert "Did you mean 'bare/rig'?" in api("GET", "status", 404, {"rig": "bare-rig"})["detail"]
    assert "Did you mean 'torque'?" in api("GET", "spectrum", 404, {"channel": "torqe"})["detail"]
    assert "several rigs" in httpx.get(served.url + "api/status", trust_env=False).json()["detail"]


def test_the_spectrum_has_the_mesh_peak_on_the_predicted_line_and_a_baseline(api):
    spectrum = api("GET", "spectrum", query={"channel": "accel_y", "max_hz": 2000})
    line, peak = (
        next(item for item in spectrum[key] if item["label"] == f"{MARKUP} mesh 2×") for key in ("lines", "peaks")
    )
    assert line["frequency_hz"] == pytest.approx(2 * 23 * spectrum["speed_hz"])
    assert peak["frequency_hz"] == pytest.approx(line["frequency_hz"], abs=spectrum["resolution_hz"])
    assert len(spectrum["amplitude"]) * spectrum["resolution_hz"] == pytest.approx(2000, abs=5)
    assert spectrum["baseline"]["amplitude"]


def test_an_envelope_hides_no_impact(api, served):
    live = api("GET", "waveforms", query={"window_ms": 1000})
    samples = stored(served, "accel_y", live["end_ns"] - 10**9, live["end_ns"])
    envelope = live["channels"][1]
    assert len(envelope["high"]) < len(samples) / 50
    assert (min(envelope["low"]), max(envelope["high"])) == pytest.approx((samples.min(), samples.max()), rel=1e-4)
    whole, samples = api("GET", "history/signals", query={"columns": 50})["channels"][1], stored(served, "accel_y")
    extremes = min(filter(None, whole["low"])), max(filter(None, whole["high"]))
    assert extremes == pytest.approx((samples.min(), samples.max()))


def test_history_zooms_to_the_very_samples_and_exports_them(api, served):
    start_ns = (api("GET", "history")["start_ns"] // 1000 + 5_000_000) * 1000
    interval = {"start_ns": start_ns, "end_ns": start_ns + 10**7}
    signals, samples = api("GET", "history/signals", query=interval), stored(served, "torque", **interval)
    assert signals["every_sample"]
    assert signals["channels"][3]["low"] == pytest.approx(samples, rel=1e-7)
    exported = api("GET", "history/export", query={**interval, "format": "npz"})
    assert np.load(io.BytesIO(exported.content))["torque"] == pytest.approx(samples)
    assert re.fullmatch(r'attachment; filename="[\w-]+\.npz"', exported.headers["Content-Disposition"])


def test_an_export_past_the_limit_points_to_the_command(api, monkeypatch):
    monkeypatch.setattr(limits, "EXPORT_SAMPLES", 1000)
    assert "gearwatch export" in api("GET", "history/export", 422)["detail"]


def test_the_waterfall_is_empty_where_nothing_is_stored(api):
    extent = api("GET", "history")
    interval = {"start_ns": extent["start_ns"] - SIGNAL_S * 10**9, "end_ns": extent["end_ns"]}
    rows = api("GET", "history/waterfall", query={**interval, "rows": 4})["rows"]
    assert [row is not None for row in rows] == [False, False, True, True]
    assert rows[-1]["speed_hz"] == pytest.approx(25, abs=0.2)


def test_trends_carry_their_limits_and_show_the_damage(api):
    health, cited, *_ = api("GET", "gears/trends", query={"shaft": "input", "channel": "accel_y"})
    assert (health["key"], health["healthy_high"]) == ("health", 1)
    assert cited["mean"][0] < cited["healthy_high"] < cited["mean"][-1]
    assert cited["key"] in [indicator["key"] for indicator in api("GET", "history/indicators")]
    assert api("GET", "history/trends", query={"key": cited["key"]})[0]["mean"] == cited["mean"]


def test_the_calculator_gives_the_papers_frequencies_and_follows_a_stiffness(api):
    paper = api("POST", "models/calculator", query=BARE, json={"paper": True})
    assert paper["torsional_hz"] == pytest.approx([0, 381.7476, 665.5171, 822.2625], abs=0.005)
    assert paper["coupled_hz"][1] == pytest.approx(241.445, abs=0.005)
    fourfold = {part["part"]: 4 * part["value"] for part in paper["parts"]}
    stiffer = api("POST", "models/calculator", json={"paper": True, "stiffness": fourfold})
    assert stiffer["coupled_hz"] == pytest.approx(2 * np.array(paper["coupled_hz"]))
    assert "mesh" in api("POST", "models/calculator", 422, json={"paper": True, "stiffness": {"mash": 1}})["detail"]


def test_the_models_of_the_rig(api, monkeypatch):
    monkeypatch.setattr("gearwatch.web.backlash._SPEEDS", 3)
    monkeypatch.setattr("gearwatch.web.backlash._LOADS", 2)
    diagram = api("GET", "models/campbell")
    orders = {excitation["name"]: excitation["order"] for excitation in diagram["excitations"]}
    assert diagram["critical_speeds"]
    for crossing in diagram["critical_speeds"]:
        assert crossing["speed_hz"] * orders[crossing["excitation"]] == pytest.approx(crossing["frequency_hz"])
    separation = wait_until(lambda: api("GET", "models/backlash").get("separation"))
    assert max(separation[0]) > max(separation[-1])  # teeth rattle under a light load


def test_a_rig_with_nothing_to_show_says_so(api):
    for path in ("spectrum", "waveforms", "assessment", "history"):
        assert api("GET", path, query=BARE) is None
    for path in ("models/campbell", "models/backlash"):
        assert "inertia" in api("GET", path, query=BARE)["unavailable"]
    assert "nothing to report" in api("GET", "report", 422, BARE)["detail"]
    assert "only watches" in api("GET", "controls", 404, BARE)["detail"]


def test_an_alarm_is_shelved_unshelved_and_acknowledged_into_the_log(api):
    (alarm,) = api("GET", "alarms")
    path = f"alarms/{alarm['id']}"
    assert api("POST", f"{path}/shelve", json={"seconds": 60, "reason": "known", "by": "A"})["state"] == "shelved"
    assert api("POST", f"{path}/unshelve")["state"] == "unacknowledged"
    assert api("POST", f"{path}/acknowledge", json={"by": "B"})["state"] == "acknowledged"
    log = [(entry["event"], entry["by"], entry["reason"]) for entry in api("GET", "alarms/log", query={"limit": 3})]
    assert log == [("acknowledged", "B", None), ("unshelved", "operator", None), ("shelved", "A", "known")]
    api("POST", "alarms/unknown/acknowledge", 404)


def test_a_run_keeps_its_notes_photo_and_rig_file_and_reports_them(api, served):
    photo = io.BytesIO()
    Image.new("RGB", (3000, 2000), "grey").save(photo, "JPEG")
    run = api("POST", "runs", 201, json={"name": MARKUP, "notes": "first"})
    path = f"runs/{run['id']}"
    assert "still going on" in api("POST", "runs", 422, json={"name": "second"})["detail"]
    assert "JPEG, PNG or WebP" in api("POST", f"{path}/photos", 422, content=b"<svg/>")["detail"]
    added = api("POST", f"{path}/photos", 201, {"caption": MARKUP}, content=photo.getvalue())
    api("PATCH", path, json={"notes": f"</script>{MARKUP}"})
    assert api("POST", "runs/stop")["end_ns"] >= run["start_ns"]
    assert api("GET", f"photos/{added['id']}").content == photo.getvalue()
    assert api("GET", f"{path}/rig.toml").text == served.monitor.rig.text
    report = api("GET", "report", query={"run": run["id"]}).text
    assert "&lt;/script&gt;&lt;img src=x" in report
    assert '<img src="data:image/jpeg' in report
    assert MARKUP not in report
    api("DELETE", path, 204)
    api("GET", f"photos/{added['id']}", 404)


def test_the_signal_that_an_alarm_pinned_can_be_released(api):
    pin, *others = api("GET", "pins")
    assert pin["start_ns"] < api("GET", "alarms")[0]["raised_ns"] < pin["end_ns"]
    api("DELETE", f"pins/{pin['id']}", 204)
    assert api("GET", "pins") == others


def test_the_command_reports_the_verdict_its_plots_and_the_data_quality(served, gearwatch, tmp_path):
    output = tmp_path / "report.html"
    assert "several rigs" in gearwatch("report", served.folder, "-o", output, status=2).stderr
    assert f"Tooth {BROKEN_TOOTH} " in gearwatch("report", served.folder, "-o", output, "--rig-name", MARKUP).stdout
    page = output.read_text(encoding="utf-8")
    for text in ('class="conclusion alarm"', "No sample was lost", '"kind": "gear"', '"kind": "spectrum"'):
        assert text in page


def test_a_report_of_the_time_before_the_fault_knows_nothing_of_it(api):
    page = api("GET", "report", query={"end_ns": api("GET", "history")["start_ns"] + (FAULT_S - 1) * 10**9}).text
    assert 'class="conclusion well"' in page
    assert "No alarm was raised" in page


def test_every_socket_hears_the_same_and_their_number_is_limited(served, monkeypatch):
    monkeypatch.setattr(limits, "SOCKETS", 3)
    url = str(httpx.URL(served.url + "api/live", scheme="ws", params={"rig": MARKUP}))
    with ExitStack() as stack:
        sockets = [stack.enter_context(connect(url, proxy=None)) for _ in range(3)]
        heard = [next(text for text in socket if json.loads(text)["type"] == "waveforms") for socket in sockets]
        assert len(set(heard)) == 1
        with pytest.raises(InvalidStatus, match="403"):
            connect(url, proxy=None)


def test_a_client_that_does_not_read_holds_only_the_newest_update_of_each_kind():
    window = Window("rig", 200)
    subscriber = Subscriber(window)
    for number in range(1000):
        for topic, kind in ((None, "status"), (window, "signal"), (Window("other", 200), "not asked for")):
            subscriber.offer(topic, f"{kind} {number}")
    assert asyncio.run(subscriber.take()) == ["status 999", "signal 999"]


def test_the_manual_lists_every_route(api):
    manual = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `([A-Z ]+) (/\S+)` \|", manual, re.MULTILINE)
    paths = api("GET", "openapi.json")["paths"]
    routes = {(method.upper(), path) for path, methods in paths.items() for method in methods}
    assert {(method, path) for methods, path in rows for method in methods.split()} == routes


def test_schemathesis_finds_no_server_error_and_no_reply_that_breaks_the_schema(served, api):
    """Last, because it changes the daemon's state. Most requests name a real rig, so that they get past the door."""
    schema = schemathesis.openapi.from_url(served.url + "api/openapi.json")
    extent = api("GET", "history")
    real = {"rig": MARKUP, "start_ns": extent["end_ns"] - 10**9, "shaft": "input", "channel": "torque"}
    for result in schema.get_all_operations():
        operation = result.ok()
        modes = schemathesis.GenerationMode

        @given(
            operation.as_strategy(generation_mode=modes.POSITIVE)
            | operation.as_strategy(generation_mode=modes.NEGATIVE)
        )
        @settings(
            max_examples=6,
            derandomize=True,
            deadline=None,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        def survives(case):
            for query in (case.query or {}, {**(case.query or {}), **real}, {**(case.query or {}), **BARE}):
                if "report" not in case.path or query.get("rig") != MARKUP:
                    case.query = query
                    case.call_and_validate(checks=[not_a_server_error, response_schema_conformance], timeout=120)

        survives()
