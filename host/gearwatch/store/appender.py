"""Turning events into segment files. What has been written is never changed."""

from __future__ import annotations

import os
import threading
from collections import deque
from contextlib import suppress
from dataclasses import replace
from io import FileIO
from pathlib import Path

from gearwatch.store import records
from gearwatch.store.records import Kind, Mark, SessionNote
from gearwatch.store.segment import INDEX_SUFFIX, segment_numbers, segment_path
from gearwatch.store.times import MINUTE_NS
from gearwatch.streams import Block, Event, Gap, Session

_LONGEST_SEGMENT_NS = 10 * MINUTE_NS
_FIRST_REPEAT_BYTES = 8192  # the session and the rig file are repeated here, and then each time four times as far on


class Appender:
    """One thread may write while another syncs. All methods raise OSError."""

    def __init__(self, folder: Path, rig_text: str, segment_bytes: int, last_session_key: int) -> None:
        self._folder, self._segment_bytes = folder, segment_bytes
        self._rig_record = records.pack(Kind.RIG, rig_text.encode())
        self._number = max(segment_numbers(folder), default=0)
        self._last_key = last_session_key
        self._note: SessionNote | None = None
        self._file: FileIO | None = None
        self._size_bytes = self._repeat_at_bytes = self._full_at_ns = 0
        self._lock = threading.Lock()
        self._finished: list[FileIO] = []  # left for `sync` to close
        self._folder_changed = False

    def write(self, events: deque[Event]) -> None:
        """Takes each event off `events` once it is wholly in a file."""
        try:
            while events:
                if isinstance(session := events[0], Session):
                    self._begin_session(session)
                    events.popleft()
                else:
                    self._write_blocks(events)
        except OSError:
            self._let_go()  # it may end in half a record, which only a tail may
            raise

    def finish_segment(self) -> None:
        try:
            if self._file:
                self._put(self._rig_record + self._note_record())
        finally:
            self._let_go()

    def sync(self) -> None:
        with self._lock:
            finished, self._finished = self._finished, []
            current, folder_changed, self._folder_changed = self._file, self._folder_changed, False
        for file in finished:
            with file:
                os.fsync(file.fileno())
        if current:
            with suppress(ValueError):  # it was empty, and has just been removed
                os.fsync(current.fileno())
        if folder_changed and os.name == "posix":
            descriptor = os.open(self._folder, os.O_RDONLY)
            try:
                with suppress(OSError):  # not every file system can sync a folder
                    os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def _begin_session(self, session: Session) -> None:
        closing = self._note_record()
        marks = {stream.id: Mark(0, session.start_ns) for stream in session.streams}
        self._last_key = max(session.start_ns, self._last_key + 1)
        self._note = SessionNote(self._last_key, session, marks, dict(marks))
        if self._file:
            self._put(closing + 2 * self._note_record())

    def _write_blocks(self, events: deque[Event]) -> None:
        assert self._note and not isinstance(events[0], Session)
        if self._size_bytes >= self._segment_bytes or events[0].start_ns >= self._full_at_ns:
            self.finish_segment()
        if not self._file:
            self._begin_segment(self._note, events[0].start_ns)
        elif self._size_bytes >= self._repeat_at_bytes:
            self._put(self._rig_record + self._note_record())
            self._repeat_at_bytes = 4 * self._size_bytes
        packed: list[bytes] = []
        blocks, ends = [], [self._size_bytes]
        for event in events:
            full = ends[-1] >= min(self._segment_bytes, self._repeat_at_bytes) or event.start_ns >= self._full_at_ns
            if isinstance(event, Session) or (packed and full):
                break
            blocks.append(event)
            packed.append(records.pack_event(self._note.key, event))
            ends.append(ends[-1] + len(packed[-1]))
        try:
            self._put(b"".join(packed))
        finally:
            for block, end in zip(blocks, ends[1:], strict=True):
                if end <= self._size_bytes:
                    events.popleft()
                    _advance(self._note, block)

    def _begin_segment(self, note: SessionNote, start_ns: int) -> None:
        self._note = replace(note, since=dict(note.until))
        self._number += 1
        self._size_bytes, self._full_at_ns = 0, start_ns + _LONGEST_SEGMENT_NS
        try:
            path = segment_path(self._folder, self._number)
            path.with_suffix(INDEX_SUFFIX).unlink(missing_ok=True)  # left over if a segment was deleted by hand
            file = FileIO(path, "x")
        except OSError:
            self._number = max([self._number - 1, *segment_numbers(self._folder)])
            raise
        with self._lock:
            self._file, self._folder_changed = file, True
        self._put(self._note_record() + self._rig_record + self._note_record())
        self._repeat_at_bytes = self._size_bytes + _FIRST_REPEAT_BYTES

    def _note_record(self) -> bytes:
        return records.pack(Kind.SESSION, records.dump(self._note)) if self._note else b""

    def _put(self, data: bytes) -> None:
        assert self._file
        rest = memoryview(data)
        while rest:
            written = self._file.write(rest)
            self._size_bytes += written
            rest = rest[written:]

    def _let_go(self) -> None:
        with self._lock:
            file, self._file = self._file, None
            if file and self._size_bytes:
                self._finished.append(file)
        if file and not self._size_bytes:  # or a full disk would collect an empty file for each attempt
            file.close()
            segment_path(self._folder, self._number).unlink()
            self._number -= 1


def _advance(note: SessionNote, event: Block | Gap) -> None:
    number = event.stream.id
    if note.until[number] == (event.first_index, note.session.start_ns):  # a stream may begin just after its session
        note.since[number] = Mark(event.first_index, event.start_ns)
    note.until[number] = Mark(event.first_index + records.item_count(event), event.end_ns)
