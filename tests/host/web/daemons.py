"""Real daemons for the web's tests and benchmark, each with its server on a free loopback port."""

import subprocess
import time
from contextlib import ExitStack, contextmanager, suppress
from types import SimpleNamespace

import httpx

from gearwatch.examples import example_text
from gearwatch.link.link import Link
from gearwatch.monitor.daemon import Bench, Daemon
from gearwatch.rig import parse_rig
from gearwatch.web.server import serving
from gearwatch_hil.board import VirtualBoard
from gearwatch_hil.simulation import SimulatedRig
from tests.support import GEARWATCH, free_port, wait_until

MARKUP = "<img src=x onerror=alert(1)>"
BROKEN_TOOTH = 11
_LEARN_S, FAULT_S, SIGNAL_S = 10, 15, 23
_BARE_RIG = """
name = "bare/rig"
[[channel]]
name = "a"
kind = "accelerometer"
rate_hz = 1000
adc = { bits = 16, range_volts = 1.0 }
"""


class HeldOpen:
    """A link whose daemon goes on after the signal has ended, so that tests meet a state that stands still."""

    def __init__(self, link):
        self._link = link
        self.finished = False

    def __getattr__(self, name):
        return getattr(self._link, name)

    def poll(self, timeout_s):
        if self._link.finished:
            time.sleep(timeout_s)
        return self._link.poll(timeout_s)


def bare_bench(folder):
    """A rig with no gears, no tachometer and no model data, whose board is not plugged in."""
    rig = parse_rig(_BARE_RIG)
    return Bench(rig, Link.for_rig(rig, port=str(folder / "no-board")))


@contextmanager
def damaged_daemon(folder):
    """The demo's rig, with markup for most of its names, after it has learnt and then lost a tooth; and a bare rig."""
    text = example_text("demo")
    for name in ("demo", "accel_x", "stage1", "output"):
        text = text.replace(f'"{name}"', f'"{MARKUP}"')
    rig = parse_rig(text)
    simulated = SimulatedRig(rig)
    simulated.inject("broken-tooth", tooth=BROKEN_TOOTH, at_s=FAULT_S)
    with ExitStack() as stack:
        link = stack.enter_context(VirtualBoard(simulated, fast=True, duration_s=SIGNAL_S)).link()
        benches = [Bench(rig, HeldOpen(link), learn_s=_LEARN_S, controls=simulated), bare_bench(folder)]
        daemon = stack.enter_context(Daemon(benches, folder, lossless=True))
        monitor = daemon.rigs[MARKUP]
        wait_until(lambda: link.finished and monitor.status().analysis_backlog_s < 1e-3 and monitor.alarms.current())
        monitor.store.flush()
        url = stack.enter_context(serving(daemon, "127.0.0.1", 0))
        yield SimpleNamespace(url=url, daemon=daemon, monitor=monitor, folder=folder)


@contextmanager
def command_serving(*arguments):
    """Runs a gearwatch command that serves the page, and yields the page's address."""
    port = free_port()
    url = f"http://127.0.0.1:{port}/"
    command = [*GEARWATCH, *map(str, arguments), "--port", str(port)]

    def answers():
        assert process.poll() is None, "the command ended"
        with suppress(httpx.TransportError):
            return httpx.get(url + "healthz", trust_env=False).is_success

    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        try:
            wait_until(answers)
            yield url
        finally:
            process.terminate()
