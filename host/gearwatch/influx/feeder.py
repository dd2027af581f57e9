"""The thread that keeps InfluxDB up to date with one store, through outages of any length."""

from __future__ import annotations

import logging
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from gearwatch.errors import GearwatchError
from gearwatch.influx.delivery import Delivery
from gearwatch.influx.lines import Lines, tag_value
from gearwatch.influx.server import Server, ServerError
from gearwatch.influx.spool import Spool
from gearwatch.rig.storage import InfluxSection
from gearwatch.store.rig_store import RigStore

log = logging.getLogger(__name__)

IDLE_S = 0.5
FIRST_RETRY_S = 0.25
LONGEST_RETRY_S = 5.0
DRAIN_PATIENCE_S = 3.0  # with a server that fails
HEARTBEAT_S = 10.0

State = Literal["starting", "ok", "backfilling", "retrying", "blocked"]


@dataclass(frozen=True)
class InfluxStatus:
    """`retrying` may pass by itself. `blocked` needs somebody, and the feeder goes on once they have acted."""

    state: State
    message: str
    failing_s: float
    backlog_bytes: int
    written_lines: int
    refused_lines: int


class InfluxFeeder:
    def __init__(self, store: RigStore, settings: InfluxSection) -> None:
        self._store, self._url = store, settings.url
        self._server = Server(settings)
        self._lines = Lines(store.name, settings.origin or store.origin)
        self._delivery = Delivery(self._server, store.path / "influx-refused.txt", self._heartbeat)
        self._spool = Spool(store, settings, self._lines, self._delivery)
        self._condition: tuple[State, str] = ("starting", f"Connecting to InfluxDB at {self._url}.")
        self._failing_since: float | None = None
        self._retry_s = FIRST_RETRY_S
        self._backlog_bytes = 0
        self._prepared = False
        self._next_heartbeat = 0.0
        self._closing, self._abandoned = threading.Event(), threading.Event()
        self._thread = threading.Thread(target=self._run, name="influx feeder", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self, drain: bool = True, timeout_s: float | None = None) -> None:
        """With `drain`, first send all that is stored, for as long as the server takes it. The rest goes next time."""
        self._store.flush()
        if not drain:
            self._abandoned.set()
        self._closing.set()
        try:
            if self._thread.is_alive():
                self._thread.join(timeout_s if drain else 1.0)
        finally:
            self._abandoned.set()
        if drain and (self._thread.is_alive() or self._condition[0] != "ok"):
            log.warning("%s: InfluxDB does not have everything yet. The next start sends the rest.", self._store.name)

    def status(self) -> InfluxStatus:
        since, delivery = self._failing_since, self._delivery
        failing_s = 0.0 if since is None else time.monotonic() - since
        return InfluxStatus(
            *self._condition, failing_s, self._backlog_bytes, delivery.written_lines, delivery.refused_lines
        )

    def _run(self) -> None:
        while not self._abandoned.is_set():
            closing, began = self._closing.is_set(), time.monotonic()
            try:
                behind = self._take_turn(closing)
            except Exception as error:  # whatever it is, the data is safe in the store and the next turn may succeed
                self._note_failure(error, began)
                if not self._back_off(error, closing):
                    break
                continue
            self._note_success(behind)
            if closing and not behind:
                break
            if not behind:
                self._closing.wait(IDLE_S)
        self._server.close()

    def _take_turn(self, closing: bool) -> bool:
        if not self._prepared:
            self._server.prepare()
            if self._spool.begun and self._server_has_forgotten():
                log.warning("%s: InfluxDB no longer has this rig's data, so all is sent again.", self._store.name)
                self._spool.rewind()
            self._prepared, self._next_heartbeat = True, 0.0
        if time.monotonic() >= self._next_heartbeat:
            self._server.write(self._heartbeat(), raw=False)
            self._next_heartbeat = time.monotonic() + HEARTBEAT_S
        behind = self._spool.send_some(closing=closing)
        self._backlog_bytes = self._spool.backlog_bytes() if behind else 0
        return behind

    def _server_has_forgotten(self) -> bool:
        """A heartbeat precedes all data, so a server without one was emptied or replaced."""
        tags = {"rig": tag_value(self._lines.rig), "origin": tag_value(self._lines.origin)}
        try:
            clauses = "WHERE rig = $rig AND origin = $origin LIMIT 1"
            return not self._server.select("backlog_bytes", "feeders", clauses, raw=False, **tags)
        except ServerError as error:
            if not error.status:
                raise
            return False  # an account that may only write cannot tell

    def _heartbeat(self) -> bytes:
        return self._lines.heartbeat(self._backlog_bytes, self._delivery.refused_lines, time.time_ns())

    def _note_success(self, behind: bool) -> None:
        if self._failing_since is not None:
            log.info("%s: InfluxDB at %s takes data again.", self._store.name, self._url)
        self._failing_since, self._retry_s = None, FIRST_RETRY_S
        if behind:
            self._condition = "backfilling", f"InfluxDB is catching up on {self._backlog_bytes / 1e6:,.1f} MB."
        else:
            self._condition = "ok", f"InfluxDB at {self._url} is up to date."

    def _note_failure(self, error: Exception, began: float) -> None:
        state: State = "retrying" if isinstance(error, ServerError) and error.passing else "blocked"
        message = str(error) if isinstance(error, GearwatchError | OSError) else f"Feeding InfluxDB failed: {error!r}."
        if state != self._condition[0]:
            log.warning("%s: %s The data is kept, and will be sent later.", self._store.name, message)
        self._failing_since = self._failing_since or began
        self._condition, self._prepared = (state, message), False
        with suppress(OSError, GearwatchError):
            self._backlog_bytes = self._spool.backlog_bytes()

    def _back_off(self, error: Exception, closing: bool) -> bool:
        """Gives whether to try again."""
        status = self.status()
        if closing and (status.state == "blocked" or status.failing_s > DRAIN_PATIENCE_S):
            return False
        asked_s = error.retry_after_s if isinstance(error, ServerError) else 0.0
        asked_until = time.monotonic() + asked_s
        if closing:
            self._abandoned.wait(FIRST_RETRY_S)
        else:
            self._closing.wait(max(self._retry_s, asked_s))
        self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)
        # A stop cuts our own pause short, but not the one that the server asked for.
        still_asked_s = max(asked_until - time.monotonic(), 0.0)
        return still_asked_s <= DRAIN_PATIENCE_S and not self._abandoned.wait(still_asked_s)
