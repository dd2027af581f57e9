"""One acquisition, from the board's start to its end: frames and clock readings in, a session's events out."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from gearwatch.link.clock import ClockFit, RoundTrip, Timeline
from gearwatch.link.frames import DataFrame, SampleFrame, State, Status
from gearwatch.link.ordering import FrameOrder
from gearwatch.link.predictor import Predictor
from gearwatch.link.tracks import Cause, EdgeTrack, SampleTrack, Track, measure_rate
from gearwatch.streams import EdgeStream, Event, Session, Stream

_FINAL_STATES = (State.STOPPED, State.ENDED, State.FAULT)
_MEASURING_S = 2.0
_LAST_FRAMES_S = 5.0


@dataclass(frozen=True)
class Setup:
    """What a configured board says of itself."""

    board: str
    firmware: str
    runtime: str
    tick_hz: int
    streams: tuple[Stream, ...]
    free_running: frozenset[int]  # the streams whose sensors have their own oscillator


class Acquisition:
    """Frames are gathered from the start. They become events once `begin` has placed the session in time."""

    def __init__(self, boot: int, setup: Setup, start: RoundTrip) -> None:
        self.boot, self.setup = boot, setup
        self.order = FrameOrder()
        self.fit = ClockFit(start)
        self.readings = 0  # of the clock
        self.final: Status | None = None
        self._final_s = math.inf
        self._ready: list[DataFrame] = []
        self._timeline: Timeline | None = None
        self._tracks: dict[int, Track] = {}

    def note(self, status: Status, now_s: float) -> None:
        self.order.note(status)
        if status.state in _FINAL_STATES:
            self.final, self._final_s = status, min(self._final_s, now_s)
            # A stopped board overwrites nothing, so a frame that never gets through would be waited for for ever.
            if now_s - max(self._final_s, self.order.heard_s) > _LAST_FRAMES_S:
                self.order.give_up()

    def time(self, trip: RoundTrip, epoch_ns: int) -> float:
        """Take a reading of the clock. `epoch_ns` is the Unix time of the monotonic clock's zero, as it now seems.

        Returns the seconds by which the session's times are behind the host's calendar.
        """
        self.fit.add(trip)
        self.readings += 1
        if self._timeline is None:
            return 0.0
        true_ns = epoch_ns + round(self.fit.host_s(trip.board_s) * 1e9)
        return self._timeline.steer(trip.board_s, true_ns, self.fit.rate_error)

    @property
    def begun(self) -> bool:
        return self._timeline is not None

    @property
    def complete(self) -> bool:
        """The board has stopped, and nothing more can be had from it."""
        return self.final is not None and self.order.has_all_before(self.final.next)

    @property
    def can_begin(self) -> bool:
        """The clock has been read, and sensors with their own oscillator have run long enough to show their rate."""
        measured = bool(self._ready) and self._ready[-1].end_tick >= _MEASURING_S * self.setup.tick_hz
        return self.readings > 0 and (measured or not self.setup.free_running)

    @property
    def end_ns(self) -> int:
        return max(track.end_ns for track in self._tracks.values())

    def begin(self, start_ns: int, broken_off: Acquisition | None) -> Session:
        """`broken_off` is the acquisition whose loss has been counted up to this one's start."""
        setup = self.setup
        self._timeline = Timeline(start_ns)
        self._tracks = {stream.id: self._track(stream, self._timeline) for stream in setup.streams}
        for number, earlier in broken_off._tracks.items() if broken_off else ():
            if isinstance(earlier, SampleTrack) and isinstance(track := self._tracks[number], SampleTrack):
                track.counted_ahead_s = earlier.counted_ahead_s
        streams = tuple(track.stream for track in self._tracks.values())
        return Session(self.boot, start_ns, setup.tick_hz, streams, setup.board, setup.firmware, setup.runtime)

    def _track(self, stream: Stream, timeline: Timeline) -> Track:
        tick_hz = self.setup.tick_hz
        if isinstance(stream, EdgeStream):
            return EdgeTrack(stream, timeline, tick_hz)
        if stream.id not in self.setup.free_running:
            return SampleTrack(stream, timeline, tick_hz, None)
        frames = [frame for frame in self._ready if isinstance(frame, SampleFrame) and frame.stream == stream.id]
        # The axes of one chip must get one rate, and the newest frames of some may not have come yet.
        frames = [frame for frame in frames if frame.end_tick < 0.9 * _MEASURING_S * tick_hz] or frames
        rate_hz, first_s = measure_rate(frames, tick_hz, stream.rate_hz)
        return SampleTrack(replace(stream, rate_hz=rate_hz), timeline, tick_hz, first_s)

    def events(self) -> list[Event]:
        """Everything that has become certain since the last call."""
        self._ready += self.order.release()
        if not self.begun:
            return []
        ready, self._ready = self._ready, []
        return [e for frame in ready if frame.stream in self._tracks for e in self._tracks[frame.stream].take(frame)]

    def take_predictors(self) -> dict[int, Predictor]:
        """The predictors that would now serve better than those the board is using."""
        better = {number: track.better_predictor for number, track in self._tracks.items() if track.better_predictor}
        for number in better:
            self._tracks[number].better_predictor = None
        return better

    def close(self) -> list[Event]:
        """Wait for nothing more. Where the board gave its final counts, what is short of them is lost."""
        self.order.give_up()
        events = self.events()
        if self.final is not None:
            end_s = self.final.tick / self.setup.tick_hz
            for number, counts in self.final.streams.items():
                if number in self._tracks:
                    events += self._tracks[number].close_at_count(counts.produced, end_s)
        return events

    def lose_until(self, host_s: float, cause: Cause) -> list[Event]:
        """Count by the clock what the sensors gave, unseen, between the last frame and `host_s`."""
        end_s = self.fit.board_s(host_s)
        return [gap for track in self._tracks.values() for gap in track.close_at_time(end_s, cause)]
