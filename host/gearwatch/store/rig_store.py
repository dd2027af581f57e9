"""One rig's folder: `StoredRig` for anyone who reads it, `RigStore` for the daemon that writes it."""

from __future__ import annotations

import json
import logging
import re
import secrets
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from gearwatch.errors import GearwatchError, InputError
from gearwatch.files import whole_file
from gearwatch.rig.model import Rig
from gearwatch.store.alarms import AlarmRecords, Pins
from gearwatch.store.appender import Appender
from gearwatch.store.assessments import Assessments
from gearwatch.store.database import Database
from gearwatch.store.housekeeping import DiskStatus, Housekeeping
from gearwatch.store.indicators import Indicators
from gearwatch.store.journal import Journal
from gearwatch.store.outbox import Outbox
from gearwatch.store.overview import Envelope, overview
from gearwatch.store.recovery import assess_loss
from gearwatch.store.runs import Runs
from gearwatch.store.times import utc_text
from gearwatch.store.writer import JournalWriter
from gearwatch.streams import Event

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
LABEL = "store.json"

_SEGMENT_BYTES = 1 << 24
_SEGMENTS_PER_QUOTA = 32  # at least, so that a small quota is kept in small steps
_KEPT_BASELINES = 10
_WRITE_S, _SYNC_S, _QUOTA_S, _THIN_S = 0.1, 0.5, 1.0, 30.0


def read_label(path: Path) -> tuple[str, str]:
    """The rig's name, and the random origin that tells this store from others of a rig with that name."""
    try:
        label = json.loads((path / LABEL).read_bytes())
        if label["format"] > FORMAT_VERSION:
            raise InputError(
                f"{path} is a store of format {label['format']}, and this gearwatch reads up to {FORMAT_VERSION}. "
                "Upgrade gearwatch."
            )
        if isinstance(label["rig"], str) and re.fullmatch(r"[0-9a-f]{8}", label["origin"]):
            return label["rig"], label["origin"]
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, RecursionError):
        pass
    raise InputError(f"{path / LABEL} is damaged. Delete it, and the daemon writes a new one when it next starts.")


class StoredRig:
    def __init__(self, path: Path, *, _writable: bool = False) -> None:
        self.path = path
        self.name, self.origin = read_label(path)
        self.baseline_path = path / "baseline"
        self.journal = Journal(path / "journal", save_indexes=_writable)
        self.database = Database(path / "history.sqlite", writable=_writable)
        self.indicators = Indicators(self.database)
        self.assessments = Assessments(self.database)
        self.alarms = AlarmRecords(self.database)
        self.pins = Pins(self.database)
        self.runs = Runs(self.database)

    def overview(
        self, start_ns: int, end_ns: int, points: int = 1000, channels: Collection[str] | None = None
    ) -> dict[str, Envelope]:
        return overview(self.journal, start_ns, end_ns, points, channels)

    def baseline(self) -> bytes | None:
        return self.baseline_path.read_bytes() if self.baseline_path.exists() else None


class RigStore(StoredRig):
    """Made by `DataFolder.open`, which holds the lock. Any thread may use it."""

    def __init__(self, path: Path, rig: Rig, *, lossless: bool = False) -> None:
        path.mkdir(exist_ok=True)
        if not (path / LABEL).exists():
            label = {"format": FORMAT_VERSION, "rig": rig.name, "origin": secrets.token_hex(4)}
            with whole_file(path / LABEL, overwrite=True) as scratch:
                scratch.write_text(json.dumps(label) + "\n", encoding="utf-8")
        super().__init__(path, _writable=True)
        self.outbox = Outbox(self.database)
        self._tidy_after_last_run()
        self._running = path / "running"  # there from opening to a clean close
        self.recovery = assess_loss(self.journal, time.time_ns()) if self._running.exists() else None
        with suppress(OSError):
            self._running.touch()

        self._housekeeping = Housekeeping(self.journal, self.database, self.indicators, rig.store)
        self._disk = self._housekeeping.enforce_quota()
        summaries = [summary for _, summary in self.journal.segments_in()]
        self._stored_ns = max((summary.end_ns for summary in summaries), default=None)
        segment_bytes = min(_SEGMENT_BYTES, self._housekeeping.quota_bytes // _SEGMENTS_PER_QUOTA)
        appender = Appender(self.journal.folder, rig.text, segment_bytes, summaries[-1].last.key if summaries else 0)
        self._writer = JournalWriter(self.journal.folder, appender, self._housekeeping.reserve_bytes, lossless=lossless)

        self._closing = threading.Event()
        self._quota_lock = threading.Lock()
        self._threads = [
            self._repeat(self._writer.write, _WRITE_S),
            self._repeat(self._writer.sync, _SYNC_S),
            self._repeat(self.enforce_quota, _QUOTA_S),
            self._repeat(self.thin_history, _THIN_S),
        ]

    def append(self, event: Event) -> None:
        """Queue an event for the journal. Trouble with the disk shows in `disk()` and as a gap, never here."""
        self._writer.append(event)

    def flush(self) -> None:
        """Returns once all that was appended can be read."""
        self._writer.write()

    @property
    def last_ns(self) -> int | None:
        return max(
            (time_ns for time_ns in (self._stored_ns, self._writer.newest_ns) if time_ns is not None), default=None
        )

    def disk(self) -> DiskStatus:
        status = replace(self._disk, lost_samples=self._writer.lost_samples)
        problem = self._writer.problem or self.database.problem
        return replace(status, state="full", message=problem) if problem else status

    def enforce_quota(self) -> None:
        with self._quota_lock:
            self.database.catch_up()  # a pin may be waiting
            self._disk = self._housekeeping.enforce_quota()

    def thin_history(self) -> None:
        self._housekeeping.thin_history()

    def set_baseline(self, data: bytes | None) -> None:
        """The one that it replaces is kept beside it, since a baseline learned from a damaged rig hides the damage."""
        try:
            if (previous := self.baseline()) is not None and previous != data:
                self._keep_baseline(previous)
            if data is None:
                self.baseline_path.unlink(missing_ok=True)
                return
            with whole_file(self.baseline_path, overwrite=True) as scratch:
                scratch.write_bytes(data)
        except OSError as error:
            raise GearwatchError(
                f"Cannot store the baseline in {self.path}: {error.strerror}. Free some space."
            ) from None

    def close(self) -> None:
        if self._closing.is_set():
            return
        self._closing.set()
        for thread in self._threads:
            thread.join()
        self._writer.close()
        with suppress(OSError, GearwatchError):
            self.journal.segments(all_finished=True)
            self.enforce_quota()
            self.indicators.roll_up()
        self.database.close()
        with suppress(OSError):
            self._running.unlink()

    def _keep_baseline(self, data: bytes) -> None:
        stamp = re.sub(r"[-:]", "", utc_text(time.time_ns()))
        with whole_file(self.path / f"baseline-until-{stamp}", overwrite=True) as scratch:
            scratch.write_bytes(data)
        for old in sorted(self.path.glob("baseline-until-*"))[:-_KEPT_BASELINES]:
            old.unlink()

    def _tidy_after_last_run(self) -> None:
        self.journal.folder.mkdir(exist_ok=True)
        for half_written in [*self.path.glob(".*.part*"), *self.journal.folder.glob(".*.part*")]:
            half_written.unlink()
        self.journal.segments(all_finished=True)  # new signal always goes to a new segment

    def _repeat(self, task: Callable[[], None], period_s: float) -> threading.Thread:
        def run() -> None:
            complaint = None
            while not self._closing.wait(period_s):
                try:
                    task()
                    complaint = None
                except Exception as error:  # the next turn may succeed, and nothing else would ever retry
                    if complaint != str(error):
                        log.error("%s: %s failed: %s", self.name, task.__name__, error)
                    complaint = str(error)

        thread = threading.Thread(target=run, name=f"store {task.__name__}", daemon=True)
        thread.start()
        return thread
