"""What one segment holds and where. It follows from the segment's bytes alone, so it can always be made again."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gearwatch.store import records
from gearwatch.store.records import CAUSES, Kind, Mark, SessionNote
from gearwatch.streams import SampleStream, Stream


class Row(NamedTuple):
    """A block or a gap. A gap that stands for damaged records has no length."""

    offset: int
    length: int
    kind: int
    session: int
    stream: int
    first_index: int
    items: int
    start_ns: int
    end_ns: int
    low: int = 0
    high: int = 0
    cause: int = 0
    estimated: int = 0


ROW = np.dtype(list(zip(Row._fields, "<i8 <i4 u1 <i8 <u2 <i8 <i8 <i8 <i8 <i4 <i4 u1 u1".split(), strict=True)))  # noqa: SIM905
Table = NDArray[Any]


@dataclass(frozen=True)
class Contents:
    """All of a segment but its blocks and gaps."""

    notes: dict[int, SessionNote] = field(default_factory=dict)
    rig_text: str | None = None
    damage: tuple[tuple[int, int], ...] = ()  # the offset and length of each unreadable stretch before an intact record
    intact_bytes: int = 0  # where the last intact record ends

    def stream(self, session_key: int, stream_id: int) -> Stream:
        return next(stream for stream in self.notes[session_key].session.streams if stream.id == stream_id)


@dataclass(frozen=True)
class Summary:
    """The little that is kept in memory of every segment."""

    start_ns: int
    end_ns: int
    intact_bytes: int
    gaps: int
    samples: dict[str, int]
    first: SessionNote
    last: SessionNote


@dataclass(frozen=True, eq=False)
class Index:
    table: Table = field(default_factory=lambda: np.empty(0, ROW))
    contents: Contents = field(default_factory=Contents)

    def extended(self, data: bytes) -> Index:
        """This index and `data`, the bytes that follow its last intact record."""
        base = end = self.contents.intact_bytes
        notes, rig_text, damage, rows = dict(self.contents.notes), self.contents.rig_text, [*self.contents.damage], []
        for record in records.scan(data):
            offset = base + record.offset
            try:
                if record.kind == Kind.RIG:
                    rig_text = str(record.body, "utf-8")
                elif record.kind == Kind.SESSION:
                    note = records.unpack_note(record)
                    notes[note.key] = note
                elif record.kind in (Kind.SAMPLES, Kind.EDGES, Kind.GAP):
                    rows.append((offset, record.length, record.kind, *records.unpack_span(record)))
            except ValueError:
                continue
            if offset > end:
                damage.append((end, offset - end))
            end = offset + record.length
        table = np.concatenate([self.table, np.array(rows, ROW)])
        return Index(table, Contents(notes, rig_text, tuple(damage), end))

    def informed_by(self, earlier: Index) -> Index:
        """This index with the marks of one made before the segment was cut short."""
        now, then = self.contents, earlier.contents
        notes = then.notes | ({earlier.summary.last.key: earlier.summary.last} if earlier.summary else {})
        lost_bytes = then.intact_bytes - now.intact_bytes
        if lost_bytes <= 0:
            return self
        damage = now.damage or ((now.intact_bytes, lost_bytes),)
        return replace(self, contents=replace(now, notes=now.notes | notes, damage=damage))

    def mended(self) -> Index:
        """Without rows whose session is unreadable, and with a gap wherever records are missing."""
        notes = self.contents.notes
        known = np.zeros(len(self.table), bool)
        for key, note in notes.items():
            known |= (self.table["session"] == key) & np.isin(self.table["stream"], list(note.since))
        if known.all() and not self.contents.damage:
            return self
        return replace(self, table=np.array(list(_with_holes(self.table[known], notes)), ROW))

    def sample_rows(self, table: Table) -> Iterator[tuple[SampleStream, Table]]:
        """The blocks of samples in `table`, by stream."""
        blocks = table[table["kind"] == Kind.SAMPLES]
        blocks = blocks[np.lexsort((blocks["stream"], blocks["session"]))]
        changes = np.flatnonzero(np.diff(blocks["session"]) | np.diff(blocks["stream"])) + 1
        for rows in np.split(blocks, changes) if len(blocks) else []:
            stream = self.contents.stream(int(rows["session"][0]), int(rows["stream"][0]))
            if isinstance(stream, SampleStream):
                yield stream, rows

    def overlapping(self, start_ns: int, end_ns: int) -> Table:
        starts_ns, ends_ns = self.table["start_ns"], self.table["end_ns"]
        return self.table[(starts_ns < end_ns) & ((ends_ns > start_ns) | (starts_ns >= start_ns))]

    @cached_property
    def summary(self) -> Summary | None:
        """None if the segment holds no block or gap."""
        if not len(self.table):
            return None
        samples: Counter[str] = Counter()
        for stream, rows in self.sample_rows(self.table):
            samples[stream.sensor.name] += int(rows["items"].sum())
        first, last = (self.contents.notes[key] for key in self.table["session"][[0, -1]].tolist())
        until = dict(last.until)
        for stream_id in until:  # after a kill, the newest note is older than the newest block
            own = self.table[(self.table["session"] == last.key) & (self.table["stream"] == stream_id)]
            if len(own):
                until[stream_id] = _end_of(Row(*own[-1].tolist()))
        return Summary(
            int(self.table["start_ns"].min()),
            int(self.table["end_ns"].max()),
            self.contents.intact_bytes,
            int(np.count_nonzero(self.table["kind"] == Kind.GAP)),
            dict(samples),
            first,
            replace(last, until=until),
        )


def _end_of(row: Row) -> Mark:
    return Mark(row.first_index + row.items, row.end_ns)


def _with_holes(table: Table, notes: dict[int, SessionNote]) -> Iterator[Row]:
    offset = 0
    for key, note in sorted(notes.items()):
        reached = dict(note.since)
        for row in map(Row._make, table[table["session"] == key].tolist()):
            yield from _hole(row.offset, key, row.stream, reached[row.stream], Mark(row.first_index, row.start_ns))
            yield row
            reached[row.stream], offset = _end_of(row), row.offset + row.length
        for stream_id, mark in note.until.items():
            yield from _hole(offset, key, stream_id, reached[stream_id], mark)


def _hole(offset: int, key: int, stream_id: int, start: Mark, end: Mark) -> Iterator[Row]:
    count = end.index_at - start.index_at
    if end != start and count >= 0 and end.time_ns >= start.time_ns:
        span = (start.index_at, count, start.time_ns, end.time_ns)
        yield Row(offset, 0, Kind.GAP, key, stream_id, *span, cause=CAUSES.index("damage"))
