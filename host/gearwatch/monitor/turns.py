"""Lets the rigs' diagnoses run one at a time.

A diagnosis is thousands of small NumPy calls, and each one hands the interpreter's lock on. Several at once spend more
time passing it between cores than computing, and keep the links waiting for it too.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_LONGEST_TURN_S = 2.0


class Turns:
    """A turn that lasts too long is taken over, so that one rig's stuck diagnosis does not stop the others'."""

    def __init__(self) -> None:
        self._free = threading.Condition()
        self._holder: object | None = None
        self._ends_s = 0.0

    @contextmanager
    def take(self) -> Iterator[None]:
        mine = object()
        with self._free:
            while self._holder is not None and (left_s := self._ends_s - time.monotonic()) > 0:
                self._free.wait(left_s)
            self._holder, self._ends_s = mine, time.monotonic() + _LONGEST_TURN_S
        try:
            yield
        finally:
            with self._free:
                if self._holder is mine:
                    self._holder = None
                    self._free.notify()
