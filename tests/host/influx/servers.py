"""Servers for tests, on loopback: the real influxd, VictoriaMetrics, and a mock for the replies they cannot give."""

import json
import subprocess
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

import urllib3

from tests.support import free_port, need_program, wait_until

_CONFIGURATION = """
reporting-enabled = false
bind-address = "127.0.0.1:{backup_port}"
[meta]
dir = "{folder}/meta"
[data]
dir = "{folder}/data"
wal-dir = "{folder}/wal"
query-log-enabled = false
[monitor]
store-enabled = false
[http]
bind-address = "127.0.0.1:{port}"
log-enabled = false
{http}
"""


class _Process:
    def __init__(self, folder):
        self.folder = Path(folder)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self.process = None

    def start(self):
        log_path = self.folder / "log"
        with log_path.open("ab") as log:
            self.process = subprocess.Popen(self.command(), stdout=log, stderr=log)
        wait_until(lambda: self.process.poll() is not None or self._answers())
        assert self.process.poll() is None, log_path.read_text(encoding="utf-8")

    def stop(self):
        """Abruptly, as in a crash."""
        self.process.kill()
        self.process.wait()

    def request(self, method, path, **options):
        return urllib3.request(method, self.url + path, retries=False, timeout=120, **options)

    def _answers(self):
        try:
            return self.request("GET", "/ping").status == 204
        except urllib3.exceptions.HTTPError:
            return False

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class Influxd(_Process):
    """`http` holds further lines for the [http] table of its configuration."""

    def __init__(self, folder, http=""):
        super().__init__(Path(folder) / "influxd")
        self._http = http

    def command(self):
        path = self.folder / "influxdb.conf"
        text = _CONFIGURATION.format(folder=self.folder, port=self.port, backup_port=free_port(), http=self._http)
        path.write_text(text, encoding="utf-8")
        return [need_program("influxd"), "run", "-config", path]

    def query(self, statement, database="gearwatch", login=None):
        """Each point as a dictionary of its time, fields and tags."""
        headers = urllib3.make_headers(basic_auth=login)
        fields = {"q": statement, "db": database, "epoch": "ns"}
        reply = self.request("POST", "/query", fields=fields, headers=headers).json()
        assert all("error" not in result for result in reply.get("results", [reply])), reply
        return [
            dict(zip(series["columns"], row, strict=True)) | series.get("tags", {})
            for result in reply["results"]
            for series in result.get("series", [])
            for row in series.get("values", [])
        ]


class VictoriaMetrics(_Process):
    def command(self):
        options = [f"-httpListenAddr=127.0.0.1:{self.port}", f"-storageDataPath={self.folder}/data"]
        return [need_program("victoria-metrics"), *options]

    def export(self, selector):
        self.request("GET", "/internal/force_flush")
        reply = self.request("GET", "/api/v1/export", fields={"match[]": selector})
        return [json.loads(line) for line in reply.data.splitlines()]


@dataclass
class Request:
    method: str
    path: str
    query: dict
    headers: dict
    body: bytes
    time_s: float

    @property
    def lines(self):
        return self.body.split(b"\n")[:-1]


class MockInflux:
    """Stores each write whole, unless `reply(request)` gives a status, a body and headers to answer with instead."""

    def __init__(self, version="v2.7.1", reply=lambda request: None):
        self.reply = reply
        self.requests, self.stored = [], set()
        mock = self

        class Handler(BaseHTTPRequestHandler):
            def answer(self):
                address, body = urlsplit(self.path), self.rfile.read(int(self.headers.get("Content-Length", 0)))
                query = dict(parse_qsl(address.query))
                request = Request(self.command, address.path, query, dict(self.headers), body, time.monotonic())
                mock.requests.append(request)
                status, text, headers = mock.reply(request) or mock.usual_reply(request)
                self.send_response(status)
                for name, value in {"X-Influxdb-Version": version, "Content-Length": len(text), **headers}.items():
                    self.send_header(name, value)
                self.end_headers()
                self.wfile.write(text.encode())

            def do_GET(self):
                self.answer()

            def do_POST(self):
                self.answer()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self._server.server_port}"

    def usual_reply(self, request):
        if request.path.endswith("/write"):
            self.stored.update(request.lines)
        return (204, "", {}) if request.path.endswith(("/write", "/ping")) else (403, '{"message": "write only"}', {})

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
