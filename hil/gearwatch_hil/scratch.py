"""A temporary data folder that cannot fill the disk: it has a small quota, and does not outlast a killed process."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from gearwatch.rig import Rig

_PREFIX = "gearwatch-scratch-"
_LOCK = "owner.lock"
_QUOTA_GB = 0.25


def with_small_quota(rig: Rig) -> Rig:
    store = rig.store.model_copy(update={"quota_gb": min(rig.store.quota_gb, _QUOTA_GB)})
    return rig.model_copy(update={"store": store})


@contextmanager
def scratch_folder() -> Iterator[Path]:
    _remove_abandoned()
    folder = Path(tempfile.mkdtemp(prefix=_PREFIX))
    try:
        with FileLock(folder / _LOCK):
            (folder / "data").mkdir()
            yield folder / "data"
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _remove_abandoned() -> None:
    """The data folder is made under the lock, so where it exists and the lock is free, its owner has died."""
    for folder in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*"):
        with suppress(OSError):  # a lock that is held raises TimeoutError, and another user's folder PermissionError
            if not folder.is_symlink() and (folder / "data").is_dir():
                with FileLock(folder / _LOCK, timeout=0):
                    pass
                shutil.rmtree(folder)
