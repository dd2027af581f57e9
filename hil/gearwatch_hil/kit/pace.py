"""How time passes in a test. On a fast virtual board it passes only while the test waits, so every run is the same."""

from __future__ import annotations

import threading
import time

from gearwatch.link.health import LinkHealth
from gearwatch.link.link import Link
from gearwatch.streams import Event

STUCK_S = 120.0  # of the wall clock; enough for numba to compile on a slow computer


class PacedLink:
    """A link for the daemon that, when `stepped`, is polled only as far as `run` has allowed."""

    def __init__(self, link: Link, *, stepped: bool) -> None:
        self._link, self.stepped = link, stepped
        self.stop, self.set_alarm = link.stop, link.set_alarm
        self.start_after, self.now_ns = link.start_after, link.now_ns
        self._turn = threading.Condition()
        self._until_ns: int | None = None  # None while the daemon is held
        self._released = threading.Event()

    def release(self) -> None:
        """Let the daemon begin, now that the test hears all of its events."""
        self._released.set()

    @property
    def finished(self) -> bool:
        return self._link.finished

    @property
    def health(self) -> LinkHealth:
        return self._link.health

    def poll(self, timeout_s: float) -> list[Event]:
        if not self._released.wait(timeout_s):
            return []
        if self.stepped:
            with self._turn:
                # Being called again shows that the daemon has dealt with all earlier events.
                if self._until_ns is not None and self._link.now_ns() >= self._until_ns:
                    self._until_ns = None
                    self._turn.notify_all()
                if not self._turn.wait_for(lambda: self._until_ns is not None, timeout_s):
                    return []
        events = self._link.poll(timeout_s)
        if self._link.finished:
            with self._turn:
                self._turn.notify_all()
        return events

    def run(self, seconds: float) -> bool:
        """Let `seconds` pass. False when the daemon is stuck."""
        if not self.stepped:
            time.sleep(seconds)
            return True
        with self._turn:
            self._until_ns = self._link.now_ns() + round(seconds * 1e9) - 1000
            self._turn.notify_all()
            return self._turn.wait_for(lambda: self._until_ns is None or self._link.finished, STUCK_S)
