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


class Outbox:
    """Served from memory and copied to SQLite, so that the news of a full disk can still be sent."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.RLock()
        self._messages = {
            number: Message(number, target, json.loads(payload), attempts)
            for number, target, payload, attempts in database.rows("SELECT * FROM outbox ORDER BY id")
        }
        self._ids = count(max(self._messages, default=0) + 1)

    def put(self, target: str, payload: dict[str, Any]) -> Message:
        with self._lock:
            waiting = [message for message in self._messages.values() if message.target == target]
            if len(waiting) >= MOST_PER_TARGET:
                log.warning("%d notifications wait for one target, so its oldest is dropped.", len(waiting))
                self.done(waiting[0].id)
            message = Message(next(self._ids), target, payload, 0)
            self._messages[message.id] = message
            statement = "INSERT OR REPLACE INTO outbox VALUES (?, ?, ?, 0)"
            self._database.write_eventually(statement, message.id, target, to_json(payload))
            return message

    def all(self) -> list[Message]:
        with self._lock:
            return list(self._messages.values())

    def done(self, message_id: int) -> None:
        with self._lock:
            self._messages.pop(message_id, None)
            self._database.write_eventually("DELETE FROM outbox WHERE id = ?", message_id)

    def count_attempt(self, message_id: int) -> None:
        with self._lock:
            if message := self._messages.get(message_id):
                self._messages[message_id] = replace(message, attempts=message.attempts + 1)
                self._database.write_eventually("UPDATE outbox SET attempts = attempts + 1 WHERE id = ?", message_id)
