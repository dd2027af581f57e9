"""The daemon as a program: its log, its signals and its web server."""

from __future__ import annotations

import logging
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from gearwatch.monitor.daemon import Bench, Daemon
from gearwatch.web.server import check_address, serving

log = logging.getLogger(__name__)

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


def serve(
    benches: Sequence[Bench],
    data_dir: Path,
    *,
    port: int | None,
    host: str = "127.0.0.1",
    lossless: bool = False,
    on_ready: Callable[[str | None], None],
) -> Daemon:
    """Run until every source ends or a signal comes. `on_ready` gets the page's address, if there is a `port`."""
    if port is not None:
        check_address(host, port)
    _log_to_standard_error()
    daemon = Daemon(benches, data_dir, lossless, held=True)  # the page first, or a short replay is over before it is up
    with _stop_on_signals(daemon), daemon, ExitStack() as web:
        url = None if port is None else web.enter_context(serving(daemon, host, port))
        daemon.start()
        on_ready(url)
        daemon.wait()
    return daemon


def _log_to_standard_error() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
    logger = logging.getLogger("gearwatch")
    logger.handlers = [handler]
    logger.propagate = False  # influxdb-client gives the root logger a handler, which would print each line again
    logger.setLevel(logging.DEBUG if os.environ.get("GEARWATCH_TRACEBACK") else logging.INFO)


@contextmanager
def _stop_on_signals(daemon: Daemon) -> Iterator[None]:
    """The first signal stops in good order. A second one breaks off whatever that is still waiting for."""

    def stop(*_: object) -> None:
        daemon.request_stop()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    ignored_hangup = [n for n in _SIGNALS if n.name == "SIGHUP" and signal.getsignal(n) == signal.SIG_IGN]  # nohup
    previous = {number: signal.signal(number, stop) for number in _SIGNALS if number not in ignored_hangup}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
