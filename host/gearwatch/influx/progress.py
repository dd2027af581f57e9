"""How much of an ever-growing source has been sent. The newest goes first, and older parts catch up behind it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

_MOST_STRETCHES = 32

Send = Callable[[int, int], int]  # sends one batch from the first position towards the second, and gives where it ended


@dataclass
class Progress:
    """All before `live` is sent, but for the stretches in `backlog`. It moves only after the server has stored."""

    live: int = 0
    backlog: list[tuple[int, int]] = field(default_factory=list)

    def limit(self, end: int) -> None:
        """A power cut may have taken an end of the source that was already sent. New data will take its place."""
        self.live = min(self.live, end)
        self.backlog = [(first, min(stop, end)) for first, stop in self.backlog if first < end]

    def advance(self, end: int, send: Send) -> None:
        """Send one batch of what is new, and one of the backlog."""
        if self.live < end:
            self.live = send(self.live, end)
        self.catch_up(send)
        # With a server that never catches up, the limit makes the stretches long instead of many.
        if self.live < end and len(self.backlog) < _MOST_STRETCHES:
            self.backlog.append((self.live, end))
            self.live = end

    def catch_up(self, send: Send) -> None:
        """The oldest first, because that is what the quota will remove first."""
        if self.backlog:
            first, stop = self.backlog[0]
            reached = send(first, stop)
            self.backlog[:1] = [(reached, stop)] if reached < stop else []

    def unsent(self, end: int) -> list[tuple[int, int]]:
        return self.backlog + ([(self.live, end)] if self.live < end else [])
