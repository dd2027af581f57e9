"""The analysis's verdicts over time, so that a past run's report can give its own."""

from __future__ import annotations

import json
import zlib
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

from gearwatch.errors import GearwatchError
from gearwatch.store.database import Database, to_json
from gearwatch.store.times import HOUR_NS, MINUTE_NS, bounds


class Rank(IntEnum):
    """Why an assessment is worth keeping. The lower ranks are pruned sooner."""

    ROUTINE = 0
    FIRST_OF_MINUTE = 1
    FIRST_OF_HOUR = 2
    CHANGE = 3


@dataclass(frozen=True)
class StoredAssessment:
    time_ns: int
    status: str
    body: dict[str, Any]


class Assessments:
    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, time_ns: int, status: str, body: dict[str, Any]) -> None:
        """A full disk drops it."""
        packed = zlib.compress(to_json(body).encode())
        with suppress(GearwatchError), self._database.transaction(durable=False) as connection:
            previous = connection.execute("SELECT time_ns, status FROM assessments ORDER BY id DESC LIMIT 1").fetchone()
            row = (int(time_ns), _rank(time_ns, status, previous), status, packed)
            connection.execute("INSERT INTO assessments VALUES (NULL, ?, ?, ?, ?)", row)

    def at(self, time_ns: int | None = None) -> StoredAssessment | None:
        """The newest at or before `time_ns`."""
        found = self._select("time_ns <= ? ORDER BY time_ns DESC, id DESC LIMIT 1", bounds(None, time_ns)[1])
        return found[0] if found else None

    def changes(
        self, start_ns: int | None = None, end_ns: int | None = None, limit: int = 1000
    ) -> list[StoredAssessment]:
        """Those whose status differs from that of the one before, oldest first."""
        condition = "rank = ? AND time_ns >= ? AND time_ns < ? ORDER BY time_ns LIMIT ?"
        return self._select(condition, Rank.CHANGE, *bounds(start_ns, end_ns), limit)

    def _select(self, condition: str, *parameters: int) -> list[StoredAssessment]:
        rows = self._database.rows(f"SELECT time_ns, status, body FROM assessments WHERE {condition}", *parameters)
        return [StoredAssessment(time_ns, status, json.loads(zlib.decompress(body))) for time_ns, status, body in rows]


def _rank(time_ns: int, status: str, previous: tuple[int, str] | None) -> Rank:
    if previous is None or status != previous[1]:
        return Rank.CHANGE
    if time_ns // HOUR_NS != previous[0] // HOUR_NS:
        return Rank.FIRST_OF_HOUR
    return Rank.FIRST_OF_MINUTE if time_ns // MINUTE_NS != previous[0] // MINUTE_NS else Rank.ROUTINE
