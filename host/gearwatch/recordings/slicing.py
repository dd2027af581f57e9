"""Merges the separately read parts of a recording into one stream, cut into slices of time."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gearwatch_analysis.measurement import Edges, Piece, Waveform

Progress = Callable[[float, float], None]

_ROUNDING = 1e-4  # of a sample period: a sample this close before a cut belongs after it


@dataclass(frozen=True, eq=False)
class Step:
    """Pieces that were read together. No later step of the lane holds anything from before `until_s`."""

    pieces: list[Piece]
    until_s: float
    done: float


Lane = Callable[[], Iterator[Step]]  # reads some of the channels from the beginning


def split(piece: Piece, at_s: float) -> tuple[Piece | None, Piece | None]:
    """The part of a piece before a time, and the rest."""
    if isinstance(piece, Waveform):
        count = math.ceil(min(max((at_s - piece.start_s) * piece.rate_hz - _ROUNDING, 0), len(piece.values)))
        if count in (0, len(piece.values)):
            return (piece, None) if count else (None, piece)
        rest = Waveform(piece.sensor, piece.rate_hz, piece.start_s + count / piece.rate_hz, piece.values[count:])
        return replace(piece, values=piece.values[:count]), rest
    if not piece.start_s < at_s < piece.end_s:
        return (piece, None) if at_s >= piece.end_s else (None, piece)
    count, marks = (int(np.searchsorted(times, at_s)) for times in (piece.times_s, piece.index_s))
    return (
        Edges(piece.sensor, piece.start_s, at_s, piece.times_s[:count], piece.steps[:count], piece.index_s[:marks]),
        Edges(piece.sensor, at_s, piece.end_s, piece.times_s[count:], piece.steps[count:], piece.index_s[marks:]),
    )


def shifted(piece: Piece, by_s: float) -> Piece:
    if isinstance(piece, Waveform):
        return replace(piece, start_s=piece.start_s + by_s)
    times_s, index_s = piece.times_s + by_s, piece.index_s + by_s
    return Edges(piece.sensor, piece.start_s + by_s, piece.end_s + by_s, times_s, piece.steps, index_s)


def follows(earlier: Piece, later: Piece) -> bool:
    """Whether there is no gap between two pieces of one channel."""
    if isinstance(earlier, Waveform) and isinstance(later, Waveform):
        return earlier.rate_hz == later.rate_hz and abs(later.start_s - earlier.end_s) * later.rate_hz < 0.25
    return abs(later.start_s - earlier.end_s) < 1e-7


def within(lane: Lane, start_s: float, end_s: float) -> Lane:
    """The lane between two times, counted from the first of them."""

    def steps() -> Iterator[Step]:
        for step in lane():
            later = (split(piece, start_s)[1] for piece in step.pieces)
            inside = (split(piece, end_s)[0] for piece in later if piece)
            yield Step([shifted(piece, -start_s) for piece in inside if piece], step.until_s - start_s, step.done)
            if step.until_s >= end_s:
                return

    return steps


def sliced(
    lanes: Sequence[Lane], seconds: float, progress: Progress | None
) -> Iterator[tuple[float, float, list[Piece]]]:
    """Each slice of time that holds any signal, with its edges first."""
    readers = [lane() for lane in lanes]
    until_s, done = [-math.inf] * len(readers), [0.0] * len(readers)
    waiting: dict[str, deque[Piece]] = {}
    number = -1
    while True:
        earliest_s = min((queue[0].start_s for queue in waiting.values() if queue), default=math.inf)
        if earliest_s == math.inf and min(until_s, default=math.inf) == math.inf:
            return
        following = max(number + 1, math.floor(min(earliest_s / seconds, 2.0**62)))
        end_s = (following + 1) * seconds
        behind = until_s.index(min(until_s))
        if until_s[behind] < end_s:
            step = next(readers[behind], Step([], math.inf, 1.0))
            until_s[behind], done[behind] = step.until_s, step.done
            for piece in step.pieces:
                waiting.setdefault(piece.sensor.name, deque()).append(piece)
            if progress:
                progress(sum(done), len(done))
            continue
        number = following
        pieces = [piece for queue in waiting.values() for piece in _joined(_take(queue, end_s))]
        if pieces:
            pieces.sort(key=lambda piece: isinstance(piece, Waveform))
            last = min(until_s) == math.inf and not any(waiting.values())
            yield number * seconds, min(end_s, max(piece.end_s for piece in pieces)) if last else end_s, pieces


def _take(queue: deque[Piece], before_s: float) -> Iterator[Piece]:
    while queue:
        part, rest = split(queue.popleft(), before_s)
        if part:
            yield part
        if rest:
            queue.appendleft(rest)
            return


def _joined(pieces: Iterator[Piece]) -> Iterator[Piece]:
    run: list[Piece] = []
    for piece in pieces:
        if run and not (follows(run[-1], piece) and run[-1].sensor == piece.sensor):
            yield join(run)
            run = []
        run.append(piece)
    if run:
        yield join(run)


def join(run: list[Piece]) -> Piece:
    """One piece from pieces of a channel that follow one another."""
    first = run[0]
    if len(run) == 1:
        return first

    def together(field: str) -> np.ndarray:
        return np.concatenate([getattr(piece, field) for piece in run])

    if isinstance(first, Waveform):
        return replace(first, values=together("values"))
    return Edges(first.sensor, first.start_s, run[-1].end_s, *map(together, ("times_s", "steps", "index_s")))
