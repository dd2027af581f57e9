"""The thread that reads one rig's link. It waits for nothing but the board."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from typing import Protocol

from gearwatch.link.health import LinkHealth
from gearwatch.streams import Block, Event, Gap, Session

log = logging.getLogger(__name__)

_POLL_S = 0.05
_RETRY_S = 1.0


class EventSource(Protocol):
    """What the daemon needs of a `gearwatch.link.link.Link`."""

    @property
    def finished(self) -> bool: ...

    @property
    def health(self) -> LinkHealth: ...

    def poll(self, timeout_s: float) -> list[Event]: ...

    def stop(self) -> list[Event]: ...

    def set_alarm(self, on: bool) -> None: ...

    def start_after(self, not_before_ns: int) -> None: ...

    def now_ns(self) -> int: ...


class Acquisition:
    def __init__(self, name: str, link: EventSource, take: Callable[[Event], None], *, paced: bool) -> None:
        self.newest: Block | None = None
        self.session_start_s = 0.0  # in seconds of signal since the daemon started
        self._paced = paced
        self._failure: str | None = None
        self._had_problem = False
        self._name = name
        self._link = link
        self._take = take
        self._heard_s: float | None = None
        self._announced: tuple[str, str] | None = None
        self._session_s = 0.0
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"acquire {name}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def request_stop(self) -> None:
        self._stopping.set()

    def join(self) -> None:
        self._thread.join()

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    @property
    def silence_s(self) -> float:
        """Counted from the end of the first poll, in which the decoder may have been compiled.

        Without a real-time pace a pause means only that the machine is busy, and nothing can be missed in it.
        """
        return 0.0 if self._heard_s is None or not self._paced else time.monotonic() - self._heard_s

    @property
    def signal_s(self) -> float:
        return self.session_start_s + self._session_s

    def _run(self) -> None:
        while not self._stopping.is_set() and not self._link.finished:
            if not self._handle(lambda: self._link.poll(_POLL_S)):
                self._stopping.wait(_RETRY_S)
            self._heard_s = self._heard_s or time.monotonic()
            self._log_problem()
        self._handle(self._link.stop)

    def _handle(self, fetch: Callable[[], list[Event]]) -> bool:
        """False if the link itself failed. Its silence will then be an alarm."""
        try:
            events = fetch()
        except Exception as error:  # one rig's trouble must not stop the others
            self._complain(error)
            return False
        for event in events:
            try:
                self._note(event)
                self._take(event)
            except Exception as error:  # the events behind this one must still reach the journal
                self._complain(error)
        return True

    def _log_problem(self) -> None:
        """At once, so that whoever started the daemon with the wrong port need not wait for the alarm."""
        problem = self._link.health.problem
        if problem and not self._had_problem:
            log.warning("%s: %s", self._name, problem)
        self._had_problem = problem is not None

    def _complain(self, error: Exception) -> None:
        if self._failure != repr(error):
            log.error("%s: acquisition failed, and goes on: %r", self._name, error)
            log.debug("Acquisition failed.", exc_info=True)
        self._failure = repr(error)

    def _note(self, event: Event) -> None:
        if isinstance(event, Session):
            self.session_start_s, self._session_s = self.signal_s, 0.0
            if self._announced != (event.board, event.firmware):
                log.info("%s: streaming from board %s, firmware %s.", self._name, event.board, event.firmware)
            self._announced = event.board, event.firmware
        elif isinstance(event, Gap):
            self._announced = None  # a session that follows a loss is news
        else:
            self.newest = event
            self._session_s = max(self._session_s, event.end_s)
            self._heard_s = time.monotonic()
