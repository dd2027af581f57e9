"""Takes a few seconds of a board's signals, and keeps what a check or a calibration needs of them."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from gearwatch.errors import GearwatchError, InputError
from gearwatch.link.health import LinkHealth
from gearwatch.link.layout import Plan
from gearwatch.link.link import Link
from gearwatch.link.ports import SerialLine
from gearwatch.rig.board import BoardSection
from gearwatch.streams import EdgeBlock, Event, Gap, SampleBlock, Session, Stream

_PROBLEM_S = 1.0  # for which the link may report one before we give up
_STALLED_S = 30.0
_LONGEST_S = 60


@dataclass
class Trace:
    """`values` are counts, or an angle sensor's steps."""

    stream: Stream
    seconds: float = 0.0
    lost: int = 0
    pieces: list[NDArray[np.integer]] = field(default_factory=list)

    @property
    def values(self) -> NDArray[np.integer]:
        return np.concatenate(self.pieces) if self.pieces else np.empty(0, np.int32)


@dataclass(frozen=True)
class Capture:
    traces: dict[str, Trace]
    health: LinkHealth


def check_duration(seconds: float) -> None:
    if not 0.1 <= seconds <= _LONGEST_S:
        raise InputError(f"--duration must be from 0.1 to {_LONGEST_S} seconds, not {seconds:g}.")


def capture(plan: Plan, board: BoardSection, seconds: float) -> Capture:
    """The alarm pin is left low, since nothing is watching the gears. Raises `GearwatchError` if the board fails."""
    link = Link(replace(plan, alarm_pin=None), SerialLine(board))
    traces: dict[str, Trace] = {}
    try:
        _note(link.poll(0), traces)  # compiles the decoder, which must not count as waiting for the board
        sound_s = progress_s = time.monotonic()
        while not link.finished and (not traces or max(trace.seconds for trace in traces.values()) < seconds):
            events = link.poll(0.1)
            restarted = bool(traces) and any(isinstance(event, Session) for event in events)
            _note(events, traces)
            now_s = time.monotonic()
            sound_s = sound_s if link.health.problem else now_s
            progress_s = now_s if events else progress_s
            if restarted or now_s - sound_s > _PROBLEM_S or now_s - progress_s > _STALLED_S:
                problem = link.health.problem or link.health.last_problem
                raise GearwatchError(problem or "The board does not keep sampling. Check its power and its cable.")
    finally:
        tail = link.stop()
    _note(tail, traces)
    return Capture(traces, link.health)


def _note(events: list[Event], traces: dict[str, Trace]) -> None:
    for event in events:
        if isinstance(event, Session):
            traces.update({stream.sensor.name: Trace(stream) for stream in event.streams})
            continue
        trace = traces[event.stream.sensor.name]
        if isinstance(event, Gap):
            trace.lost += event.count
            trace.seconds += (event.end_ns - event.start_ns) / 1e9
        elif isinstance(event, SampleBlock | EdgeBlock):
            trace.pieces.append(event.counts if isinstance(event, SampleBlock) else event.steps)
            trace.seconds += event.end_s - event.start_s
