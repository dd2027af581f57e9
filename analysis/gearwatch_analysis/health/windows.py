"""Cuts the sensors' pieces into windows that share one span of time and hold no gap.

Where the windows fall depends on the signals alone, never on how they were cut into pieces.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import AngleSensor, Edges, Piece, Sensor, Waveform

WINDOW_S = 1.0
_USABLE_SHARE = 0.75  # of a window, before a gap or the end
_LONGEST_WAIT_S = 30.0  # for a sensor that delivers nothing; then it is left out, so that memory stays bounded
_EDGE_SLACK_S = 1e-4
_ROUNDING_S = 1e-9


@dataclass(frozen=True, eq=False)
class Window:
    start_s: float
    end_s: float
    waveforms: dict[str, Waveform]
    edges: dict[str, Edges]
    whole: bool = True  # False for a scrap that is too short to judge

    @property
    def seconds(self) -> float:
        return self.end_s - self.start_s


@dataclass(eq=False)
class _Run:
    """Pieces of one sensor with no gap between them."""

    pieces: deque[Piece] = field(default_factory=deque)

    @property
    def start_s(self) -> float:
        return self.pieces[0].start_s

    @property
    def end_s(self) -> float:
        return self.pieces[-1].end_s


class Windower:
    """`seconds_needed` looks at a window and says how long it should be, so that slow shafts get longer ones."""

    def __init__(self, sensors: Sequence[Sensor | AngleSensor], seconds_needed: Callable[[Window], float]) -> None:
        self._runs: dict[str, deque[_Run]] = {sensor.name: deque() for sensor in sensors}
        self._seconds_needed = seconds_needed
        self.skipped_s = 0.0
        self._restart()

    def _restart(self) -> None:
        for runs in self._runs.values():
            runs.clear()
        self._newest: dict[str, Piece] = {}
        self._absent: set[str] = set()
        self._start_s = -math.inf
        self._length_s = WINDOW_S
        self._reported_s = -math.inf  # the end of the last window that was given out

    def feed(self, piece: Piece) -> Iterator[Window]:
        name = piece.sensor.name
        if name not in self._runs:
            raise AnalysisError(f"There is no sensor '{name}'. The analysis was set up for: {', '.join(self._runs)}.")
        if piece.end_s <= piece.start_s:
            return
        previous = self._newest.get(name)
        if previous is not None and piece.start_s < previous.end_s - _slack_s(piece):
            yield from self.finish()
            previous = None
        self._newest[name] = piece
        self._absent.discard(name)
        runs = self._runs[name]
        if not runs or previous is None or not _continues(previous, piece):
            runs.append(_Run())
        runs[-1].pieces.append(piece)
        if piece.start_s - runs[0].pieces[0].end_s > _LONGEST_WAIT_S:
            late_s = piece.start_s - _LONGEST_WAIT_S / 2
            self._absent |= {other for other, held in self._runs.items() if not held or held[-1].end_s < late_s}
        yield from self._drain(ended=False)

    def finish(self) -> Iterator[Window]:
        """What is left. The next piece begins a new stretch of time."""
        self._absent |= self._runs.keys() - self._newest.keys()
        yield from self._drain(ended=True)
        self._restart()

    def _drain(self, *, ended: bool) -> Iterator[Window]:
        while (tracks := self._aligned_tracks()) is not None:
            closed = [runs[0].end_s for runs in tracks.values() if ended or len(runs) > 1]
            target_s = self._start_s + self._length_s
            end_s = min([target_s, *closed])
            if any(runs[0].end_s < end_s - _ROUNDING_S for runs in tracks.values()):
                return
            window = _cut([runs[0] for runs in tracks.values()], self._start_s, end_s)
            if end_s < target_s - _ROUNDING_S:
                window = replace(window, whole=self._is_usable(window))
            elif (needed_s := self._seconds_needed(window)) > 1.02 * self._length_s:
                self._length_s = min(needed_s, self._length_s + WINDOW_S)
                continue
            # A scrap is worth showing only when there is nothing better.
            if window.whole or end_s - self._reported_s > 2 * self._length_s:
                self._reported_s = end_s
                yield window
            self._start_s, self._length_s = end_s, WINDOW_S

    def _is_usable(self, window: Window) -> bool:
        """Whether a window that a gap or the end cut short can be judged.

        What is left after a long window would not show the slow shaft, and its lines would not compare with that one's.
        """
        if window.seconds < _USABLE_SHARE * WINDOW_S:
            return False
        follows_another = window.start_s <= self._reported_s
        return not follows_another or window.seconds >= _USABLE_SHARE * self._seconds_needed(window)

    def _aligned_tracks(self) -> dict[str, deque[_Run]] | None:
        """Move the start to where every sensor has signal. None while some sensor has none yet."""
        while True:
            for runs in self._runs.values():
                _drop_before(runs, self._start_s)
            tracks = {name: runs for name, runs in self._runs.items() if name not in self._absent}
            if not tracks or not all(tracks.values()):
                return None
            start_s = max(runs[0].start_s for runs in tracks.values())
            if all(runs[0].start_s <= self._start_s + _slack_s(runs[0].pieces[0]) for runs in tracks.values()):
                return tracks
            if math.isfinite(self._start_s):
                self.skipped_s += start_s - self._start_s
            self._start_s, self._length_s = start_s, WINDOW_S


def _slack_s(piece: Piece) -> float:
    return 0.5 / piece.rate_hz if isinstance(piece, Waveform) else _EDGE_SLACK_S


def _continues(previous: Piece, piece: Piece) -> bool:
    if isinstance(previous, Waveform) and isinstance(piece, Waveform) and previous.rate_hz != piece.rate_hz:
        return False
    return piece.start_s <= previous.end_s + _slack_s(piece)


def _drop_before(runs: deque[_Run], start_s: float) -> None:
    while runs and runs[0].pieces[0].end_s <= start_s + _ROUNDING_S:
        runs[0].pieces.popleft()
        if not runs[0].pieces:
            runs.popleft()


def _cut(runs: Sequence[_Run], start_s: float, end_s: float) -> Window:
    waveforms, edges = {}, {}
    for run in runs:
        inside = [piece for piece in run.pieces if piece.start_s < end_s] or [run.pieces[0]]
        name = inside[0].sensor.name
        if sampled := [piece for piece in inside if isinstance(piece, Waveform)]:
            if len((waveform := _cut_waveform(sampled, start_s, end_s)).values):
                waveforms[name] = waveform
        else:
            edges[name] = _cut_edges([piece for piece in inside if isinstance(piece, Edges)], start_s, end_s)
    return Window(start_s, end_s, waveforms, edges)


def _cut_waveform(pieces: Sequence[Waveform], start_s: float, end_s: float) -> Waveform:
    def first_at(piece: Waveform, time_s: float) -> int:
        return max(0, math.ceil((time_s - _ROUNDING_S - piece.start_s) * piece.rate_hz))

    head = pieces[0]
    parts = [piece.values[first_at(piece, start_s) : first_at(piece, end_s)] for piece in pieces]
    values = np.concatenate(parts, dtype=float)
    if not np.all(np.isfinite(values)):
        raise AnalysisError(
            f"'{head.sensor.name}' holds NaN or infinity near {start_s:.0f} s. Leave those samples out."
        )
    return Waveform(head.sensor, head.rate_hz, head.start_s + first_at(head, start_s) / head.rate_hz, values)


def _cut_edges(pieces: Sequence[Edges], start_s: float, end_s: float) -> Edges:
    times_s, steps, index_s = [], [], []
    for piece in pieces:
        inside = slice(*np.searchsorted(piece.times_s, [start_s, end_s]))
        times_s.append(piece.times_s[inside])
        steps.append(piece.steps[inside])
        index_s.append(piece.index_s[slice(*np.searchsorted(piece.index_s, [start_s, end_s]))])
    sensor = pieces[0].sensor
    return Edges(sensor, start_s, end_s, np.concatenate(times_s), np.concatenate(steps), np.concatenate(index_s))
