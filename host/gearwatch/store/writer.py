"""The queue between acquisition and the disk. What the disk cannot take becomes a gap of known size."""

from __future__ import annotations

import shutil
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from gearwatch.store.appender import Appender
from gearwatch.store.records import item_count
from gearwatch.streams import Event, Gap, SampleBlock, Session

MOST_QUEUED_BYTES = 1 << 26
RETRY_S = 1.0
_EVENT_BYTES = 1000  # roughly what Python spends on one, besides its arrays


class _Queue:
    """Events in order. Lost blocks turn into gaps, and those merge, so they take no room."""

    def __init__(self) -> None:
        self.events: list[Event] = []
        self.size_bytes = 0
        self._open_gaps: dict[int, int] = {}  # by stream, the place in `events` of a gap that may still grow

    def add(self, event: Event) -> None:
        if isinstance(event, Session):
            self._open_gaps.clear()
        else:
            self._open_gaps.pop(event.stream.id, None)
            if not isinstance(event, Gap):
                self.size_bytes += _EVENT_BYTES + len(event.frame) + 4 * item_count(event)
        self.events.append(event)

    def add_as_lost(self, event: Event) -> int:
        """Gives the number of samples that are lost by this."""
        if isinstance(event, Session):
            self.add(event)
            return 0
        place, estimated = self._open_gaps.get(event.stream.id), isinstance(event, Gap) and event.estimated
        if place is not None and isinstance(gap := self.events[place], Gap):
            count = gap.count + item_count(event)
            self.events[place] = replace(gap, count=count, end_ns=event.end_ns, estimated=gap.estimated or estimated)
        else:
            self._open_gaps[event.stream.id] = len(self.events)
            span = (event.first_index, item_count(event), event.start_ns, event.end_ns)
            self.events.append(Gap(event.stream, *span, "disk", estimated))
        return len(event.counts) if isinstance(event, SampleBlock) else 0


class JournalWriter:
    """`append` is for the acquisition thread and only queues. `write` and `sync` are for threads that may wait."""

    def __init__(self, folder: Path, appender: Appender, reserve_bytes: int, *, lossless: bool) -> None:
        self.problem: str | None = None  # why the signal is not being stored
        self.lost_samples = 0
        self.newest_ns: int | None = None
        self._folder, self._appender, self._reserve_bytes, self._lossless = folder, appender, reserve_bytes, lossless
        self._room = threading.Condition()
        self._queue = _Queue()
        self._write_lock = threading.Lock()
        self._owed = _Queue()  # sessions and gaps that wait for the disk to come back
        self._retry_at = 0.0

    def append(self, event: Event) -> None:
        with self._room:
            if self.newest_ns is None and not isinstance(event, Session):
                raise ValueError("A session must be appended before its blocks.")
            if self._lossless:
                self._room.wait_for(lambda: self._queue.size_bytes < MOST_QUEUED_BYTES // 8)
            if self._queue.size_bytes < MOST_QUEUED_BYTES:
                self._queue.add(event)
            else:
                self.lost_samples += self._queue.add_as_lost(event)
                self.problem = f"The disk of {self._folder} is too slow for the signal. Check it, or use another."
            self.newest_ns = max(self.newest_ns or 0, event.start_ns if isinstance(event, Session) else event.end_ns)

    def write(self) -> None:
        """Hand all that is queued to the operating system, or count it as lost."""
        with self._write_lock:
            with self._room:
                events, self._queue = deque(self._queue.events), _Queue()
                self._room.notify_all()
            if time.monotonic() >= self._retry_at:
                events.extendleft(reversed(self._owed.events))
                self._owed = _Queue()
                self.problem = self._attempt(events)
                self._retry_at = time.monotonic() + RETRY_S if self.problem else 0.0
            lost_samples = sum(self._owed.add_as_lost(event) for event in events)
            with self._room:
                self.lost_samples += lost_samples

    def sync(self) -> None:
        try:
            self._appender.sync()
        except OSError as error:
            self.problem, self._retry_at = self._describe(error), time.monotonic() + RETRY_S

    def close(self) -> None:
        self._retry_at = 0.0
        self.write()
        with self._write_lock, suppress(OSError):
            self._appender.write(deque(self._owed.events))  # the reserve has room for a record of what was lost
            self._appender.finish_segment()
        self.sync()

    def _attempt(self, events: deque[Event]) -> str | None:
        try:
            if (free_bytes := shutil.disk_usage(self._folder).free) < self._reserve_bytes:
                return (
                    f"The disk of {self._folder} has only {free_bytes / 1e6:,.0f} MB free, so the signal is not being "
                    "stored. Free some space, or lower [store] quota_gb or reserve_mb."
                )
            self._appender.write(events)
        except OSError as error:
            return self._describe(error)
        return None

    def _describe(self, error: OSError) -> str:
        return (
            f"The signal is not being stored in {self._folder}: {error.strerror}. Free some space, or check the disk."
        )
