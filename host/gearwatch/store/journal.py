"""Reading the journal, by time or by position, also while another process writes it."""

from __future__ import annotations

import threading
import time
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gearwatch.store import records
from gearwatch.store.index import Index, Row, Summary, Table
from gearwatch.store.records import CAUSES, Kind, Mark, SessionNote
from gearwatch.store.segment import Segment, read_at, segment_numbers, segment_path
from gearwatch.store.times import SECOND_NS, bounds, items_before, trimmed
from gearwatch.streams import Block, Event, Gap, SampleStream, Session, Stream

_COARSEST_FILE_TIME_NS = 3 * SECOND_NS  # two changes closer than this may leave a folder with the same time
_SEAM_NS = 1_000_000  # one session may follow another by this much with nothing lost
_OFFSET_BITS = 32  # a position is a segment's number above the offset in it


class Entry(NamedTuple):
    session: Session
    event: Block | Gap


class Journal:
    def __init__(self, folder: Path, *, save_indexes: bool = False) -> None:
        self.folder = folder
        self._save_indexes = save_indexes
        self._lock = threading.Lock()
        self._segments: dict[int, Segment] = {}
        self._listed_at: int | None = None  # the folder's time of change when it was last listed

    def segments(self, *, all_finished: bool = False) -> list[Segment]:
        """Oldest first, as they are now."""
        with self._lock:
            self._list_folder()
            segments = list(self._segments.values())
            for segment in [segment for segment in segments if not segment.finished]:
                try:
                    segment.refresh(finished=all_finished or segment is not segments[-1], save=self._save_indexes)
                except FileNotFoundError:
                    del self._segments[segment.number]
            return list(self._segments.values())

    def segments_in(self, start_ns: int | None = None, end_ns: int | None = None) -> list[tuple[Segment, Summary]]:
        start_ns, end_ns = bounds(start_ns, end_ns)
        return [
            (segment, summary)
            for segment in self.segments()
            if (summary := segment.summary) and summary.start_ns < end_ns and summary.end_ns >= start_ns
        ]

    def extent(self) -> tuple[int, int] | None:
        summaries = [summary for _, summary in self.segments_in()]
        return (min(one.start_ns for one in summaries), max(one.end_ns for one in summaries)) if summaries else None

    def read(
        self, start_ns: int | None = None, end_ns: int | None = None, channels: Collection[str] | None = None
    ) -> Iterator[Event]:
        """The blocks and gaps of the interval in the order stored, each session before its own."""
        return with_sessions(self._entries(*bounds(start_ns, end_ns), channels), start_ns, end_ns, channels)

    def gaps(self, start_ns: int | None = None, end_ns: int | None = None) -> list[Gap]:
        entries = self._entries(*bounds(start_ns, end_ns), None, gaps_only=True)
        return [event for event in with_sessions(entries, start_ns, end_ns, None) if isinstance(event, Gap)]

    def sessions(self, start_ns: int | None = None, end_ns: int | None = None) -> list[Session]:
        """Those that `read` gives for the interval."""
        start_ns, end_ns = bounds(start_ns, end_ns)
        found = [
            entry.session
            for entry in self._entries(start_ns, end_ns, None, gaps_only=True)
            if _meets(entry.event, start_ns, end_ns)
        ]
        for segment, _ in self.segments_in(start_ns, end_ns):
            with suppress(FileNotFoundError):
                index = segment.index()
                keys = np.unique(index.overlapping(start_ns, end_ns)["session"]).tolist()
                found += [index.contents.notes[key].session for key in keys]
        return sorted(dict.fromkeys(found), key=lambda session: session.start_ns)

    def sample_counts(self, start_ns: int | None = None, end_ns: int | None = None) -> dict[str, int]:
        start_ns, end_ns = bounds(start_ns, end_ns)
        counts: Counter[str] = Counter()
        for segment, summary in self.segments_in(start_ns, end_ns):
            if start_ns <= summary.start_ns and summary.end_ns <= end_ns:
                counts.update(summary.samples)
                continue
            with suppress(FileNotFoundError):
                index = segment.index()
                for stream, rows in index.sample_rows(index.overlapping(start_ns, end_ns)):
                    for span in rows[["start_ns", "end_ns", "items"]].tolist():
                        counts[stream.sensor.name] += items_before(end_ns, *span) - items_before(start_ns, *span)
        return dict(counts)

    def rig_text(self, at_ns: int | None = None) -> str | None:
        """The rig file in force at that time, or else the nearest that is stored."""
        at_ns, segments = bounds(None, at_ns)[1], self.segments()
        earlier = [segment for segment in segments if segment.summary and segment.summary.start_ns <= at_ns]
        for segment in [*reversed(earlier), *segments]:
            with suppress(FileNotFoundError):
                if (text := segment.index().contents.rig_text) is not None:
                    return text
        return None

    def end_position(self) -> int:
        """Positions name places in the journal, and grow as it is written."""
        newest = self.segments_in()[-1:]
        return max((_position(segment, summary.intact_bytes) for segment, summary in newest), default=0)

    def positions_of(self, start_ns: int, end_ns: int) -> tuple[int, int]:
        """A stretch of the journal that holds all that is stored of the interval."""
        places = []
        for segment, _ in self.segments_in(start_ns, end_ns):
            with suppress(FileNotFoundError):
                offsets = segment.index().overlapping(start_ns, end_ns)["offset"].tolist()
                places += [_position(segment, offset) for offset in offsets[:1] + offsets[-1:]]
        return (places[0], places[-1] + 1) if places else (0, 0)

    def bytes_between(self, stretches: Iterable[tuple[int, int]]) -> int:
        spans = [(_position(segment, 0), summary.intact_bytes) for segment, summary in self.segments_in()]
        return sum(
            max(0, min(stop, begin + size_bytes) - max(first, begin))
            for first, stop in stretches
            for begin, size_bytes in spans
        )

    def take(self, first: int, stop: int, most_items: int, *, gaps_only: bool = False) -> tuple[list[Entry], int]:
        """About `most_items` samples and edges from position `first` on, and the position after them."""
        previous = None
        for segment, summary in self.segments_in():
            begin = _position(segment, 0)
            if first < begin + summary.intact_bytes and begin < stop:
                with suppress(FileNotFoundError):
                    index = segment.index()
                    offsets = index.table["offset"]
                    rows = index.table[(offsets >= first - begin) & (offsets < stop - begin)]
                    weights = np.where(rows["kind"] == Kind.GAP, 1, 0 if gaps_only else rows["items"] + 1)
                    reached = min(stop, begin + summary.intact_bytes)
                    if len(later := rows["offset"][np.cumsum(weights) - weights >= most_items]):
                        reached = begin + max(int(later[0]), int(rows["offset"][0]) + 1)
                    rows = rows[rows["offset"] < reached - begin]
                    rows = rows[rows["kind"] == Kind.GAP] if gaps_only else rows
                    entries = list(events_of(segment, index, rows))
                    if previous and first <= begin:
                        entries[:0] = _bridge(previous, (segment, summary))
                    return entries, reached
            previous = segment, summary
        return [], stop

    def holds(self, position: int) -> bool:
        return segment_path(self.folder, position >> _OFFSET_BITS).exists()

    def _list_folder(self) -> None:
        """Weeks of signal are tens of thousands of files, so the listing is kept until the folder changes."""
        changed_ns = self.folder.stat().st_mtime_ns if self.folder.is_dir() else 0
        following = segment_path(self.folder, next(reversed(self._segments), 0) + 1)
        if changed_ns != self._listed_at or following.exists():
            self._listed_at = changed_ns if time.time_ns() - changed_ns > _COARSEST_FILE_TIME_NS else None
            numbers = segment_numbers(self.folder)
            self._segments = {number: self._segments.get(number) or Segment(self.folder, number) for number in numbers}

    def _entries(
        self, start_ns: int, end_ns: int, channels: Collection[str] | None, *, gaps_only: bool = False
    ) -> Iterator[Entry]:
        previous = None
        for segment, summary in self.segments_in():
            index = None
            if summary.start_ns < end_ns and summary.end_ns >= start_ns and (summary.gaps or not gaps_only):
                try:
                    index = segment.index()
                except FileNotFoundError:  # the quota removed it just now, so the next bridge covers it
                    continue
            if previous and previous[1].start_ns < end_ns and summary.end_ns > start_ns:
                yield from _bridge(previous, (segment, summary))
            if index:
                rows = index.overlapping(start_ns, end_ns)
                yield from events_of(segment, index, rows[rows["kind"] == Kind.GAP] if gaps_only else rows, channels)
            previous = segment, summary


def with_sessions(
    entries: Iterable[Entry], start_ns: int | None, end_ns: int | None, channels: Collection[str] | None
) -> Iterator[Event]:
    """The events of `channels`, cut to the interval, with each session before its first."""
    start_ns, end_ns = bounds(start_ns, end_ns)
    current = None
    for session, event in entries:
        if (channels is None or event.stream.sensor.name in channels) and (part := trimmed(event, start_ns, end_ns)):
            if session is not current and session != current:
                yield session
            current = session
            yield part


def events_of(segment: Segment, index: Index, rows: Table, channels: Collection[str] | None = None) -> Iterator[Entry]:
    """Decode `rows`. A block that can no longer be read comes as a gap."""
    try:
        file = segment.path.open("rb")
    except FileNotFoundError:
        file = None
    try:
        for row in map(Row._make, rows.tolist()):
            session, stream = index.contents.notes[row.session].session, index.contents.stream(row.session, row.stream)
            if channels is not None and stream.sensor.name not in channels:
                continue
            if row.kind == Kind.GAP:
                yield Entry(session, _gap(stream, row, CAUSES[row.cause]))
            elif file is None:
                yield Entry(session, _gap(stream, row, "quota"))
            else:
                yield Entry(session, _block(read_at(file, row.offset, row.length), session, stream, row))
    finally:
        if file:
            file.close()


def _block(data: bytes, session: Session, stream: Stream, row: Row) -> Block | Gap:
    with suppress(ValueError, StopIteration):
        block = records.unpack_block(next(records.scan(data)), session, stream)
        if (block.first_index, block.start_ns) == (row.first_index, row.start_ns):
            return block
    return _gap(stream, row, "damage")


def _gap(stream: Stream, row: Row, cause: Any) -> Gap:
    return Gap(stream, row.first_index, row.items, row.start_ns, row.end_ns, cause, bool(row.estimated))


def _meets(event: Block | Gap, start_ns: int, end_ns: int) -> bool:
    return trimmed(event, start_ns, end_ns) is not None


def _position(segment: Segment, offset: int) -> int:
    return (segment.number << _OFFSET_BITS) + offset


def _bridge(earlier: tuple[Segment, Summary], later: tuple[Segment, Summary]) -> list[Entry]:
    """A gap for each channel that does not run on from one segment into the next."""
    old, new = earlier[1].last, later[1].first
    between = range(earlier[0].number + 1, later[0].number)
    removed = any(not segment_path(later[0].path.parent, number).exists() for number in between)
    cause = "quota" if removed else "damage" if old.key == new.key else "shutdown"
    return [Entry(old.session, gap) for gap in _gaps_between(old, new, cause)]


def _gaps_between(old: SessionNote, new: SessionNote, cause: Any) -> Iterator[Gap]:
    resumes = {stream.sensor.name: new.since[stream.id] for stream in new.session.streams}
    for stream in old.session.streams:
        if gap := gap_between(stream, old.until[stream.id], resumes.get(stream.sensor.name), old.key == new.key, cause):
            yield gap


def gap_between(stream: Stream, start: Mark, end: Mark | None, same_session: bool, cause: Any) -> Gap | None:
    """Within a session the indices give the gap's size. Between sessions only the clock does."""
    if end is None or end.time_ns <= start.time_ns:
        return None
    if same_session:
        count = max(end.index_at - start.index_at, 0)
    else:
        rate_hz = stream.rate_hz if isinstance(stream, SampleStream) else 0
        count = round((end.time_ns - start.time_ns) / SECOND_NS * rate_hz)
    seam = end.time_ns - start.time_ns < _SEAM_NS and not (same_session and count)
    if seam or (not count and isinstance(stream, SampleStream)):
        return None
    return Gap(stream, start.index_at, count, start.time_ns, end.time_ns, cause, estimated=not same_session)
