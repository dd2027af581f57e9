"""Runs the web server in a thread beside the daemon."""

from __future__ import annotations

import errno
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from gearwatch.errors import GearwatchError, InputError
from gearwatch.web import limits
from gearwatch.web.access import Access

if TYPE_CHECKING:
    from gearwatch.monitor.daemon import Daemon

_GOODBYE_S = 1  # how long open requests may delay a stop
_EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def check_address(host: str, port: int) -> None:
    """Refuse an address that is unsafe or taken, so that a command fails before it touches a board."""
    Access.for_host(host)
    _listen(host, port).close()


@contextmanager
def serving(daemon: Daemon, host: str, port: int) -> Iterator[str]:
    """Serve the dashboard and the API of `daemon`, and yield the page's URL. Port 0 takes any free port."""
    access = Access.for_host(host)
    with _listen(host, port) as listener:
        import uvicorn

        from gearwatch.web.app import build_app

        config = uvicorn.Config(
            build_app(daemon, access),
            log_config=None,
            log_level="error",
            access_log=False,
            server_header=False,
            ws_max_size=limits.SOCKET_MESSAGE_BYTES,
            ws_per_message_deflate=False,  # it would compress each update once for every browser
            timeout_graceful_shutdown=_GOODBYE_S,
        )
        server = uvicorn.Server(config)
        url = _url(host, listener.getsockname()[1])
        thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
        thread.start()
        try:
            while not server.started:
                if not thread.is_alive():
                    raise GearwatchError("The web server did not start. The lines above say why.")
                time.sleep(0.01)
            yield url
        finally:
            server.should_exit = True
            thread.join(_GOODBYE_S + 4)


def _listen(host: str, port: int) -> socket.socket:
    if not 0 <= port <= 65535:
        raise InputError(f"There is no port {port}. Give --port a number from 1 to 65535, or 0 for any free one.")
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        code = getattr(error, "errno", None)
        if code == errno.EADDRINUSE:
            raise GearwatchError(
                f"Port {port} is in use, perhaps by another gearwatch. Stop that one, or give another --port."
            ) from None
        if code == errno.EACCES:
            raise GearwatchError(f"You may not listen on port {port}. Give a --port above 1023.") from None
        raise InputError(f"'{host}' is not an address of this machine. Give --host one that is, or 0.0.0.0.") from None


def _url(host: str, port: int) -> str:
    host = _EVERY_ADDRESS.get(host, host)
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"
