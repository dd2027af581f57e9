import json
import time
from contextlib import contextmanager
from dataclasses import replace

import pytest

from gearwatch.errors import InputError
from gearwatch.monitor import notifier
from gearwatch.monitor.alarm import Condition
from gearwatch.monitor.alarm_board import AlarmBoard, Span
from gearwatch.rig import parse_rig
from gearwatch.store.folder import DataFolder
from tests.host.monitor.receivers import alertmanager, webhook
from tests.support import free_port, wait_until

EVIDENCE = {"indicator": "fm4", "value": 9.5, "healthy_high": 3.4, "channel": "x"}
CRACK = Condition("crack", "tooth_damage", "alarm", "Tooth 7 is damaged.", shaft="in", tooth=7, evidence=(EVIDENCE,))
SLIGHT_CRACK = replace(CRACK, severity="warning")


@pytest.fixture(autouse=True)
def quick_retries(monkeypatch):
    monkeypatch.setattr(notifier, "_FIRST_RETRY_S", 0.01)
    monkeypatch.setattr(notifier, "_LONGEST_RETRY_S", 0.05)


def rig_text(*targets):
    tables = ("[[notify]]\n" + "".join(f'{key} = "{value}"\n' for key, value in t.items()) for t in targets)
    return 'name = "bench 1"\nalarms.dashboard_url = "http://127.0.0.1:8000"\n' + "".join(tables)


@contextmanager
def delivering(folder, *targets):
    rig = parse_rig(rig_text(*targets))
    with DataFolder(folder / "data") as data:
        sender = notifier.Notifier(rig, data.open(rig).outbox, lambda: board.current())
        board = AlarmBoard([], sender.publish, time.time_ns)
        sender.start()
        yield board, sender
        sender.stop()


def report(board, *conditions):
    board.report("gears", conditions, Span(time.time_ns(), 0.0))


def test_a_webhook_gets_every_event_in_order_through_an_outage(tmp_path, monkeypatch):
    monkeypatch.setenv("HOOK_TOKEN", "s3cret")
    with webhook() as hook:
        hook.statuses = [503, 401, 500]
        with delivering(tmp_path, {"kind": "webhook", "url": hook.url, "token_env": "HOOK_TOKEN"}) as (board, _):
            report(board, CRACK)
            board.acknowledge(CRACK.id, "ada")
            report(board)
            wait_until(lambda: len(hook.bodies) == 3, "three events")
    assert [(body["event"], body["by"]) for body in hook.bodies] == [
        ("raised", None),
        ("acknowledged", "ada"),
        ("cleared", None),
    ]
    assert hook.bodies[0]["alarm"]["tooth"] == 7
    assert hook.bodies[0]["url"] == "http://127.0.0.1:8000/#/rig/bench%201/alarms"
    assert hook.authorization == "Bearer s3cret"


def test_what_was_not_delivered_is_sent_after_a_restart_and_no_secret_is_kept(tmp_path, monkeypatch, caplog):
    target = {"kind": "webhook", "url_env": "HOOK"}
    monkeypatch.setenv("HOOK", f"http://127.0.0.1:{free_port()}/s3cret")
    with delivering(tmp_path, target) as (board, sender):
        report(board, CRACK)
        problems = wait_until(sender.problems, "the failure to be noticed")
    assert "does not answer" in problems["webhook"]
    assert "s3cret" not in problems["webhook"] + caplog.text
    assert not any(b"s3cret" in path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    with webhook() as hook:
        monkeypatch.setenv("HOOK", hook.url)
        with delivering(tmp_path, target):
            assert wait_until(lambda: hook.bodies, "the old event")[0]["event"] == "raised"


def test_a_refused_message_and_a_dead_target_hold_up_nothing_else(tmp_path):
    dead = {"kind": "webhook", "name": "dead", "url": f"http://127.0.0.1:{free_port()}/"}
    with webhook() as hook, delivering(tmp_path, dead, {"kind": "webhook", "url": hook.url}) as (board, _):
        hook.statuses = [400] * 5
        report(board, CRACK)
        report(board)
        assert wait_until(lambda: hook.bodies, "the second event")[0]["event"] == "cleared"


def test_a_target_that_refuses_everything_stays_failing_until_it_takes_something(tmp_path):
    with webhook() as hook, delivering(tmp_path, {"kind": "webhook", "url": hook.url}) as (board, sender):
        hook.statuses = [400] * 5
        report(board, CRACK)
        wait_until(lambda: not sender._outbox.all(), "the message to be given up")
        assert "HTTP 400" in sender.problems()["webhook"]
        report(board)
        wait_until(lambda: not sender.problems(), "the failure to end")


def test_apprise_tells_people_of_alarms_but_not_of_warnings_or_shelves(tmp_path, monkeypatch):
    with webhook() as hook:
        monkeypatch.setenv("CHAT", hook.url.replace("http", "json"))
        with delivering(tmp_path, {"kind": "apprise", "url_env": "CHAT", "min_severity": "alarm"}) as (board, _):
            report(board, SLIGHT_CRACK)
            report(board, CRACK)
            board.shelve(CRACK.id, 60, "ada", "inspecting")
            report(board)
            report(board, CRACK)
            board.unshelve(CRACK.id, "ada")
            report(board)
            wait_until(lambda: hook.bodies and hook.bodies[-1]["type"] == "success", "the clearing")
    assert [body["title"].split()[0] for body in hook.bodies] == ["ALARM", "ALARM", "CLEARED"]
    assert "- fm4 on x: 9.5 (healthy up to 3.4)" in hook.bodies[0]["message"]


def test_alertmanager_follows_one_alarm_from_warning_to_its_end(tmp_path, monkeypatch):
    monkeypatch.setattr(notifier, "REPEAT_S", 0.2)
    with (
        alertmanager(tmp_path) as (url, alerts),
        delivering(tmp_path, {"kind": "alertmanager", "url": url}) as (board, _),
    ):

        def wait_for(severities):
            wait_until(lambda: [alert["labels"]["severity"] for alert in alerts()] == severities, severities)

        report(board, SLIGHT_CRACK)
        wait_for(["warning"])
        report(board, CRACK)
        wait_for(["alarm"])
        (first,) = alerts()
        assert (first["labels"]["rig"], first["annotations"]["tooth"]) == ("bench 1", "7")
        wait_until(lambda: alerts()[0]["endsAt"] > first["endsAt"], "the alert to be sent again")
        report(board)
        wait_for([])


def test_the_test_command_says_which_target_failed(tmp_path, gearwatch):
    with webhook() as hook:
        dead = {"kind": "alertmanager", "url": f"http://127.0.0.1:{free_port()}"}
        (tmp_path / "rig.toml").write_text(rig_text({"kind": "webhook", "url": hook.url}, dead))
        done = gearwatch("notify-test", tmp_path / "rig.toml", "--json", status=1)
    assert [target["delivered"] for target in json.loads(done.stdout)["targets"]] == [True, False]
    assert hook.bodies[0]["alarm"]["kind"] == "test"


def test_a_missing_secret_stops_the_start(tmp_path):
    with (
        pytest.raises(InputError, match="NO_SUCH_HOOK is not set"),
        delivering(tmp_path, {"kind": "webhook", "url_env": "NO_SUCH_HOOK"}),
    ):
        pass


@pytest.mark.parametrize(
    "target",
    [
        {"kind": "webhook", "url": "http://ada:s3cret@127.0.0.1/"},
        {"kind": "webhook", "url": "http://127.0.0.1/?key=s3cret"},
        {"kind": "apprise", "url": "mailto://ada:s3cret@127.0.0.1"},
        {"kind": "webhook", "url_env": "http://127.0.0.1/s3cret"},
    ],
)
def test_a_secret_in_the_rig_file_is_refused_without_being_repeated(target):
    with pytest.raises(InputError, match=r"notify\[1\]\.url") as refusal:
        parse_rig(rig_text(target))
    assert "s3cret" not in str(refusal.value)
