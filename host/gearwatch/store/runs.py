"""Named runs: an interval, its notes, its inspection photos and the rig file in force."""

from __future__ import annotations

import io
import sqlite3
import unicodedata
from dataclasses import dataclass

from gearwatch.errors import InputError
from gearwatch.store.database import Database, NotFoundError, row_id

MAX_NAME_LETTERS = 100
MAX_NOTES_LETTERS = 20_000
MAX_CAPTION_LETTERS = 500
MAX_PHOTO_BYTES = 20_000_000
MAX_PHOTOS_PER_RUN = 100

_PHOTO_COLUMNS = "id, run_id, time_ns, caption, media_type"
_MEDIA_TYPES = {"JPEG": "image/jpeg", "MPO": "image/jpeg", "PNG": "image/png", "WEBP": "image/webp"}


@dataclass(frozen=True)
class Photo:
    id: int
    run_id: int
    time_ns: int
    caption: str
    media_type: str


@dataclass(frozen=True)
class Run:
    id: int
    name: str
    start_ns: int
    end_ns: int | None  # None while it goes on
    notes: str
    rig_text: str
    photos: tuple[Photo, ...]


class Runs:
    def __init__(self, database: Database) -> None:
        self._database = database

    def start(self, name: str, time_ns: int, rig_text: str, notes: str = "") -> Run:
        row = (_checked_name(name), time_ns, _checked_text("notes", notes, MAX_NOTES_LETTERS), rig_text)
        with self._database.transaction() as connection:
            if running := self.current():
                raise InputError(f"The run '{running.name}' is still going on. Stop it first.")
            _require_free(connection, row[0])
            run_id = connection.execute("INSERT INTO runs VALUES (NULL, ?, ?, NULL, ?, ?)", row).lastrowid
        return self.get(run_id or 0)

    def stop(self, time_ns: int) -> Run:
        with self._database.transaction() as connection:
            if not (running := self.current()):
                raise InputError("No run is going on. Start one first.")
            connection.execute("UPDATE runs SET end_ns = max(start_ns, ?) WHERE id = ?", (time_ns, running.id))
        return self.get(running.id)

    def edit(self, run_id: int, name: str | None = None, notes: str | None = None) -> Run:
        with self._database.transaction() as connection:
            run = self.get(run_id)
            name = run.name if name is None else _checked_name(name)
            notes = run.notes if notes is None else _checked_text("notes", notes, MAX_NOTES_LETTERS)
            if name != run.name:
                _require_free(connection, name)
            connection.execute("UPDATE runs SET name = ?, notes = ? WHERE id = ?", (name, notes, run_id))
        return self.get(run_id)

    def remove(self, run_id: int) -> None:
        """Forget the run and its photos. Its signal stays until the quota needs the room."""
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM runs WHERE id = ?", (self.get(run_id).id,))

    def all(self) -> list[Run]:
        """Newest first."""
        return self._select("TRUE")

    def current(self) -> Run | None:
        return next(iter(self._select("end_ns IS NULL")), None)

    def get(self, run_id: int) -> Run:
        if found := self._select("id = ?", row_id(run_id)):
            return found[0]
        raise NotFoundError(f"There is no run {run_id}. It may have been removed.")

    def find(self, name: str) -> Run:
        runs = self.all()
        for run in runs:
            if run.name == name.strip():
                return run
        known = f"The newest are: {', '.join(run.name for run in runs[:10])}." if runs else "This rig has no runs."
        raise NotFoundError(f"There is no run named '{name}'. {known}")

    def add_photo(self, run_id: int, data: bytes, caption: str, time_ns: int) -> Photo:
        row = (run_id, time_ns, _checked_text("caption", caption, MAX_CAPTION_LETTERS), _media_type(data))
        with self._database.transaction() as connection:
            if len(self.get(run_id).photos) >= MAX_PHOTOS_PER_RUN:
                raise InputError(f"A run holds at most {MAX_PHOTOS_PER_RUN} photos. Remove one first.")
            photo_id = connection.execute("INSERT INTO photos VALUES (NULL, ?, ?, ?, ?, ?)", (*row, data)).lastrowid
        return Photo(photo_id or 0, *row)

    def photo(self, photo_id: int) -> tuple[Photo, bytes]:
        for *row, data in self._database.rows(
            f"SELECT {_PHOTO_COLUMNS}, data FROM photos WHERE id = ?", row_id(photo_id)
        ):
            return Photo(*row), data
        raise NotFoundError(f"There is no photo {photo_id}. It may have been removed.")

    def remove_photo(self, photo_id: int) -> None:
        with self._database.transaction() as connection:
            connection.execute("DELETE FROM photos WHERE id = ?", (self.photo(photo_id)[0].id,))

    def _select(self, condition: str, *parameters: int) -> list[Run]:
        rows = self._database.rows(f"SELECT * FROM runs WHERE {condition} ORDER BY id DESC", *parameters)
        photos: dict[int, list[Photo]] = {row[0]: [] for row in rows}
        for row in self._database.rows(f"SELECT {_PHOTO_COLUMNS} FROM photos ORDER BY id") if rows else []:
            photo = Photo(*row)
            photos.get(photo.run_id, []).append(photo)
        return [
            Run(run_id, name, start_ns, end_ns, notes, rig_text, tuple(photos[run_id]))
            for run_id, name, start_ns, end_ns, notes, rig_text in rows
        ]


def _require_free(connection: sqlite3.Connection, name: str) -> None:
    if connection.execute("SELECT 1 FROM runs WHERE name = ?", (name,)).fetchone():
        raise InputError(f"There is already a run named '{name}'. Choose another name.")


def _checked_text(what: str, text: str, most_letters: int) -> str:
    if len(text) > most_letters:
        raise InputError(f"The {what} may have {most_letters:,} characters, not {len(text):,}. Shorten the text.")
    if any(letter == "\0" or unicodedata.category(letter) == "Cs" for letter in text):
        raise InputError(f"The {what} may hold only valid Unicode text. Remove the stray characters.")
    return text


def _checked_name(name: str) -> str:
    name = _checked_text("name of a run", name, MAX_NAME_LETTERS).strip()
    if not name or any(unicodedata.category(letter) == "Cc" for letter in name):
        raise InputError("A run needs a name of one line, such as 'endurance 12'.")
    return name


def _media_type(data: bytes) -> str:
    """Judged from the content, because the type decides how a browser treats the file."""
    from PIL import Image

    if len(data) > MAX_PHOTO_BYTES:
        raise InputError(f"A photo may have {MAX_PHOTO_BYTES // 10**6} MB. Reduce this one first.")
    try:
        with Image.open(io.BytesIO(data), formats=["JPEG", "PNG", "WEBP"]) as image:
            image.verify()
            return _MEDIA_TYPES[image.format or ""]
    except Exception:  # Pillow raises many kinds of error for a broken file
        raise InputError("The photo is not a whole JPEG, PNG or WebP image. Save it as one of these.") from None
