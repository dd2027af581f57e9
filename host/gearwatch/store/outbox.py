"""Notifications that have not been delivered yet."""

from __future__ import annotations

import json
import logging
import threading
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

from gearwatch.store.database import Database, to_json

log = logging.getLogger(__name__)

MOST_PER_TARGET = 1000


@dataclass(frozen=True)
class Message:
    id: int
    target: str
    payload: dict[str, Any]
    attempts: int
    next_try_ns: int
    created_ns: int


class Outbox:
    """Served from memory and copied to SQLite, so that the news of a full disk can still be sent."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.RLock()
        self._messages = {
            number: Message(number, target, json.loads(payload), *rest)
            for number, target, payload, *rest in database.rows("SELECT * FROM outbox ORDER BY id")
        }
        self._ids = count(max(self._messages, default=0) + 1)

    def put(self, target: str, payload: dict[str, Any], now_ns: int) -> Message:
        with self._lock:
            waiting = [message for message in self._messages.values() if message.target == target]
            if len(waiting) >= MOST_PER_TARGET:
                log.warning("%d notifications wait for one target, so its oldest is dropped.", len(waiting))
                self.done(waiting[0].id)
            message = Message(next(self._ids), target, payload, 0, now_ns, now_ns)
            self._messages[message.id] = message
            statement = "INSERT OR REPLACE INTO outbox VALUES (?, ?, ?, 0, ?, ?)"
            self._database.write_eventually(statement, message.id, target, to_json(payload), now_ns, now_ns)
            return message

    def all(self) -> list[Message]:
        with self._lock:
            return list(self._messages.values())

    def due(self, now_ns: int) -> list[Message]:
        """The oldest message of each target if its time has come, so that none overtakes another."""
        oldest: dict[str, Message] = {}
        for message in self.all():
            oldest.setdefault(message.target, message)
        return [message for message in oldest.values() if message.next_try_ns <= now_ns]

    def done(self, message_id: int) -> None:
        with self._lock:
            self._messages.pop(message_id, None)
            self._database.write_eventually("DELETE FROM outbox WHERE id = ?", message_id)

    def retry(self, message_id: int, next_try_ns: int) -> None:
        with self._lock:
            if message := self._messages.get(message_id):
                self._messages[message_id] = replace(message, attempts=message.attempts + 1, next_try_ns=next_try_ns)
                statement = "UPDATE outbox SET attempts = attempts + 1, next_try_ns = ? WHERE id = ?"
                self._database.write_eventually(statement, next_try_ns, message_id)
