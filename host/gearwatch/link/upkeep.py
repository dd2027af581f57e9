"""What the host says to a running board, and when: clock readings, resends, predictors and the alarm output."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial

from gearwatch.link import commands
from gearwatch.link.acquisition import Acquisition
from gearwatch.link.clock import RoundTrip
from gearwatch.link.frames import Reply
from gearwatch.link.handshake import RETRY_S
from gearwatch.link.ordering import FrameLength

_KEEP_ALIVE_S = 0.5
_READING_S = 1.0
_FIRST_READINGS, _FIRST_READING_S = 5, 0.1
_PROMPT_S = 0.05  # a reading that takes longer than this is worth little, so nobody hurries for it
_LEAST_PATIENCE_S, _MOST_PATIENCE_S = 0.03, 0.25


class Upkeep:
    def __init__(self, acquisition: Acquisition, ids: Iterator[int], frame_length: FrameLength) -> None:
        self._acquisition, self._ids, self._frame_length = acquisition, ids, frame_length
        self.resends = 0
        self._due_s: dict[str, float] = {}
        self._readings_sent_s: dict[int, float] = {}
        self._round_trip_s = 0.0
        self._alarm: bool | None = None
        self._limit: int | None = None
        self._unanswered: dict[str, tuple[int, bytes]] = {}  # the newest command on each subject, with its id

    def outgoing(self, now_s: float, *, alarm: bool, stopping: bool) -> bytes:
        if self._frame_length.values != self._limit:
            self._limit = self._frame_length.values
            self._order("limit", partial(commands.limit_frames, values=self._limit))
        for stream, predictor in self._acquisition.take_predictors().items():
            self._order(f"predictor {stream}", partial(commands.set_predictor, stream=stream, predictor=predictor))
        said = [self._reading(now_s), self._resend(now_s)]
        said += [command for subject, (_, command) in self._unanswered.items() if self._is_due(subject, now_s, RETRY_S)]
        if self._is_due("keep_alive", now_s, _KEEP_ALIVE_S) or alarm != self._alarm:
            self._alarm = alarm
            said.append(commands.keep_alive(alarm))
        if stopping and self._acquisition.final is None and self._is_due("stop", now_s, RETRY_S):
            said.append(commands.stop(next(self._ids)))
        return b"".join(said)

    def timing(self, now_s: float) -> bool:
        """The answer to a reading of the clock is due at any moment."""
        return any(now_s - sent_s < _PROMPT_S for sent_s in self._readings_sent_s.values())

    def take(self, reply: Reply, now_s: float) -> RoundTrip | None:
        self._unanswered = {subject: asked for subject, asked in self._unanswered.items() if asked[0] != reply.id}
        sent_s = self._readings_sent_s.pop(reply.id, None)
        if sent_s is None or reply.fields.get("boot") != self._acquisition.boot:
            return None
        self._round_trip_s += (now_s - sent_s - self._round_trip_s) / 4
        return RoundTrip(sent_s, reply.fields["tick"] / self._acquisition.setup.tick_hz, now_s)

    def _is_due(self, what: str, now_s: float, interval_s: float) -> bool:
        if now_s < self._due_s.get(what, -math.inf):
            return False
        self._due_s[what] = now_s + interval_s
        return True

    def _reading(self, now_s: float) -> bytes:
        settled = self._acquisition.readings >= _FIRST_READINGS
        if not self._is_due("clock", now_s, _READING_S if settled else _FIRST_READING_S):
            return b""
        self._readings_sent_s = dict(list(self._readings_sent_s.items())[-32:])
        number = next(self._ids)
        self._readings_sent_s[number] = now_s
        return commands.clock(number)

    def _order(self, subject: str, command: Callable[[int], bytes]) -> None:
        number = next(self._ids)
        self._unanswered[subject] = number, command(number)
        self._due_s.pop(subject, None)

    def _resend(self, now_s: float) -> bytes:
        patience_s = min(_LEAST_PATIENCE_S + self._round_trip_s, _MOST_PATIENCE_S)
        wanted = self._acquisition.order.wanted(now_s, patience_s)
        self.resends += len(wanted)
        return commands.resend(wanted) if wanted else b""
