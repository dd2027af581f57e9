"""The board's end of its port: a pty, or a socket on loopback. No call blocks for longer than it is told to."""

from __future__ import annotations

import os
import select
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from gearwatch.errors import GearwatchError

_READ_BYTES = 1 << 12


class Terminal(Protocol):
    port: str  # what a host opens; the same after an unplug

    def plug(self) -> None: ...

    def unplug(self) -> None: ...

    def exchange(self, outgoing: bytearray, timeout_s: float) -> bytes:
        """Send and remove what fits of `outgoing`, and return what the host wrote. With no host, all of it is lost."""

    def close(self) -> None: ...


def open_terminal(path: Path, tcp_port: int | None = None) -> Terminal:
    """A pty at `path`, unless a TCP port is given or the system has none. Port 0 is any free one."""
    if tcp_port is None and sys.platform != "win32":
        with suppress(OSError):
            return PtyTerminal(path)
    return SocketTerminal(tcp_port or 0)


if sys.platform != "win32":
    import tty

    class PtyTerminal:
        """Reached through a symbolic link, as with /dev/serial/by-id, because each plugging gives a new pty."""

        def __init__(self, path: Path) -> None:
            self.port = str(path)
            self._master: int | None = None
            self.plug()

        def plug(self) -> None:
            if self._master is None:
                self._master, slave = os.openpty()
                tty.setraw(slave)
                os.set_blocking(self._master, False)
                os.symlink(os.ttyname(slave), self.port)
                os.close(slave)

        def unplug(self) -> None:
            if self._master is not None:
                Path(self.port).unlink(missing_ok=True)
                os.close(self._master)
                self._master = None

        def exchange(self, outgoing: bytearray, timeout_s: float) -> bytes:
            if self._master is None:
                return _nobody_there(outgoing, timeout_s)
            readable, writable, _ = select.select([self._master], [self._master] if outgoing else [], [], timeout_s)
            incoming = b""
            try:
                if readable and not (incoming := os.read(self._master, _READ_BYTES)):
                    return _nobody_there(outgoing, timeout_s)
                if writable:
                    del outgoing[: os.write(self._master, outgoing)]
            except BlockingIOError:
                pass
            except OSError:  # how Linux says that the other end is not open
                return _nobody_there(outgoing, timeout_s)
            return incoming

        def close(self) -> None:
            self.unplug()


class SocketTerminal:
    """Serves one host at a time. It keeps its address while unplugged, and hangs up on whoever calls then."""

    def __init__(self, tcp_port: int) -> None:
        try:
            self._listener = socket.create_server(("127.0.0.1", tcp_port))
        except OSError as error:
            raise GearwatchError(
                f"Cannot listen on port {tcp_port}: {os.strerror(error.errno or 0)}. Choose another port."
            ) from None
        self._listener.setblocking(False)
        self.port = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"
        self._host: socket.socket | None = None
        self._plugged = True

    def plug(self) -> None:
        self._plugged = True

    def unplug(self) -> None:
        self._plugged = False
        self._hang_up()

    def exchange(self, outgoing: bytearray, timeout_s: float) -> bytes:
        hosts = [self._host] if self._host else []
        readable, writable, _ = select.select([self._listener, *hosts], hosts if outgoing else [], [], timeout_s)
        incoming = b""
        if self._host is None:
            outgoing.clear()
        else:
            try:
                if self._host in readable and not (incoming := self._host.recv(_READ_BYTES)):
                    self._hang_up()
                elif writable:
                    del outgoing[: self._host.send(outgoing)]
            except BlockingIOError:
                pass
            except OSError:
                self._hang_up()
        if self._listener in readable:
            self._answer()
        return incoming

    def _answer(self) -> None:
        with suppress(OSError):  # the caller may have given up already
            caller, _ = self._listener.accept()
            if self._host is not None or not self._plugged:
                caller.close()
                return
            caller.setblocking(False)
            caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._host = caller

    def _hang_up(self) -> None:
        if self._host is not None:
            self._host.close()
            self._host = None

    def close(self) -> None:
        self._hang_up()
        self._listener.close()


def _nobody_there(outgoing: bytearray, timeout_s: float) -> bytes:
    outgoing.clear()
    time.sleep(timeout_s)
    return b""
