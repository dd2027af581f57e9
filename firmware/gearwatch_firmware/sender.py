"""Writes frames to the port without ever waiting for it: replies first, then the status, resends and new data."""

from gearwatch_firmware import wire
from gearwatch_firmware.backlog import Backlog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from gearwatch_firmware.platform import Port

_MAX_REPLIES = 20  # enough for a predictor on every stream at once
_MAX_WRITES = 8  # in one turn of the main loop, so that the sources are polled in time


class Sender:
    def __init__(self, port: "Port", make_status: "Callable[[], bytes]") -> None:
        self.status_due = True  # the frame is made as it leaves, so that it is never stale
        self._port = port
        self._make_status = make_status
        self._replies: list[bytes] = []
        self._piece: memoryview | None = None  # what the port has yet to take
        self._backlog: Backlog | None = None
        self._resends: list[int] = []
        self._sequence: int | None = None  # of the data frame that is being written
        self._done = 0

    def use(self, backlog: "Backlog | None") -> None:
        """Send from this backlog from now on. The host skips a data frame that this cuts short."""
        self._backlog = backlog
        self._resends = []
        if self._sequence is not None:
            self._sequence = self._piece = None

    @property
    def has_replies(self) -> bool:
        return bool(self._replies) or self._piece is not None

    def reply(self, frame: bytes) -> None:
        if len(self._replies) == _MAX_REPLIES:
            self._replies.pop(0)
        self._replies.append(frame)

    def resend(self, sequences: list[int]) -> None:
        backlog = self._backlog
        if backlog is None:
            return
        for wrapped in sequences[: wire.MAX_RESENDS]:
            sequence = wire.unwrap_sequence(wrapped, backlog.next)
            if sequence < backlog.oldest:
                self.status_due = True
            elif sequence < backlog.sent and sequence not in self._resends and len(self._resends) < wire.MAX_RESENDS:
                self._resends.append(sequence)

    def step(self) -> bool:
        """Returns whether the port took anything."""
        backlog = self._backlog
        if backlog is not None and self._sequence is not None and self._sequence < backlog.oldest:
            self._piece = None  # overwritten while the port was stalled
        wrote = False
        for _ in range(_MAX_WRITES):
            piece = self._piece or self._next_piece()
            if piece is None:
                break
            count = self._port.write(piece)
            self._done += count
            if count:
                wrote = True
            if count < len(piece):
                self._piece = piece[count:] if count else piece
                break
            self._piece = None
        return wrote

    def _next_piece(self) -> "memoryview | None":
        backlog = self._backlog
        if backlog is not None and self._sequence is not None:
            piece = backlog.piece(self._sequence, self._done)
            if piece is not None:
                return piece
            backlog.sent = max(backlog.sent, self._sequence + 1)
        self._sequence = None
        self._done = 0
        if self._replies:
            return memoryview(self._replies.pop(0))
        if self.status_due:
            self.status_due = False
            return memoryview(self._make_status())
        return None if backlog is None else self._begin_data_frame(backlog)

    def _begin_data_frame(self, backlog: Backlog) -> "memoryview | None":
        while self._resends:
            sequence = self._resends.pop(0)
            if sequence >= backlog.oldest:
                self._sequence = sequence
                return backlog.piece(sequence, 0)
        if backlog.sent == backlog.next:
            return None
        self._sequence = backlog.sent
        return backlog.piece(self._sequence, 0)
