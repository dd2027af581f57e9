"""Reads a rig's signal back from InfluxDB as the same events that its journal gives."""

from __future__ import annotations

import heapq
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gearwatch.errors import GearwatchError, InputError
from gearwatch.influx.lines import from_tag_value, session_of, tag_value
from gearwatch.influx.server import Server
from gearwatch.rig.section import suggestion
from gearwatch.rig.storage import InfluxSection
from gearwatch.store.journal import Entry, gap_between, with_sessions
from gearwatch.store.records import Mark, item_count
from gearwatch.store.times import MINUTE_NS, bounds, utc_text
from gearwatch.streams import EdgeBlock, Event, Gap, SampleBlock, SampleStream, Session, Stream

PAGE_BLOCKS = 1000
GROUP_VALUES = 200_000
_LONGEST_BLOCK_NS = MINUTE_NS

Point = dict[str, Any]


def archived_rigs(settings: InfluxSection) -> list[str]:
    series = Server(settings).query('SHOW TAG VALUES FROM "sessions" WITH KEY = "rig"')
    return [from_tag_value(point["value"]) for point in _points(series)]


class InfluxArchive:
    """For one thread. Whatever the server lacks within the signal that it has comes as a gap of cause "absent"."""

    def __init__(self, settings: InfluxSection, rig_name: str) -> None:
        self.name = rig_name
        self._server = Server(settings)
        self._tags = {"rig": tag_value(rig_name)} | ({"origin": tag_value(settings.origin)} if settings.origin else {})
        self._session = lru_cache(maxsize=16)(self._fetch_session)

    def extent(self) -> tuple[int, int] | None:
        spans = self._spans(*bounds(None, None)).values()
        if spans:
            start_ns, end_ns = min(start_ns for start_ns, _ in spans), max(end_ns for _, end_ns in spans)
            # Another channel's last block may have begun earlier and ended later.
            (longest,) = self._select("max(end_ns)", "blocks", _overlapping(*bounds(end_ns - 1, None)), raw=True)
            return self._with_adjoining_gaps(start_ns, longest["max"])
        if self.name not in (rigs := archived_rigs(self._server.settings)):
            hint = suggestion(self.name, rigs) if rigs else "Check [influx] database, and that raw is not 'none'."
            raise InputError(f"InfluxDB at {self._server.settings.url} has no signal of a rig '{self.name}'. {hint}")
        return None

    def sessions(self, start_ns: int | None = None, end_ns: int | None = None) -> list[Session]:
        start_ns, end_ns = self._held_part(start_ns, end_ns)
        points = chain(self._gaps(start_ns, end_ns), self._blocks(start_ns, end_ns))
        return [self._session(*key) for key in sorted({(point["session"], point["origin"]) for point in points})]

    def read(
        self, start_ns: int | None = None, end_ns: int | None = None, channels: Collection[str] | None = None
    ) -> Iterator[Event]:
        """The blocks and gaps of the interval in order of time, each session before its own."""
        start_ns, end_ns = self._held_part(start_ns, end_ns)
        blocks = self._blocks(start_ns, end_ns)
        wanted = (block for block in blocks if channels is None or from_tag_value(block["channel"]) in channels)
        entries = heapq.merge(
            map(self._gap, self._gaps(start_ns, end_ns)),
            (entry for group in _groups(wanted) for entry in self._filled(group)),
            key=lambda entry: (entry.session.start_ns, entry.event.start_ns),
        )
        return with_sessions(_with_absences(entries), start_ns, end_ns, channels)

    def _held_part(self, start_ns: int | None, end_ns: int | None) -> tuple[int, int]:
        start_ns, end_ns = bounds(start_ns, end_ns)
        spans = self._spans(start_ns, end_ns)
        for one, other in pairwise(sorted(spans, key=spans.__getitem__)):
            if spans[other][0] < spans[one][1]:
                raise InputError(
                    f"Two daemons wrote a rig named '{self.name}' at {utc_text(spans[other][0])}. Choose one with "
                    f"[influx] origin = '{from_tag_value(one)}' or '{from_tag_value(other)}', or another interval."
                )
        held = self.extent() or (0, 0)  # gaps outlive the signal around them
        start_ns, end_ns = max(start_ns, held[0]), min(end_ns, held[1])
        return (start_ns, end_ns) if start_ns < end_ns else (0, 0)

    def _with_adjoining_gaps(self, start_ns: int, end_ns: int) -> tuple[int, int]:
        """What was lost just before the first block or after the last belongs to the recording too."""
        gaps = self._gaps(*bounds(start_ns - 1, start_ns + 1)) + self._gaps(*bounds(end_ns - 1, None))
        for gap in gaps:
            if gap["cause"] != "shutdown" and gap["time"] <= end_ns:
                start_ns, end_ns = min(start_ns, gap["time"]), max(end_ns, gap["end_ns"])
        return start_ns, end_ns

    def _spans(self, start_ns: int, end_ns: int) -> dict[str, tuple[int, int]]:
        """For each origin, from its first block in the interval to the end of its last."""
        clauses = f"{_overlapping(start_ns, end_ns)} GROUP BY origin"
        firsts, lasts = (self._select(f"{end}(end_ns)", "blocks", clauses, raw=True) for end in ("first", "last"))
        ends_ns = {one["origin"]: one["first"] for one in firsts} | {one["origin"]: one["last"] for one in lasts}
        return {one["origin"]: (one["time"], ends_ns[one["origin"]]) for one in firsts}

    def _blocks(self, start_ns: int, end_ns: int) -> Iterator[Point]:
        from_ns = 0
        while True:
            clauses = f"{_overlapping(start_ns, end_ns)} AND time >= {from_ns} LIMIT {PAGE_BLOCKS}"
            page = self._select("*", "blocks", clauses, raw=True)
            if len(page) < PAGE_BLOCKS:
                yield from page
                return
            from_ns = page[-1]["time"]  # other channels may have blocks of this time on the next page
            yield from (block for block in page if block["time"] < from_ns)

    def _gaps(self, start_ns: int, end_ns: int) -> list[Point]:
        return self._select("*", "gaps", f"AND time < {end_ns} AND end_ns > {start_ns}", raw=False)

    def _gap(self, point: Point) -> Entry:
        session, stream = self._stream(point)
        span = point["first_index"], point["count"], point["time"], point["end_ns"]
        return Entry(session, Gap(stream, *span, point["cause"], point["estimated"]))

    def _filled(self, blocks: list[Point]) -> Iterator[Entry]:
        """The blocks with their values, fetched with one query for each channel."""
        values: dict[tuple[str, str, type], NDArray[np.int64]] = {}
        start_ns, end_ns = blocks[0]["time"], max(block["end_ns"] for block in blocks)
        for block in blocks:
            session, stream = self._stream(block)
            if (key := (block["origin"], block["channel"], type(stream))) not in values:
                values[key] = self._values(block, isinstance(stream, SampleStream), start_ns, end_ns)
            first, stop = np.searchsorted(values[key][0], [block["time"], block["end_ns"]])
            yield Entry(session, _block(block, session, stream, values[key][:, first:stop]))

    def _values(self, block: Point, sampled: bool, start_ns: int, end_ns: int) -> NDArray[np.int64]:
        """Rows of times and counts, or of times, steps and ticks."""
        fields, measurement = ("counts", "samples") if sampled else ("step, tick", "edges")
        tags = {"rig": self._tags["rig"], "origin": block["origin"], "channel": block["channel"]}
        clauses = f"{_where(tags)} AND time >= {start_ns} AND time < {end_ns}"
        chunks = self._server.select(fields, measurement, clauses, raw=True, **tags)
        numbers = chain.from_iterable(row for chunk in chunks for row in chunk["values"])
        return np.fromiter(numbers, np.int64).reshape(-1, 2 if sampled else 3).T.copy()

    def _stream(self, point: Point) -> tuple[Session, Stream]:
        session = self._session(point["session"], point["origin"])
        name = from_tag_value(point["channel"])
        return session, next(stream for stream in session.streams if stream.sensor.name == name)

    def _fetch_session(self, start_ns: int, origin: str) -> Session:
        for point in self._select("*", "sessions", f"AND time = {int(start_ns)}", raw=False):
            if point["origin"] == origin:
                return session_of(point)
        raise GearwatchError(
            f"InfluxDB has signal of '{self.name}' from {utc_text(start_ns)} on, but its point in the measurement "
            "'sessions', which gives the scale and the rate, is gone. Read it from the daemon's data folder."
        )

    def _select(self, fields: str, measurement: str, clauses: str, *, raw: bool) -> list[Point]:
        clauses = f"{_where(self._tags)} {clauses}"
        return _points(self._server.select(fields, measurement, clauses, raw=raw, **self._tags))


def _where(tags: dict[str, str]) -> str:
    return "WHERE " + " AND ".join(f"{key} = ${key}" for key in tags)


def _overlapping(start_ns: int, end_ns: int) -> str:
    return f"AND time >= {start_ns - _LONGEST_BLOCK_NS} AND time < {end_ns} AND end_ns > {start_ns}"


def _points(series: list[Any]) -> list[Point]:
    return [
        dict(zip(one["columns"], row, strict=True)) | one.get("tags", {})
        for one in series
        for row in one.get("values", [])
    ]


def _groups(blocks: Iterable[Point]) -> Iterator[list[Point]]:
    group: list[Point] = []
    count = 0
    for block in blocks:
        group.append(block)
        count += block["count"] + 100  # so that blocks without edges fill a group too
        if count >= GROUP_VALUES:
            yield group
            group, count = [], 0
    if group:
        yield group


def _block(point: Point, session: Session, stream: Stream, values: NDArray[np.int64]) -> SampleBlock | EdgeBlock | Gap:
    first_index, start_ns, end_ns = point["first_index"], point["time"], point["end_ns"]
    start_s, end_s = float(point["start_s"]), float(point["end_s"])
    if values.shape[1] != point["count"]:
        return Gap(stream, first_index, point["count"], start_ns, end_ns, "absent")
    if isinstance(stream, SampleStream):
        return SampleBlock(stream, first_index, start_s, start_ns, end_ns, values[1].astype(np.int32), b"")
    times_s, steps = values[2] / session.tick_hz, values[1].astype(np.int8)
    return EdgeBlock(stream, first_index, start_s, end_s, start_ns, end_ns, times_s, steps, b"")


def _with_absences(entries: Iterable[Entry]) -> Iterator[Entry]:
    """Adds a gap wherever a channel does not run on: not sent yet, not sent at all, or expired."""
    current, reached = None, dict[str, tuple[Stream, Mark]]()
    for session, event in entries:
        if current is not None and session != current:
            begin = Mark(0, session.start_ns)
            gaps = [gap_between(stream, mark, begin, False, "absent") for stream, mark in reached.values()]
            yield from (Entry(current, gap) for gap in gaps if gap)
            reached = {stream.sensor.name: (stream, begin) for stream in session.streams}
        current, name = session, event.stream.sensor.name
        if name in reached:
            if reached[name][1].time_ns > max(session.start_ns, event.start_ns):
                continue  # sent just before a power cut took it from the journal, which then called that time a gap
            gap = gap_between(*reached[name], Mark(event.first_index, event.start_ns), True, "absent")
            if gap:
                yield Entry(session, gap)
        reached[name] = event.stream, Mark(event.first_index + item_count(event), event.end_ns)
        yield Entry(session, event)
