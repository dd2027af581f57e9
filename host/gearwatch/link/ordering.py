"""Puts the data frames of one acquisition back in order, and says which to ask for again."""

from __future__ import annotations

import math
from itertools import islice

from gearwatch.link.frames import DataFrame, Status, unwrap_sequence
from gearwatch_firmware import wire

_MAX_ASKED_AT_ONCE = 32
_MAX_SPAN = 8192  # far more frames than a board can keep, so that what lies further back is gone


class FrameOrder:
    def __init__(self) -> None:
        self.next = 0  # every frame before this one has been released or given up
        self._held: dict[int, DataFrame] = {}
        self._sent = 0
        self._oldest = 0
        self._asked_s: dict[int, float] = {}
        self.heard_s = -math.inf  # when a frame last came that was not known

    def add(self, frame: DataFrame, now_s: float) -> None:
        sequence = unwrap_sequence(frame.sequence, self.next)
        if self._asked_s.pop(sequence, None) is not None:  # the later ones are queued behind it, and not overdue
            self._asked_s.update({later: now_s for later in self._asked_s if later > sequence})
        if sequence >= self.next and sequence not in self._held:
            self._held[sequence], self.heard_s = frame, now_s
            self._sent = max(self._sent, sequence + 1)

    def note(self, status: Status) -> None:
        self._sent = max(self._sent, unwrap_sequence(status.sent, self.next))
        self._oldest = max(self._oldest, unwrap_sequence(status.oldest, self.next))

    def has_all_before(self, sequence: int) -> bool:
        return self.next >= unwrap_sequence(sequence, self.next)

    def give_up(self) -> None:
        """Wait for nothing that is missing now."""
        self._oldest = max(self._oldest, self._sent)

    def release(self) -> list[DataFrame]:
        """The frames that no longer wait for an earlier one."""
        gone_before = max(self._oldest, self._sent - _MAX_SPAN)
        released = []
        while self.next in self._held or self.next < gone_before:
            if self.next in self._held:
                released.append(self._held.pop(self.next))
                self.next += 1
            else:
                self.next = min([gone_before, *self._held])
        return released

    def wanted(self, now_s: float, patience_s: float) -> list[int]:
        """The missing frames to ask for now: those not yet asked for, and those overdue. The oldest come first."""
        missing = (sequence for sequence in range(self.next, self._sent) if sequence not in self._held)
        asked_s = {sequence: self._asked_s.get(sequence) for sequence in islice(missing, 4 * _MAX_ASKED_AT_ONCE)}
        due = [sequence for sequence, when_s in asked_s.items() if when_s is None or now_s - when_s >= patience_s]
        due = due[:_MAX_ASKED_AT_ONCE]
        self._asked_s = {sequence: when_s for sequence, when_s in asked_s.items() if when_s is not None}
        self._asked_s.update(dict.fromkeys(due, now_s))
        return due


class FrameLength:
    """Chooses how many values a frame may hold: long frames compress best, and short ones get through a noisy line."""

    LONGEST, SHORTEST = wire.MAX_FRAME_VALUES, 128
    _TOO_MANY_DAMAGED, _HARDLY_ANY = 0.3, 0.02
    _FRAMES_TO_SHORTEN, _FRAMES_TO_LENGTHEN = 12, 200

    def __init__(self) -> None:
        self.values = self.LONGEST
        self._intact = self._damaged = 0

    def observe(self, intact: int, damaged: int) -> None:
        self._intact += intact
        self._damaged += damaged
        frames = self._intact + self._damaged
        if frames >= self._FRAMES_TO_SHORTEN and self._damaged > self._TOO_MANY_DAMAGED * frames:
            self.values = max(self.values // (4 if self._damaged > self._intact else 2), self.SHORTEST)
        elif frames < self._FRAMES_TO_LENGTHEN:
            return
        elif self._damaged <= self._HARDLY_ANY * frames:
            self.values = min(self.values * 2, self.LONGEST)
        self._intact = self._damaged = 0
