"""What alarms keep across a restart: their states, their log, and the signal that they pinned."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import Any

from gearwatch.store.database import Database, NotFoundError, row_id, to_json
from gearwatch.store.times import bounds


@dataclass(frozen=True)
class LogEntry:
    id: int
    time_ns: int
    alarm_id: str
    event: str
    details: dict[str, Any]


@dataclass(frozen=True)
class Pin:
    id: int
    start_ns: int
    end_ns: int
    reason: str


class AlarmRecords:
    def __init__(self, database: Database) -> None:
        self._database = database

    def save(self, alarm_id: str, state: dict[str, Any]) -> None:
        self._database.write_eventually("INSERT OR REPLACE INTO alarm_states VALUES (?, ?)", alarm_id, to_json(state))

    def forget(self, alarm_id: str) -> None:
        self._database.write_eventually("DELETE FROM alarm_states WHERE id = ?", alarm_id)

    def states(self) -> dict[str, dict[str, Any]]:
        return {alarm_id: json.loads(state) for alarm_id, state in self._database.rows("SELECT * FROM alarm_states")}

    def record(self, time_ns: int, alarm_id: str, event: str, details: dict[str, Any]) -> None:
        statement = "INSERT INTO alarm_log VALUES (NULL, ?, ?, ?, ?)"
        self._database.write_eventually(statement, int(time_ns), alarm_id, event, to_json(details))

    def log(self, start_ns: int | None = None, end_ns: int | None = None, limit: int = 1000) -> list[LogEntry]:
        """Newest first."""
        condition = "time_ns >= ? AND time_ns < ? ORDER BY time_ns DESC, id DESC LIMIT ?"
        return self._select(condition, *bounds(start_ns, end_ns), limit)

    def after(self, entry_id: int, limit: int) -> list[LogEntry]:
        """The entries that were recorded after the one with this id."""
        return self._select("id > ? ORDER BY id LIMIT ?", entry_id, limit)

    def newest_id(self) -> int:
        return self._database.rows("SELECT max(id) FROM alarm_log")[0][0] or 0

    def _select(self, condition: str, *parameters: int) -> list[LogEntry]:
        rows = self._database.rows(f"SELECT * FROM alarm_log WHERE {condition}", *parameters)
        return [
            LogEntry(number, time_ns, alarm_id, event, json.loads(details))
            for number, time_ns, alarm_id, event, details in rows
        ]


class Pins:
    """Intervals of raw signal that the quota spares."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def add(self, start_ns: int, end_ns: int, reason: str) -> None:
        """The interval may reach into the future."""
        self._database.write_eventually("INSERT INTO pins VALUES (NULL, ?, ?, ?)", *bounds(start_ns, end_ns), reason)

    def all(self) -> list[Pin]:
        return [Pin(*row) for row in self._database.rows("SELECT * FROM pins ORDER BY id")]

    def remove(self, pin_id: int) -> None:
        with self._database.transaction() as connection:
            if not connection.execute("DELETE FROM pins WHERE id = ?", (row_id(pin_id),)).rowcount:
                raise NotFoundError(f"There is no pin {pin_id}. It may have been removed already.")
