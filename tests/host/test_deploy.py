"""deploy/, checked with the real tools where they run without a container engine or a booted systemd."""

import json
import re
import subprocess

import yaml
from typer.main import get_command

from gearwatch.cli.main import build_app
from gearwatch.monitor.daemon import Bench, Daemon
from gearwatch.monitor.metrics import METRICS
from gearwatch.rig.loading import parse_rig
from gearwatch_hil.board import VirtualBoard
from gearwatch_hil.simulation import SimulatedRig, demo_rig
from tests.host.influx.servers import Influxd
from tests.support import ROOT, need_program

DEPLOY = ROOT / "deploy"
ALARMING = """
[[limit]]
indicator = "rms"
above = 0.0001

[alarms]
pin_before_s = 0.2
pin_after_s = 0.2

[influx]
url = "{url}"
raw = "events"
"""


def text_of(name):
    return (DEPLOY / name).read_text(encoding="utf-8")


def run(program, *arguments):
    done = subprocess.run([need_program(program), *arguments], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_systemd_accepts_the_unit_and_finds_it_hardened(tmp_path):
    unit = tmp_path / "gearwatch.service"
    installed = text_of("gearwatch.service").replace("/opt/gearwatch/bin/gearwatch", need_program("gearwatch"))
    unit.write_text(installed, encoding="utf-8")
    assert "gearwatch.service" not in run("systemd-analyze", "verify", unit)  # a misspelt key is only a warning
    assert "OK" in run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)


def test_the_commands_use_options_that_run_has():
    known = {flag for option in get_command(build_app()).commands["run"].params for flag in option.opts}
    lines = [line for line in (text_of("gearwatch.service") + text_of("Dockerfile")).splitlines() if "/var/lib" in line]
    commands = [line for line in lines if line.startswith(("ExecStart", "CMD"))]
    commands += yaml.safe_load(text_of("compose.yaml"))["services"]["gearwatch"]["command"]
    assert {"--data", "--host", "--influx"} <= set(re.findall(r"--[a-z-]+", " ".join(commands))) <= known


def test_compose_has_no_default_password_and_listens_on_loopback():
    for service in yaml.safe_load(text_of("compose.yaml"))["services"].values():
        secrets = [value for key, value in service["environment"].items() if re.search("PASSWORD|TOKEN", key)]
        assert secrets and all(re.fullmatch(r"\$\{\w+:\?.+\}", value) for value in secrets)
        assert all(port.startswith("127.0.0.1:") for port in service["ports"])
        mounted = [volume.split(":")[0] for volume in service["volumes"] if str(volume).startswith("./")]
        assert all((DEPLOY / path).is_file() for path in mounted)


def test_each_prometheus_rule_fires_on_metrics_that_the_daemon_has(tmp_path):
    assert set(re.findall(r"gearwatch_(\w+)", text_of("prometheus-rules.yaml"))) <= set(METRICS)
    well_and_ill = {
        'up{job="gearwatch"}': ("1x60", "0x60"),
        'process_start_time_seconds{job="gearwatch"}': ("5x60", "5+60x60"),
        "gearwatch_alarms_firing": ("0x60", "1x60"),
        "gearwatch_link_up": ("1x60", "0x60"),
        "gearwatch_lost_samples_total": ("7x60", "7+1x60"),
        "gearwatch_analysis_backlog_seconds": ("1x60", "15x60"),
        "gearwatch_disk_free_bytes": ("9000x60", "9000-100x60"),
        'gearwatch_influx_up{rig="a"}': ("1x60", "1x60"),
        'gearwatch_influx_up{rig="b"}': ("1x60", "0x60"),
        'gearwatch_influx_backlog_bytes{rig="a"}': ("0x60", "0+1000000x60"),
        "gearwatch_influx_refused_lines_total": ("3x60", "3+1x60"),
        "gearwatch_notifications_waiting": ("0x60", "2x60"),
    }
    rules = yaml.safe_load(text_of("prometheus-rules.yaml"))["groups"][0]["rules"]
    firing = 'count(count by (alertname) (ALERTS{alertstate="firing"})) or vector(0)'
    cases = [
        {
            "interval": "1m",
            "input_series": [{"series": name, "values": values[ill]} for name, values in well_and_ill.items()],
            "promql_expr_test": [{"expr": firing, "eval_time": "55m", "exp_samples": [{"value": ill * len(rules)}]}],
        }
        for ill in (0, 1)
    ]
    suite = {"rule_files": [str(DEPLOY / "prometheus-rules.yaml")], "tests": cases}
    (tmp_path / "suite.yaml").write_text(yaml.safe_dump(suite), encoding="utf-8")
    assert "SUCCESS" in run("promtool", "check", "rules", DEPLOY / "prometheus-rules.yaml")
    assert "SUCCESS" in run("promtool", "test", "rules", tmp_path / "suite.yaml")


def test_every_query_of_the_grafana_dashboard_finds_what_a_daemon_wrote(tmp_path):
    dashboard = json.loads(text_of("grafana/dashboard.json"))
    (source,) = yaml.safe_load(text_of("grafana/datasource.yaml"))["datasources"]
    users = [*dashboard["panels"], *dashboard["templating"]["list"], *dashboard["annotations"]["list"]]
    assert {user["datasource"]["uid"] for user in users} == {source["uid"]}
    queries = [target["query"] for user in users for target in user.get("targets", [user])]
    macros = {"$timeFilter": "time > now() - 1h AND time < now() + 1h", "$__interval": "1m"}
    macros |= {"$rig": "demo", "$indicator": "crest"}
    with Influxd(tmp_path) as influxd:
        influxd.query("CREATE DATABASE gearwatch")
        influxd.query(text_of("influxdb.iql"))
        rig = parse_rig(demo_rig().text + ALARMING.format(url=influxd.url))
        with VirtualBoard(SimulatedRig(rig, 0), fast=True, duration_s=11) as board:
            board.faults.schedule("reboot@0.5")
            with Daemon([Bench(rig, board.link(), learn_s=7)], tmp_path / "data", lossless=True) as daemon:
                daemon.wait()
        for query in queries:
            filled = re.sub(r"\$\w+", lambda macro: macros[macro[0]], query)
            points = influxd.query(filled, source["jsonData"]["dbName"])
            assert any(None not in point.values() for point in points), query
    assert len(queries) > 10
