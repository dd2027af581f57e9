"""Indicator values over time, with summaries by the minute and the hour so that a trend of weeks is quick.

One row holds all the values of one moment. A row for each value would write ten times as much to the disk.
"""

from __future__ import annotations

import json
import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gearwatch.errors import GearwatchError
from gearwatch.store.database import Database, to_json
from gearwatch.store.times import HOUR_NS, MINUTE_NS, bounds
from gearwatch_analysis.measurement import Floats

_VALUE = np.dtype([("series", "<u4"), ("value", "<f8")])
_SUMMARY = np.dtype([("series", "<u4"), ("count", "<u4"), ("low", "<f8"), ("mean", "<f8"), ("high", "<f8")])
_ROWS_AT_ONCE = 1000
_LONGEST_NS = {0: 3 * HOUR_NS, MINUTE_NS: 168 * HOUR_NS}  # of a trend that is drawn from single values, from minutes

Summaries = NDArray[np.void]


class Series(NamedTuple):
    channel: str | None
    shaft: str | None
    name: str


@dataclass(frozen=True, eq=False)
class Trend:
    """One point for each bucket that holds values, at the time of its first."""

    times_ns: NDArray[np.int64]
    low: Floats
    mean: Floats
    high: Floats


class Moment(NamedTuple):
    id: int
    time_ns: int
    values: list[tuple[Series, float]]


class Indicators:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._ids: dict[Series, int] = {}

    def add(self, time_ns: int, values: Iterable[tuple[str | None, str | None, str, float]]) -> None:
        """Store the values of one moment, each as (channel, shaft, name, value). A full disk drops them."""
        finite = {Series(channel, shaft, name): value for channel, shaft, name, value in values if math.isfinite(value)}
        if not finite:
            return
        with self._lock, suppress(GearwatchError):
            ids = self._register(finite)
            packed = np.array([(ids[series], value) for series, value in finite.items()], _VALUE).tobytes()
            with self._database.transaction(durable=False) as connection:
                connection.execute("INSERT INTO indicators VALUES (NULL, ?, ?)", (int(time_ns), packed))

    def series(self) -> list[Series]:
        return list(self._stored_ids())

    def after(self, moment_id: int, limit: int) -> list[Moment]:
        """The moments that were stored after the one with this id."""
        rows = self._database.rows("SELECT * FROM indicators WHERE id > ? ORDER BY id LIMIT ?", moment_id, limit)
        names = {number: series for series, number in self._stored_ids().items()} if rows else {}
        return [
            Moment(
                number, time_ns, [(names[series], value) for series, value in np.frombuffer(packed, _VALUE).tolist()]
            )
            for number, time_ns, packed in rows
        ]

    def newest_id(self) -> int:
        return self._database.rows("SELECT max(id) FROM indicators")[0][0] or 0

    def trends(
        self, series: Sequence[Series], start_ns: int | None = None, end_ns: int | None = None, points: int = 500
    ) -> dict[Series, Trend]:
        """At most `points` buckets for each series. Each keeps its lowest and highest value, so no spike is hidden."""
        ids = self._stored_ids()
        wanted = [ids.get(Series(*one), 0) for one in series]
        start_ns, end_ns = self._stored_part(*bounds(start_ns, end_ns))
        chunks = [(np.empty(0, np.int64), np.empty(0, _SUMMARY))]
        for chunk_times_ns, chunk in self._chunks(start_ns, end_ns):
            keep = np.isin(chunk["series"], wanted)
            chunks.append((chunk_times_ns[keep], chunk[keep]))
        times_ns, summaries = (np.concatenate(column) for column in zip(*chunks, strict=True))
        width_ns = max(1, -(-(end_ns - start_ns) // max(points, 1)))
        trends = {}
        for one, number in zip(series, wanted, strict=True):
            own = np.flatnonzero(summaries["series"] == number)
            own = own[np.argsort(times_ns[own], kind="stable")]
            firsts, merged = _merge(np.maximum(times_ns[own] - start_ns, 0) // width_ns, summaries[own])
            trends[one] = Trend(times_ns[own][firsts], merged["low"], merged["mean"], merged["high"])
        return trends

    def roll_up(self) -> None:
        """Summarise each minute and hour that is over."""
        for span_ns, source_span_ns in ((MINUTE_NS, 0), (HOUR_NS, MINUTE_NS)):
            while True:
                first_ns, last_ns = self._limits(source_span_ns, self.rolled_up_to(span_ns))
                if first_ns is None or first_ns // span_ns == last_ns // span_ns:
                    break
                begin_ns = first_ns // span_ns * span_ns
                parts = [chunk for _, chunk in self._level(source_span_ns, begin_ns, begin_ns + span_ns)]
                summaries = np.concatenate(parts)
                summaries = summaries[np.argsort(summaries["series"])]
                packed = _merge(summaries["series"], summaries)[1].tobytes()
                with self._database.transaction(durable=False) as connection:
                    connection.execute("INSERT INTO rollups VALUES (?, ?, ?)", (span_ns, begin_ns, packed))

    def rolled_up_to(self, span_ns: int) -> int:
        last_ns = self._limits(span_ns)[1]
        return 0 if last_ns is None else last_ns + span_ns

    def _stored_ids(self) -> dict[Series, int]:
        rows = self._database.rows("SELECT key, id FROM series ORDER BY id")
        return {Series(*json.loads(key)): number for key, number in rows}

    def _register(self, wanted: Iterable[Series]) -> dict[Series, int]:
        if new := [(to_json(series),) for series in wanted if series not in self._ids]:
            with self._database.transaction(durable=False) as connection:
                connection.executemany("INSERT OR IGNORE INTO series VALUES (NULL, ?)", new)
            self._ids = self._stored_ids()
        return self._ids

    def _limits(self, span_ns: int, from_ns: int = 0) -> tuple[Any, Any]:
        """The times of the first and the last row of a level, or None."""
        source = f"FROM {_rows_of(span_ns)} time_ns >= ?1"
        rows = self._database.rows(f"SELECT (SELECT min(time_ns) {source}), (SELECT max(time_ns) {source})", from_ns)
        return rows[0] if rows else (None, None)

    def _stored_part(self, start_ns: int, end_ns: int) -> tuple[int, int]:
        oldest_ns, newest_ns = self._limits(0)
        if oldest_ns is None:
            return start_ns, start_ns
        for span_ns in (MINUTE_NS, HOUR_NS):
            if (begin_ns := self._limits(span_ns)[0]) is not None and begin_ns + span_ns <= oldest_ns:
                oldest_ns = begin_ns
        return max(start_ns, oldest_ns), min(end_ns, newest_ns + 1)

    def _chunks(self, start_ns: int, end_ns: int) -> Iterator[tuple[NDArray[np.int64], Summaries]]:
        """The finest level that is quick to read and still covers the start, then finer ones for the newest part."""
        levels = [HOUR_NS, MINUTE_NS, 0]
        while len(levels) > 1 and self._suits(levels[1], levels[0], start_ns, end_ns):
            del levels[0]
        for span_ns in levels:
            stop_ns = min(end_ns, self.rolled_up_to(span_ns)) if span_ns else end_ns
            yield from self._level(span_ns, start_ns - start_ns % (span_ns or 1), stop_ns)
            start_ns = max(start_ns, stop_ns)

    def _suits(self, span_ns: int, coarser_ns: int, start_ns: int, end_ns: int) -> bool:
        if end_ns - start_ns > _LONGEST_NS[span_ns]:
            return False
        # Rows have been pruned if a bucket of the coarser level has none left under it.
        orphans = self._database.rows(
            f"SELECT 1 FROM (SELECT time_ns AS begin_ns FROM {_rows_of(coarser_ns)} time_ns > ?1 - ?3) "
            f"WHERE begin_ns < ?2 AND NOT EXISTS "
            f"(SELECT 1 FROM {_rows_of(span_ns)} time_ns >= begin_ns AND time_ns < begin_ns + ?3)",
            *(start_ns, end_ns, coarser_ns),
        )
        return not orphans

    def _level(self, span_ns: int, start_ns: int, end_ns: int) -> Iterator[tuple[NDArray[np.int64], Summaries]]:
        query = f"SELECT time_ns, packed FROM {_rows_of(span_ns)} time_ns >= ? AND time_ns < ?"
        rows, dtype = self._database.stream(query, start_ns, end_ns), _SUMMARY if span_ns else _VALUE
        while some := list(islice(rows, _ROWS_AT_ONCE)):
            times_ns = np.repeat([row[0] for row in some], [len(row[1]) // dtype.itemsize for row in some])
            entries = np.frombuffer(b"".join(row[1] for row in some), dtype)
            yield times_ns, entries if span_ns else _as_summaries(entries)


def _rows_of(span_ns: int) -> str:
    return f"rollups WHERE span_ns = {span_ns} AND" if span_ns else "indicators WHERE"


def _as_summaries(values: NDArray[np.void]) -> Summaries:
    summaries = np.ones(len(values), _SUMMARY)
    summaries["series"] = values["series"]
    summaries["low"] = summaries["mean"] = summaries["high"] = values["value"]
    return summaries


def _merge(keys: NDArray[np.integer], summaries: Summaries) -> tuple[NDArray[np.intp], Summaries]:
    """Merge the summaries that share a key. The keys are sorted. Also gives where each group began."""
    firsts = np.unique(keys, return_index=True)[1]
    merged = summaries[firsts]
    merged["count"] = np.add.reduceat(summaries["count"], firsts)
    merged["low"] = np.minimum.reduceat(summaries["low"], firsts)
    merged["high"] = np.maximum.reduceat(summaries["high"], firsts)
    merged["mean"] = np.add.reduceat(summaries["mean"] * summaries["count"], firsts) / merged["count"]
    return firsts, merged
