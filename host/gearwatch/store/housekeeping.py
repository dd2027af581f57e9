"""Keeps a store within its quota: the oldest raw signal goes first, and old history is thinned."""

from __future__ import annotations

import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

from gearwatch.rig.storage import StoreSection
from gearwatch.store.assessments import Rank
from gearwatch.store.database import Database
from gearwatch.store.indicators import Indicators
from gearwatch.store.journal import Journal
from gearwatch.store.segment import Segment
from gearwatch.store.times import DAY_NS, HOUR_NS, LATEST_NS, MINUTE_NS

_RECENT_SHARE = 0.1  # of the quota is always the newest signal, however much is pinned: the next alarm will want it
_HISTORY_SHARE = 0.25  # of the quota; past it, history is kept for less long, or it would crowd out the signal
_RESERVE_BYTES = 200_000_000
_MINUTE_DAYS = 90
_ALARM_LOG_ENTRIES = 100_000
_ROWS_AT_ONCE = 2000

Interval = tuple[int, int]


@dataclass(frozen=True)
class DiskStatus:
    state: Literal["ok", "filling", "over_quota", "full"]
    message: str
    used_bytes: int
    quota_bytes: int
    free_bytes: int
    lost_samples: int = 0


class Housekeeping:
    def __init__(self, journal: Journal, database: Database, indicators: Indicators, settings: StoreSection) -> None:
        self._journal, self._database, self._indicators, self._settings = journal, database, indicators, settings
        self.quota_bytes = round(settings.quota_gb * 1e9)
        self._lifetime_share = 1.0
        usual_reserve_bytes = min(_RESERVE_BYTES, shutil.disk_usage(journal.folder).total // 50)
        self.reserve_bytes = usual_reserve_bytes if settings.reserve_mb is None else round(settings.reserve_mb * 1e6)

    def enforce_quota(self) -> DiskStatus:
        segments = self._journal.segments()
        sizes = {segment: segment.size_bytes + segment.index_bytes for segment in segments}
        used_bytes = self._database.size_bytes() + sum(sizes.values())
        if used_bytes > self.quota_bytes:
            for segment in self._removable(segments):
                with suppress(OSError):  # Windows keeps a file that is being read
                    segment.remove()
                    used_bytes -= sizes[segment]
                if used_bytes <= self.quota_bytes:
                    break
        return self._status(used_bytes)

    def thin_history(self) -> None:
        """Ages count from the newest signal, so a wrong clock or a long shutdown erases nothing."""
        self._indicators.roll_up()
        summaries = [summary for _, summary in self._journal.segments_in()]
        if not summaries:
            return
        crowded = self._database.history_bytes() > _HISTORY_SHARE * self.quota_bytes
        self._lifetime_share = min(max(self._lifetime_share * (0.8 if crowded else 1.01), 1e-4), 1.0)
        newest_ns, spared, day_ns = summaries[-1].end_ns, self._spared(), round(self._lifetime_share * DAY_NS)
        # Values stay for as long as their signal does, so that InfluxDB can be given both after an outage.
        unspared = (summary.start_ns for summary in summaries if not _touches(spared, summary.start_ns, summary.end_ns))
        values_ns = min(newest_ns - round(self._settings.indicator_days * day_ns), next(unspared, LATEST_NS))
        minutes_ns = min(values_ns, newest_ns - _MINUTE_DAYS * day_ns)
        self._delete("indicators", "TRUE", min(values_ns, self._indicators.rolled_up_to(MINUTE_NS)), spared)
        whole_hours_ns = min(minutes_ns // HOUR_NS * HOUR_NS, self._indicators.rolled_up_to(HOUR_NS))
        self._delete("rollups", f"span_ns = {MINUTE_NS}", whole_hours_ns, spared)
        # A run's report needs its last verdict, not one for each second.
        ends = [(end_ns - MINUTE_NS, end_ns) for _, end_ns in spared]
        self._delete("assessments", f"rank = {Rank.ROUTINE:d}", newest_ns - day_ns // 24, ends)
        self._delete("assessments", f"rank = {Rank.FIRST_OF_MINUTE:d}", values_ns, spared)
        self._delete("assessments", f"rank IN ({Rank.FIRST_OF_HOUR:d}, {Rank.CHANGE:d})", minutes_ns, spared)
        with self._database.transaction(durable=False) as connection:
            connection.execute(
                "DELETE FROM alarm_log WHERE id <= (SELECT max(id) FROM alarm_log) - ?", (_ALARM_LOG_ENTRIES,)
            )
        self._database.release_free_pages()

    def _spared(self) -> list[Interval]:
        query = "SELECT start_ns, end_ns FROM pins UNION ALL SELECT start_ns, coalesce(end_ns, ?) FROM runs"
        return self._database.rows(query, LATEST_NS)

    def _removable(self, segments: list[Segment]) -> Iterator[Segment]:
        old, recent_bytes = segments[:-1], sum(segment.size_bytes for segment in segments[-1:])
        while old and recent_bytes < _RECENT_SHARE * self.quota_bytes:
            recent_bytes += old.pop().size_bytes
        spared = self._spared()
        for segment in old:
            if not (summary := segment.summary) or not _touches(spared, summary.start_ns, summary.end_ns):
                yield segment

    def _delete(self, table: str, condition: str, before_ns: int, spared: list[Interval]) -> None:
        """In small transactions, so that the analysis never waits long to store a value. Only whole minutes go."""
        doomed = f"SELECT rowid FROM {table} WHERE {condition} AND time_ns >= ? AND time_ns < ? LIMIT {_ROWS_AT_ONCE}"
        for start_ns, end_ns in _outside(spared, before_ns):
            minutes = -(-start_ns // MINUTE_NS) * MINUTE_NS, end_ns // MINUTE_NS * MINUTE_NS
            deleted = _ROWS_AT_ONCE
            while deleted == _ROWS_AT_ONCE:
                with self._database.transaction(durable=False) as connection:
                    deleted = connection.execute(f"DELETE FROM {table} WHERE rowid IN ({doomed})", minutes).rowcount

    def _status(self, used_bytes: int) -> DiskStatus:
        free_bytes = shutil.disk_usage(self._journal.folder).free
        figures = used_bytes, self.quota_bytes, free_bytes
        usage = f"{used_bytes / 1e6:,.1f} MB of a quota of {self.quota_bytes / 1e6:,.0f} MB"
        if free_bytes < 5 * self.reserve_bytes:
            remedy = "Free some space, or lower [store] quota_gb."
            return DiskStatus("filling", f"The disk has only {free_bytes / 1e6:,.0f} MB free. {remedy}", *figures)
        if used_bytes > self.quota_bytes:
            remedy = "Remove a run or a pin, or raise [store] quota_gb."
            return DiskStatus("over_quota", f"The store holds {usage}, and nothing more may go. {remedy}", *figures)
        return DiskStatus("ok", f"The store holds {usage}.", *figures)


def _touches(intervals: Iterable[Interval], start_ns: int, end_ns: int) -> bool:
    return any(first_ns < end_ns and last_ns > start_ns for first_ns, last_ns in intervals)


def _outside(intervals: Iterable[Interval], before_ns: int) -> Iterator[Interval]:
    """The stretches of time before `before_ns` that no interval covers."""
    reached_ns = 0
    for start_ns, end_ns in [*sorted(intervals), (before_ns, before_ns)]:
        if reached_ns < min(start_ns, before_ns):
            yield reached_ns, min(start_ns, before_ns)
        reached_ns = max(reached_ns, end_ns)
