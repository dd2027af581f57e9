"""Gets a board from any state to a fresh acquisition: identify, configure, start. No I/O."""

from __future__ import annotations

import math
import secrets
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from gearwatch.errors import InputError
from gearwatch.link import commands
from gearwatch.link.acquisition import Acquisition, Setup
from gearwatch.link.clock import RoundTrip
from gearwatch.link.frames import Message, Reply
from gearwatch.link.layout import Plan, describe_stream
from gearwatch.streams import SampleStream, Stream

RETRY_S = 0.25
_AFTER_REFUSAL_S = 3.0


class Handshake:
    """Repeats each command until it is answered. A board that is still streaming is stopped by `configure`."""

    def __init__(self, plan: Plan, ids: Iterator[int]) -> None:
        self._plan, self._ids = plan, ids
        self.refusal: str | None = None
        self._restart(-math.inf)

    def _restart(self, due_s: float) -> None:
        self._identity: dict[str, Any] | None = None
        self._setup: Setup | None = None
        self._boot = 1 + secrets.randbelow((1 << 32) - 1)
        self._ask(commands.identify, due_s)

    def _ask(self, command: Callable[[int], bytes], due_s: float = -math.inf) -> None:
        self._id = next(self._ids)
        self._command = command(self._id)
        self._due_s = due_s
        self._first_sent_s: float | None = None

    @property
    def starting(self) -> bool:
        """The board may have started already."""
        return self._setup is not None

    def outgoing(self, now_s: float) -> bytes:
        if now_s < self._due_s:
            return b""
        if self._first_sent_s is None:
            self._first_sent_s = now_s
        self._due_s = now_s + RETRY_S
        return self._command

    def take(self, message: Message, now_s: float) -> Acquisition | None:
        """Returns the acquisition once the board shows that it has started."""
        if isinstance(message, Reply):
            if message.id != self._id:
                return None
            if message.error is not None:
                self._refuse(f"The board refused the rig's settings: {message.error}", now_s)
                return None
        elif message.boot != self._boot:
            return None
        if self._setup is not None and self._first_sent_s is not None:
            return Acquisition(self._boot, self._setup, RoundTrip(self._first_sent_s, 0.0, now_s))
        if isinstance(message, Reply):
            try:
                self._go_on(message.fields)
            except InputError as error:
                self._refuse(str(error), now_s)
            except (KeyError, TypeError, ValueError, ZeroDivisionError):
                self._refuse("The board's answer is not one that this gearwatch knows. Run `gearwatch flash`.", now_s)
        return None

    def _go_on(self, fields: dict[str, Any]) -> None:
        if self._identity is None:
            self._identity = fields
            sources = self._plan.sources_for(fields)
            self._ask(partial(commands.configure, sources=sources, alarm_pin=self._plan.alarm_pin))
        else:
            self._setup = _setup(self._plan, self._identity, fields)
            self._ask(partial(commands.start, boot=self._boot))

    def _refuse(self, reason: str, now_s: float) -> None:
        self.refusal = reason
        self._restart(now_s + _AFTER_REFUSAL_S)


def _setup(plan: Plan, identity: Mapping[str, Any], configured: Mapping[str, Any]) -> Setup:
    offered = {stream["id"]: stream for stream in configured["streams"]}
    return Setup(
        board=str(identity["board"]),
        firmware=str(identity["firmware"]),
        runtime=str(identity["runtime"]),
        tick_hz=int(configured["tick_hz"]),
        streams=tuple(_as_offered(stream, offered.get(stream.id)) for stream in plan.streams),
        free_running=frozenset(n for n, s in offered.items() if s["kind"] == "samples" and not s["locked"]),
    )


def _as_offered(stream: Stream, offer: Mapping[str, Any] | None) -> Stream:
    """The stream at the rate that the board can really give."""
    given = "nothing" if offer is None else "edges" if offer["kind"] == "edges" else f"{offer['bits']}-bit samples"
    if offer is None or given != describe_stream(stream):
        raise InputError(
            f"The rig file expects {describe_stream(stream)} of '{stream.sensor.name}', and the board gives {given}. "
            "Correct the channel's adc or source."
        )
    if not isinstance(stream, SampleStream):
        return stream
    numerator, denominator = offer["rate"]
    rate_hz = numerator / denominator
    return stream if math.isclose(rate_hz, stream.rate_hz, rel_tol=1e-9) else replace(stream, rate_hz=rate_hz)
