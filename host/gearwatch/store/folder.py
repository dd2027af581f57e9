"""A data folder: one subfolder for each rig, and a lock that keeps a second daemon out."""

from __future__ import annotations

import hashlib
import os
import re
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from filelock import FileLock, Timeout

from gearwatch.errors import GearwatchError, InputError
from gearwatch.rig.model import Rig
from gearwatch.rig.section import suggestion
from gearwatch.store.rig_store import LABEL, RigStore, StoredRig, read_label

_LOCK = "gearwatch.lock"
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d")


class DataFolder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._stores: dict[str, RigStore] = {}
        self._exits = ExitStack()
        if (self.path / LABEL).exists():
            raise InputError(f"{self.path} is one rig's folder. Give the data folder above it.")
        lock = FileLock(self.path / _LOCK, thread_local=False)  # the system frees it however the process ends
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0)
        except Timeout:
            raise GearwatchError(
                f"Another gearwatch is using the data folder {self.path}. Stop it, or give another folder with --data."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot use {self.path} as the data folder: {error.strerror}. Give a folder that you may write to."
            ) from None
        self._exits.callback(lock.release)

    def open(self, rig: Rig, *, lossless: bool = False) -> RigStore:
        """With `lossless`, appending waits for a slow disk instead of counting a gap."""
        if rig.name in self._stores:
            raise InputError(f"Two rig files have the name '{rig.name}'. Give each rig its own.")
        path = self.path / folder_name(rig.name)
        try:
            store = RigStore(path, rig, lossless=lossless)
        except OSError as error:
            raise InputError(
                f"Cannot keep the data of '{rig.name}' in {error.filename or path}: {error.strerror}. "
                "Check what is there and who owns it, or give another folder with --data."
            ) from None
        self._exits.callback(store.close)
        self._stores[rig.name] = store
        return store

    def close(self) -> None:
        self._exits.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def folder_name(rig_name: str) -> str:
    """A name that is safe on every file system, and that differs for different rigs even where case is ignored."""
    plain = re.sub(r"[^a-z0-9_]+", "-", rig_name.lower()).strip("-")
    if plain == rig_name and not _WINDOWS_DEVICES.fullmatch(plain):
        return plain
    return f"{plain or 'rig'}+{hashlib.sha256(rig_name.encode()).hexdigest()[:10]}"


def is_data_folder(path: str | os.PathLike[str]) -> bool:
    return bool(_rig_folders(Path(path))) or (Path(path) / _LOCK).exists()


def stored_rigs(path: str | os.PathLike[str]) -> dict[str, Path]:
    """The folder of each rig by its name. `path` is a data folder, or one rig's folder in it."""
    rigs: dict[str, Path] = {}
    for folder in _rig_folders(Path(path)):
        name = read_label(folder)[0]
        if name not in rigs or folder.name == folder_name(name):  # the daemon's own, rather than a copy beside it
            rigs[name] = folder
    return rigs


def rig_folders(path: str | os.PathLike[str]) -> list[Path]:
    if folders := _rig_folders(Path(path)):
        return folders
    found = "holds no rig's data" if Path(path).is_dir() else "is not a folder"
    raise InputError(f"{path} {found}. Give the folder that the daemon was given with --data.")


def read_rig(path: str | os.PathLike[str], name: str | None = None) -> StoredRig:
    """Open a rig for reading, whether or not a daemon is writing it. `name` is needed if there are several."""
    rig_folders(path)
    rigs = stored_rigs(path)
    if name is None and len(rigs) > 1:
        raise InputError(f"{path} holds several rigs: {', '.join(rigs)}. Name one, or give its own subfolder.")
    if name is not None and name not in rigs:
        raise InputError(f"{path} holds no rig named '{name}'. {suggestion(name, rigs)}")
    return StoredRig(next(iter(rigs.values())) if name is None else rigs[name])


def _rig_folders(path: Path) -> list[Path]:
    if (path / LABEL).is_file():
        return [path]
    return sorted(label.parent for label in path.glob(f"*/{LABEL}")) if path.is_dir() else []
