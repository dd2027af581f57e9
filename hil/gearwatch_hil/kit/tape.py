"""Keeps the newest unbroken signal of a monitored rig, and cuts captures from it."""

from __future__ import annotations

import threading
from collections import deque
from dataclasses import dataclass

from gearwatch.recordings.slicing import join, shifted, split
from gearwatch.streams import Block, Event, Gap, Session
from gearwatch_analysis.measurement import Piece

_KEPT_S = 5.0  # for a test that fails without a capture of its own


@dataclass(frozen=True)
class Cut:
    pieces: list[Piece]  # one for each channel, with times from 0
    start_ns: int


class Tape:
    """The daemon's thread adds to it, and the test's thread orders and fetches."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._blocks: dict[int, deque[Block]] = {}
        self._order: tuple[float, int] | None = None  # seconds, and the earliest start
        self.cut: Cut | None = None
        self.sessions = 0
        self.breaks = 0

    def order(self, seconds: float, not_before_ns: int) -> None:
        """Have `cut` set as soon as there are `seconds` without a break."""
        with self._lock:
            self._order, self.cut = (seconds, not_before_ns), None

    def add(self, event: Event) -> None:
        with self._lock:
            if isinstance(event, Session):
                self._blocks = {stream.id: deque() for stream in event.streams}
                self.sessions += 1
            elif isinstance(event, Gap):
                self._blocks[event.stream.id].clear()
                self.breaks += 1
            else:
                blocks = self._blocks[event.stream.id]
                blocks.append(event)
                while event.end_s - blocks[0].end_s > _KEPT_S + (self._order[0] if self._order else 0.0):
                    blocks.popleft()
                self._fill_order()

    def newest(self) -> Cut | None:
        with self._lock:
            span = self._span()
            return None if span is None else self._cut(max(span[0], span[1] - _KEPT_S), span[1])

    def _fill_order(self) -> None:
        if self._order is None or (span := self._span()) is None:
            return
        seconds, not_before_ns = self._order
        newest = next(iter(self._blocks.values()))[-1]
        start_s = max(span[0], newest.end_s + (not_before_ns - newest.end_ns) / 1e9)
        if start_s + seconds <= span[1]:
            self._order, self.cut = None, self._cut(start_s, start_s + seconds)

    def _span(self) -> tuple[float, float] | None:
        """The time that every channel covers."""
        if not self._blocks or not all(self._blocks.values()):
            return None
        start_s = max(blocks[0].start_s for blocks in self._blocks.values())
        end_s = min(blocks[-1].end_s for blocks in self._blocks.values())
        return (start_s, end_s) if start_s < end_s else None

    def _cut(self, start_s: float, end_s: float) -> Cut | None:
        pieces = []
        for blocks in self._blocks.values():
            later = split(join([block.piece() for block in blocks]), start_s)[1]
            if inside := later and split(later, end_s)[0]:
                pieces.append(shifted(inside, -start_s))
        start_ns = blocks[-1].end_ns + round((start_s - blocks[-1].end_s) * 1e9)
        return Cut(pieces, start_ns) if pieces else None
