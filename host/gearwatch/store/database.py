"""A store's SQLite file: its tables, one writer, and readers that never hold the writer up."""

from __future__ import annotations

import json
import logging
import sqlite3
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from gearwatch.errors import GearwatchError, InputError

log = logging.getLogger(__name__)

_MOST_POSTPONED = 10_000
_SCHEMA = """
PRAGMA page_size = 8192;
PRAGMA auto_vacuum = INCREMENTAL;
PRAGMA journal_mode = WAL;
PRAGMA journal_size_limit = 8388608;
PRAGMA foreign_keys = ON;
BEGIN;
CREATE TABLE IF NOT EXISTS series (id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE);
CREATE TABLE IF NOT EXISTS indicators (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time_ns INTEGER NOT NULL, packed BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS indicators_by_time ON indicators (time_ns);
CREATE TABLE IF NOT EXISTS rollups (
    span_ns INTEGER NOT NULL, time_ns INTEGER NOT NULL, packed BLOB NOT NULL, PRIMARY KEY (span_ns, time_ns));
CREATE TABLE IF NOT EXISTS assessments (
    id INTEGER PRIMARY KEY, time_ns INTEGER NOT NULL, rank INTEGER NOT NULL, status TEXT NOT NULL, body BLOB NOT NULL);
CREATE INDEX IF NOT EXISTS assessments_by_time ON assessments (time_ns);
CREATE INDEX IF NOT EXISTS assessments_by_rank ON assessments (rank, time_ns);
CREATE TABLE IF NOT EXISTS alarm_states (id TEXT PRIMARY KEY, state TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS alarm_log (
    id INTEGER PRIMARY KEY AUTOINCREMENT, time_ns INTEGER NOT NULL, alarm_id TEXT NOT NULL, event TEXT NOT NULL,
    details TEXT NOT NULL);
CREATE INDEX IF NOT EXISTS alarm_log_by_time ON alarm_log (time_ns);
CREATE TABLE IF NOT EXISTS outbox (
    id INTEGER PRIMARY KEY, target TEXT NOT NULL, payload TEXT NOT NULL, attempts INTEGER NOT NULL);
CREATE TABLE IF NOT EXISTS pins (
    id INTEGER PRIMARY KEY AUTOINCREMENT, start_ns INTEGER NOT NULL, end_ns INTEGER NOT NULL, reason TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT NOT NULL UNIQUE, start_ns INTEGER NOT NULL, end_ns INTEGER,
    notes TEXT NOT NULL, rig_text TEXT NOT NULL);
CREATE TABLE IF NOT EXISTS photos (
    id INTEGER PRIMARY KEY AUTOINCREMENT, run_id INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
    time_ns INTEGER NOT NULL, caption TEXT NOT NULL, media_type TEXT NOT NULL, data BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS cursors (name TEXT PRIMARY KEY, value TEXT NOT NULL);
COMMIT;
"""
# A full check of weeks of history would keep a restarted daemon from recording for too long.
_NEEDED_TO_START = [
    *(f"SELECT * FROM {table}" for table in ("series", "alarm_states", "outbox", "pins", "runs", "cursors")),
    *(f"SELECT max(id) FROM {table}" for table in ("indicators", "assessments", "alarm_log")),
]


class NotFoundError(InputError):
    """There is no run, photo or pin of that number or name."""


def to_json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"), default=lambda array: array.tolist())


def row_id(number: int) -> int:
    """`number`, or one that matches no row if SQLite cannot hold it."""
    return number if 0 <= number < 1 << 63 else -1


class Database:
    def __init__(self, path: Path, *, writable: bool) -> None:
        self.path = path
        self.problem: str | None = None  # why the latest write failed
        self._lock = threading.RLock()
        self._postponed: deque[tuple[str, Sequence[Any]]] = deque(maxlen=_MOST_POSTPONED)
        self._writable = writable
        self._writer: sqlite3.Connection | None = None
        if writable:
            self._open_writer(insist=not self.size_bytes())

    def close(self) -> None:
        with self._lock:
            self.catch_up()
            if self._writer:
                self._writer.close()
            self._writer, self._writable = None, False

    def rows(self, query: str, *parameters: Any) -> list[Any]:
        return list(self.stream(query, *parameters))

    def stream(self, query: str, *parameters: Any) -> Iterator[Any]:
        if not self.path.exists():  # a journal copied on its own is a store too
            return
        try:
            with closing(self._open_reader()) as connection:
                yield from connection.execute(query, parameters)
        except sqlite3.Error as error:
            raise GearwatchError(f"Cannot read {self.path}: {error}. Run `gearwatch verify` on its folder.") from None

    @contextmanager
    def transaction(self, *, durable: bool = True) -> Iterator[sqlite3.Connection]:
        """All of the block's writes or none. One that is not durable survives a kill, but maybe not a power cut."""
        with self._lock:
            if not self._writable:
                raise GearwatchError(f"{self.path} is not open for writing. Only a running daemon changes a store.")
            if self._writer is None:
                self._open_writer(insist=True)
            assert self._writer
            try:
                self._writer.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
                with self._writer:
                    yield self._writer
            except sqlite3.Error as error:
                self.problem = f"Cannot write to {self.path}: {error}. Free some space, or check the disk."
                raise GearwatchError(self.problem) from None
            self.problem = None

    def write_eventually(self, statement: str, *parameters: Any) -> None:
        """Write now, or keep the statement until the disk takes it: the alarm about a full disk passes through here."""
        with self._lock:
            self._postponed.append((statement, parameters))
            try:
                self.catch_up()
            except (ValueError, OverflowError):  # a value that can never be stored would hold up all later ones
                self._postponed.pop()
                raise

    def catch_up(self) -> None:
        with self._lock, suppress(GearwatchError):
            if self._postponed or (self._writable and not self._writer):
                with self.transaction() as connection:
                    for statement, parameters in self._postponed:
                        connection.execute(statement, parameters)
                self._postponed.clear()

    def cursor(self, name: str) -> Any:
        """How far the task called `name` has come, or None."""
        rows = self.rows("SELECT value FROM cursors WHERE name = ?", name)
        return json.loads(rows[0][0]) if rows else None

    def set_cursor(self, name: str, value: Any) -> None:
        """A cursor that fails to be saved only makes its task repeat some work."""
        with suppress(GearwatchError), self.transaction(durable=False) as connection:
            connection.execute("INSERT OR REPLACE INTO cursors VALUES (?, ?)", (name, to_json(value)))

    def size_bytes(self) -> int:
        with suppress(OSError):
            return self.path.stat().st_size
        return 0

    def history_bytes(self) -> int:
        """What the rows take, without the photos."""
        pages = "(SELECT page_count - freelist_count FROM pragma_page_count, pragma_freelist_count)"
        query = f"SELECT {pages} * page_size - (SELECT total(length(data)) FROM photos) FROM pragma_page_size"
        return int(self.rows(query)[0][0])

    def release_free_pages(self) -> None:
        with self.transaction(durable=False) as connection:
            connection.executescript("PRAGMA incremental_vacuum(4096)")

    def _open_reader(self) -> sqlite3.Connection:
        uri = self.path.resolve().as_uri()
        connection = sqlite3.connect(f"{uri}?mode=ro", uri=True, timeout=10)
        try:
            connection.execute("PRAGMA schema_version")
        except sqlite3.OperationalError:  # on read-only media SQLite cannot make the files that a reader shares
            connection.close()
            return sqlite3.connect(f"{uri}?immutable=1", uri=True)
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    def _open_writer(self, *, insist: bool) -> None:
        """A daemon that restarts on a full disk can still read, and each write tries this again."""
        try:
            self._writer = self._connect_writer()
        except sqlite3.OperationalError as error:
            self.problem = f"Cannot open {self.path}: {error}. Free some space, or check the disk."
            if insist:
                raise GearwatchError(self.problem) from None
        except sqlite3.DatabaseError as error:
            # An unattended rig must go on recording, and the journal does not depend on this file.
            aside = self.path.with_name(f"damaged-{self.path.stat().st_mtime_ns}.sqlite")
            for suffix in ("", "-wal", "-shm"):
                with suppress(FileNotFoundError):
                    Path(f"{self.path}{suffix}").replace(f"{aside}{suffix}")
            log.error("%s is damaged (%s). It is kept as %s, and a new one is begun.", self.path, error, aside.name)
            self._writer = self._connect_writer()

    def _connect_writer(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self.path, timeout=10, check_same_thread=False)
        try:
            connection.executescript(_SCHEMA)
            for query in _NEEDED_TO_START:
                connection.execute(query).fetchall()
        except sqlite3.Error:
            connection.close()
            raise
        return connection
