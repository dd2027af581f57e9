"""The link to one board: it keeps the port open, carries the conversation over it, and reports its health."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from gearwatch.link.conversation import Conversation
from gearwatch.link.encoding import edge_frame, sample_frame
from gearwatch.link.frames import decode_frame
from gearwatch.link.health import State, Tally
from gearwatch.link.layout import Plan, rig_plan
from gearwatch.link.ports import Line, PortError, SerialLine
from gearwatch.link.predictor import fit_predictor
from gearwatch.link.problems import describe_clock_step, describe_loss, describe_silence
from gearwatch.rig import Rig
from gearwatch.streams import Event, Gap, Session

_REOPEN_S = 0.1
_SILENT_S = 3.0  # a board sends its status four times a second
_DEAD_S = 10.0  # some drivers never report that their device has gone, so the port is then opened afresh
_STOP_PATIENCE_S = 3.0
_STOP_LIMIT_S = 20.0
_NOTABLE_CLOCK_ERROR_S = 1.0


class Link:
    """Delivers a board's sessions, blocks and gaps in order. One thread polls and stops it; any may do the rest."""

    def __init__(self, plan: Plan, line: Line) -> None:
        self.streams = plan.streams
        self._line = line
        self._conversation = Conversation(plan, line.epoch_ns)
        self._tally = Tally(plan.streams)
        self.health = replace(self._tally.snapshot(), port=line.name)
        self._session: Session | None = None
        self._opened_s: float | None = None  # None while the port is closed
        self._last_byte_s = -math.inf
        self._trouble: str | None = None  # with the port, until a frame comes again
        self._last_problem: str | None = None
        self._reconnects = 0
        self._latest_ns = 0
        self._compiled = False

    @classmethod
    def for_rig(cls, rig: Rig, port: str | None = None) -> Link:
        """A link to the rig's own board, or to `port`. Nothing is opened before the first poll."""
        board = rig.board if port is None else rig.board.model_copy(update={"port": port})
        return cls(rig_plan(rig), SerialLine(board))

    @property
    def finished(self) -> bool:
        return self._conversation.finished

    def start_after(self, not_before_ns: int) -> None:
        """Stamp nothing earlier than this, so that time never runs back into stored samples."""
        self._conversation.not_before_ns = not_before_ns

    def set_alarm(self, on: bool) -> None:
        self._conversation.alarm = on

    def now_ns(self) -> int:
        """Unix time as the samples have it. It never runs back."""
        now_ns = self._line.epoch_ns() + round((self._line.now_s() - self._conversation.behind_s) * 1e9)
        self._latest_ns = max(self._latest_ns, now_ns, self._conversation.not_before_ns)
        return self._latest_ns

    def poll(self, timeout_s: float) -> list[Event]:
        """Work until there are events, or for `timeout_s`. Trouble is told in `health`, and never raised."""
        if not self._compiled:
            _compile_codec()
            self._compiled = True
        deadline_s = self._line.now_s() + timeout_s
        events: list[Event] = []
        while not self.finished:
            events = self._turn()
            if events or self._line.now_s() >= deadline_s:
                break
        return self._report(events)

    def stop(self) -> list[Event]:
        """Stop the board and fetch what it still holds. What cannot be had in a few seconds is counted as lost."""
        conversation, line = self._conversation, self._line
        conversation.stopping = True
        asked_s = progress_s = line.now_s()
        events: list[Event] = []
        while not self.finished:
            running = conversation.acquisition is not None or conversation.handshake.starting
            if not running or line.now_s() > min(progress_s + _STOP_PATIENCE_S, asked_s + _STOP_LIMIT_S):
                events += conversation.abandon(asked_s)
            elif fetched := self._turn():
                events += fetched
                progress_s = line.now_s()
        return self._report(events)

    def _turn(self) -> list[Event]:
        try:
            if self._opened_s is None:
                self._line.open()
                self._opened_s = self._line.now_s()
            return self._exchange(self._opened_s)
        except PortError as error:
            self._trouble = str(error)
            self._close()
            self._line.wait(_REOPEN_S)
            return self._conversation.receive(b"", self._line.now_s())

    def _exchange(self, opened_s: float) -> list[Event]:
        conversation, line = self._conversation, self._line
        if outgoing := conversation.outgoing(line.now_s()):
            line.write(outgoing)
        data = line.read(promptly=conversation.timing(line.now_s()))
        now_s = line.now_s()
        self._tally.count_bytes(len(data), now_s)
        events = conversation.receive(data, now_s)
        if data:
            self._last_byte_s = now_s
        quiet_since_s = max(opened_s, conversation.heard_s or opened_s)
        if conversation.heard_s == now_s:
            self._reconnects += self._trouble is not None and self._session is not None
            self._trouble = None
        elif now_s - quiet_since_s > _SILENT_S:
            self._trouble = describe_silence(line.name, conversation.parser, babbling=self._last_byte_s > quiet_since_s)
            if now_s - quiet_since_s > _DEAD_S:
                self._close()
        return events

    def _close(self) -> None:
        self._line.close()
        self._opened_s = None

    def _report(self, events: list[Event]) -> list[Event]:
        conversation = self._conversation
        if self.finished:
            self._close()
        self._note(events)
        problem = None if self.finished else self._trouble or self._refusal()
        self._last_problem = problem or self._last_problem
        session, acquisition = self._session, conversation.acquisition
        self.health = replace(
            self._tally.snapshot(),
            state=self._state(),
            problem=problem,
            last_problem=self._last_problem,
            port=self._line.name,
            runtime=session.runtime if session else None,
            firmware=session.firmware if session else None,
            board=session.board if session else None,
            crc_errors=conversation.parser.damaged_frames,
            resends=conversation.resends,
            reconnects=self._reconnects,
            reboots=conversation.reboots,
            clock_ppm=-1e6 * acquisition.fit.rate_error if acquisition else None,
        )
        return events

    def _note(self, events: list[Event]) -> None:
        conversation = self._conversation
        if abs(conversation.behind_s) > _NOTABLE_CLOCK_ERROR_S:
            self._last_problem = describe_clock_step(conversation.behind_s)
        for event in events:
            self._tally.count_event(event)
            if isinstance(event, Session):
                self._session = event
            elif isinstance(event, Gap) and event.count:
                self._last_problem = describe_loss(event)
        if conversation.fault is not None and conversation.acquisition is not None and conversation.acquisition.begun:
            self._last_problem = f"A sensor failed, and the board was started again. It said: {conversation.fault}"
            conversation.fault = None

    def _refusal(self) -> str | None:
        return None if self._conversation.acquisition else self._conversation.handshake.refusal

    def _state(self) -> State:
        if self.finished:
            return "stopped"
        if self._session is None:
            return "connecting"
        return "streaming" if self._trouble is None and self._conversation.acquisition else "reconnecting"


def _compile_codec() -> None:
    """Have numba compile before the board starts, since that can take far longer than the board can hold its frames."""
    counts = np.arange(256, dtype=np.int32) ** 2 % 101
    decode_frame(sample_frame(counts, predictor=fit_predictor(counts)))
    decode_frame(edge_frame(np.arange(1, 65) * 100, np.ones(64, np.int8), start_tick=0, end_tick=10_000))
