"""Turns one stream's frames, in order, into blocks and gaps that cover it exactly."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from gearwatch.link.clock import Timeline
from gearwatch.link.frames import DataFrame, EdgeFrame, FrameError, OverrunFrame, SampleFrame
from gearwatch.link.predictor import Predictor, PredictorTuner
from gearwatch.streams import EdgeBlock, EdgeStream, Event, Gap, SampleBlock, SampleStream

Cause = Literal["link", "overrun", "reboot"]

_FOLLOWING_GAIN = 0.1  # smooths the jitter with which the board notices a sensor's samples
_MAX_SHIFT_SAMPLES = 0.24  # so little that neighbouring blocks still read as contiguous
_ASTRAY_S, _ASTRAY_FRAMES = 1e-3, 12


def samples_before(seconds: float, rate_hz: float) -> int:
    """How many samples are taken in [0, seconds). One that rounding puts a hair before the end does not count."""
    return max(math.ceil(seconds * rate_hz - 1e-3), 0)


def measure_rate(frames: Sequence[SampleFrame], tick_hz: int, nominal_hz: float) -> tuple[float, float]:
    """The rate by the board's clock of a sensor with its own oscillator, and the time of its first sample."""
    if len(frames) < 3:
        return nominal_hz, 0.0
    indices = [frame.first_index + frame.count for frame in frames]
    period_s, first_s = np.polyfit(indices, [frame.end_tick / tick_hz for frame in frames], 1)
    return (float(1 / period_s), max(float(first_s), 0.0)) if period_s > 0 else (nominal_hz, 0.0)


class _Track:
    """Where a stream has got to, by index, by the board's clock and in Unix time."""

    def __init__(self, timeline: Timeline, tick_hz: int, start_s: float) -> None:
        self._timeline, self._tick_hz = timeline, tick_hz
        self._tuner = PredictorTuner()
        self.better_predictor: Predictor | None = None  # for the board, until someone takes it
        self.index = 0
        self._end_s = start_s
        self._end_ns = timeline.unix_ns(start_s)

    def _advance(self, count: int, end_s: float) -> tuple[int, int]:
        start_ns = self._end_ns
        self.index += count
        self._end_s = max(end_s, self._end_s)
        self._end_ns = max(self._timeline.unix_ns(self._end_s), start_ns + count)
        return start_ns, self._end_ns

    @property
    def end_ns(self) -> int:
        return self._end_ns


class SampleTrack(_Track):
    def __init__(self, stream: SampleStream, timeline: Timeline, tick_hz: int, first_s: float | None) -> None:
        """`first_s` is the time of the first sample of a sensor with its own oscillator, and otherwise None."""
        super().__init__(timeline, tick_hz, first_s or 0.0)
        self.stream = stream
        self._locked = first_s is None
        self._first_s = first_s or 0.0
        self._astray_s: list[float] = []
        self.counted_ahead_s = 0.0  # by the rounding of an estimated gap; handed on, so that roundings never add up

    def take(self, frame: DataFrame) -> list[Event]:
        if frame.first_index < self.index or isinstance(frame, EdgeFrame):
            return []
        events = self._lose(frame.first_index, "link")
        if isinstance(frame, OverrunFrame):
            if not self._locked:  # the board can only estimate what such a sensor dropped, but it knows the time
                self._first_s += max(self._lateness_s(frame), -frame.count / self.stream.rate_hz / 2)
            return events + self._lose(frame.first_index + frame.count, "overrun")
        try:
            counts = frame.decode()
        except FrameError:
            return events  # counted as lost when the next frame shows the hole
        if not self._locked:
            self._follow(self._lateness_s(frame))
        self.better_predictor = self._tuner.observe(frame, counts) or self.better_predictor
        start_ns, end_ns = self._advance(frame.count, self._time_s(self.index + frame.count))
        start_s = self._time_s(frame.first_index)
        return [*events, SampleBlock(self.stream, frame.first_index, start_s, start_ns, end_ns, counts, frame.raw)]

    def close_at_count(self, produced: int, end_s: float) -> list[Event]:
        return self._lose(produced, "link")

    def close_at_time(self, end_s: float, cause: Cause) -> list[Event]:
        seconds = end_s - self._first_s - self.counted_ahead_s
        end_index = samples_before(seconds, self.stream.rate_hz)
        self.counted_ahead_s = max(end_index / self.stream.rate_hz - seconds, 0.0) if end_index else 0.0
        return self._lose(end_index, cause, estimated=True)

    def _follow(self, lateness_s: float) -> None:
        """Keep a sensor with its own oscillator in step with the board's clock, and so with the encoders."""
        limit_s = _MAX_SHIFT_SAMPLES / self.stream.rate_hz
        self._astray_s = [*self._astray_s, lateness_s] if abs(lateness_s) > _ASTRAY_S + 4 * limit_s else []
        if len(self._astray_s) < _ASTRAY_FRAMES:
            self._first_s += min(max(_FOLLOWING_GAIN * lateness_s, -limit_s), limit_s)
        else:  # its rate has drifted further than small shifts make up for; a jump costs the analysis one window
            self._first_s += min(self._astray_s[-3:], key=abs)
            self._astray_s = []

    def _time_s(self, index: int) -> float:
        return self._first_s + index / self.stream.rate_hz

    def _lateness_s(self, frame: DataFrame) -> float:
        return frame.end_tick / self._tick_hz - self._time_s(frame.first_index + frame.count)

    def _lose(self, end_index: int, cause: Cause, *, estimated: bool = False) -> list[Event]:
        first_index, count = self.index, end_index - self.index
        if count <= 0:
            return []
        start_ns, end_ns = self._advance(count, self._time_s(end_index))
        return [Gap(self.stream, first_index, count, start_ns, end_ns, cause, estimated)]


class EdgeTrack(_Track):
    def __init__(self, stream: EdgeStream, timeline: Timeline, tick_hz: int) -> None:
        super().__init__(timeline, tick_hz, 0.0)
        self.stream = stream
        self._edges_per_s = 0.0

    def take(self, frame: DataFrame) -> list[Event]:
        if frame.first_index < self.index or isinstance(frame, SampleFrame):
            return []
        end_s = frame.end_tick / self._tick_hz
        if isinstance(frame, OverrunFrame):
            events = self._lose(frame.first_index, self._end_s, "link")
            return events + self._lose(frame.first_index + frame.count, end_s, "overrun")
        try:
            ticks, steps = frame.decode()
        except FrameError:
            return []
        start_s = frame.start_tick / self._tick_hz
        events = self._lose(frame.first_index, start_s, "link")
        self.better_predictor = self._tuner.observe(frame, ticks) or self.better_predictor
        self._note_rate(frame.count, end_s - start_s)
        start_ns, end_ns = self._advance(frame.count, end_s)
        times_s = ticks / self._tick_hz
        block = EdgeBlock(self.stream, frame.first_index, start_s, end_s, start_ns, end_ns, times_s, steps, frame.raw)
        return [*events, block]

    def close_at_count(self, produced: int, end_s: float) -> list[Event]:
        return self._lose(produced, end_s, "link") if produced > self.index else []

    def close_at_time(self, end_s: float, cause: Cause) -> list[Event]:
        expected = round(self._edges_per_s * max(end_s - self._end_s, 0.0))
        return self._lose(self.index + expected, end_s, cause, estimated=True)

    def _note_rate(self, count: int, seconds: float) -> None:
        """Average over about a second, since one frame holds only a few pulses of a tachometer."""
        if seconds > 0:
            share = min(seconds / min(self._end_s + seconds, 1.0), 1.0)
            self._edges_per_s += share * (count / seconds - self._edges_per_s)

    def _lose(self, end_index: int, end_s: float, cause: Cause, *, estimated: bool = False) -> list[Event]:
        """Time in which nobody watched is a gap even when it held no edge."""
        first_index, count = self.index, end_index - self.index
        if count == 0 and end_s <= self._end_s:
            return []
        start_ns, end_ns = self._advance(count, end_s)
        return [Gap(self.stream, first_index, count, start_ns, end_ns, cause, estimated)]


Track = SampleTrack | EdgeTrack
