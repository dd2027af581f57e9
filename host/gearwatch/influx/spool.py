"""A store seen as a spool: what has not yet been sent to one server, behind cursors that survive a restart."""

from __future__ import annotations

import logging
from dataclasses import asdict
from functools import partial

from gearwatch.influx.delivery import Delivery
from gearwatch.influx.lines import Lines
from gearwatch.influx.progress import Progress
from gearwatch.rig.storage import InfluxSection
from gearwatch.store.rig_store import RigStore
from gearwatch.store.times import SECOND_NS
from gearwatch.streams import Gap, Session

log = logging.getLogger(__name__)

BATCH_SAMPLES = 150_000
_BATCH_MOMENTS = 100
_BATCH_ALARMS = 500
_STREAMS_APART_NS = 5 * SECOND_NS  # at most, while one waits for a frame to be sent again


class Spool:
    def __init__(self, store: RigStore, settings: InfluxSection, lines: Lines, delivery: Delivery) -> None:
        self._store, self._settings, self._lines, self._delivery = store, settings, lines, delivery
        self._cursor_name = f"influx {settings.url} {settings.database} {settings.raw}"
        self._saved = store.database.cursor(self._cursor_name) or {}
        self._progress = {
            source: Progress(**self._saved.get(source, {})) for source in ("journal", "pinned", "indicators", "alarms")
        }
        self._progress["journal"].limit(store.journal.end_position())
        self._progress["indicators"].limit(store.indicators.newest_id())
        self._progress["alarms"].limit(store.alarms.newest_id())
        self._pins_queued: set[int] = set(self._saved.get("pins_queued", []))
        self._pins_begun: set[int] = set()
        self._described: Session | None = None

    @property
    def begun(self) -> bool:
        return any(progress.live for progress in self._progress.values())

    def rewind(self) -> None:
        self._progress = {source: Progress() for source in self._progress}
        self._pins_queued, self._pins_begun, self._described = set(), set(), None

    def backlog_bytes(self) -> int:
        """Of the journal."""
        journal = self._store.journal
        return journal.bytes_between(
            self._progress["journal"].unsent(journal.end_position()) + self._progress["pinned"].backlog
        )

    def send_some(self, *, closing: bool) -> bool:
        """One turn for each source. Gives whether any still has a backlog."""
        store, progress = self._store, self._progress
        send_journal = partial(self._send_journal, gaps_only=self._settings.raw != "all")
        try:
            progress["alarms"].advance(store.alarms.newest_id(), self._send_alarms)
            progress["indicators"].advance(store.indicators.newest_id(), self._send_indicators)
            progress["journal"].advance(store.journal.end_position(), send_journal)
            if self._settings.raw == "events":
                self._queue_pins(closing)
                progress["pinned"].catch_up(self._send_journal)
        finally:
            self._save()
        return any(one.backlog for one in progress.values())

    def _save(self) -> None:
        state = {source: asdict(progress) for source, progress in self._progress.items()}
        if (cursor := {**state, "pins_queued": sorted(self._pins_queued)}) != self._saved:
            self._store.database.set_cursor(self._cursor_name, cursor)
            self._saved = cursor

    def _queue_pins(self, closing: bool) -> None:
        """A pin reaches into the future, so it is queued once its signal is whole, and at a stop as far as it goes."""
        pins = self._store.pins.all()
        self._pins_queued &= {pin.id for pin in pins}
        stored_ns = (self._store.journal.extent() or (0, 0))[1]
        for pin in pins:
            whole = pin.end_ns + _STREAMS_APART_NS <= stored_ns
            if pin.id not in self._pins_queued and (whole or (closing and pin.id not in self._pins_begun)):
                self._progress["pinned"].backlog.append(self._store.journal.positions_of(pin.start_ns, pin.end_ns))
                (self._pins_queued if whole else self._pins_begun).add(pin.id)

    def _send_alarms(self, first: int, stop: int) -> int:
        entries = [entry for entry in self._store.alarms.after(first, _BATCH_ALARMS) if entry.id <= stop]
        self._delivery.send(b"".join(map(self._lines.alarm, entries)), raw=False)
        return entries[-1].id if entries else stop

    def _send_indicators(self, first: int, stop: int) -> int:
        moments = [moment for moment in self._store.indicators.after(first, _BATCH_MOMENTS) if moment.id <= stop]
        self._delivery.send(self._lines.indicators(moments), raw=False)
        return moments[-1].id if moments else stop

    def _send_journal(self, first: int, stop: int, gaps_only: bool = False) -> int:
        journal = self._store.journal
        entries, reached = journal.take(first, stop, BATCH_SAMPLES, gaps_only=gaps_only)
        sessions = list({entry.session.start_ns: entry.session for entry in entries}.values())
        lines = [self._lines.session(session) for session in sessions if session != self._described]
        # What the quota removed here may have been sent before it went, so that is no gap on the server.
        gaps = [(session, gap) for session, gap in entries if isinstance(gap, Gap) and gap.cause != "quota"]
        self._delivery.send(b"".join([*lines, *(self._lines.gap(*gap) for gap in gaps)]), raw=False)
        self._delivery.send(self._lines.signal(entries), raw=True)
        if len(gaps) < sum(isinstance(event, Gap) for _, event in entries) or (first and not journal.holds(first)):
            log.warning("%s: the quota removed signal that InfluxDB had not been sent yet.", self._store.name)
        self._described = sessions[-1] if sessions else self._described
        return reached
