"""The host's side of the protocol, through any number of sessions. Bytes and times in; bytes and events out."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count

from gearwatch.link.acquisition import Acquisition
from gearwatch.link.frames import FrameParser, Message, Reply, State, Status
from gearwatch.link.handshake import Handshake
from gearwatch.link.layout import Plan
from gearwatch.link.ordering import FrameLength
from gearwatch.link.tracks import Cause
from gearwatch.link.upkeep import Upkeep
from gearwatch.streams import Event

_QUIET_S = 0.2  # a frame that has had no byte for this long was cut


class Conversation:
    """It is either in a handshake or has an acquisition. Closing and opening the port changes neither."""

    def __init__(self, plan: Plan, epoch_ns: Callable[[], int]) -> None:
        """`epoch_ns` gives the Unix time at which the clock of every `now_s` was zero."""
        self._plan, self._epoch_ns = plan, epoch_ns
        self._ids = count(1)
        self._frame_length = FrameLength()
        self.parser = FrameParser()
        self.handshake = Handshake(plan, self._ids)
        self.acquisition: Acquisition | None = None
        self._upkeep: Upkeep | None = None
        self._broken_off: tuple[Acquisition, Cause] | None = None  # its loss runs until the next one starts
        self._last_byte_s: float | None = None
        self._earlier_resends = 0
        self.alarm = False
        self.stopping = False
        self.finished = False
        self.not_before_ns = 0
        self.heard_s: float | None = None  # when the last intact frame came
        self.behind_s = 0.0  # the session's times, against the host's calendar
        self.reboots = 0
        self.fault: str | None = None

    @property
    def resends(self) -> int:
        return self._earlier_resends + (self._upkeep.resends if self._upkeep else 0)

    def timing(self, now_s: float) -> bool:
        return self._upkeep is not None and self._upkeep.timing(now_s)

    def outgoing(self, now_s: float) -> bytes:
        if self.finished:
            return b""
        if self._upkeep is None:
            return self.handshake.outgoing(now_s)
        return self._upkeep.outgoing(now_s, alarm=self.alarm, stopping=self.stopping)

    def receive(self, data: bytes, now_s: float) -> list[Event]:
        """Call it also when nothing came, so that a cut frame is given up in the end."""
        damaged_before = self.parser.damaged_frames
        if data:
            messages, self._last_byte_s = self.parser.feed(data), now_s
        elif self._last_byte_s is not None and now_s - self._last_byte_s >= _QUIET_S:
            messages, self._last_byte_s = self.parser.flush(), None
        else:
            return []
        intact = sum(not isinstance(message, Reply | Status) for message in messages)
        self._frame_length.observe(intact, self.parser.damaged_frames - damaged_before)
        events: list[Event] = []
        for message in messages:
            self.heard_s = now_s
            events += self._take(message, now_s)
        return events + self._deliver(now_s)

    def abandon(self, now_s: float) -> list[Event]:
        """End without the board's help. What it has not sent by `now_s` counts as lost."""
        events = self._close("link")
        self.finished = True
        return events + self._settle(now_s)

    def _take(self, message: Message, now_s: float) -> list[Event]:
        if self.finished:
            return []
        if self.acquisition is None or self._upkeep is None:
            if (started := self.handshake.take(message, now_s)) is None:
                if isinstance(message, Reply) and message.fields.get("fault"):
                    self.fault = str(message.fields["fault"])
                return []
            self.acquisition, self._upkeep = started, Upkeep(started, self._ids, self._frame_length)
        acquisition = self.acquisition
        if isinstance(message, Reply):
            if trip := self._upkeep.take(message, now_s):
                self.behind_s = acquisition.time(trip, self._epoch_ns())
        elif message.boot != acquisition.boot:
            if isinstance(message, Status):
                self.reboots += 1
                return self._close("reboot")
        elif isinstance(message, Status):
            acquisition.note(message, now_s)
        else:
            acquisition.order.add(message, now_s)
        return []

    def _deliver(self, now_s: float) -> list[Event]:
        acquisition = self.acquisition
        if acquisition is None:
            return []
        events = acquisition.events()
        if not acquisition.begun and acquisition.can_begin:
            events = self._begin(acquisition) + acquisition.events()
        if acquisition.complete and acquisition.final is not None:
            state = acquisition.final.state
            events += self._close("overrun")
            if self.stopping or state is State.ENDED:
                self.finished = True
                events += self._settle(now_s)
        return events

    def _begin(self, acquisition: Acquisition) -> list[Event]:
        start_s = acquisition.fit.host_s(0.0)
        broken_off = self._broken_off[0] if self._broken_off else None
        gaps = self._settle(start_s)
        start_ns = max(self._epoch_ns() + round(start_s * 1e9), self.not_before_ns)
        return [*gaps, acquisition.begin(start_ns, broken_off)]

    def _close(self, cause: Cause) -> list[Event]:
        """Leave the acquisition. `cause` names the loss that follows, unless the board stopped in good order."""
        acquisition = self.acquisition
        if acquisition is None:
            return []
        events = acquisition.events()
        if not acquisition.begun:
            events = self._begin(acquisition)
        events += acquisition.close()
        if acquisition.final is None or acquisition.final.state is State.FAULT:
            self._broken_off = acquisition, cause
        self.not_before_ns = acquisition.end_ns
        self._earlier_resends = self.resends
        self.acquisition = self._upkeep = None
        self.handshake = Handshake(self._plan, self._ids)
        return events

    def _settle(self, until_s: float) -> list[Event]:
        if self._broken_off is None:
            return []
        (acquisition, cause), self._broken_off = self._broken_off, None
        gaps = acquisition.lose_until(until_s, cause)
        self.not_before_ns = acquisition.end_ns
        return gaps
