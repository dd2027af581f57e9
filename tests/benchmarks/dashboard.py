"""How live the dashboard is with 20 sockets open: one is Chromium's, and one never reads.

A sample's delay runs from its own time, by the board's clock, to the animation frame after the one that painted it.
Each update is charged with the oldest sample that it was the first to show.
"""

import argparse
import socket
import tempfile
import threading
from contextlib import ExitStack
from itertools import pairwise

import httpx
import numpy as np
import psutil
from websockets.sync.client import connect

from tests.host.web.browsing import chromium, watched_page
from tests.host.web.daemons import command_serving
from tests.support import wait_until

SOCKETS = 20
WATCH_PAINTS = """(milliseconds) => new Promise((done) => {
  const chart = document.querySelector("[data-end-ns]");
  const paints = [];
  new MutationObserver(() => {
    const newestMs = chart.dataset.endNs / 1e6;
    requestAnimationFrame(() => paints.push([newestMs, Date.now()]));
  }).observe(chart, { attributeFilter: ["data-end-ns"] });
  setTimeout(() => done(paints), milliseconds);
})"""


class Reader(threading.Thread):
    def __init__(self, connection):
        super().__init__(daemon=True)
        self.connection, self.updates = connection, 0
        self.start()

    def run(self):
        for text in self.connection:
            self.updates += text.startswith('{"type":"waveforms"')


def open_deaf_socket(address):
    """Its buffers are full within seconds, and from then on the server cannot send to it."""
    line = socket.socket()
    line.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    line.connect((address.host, address.port))
    return connect(str(address), sock=line, max_queue=1, ping_interval=None, close_timeout=0)


def measure(url, seconds):
    def status():
        return httpx.get(url + "api/status", trust_env=False, timeout=60).json()

    (daemon,) = psutil.Process().children()
    wait_until(lambda: status()["state"] == "ok")
    address = httpx.URL(url + "api/live", scheme="ws", params={"rig": status()["name"]})
    with chromium() as browser, ExitStack() as stack:
        page = stack.enter_context(watched_page(browser, url, viewport={"width": 1920, "height": 1080}))
        page.wait_for_selector("[data-end-ns]")
        stack.enter_context(open_deaf_socket(address))
        readers = [Reader(stack.enter_context(connect(str(address), proxy=None))) for _ in range(SOCKETS - 2)]
        page.wait_for_timeout(5000)
        before, memory = [reader.updates for reader in readers], daemon.memory_info().rss
        daemon.cpu_percent()
        paints = page.evaluate(WATCH_PAINTS, 1000 * seconds)
        updates = [reader.updates - earlier for reader, earlier in zip(readers, before, strict=True)]
        cpu_percent, growth = daemon.cpu_percent(), daemon.memory_info().rss - memory
        delays_ms = [shown - earlier_newest for (earlier_newest, _), (_, shown) in pairwise(paints)]
        return [
            ("updates a second, the slowest socket", min(updates) / seconds, "at least 10"),
            ("updates a second, painted in Chromium", len(paints) / seconds, "at least 10"),
            ("ms from sample to screen, median", np.median(delays_ms), "at most 300"),
            ("ms from sample to screen, 99th percentile", np.percentile(delays_ms, 99), "at most 300"),
            ("ms from sample to screen, worst", max(delays_ms), ""),
            ("samples lost", status()["link"]["lost_samples"], "0"),
            ("% of a core, the whole demo without its board", cpu_percent, ""),
            ("MB that the daemon grew by", growth / 1e6, ""),
        ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30)
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as folder, command_serving("demo", "--no-browser", "--data", folder) as url:
        for what, figure, target in measure(url, seconds):
            print(f"{what:48}{figure:8.1f}   {target and f'target: {target}'}")


if __name__ == "__main__":
    main()
