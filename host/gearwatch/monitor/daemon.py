"""The daemon: several rigs, side by side, in one data folder."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from gearwatch.errors import InputError
from gearwatch.monitor.metrics import render_metrics
from gearwatch.monitor.rig_monitor import Bench, RigMonitor
from gearwatch.store.folder import DataFolder

__all__ = ["Bench", "Daemon"]

_POLL_S = 0.05
_INFLUX_WAIT_S = 10.0


class Daemon:
    """Monitors while its `with` block lasts. Leaving it drains the links, the diagnosis and InfluxDB.

    `lossless` is for a source with no real-time pace: acquisition then waits for the diagnosis and the disk.
    A `held` daemon opens its stores, but reads no board until `start` is called.
    """

    def __init__(self, benches: Sequence[Bench], data_dir: Path, lossless: bool = False, *, held: bool = False) -> None:
        for name, count in Counter(bench.rig.name for bench in benches).items():
            if count > 1:
                raise InputError(f"{count} rig files have the name '{name}'. Give each rig its own.")
        self.rigs: dict[str, RigMonitor] = {}
        self._benches = benches
        self._data_dir = data_dir
        self._lossless = lossless
        self._held = held
        self._stop_requested = False
        self._cleanup = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            folder = cleanup.enter_context(DataFolder(self._data_dir))
            for bench in self._benches:
                store = folder.open(bench.rig, lossless=self._lossless)
                self.rigs[bench.rig.name] = RigMonitor(bench, store, lossless=self._lossless)
            self._cleanup = cleanup.pop_all()
        if not self._held:
            self.start()
        return self

    def start(self) -> None:
        for monitor in self.rigs.values():
            monitor.start()
            self._cleanup.callback(self._close, monitor)

    def __exit__(self, *_: object) -> None:
        for monitor in self.rigs.values():
            monitor.request_stop()
        self._cleanup.close()

    def _close(self, monitor: RigMonitor) -> None:
        """A stop must be prompt, and the next start sends InfluxDB the rest. After a source's end there may be none."""
        monitor.close(_INFLUX_WAIT_S if self._stop_requested else None)

    def request_stop(self) -> None:
        """Ends `wait`. It takes no lock, so a signal handler may call it."""
        self._stop_requested = True

    def wait(self, timeout_s: float | None = None) -> bool:
        """True once a stop is requested or every source has ended; False when the time runs out first."""
        started_s = time.monotonic()
        while not self._stop_requested and any(monitor.running for monitor in self.rigs.values()):
            if timeout_s is not None and time.monotonic() - started_s >= timeout_s:
                return False
            time.sleep(_POLL_S)
        return True

    @property
    def healthy(self) -> bool:
        """Whether the daemon itself works. An absent board or a damaged gear is an alarm: no restart cures it."""
        return all(monitor.running for monitor in self.rigs.values())

    def metrics(self) -> bytes:
        return render_metrics(self.rigs.values())
