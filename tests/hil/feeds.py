"""A feed whose every sample is known from its index, and ways to check what a link delivers of it."""

from collections import defaultdict

import numpy as np

from gearwatch.link.tracks import samples_before
from gearwatch.streams import EdgeBlock, EdgeStream, Gap, SampleBlock, SampleStream, Scale, Session
from gearwatch_analysis.measurement import AngleSensor, Edges, Sensor
from gearwatch_hil.feed import Chunk

SHAFT_HZ = 24.3
STREAMS = (
    SampleStream(0, Sensor("x", "acceleration"), 26_667.0, Scale(16, 1.0)),
    SampleStream(1, Sensor("y", "acceleration"), 66_666.667, Scale(16, 1.0)),
    SampleStream(2, Sensor("torque", "torque"), 4_000.0, Scale(24, 1.0)),
    EdgeStream(3, AngleSensor("encoder", "input", 64, quadrature=True)),
)


def true_counts(stream, first_index, count):
    """A tone under noise that is a hash of the index, so that no stretch of samples is like another."""
    index = np.arange(first_index, first_index + count, dtype=np.uint64)
    mixed = (index + np.uint64(stream.id)) * np.uint64(0x9E3779B97F4A7C15)
    noise = ((mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)) >> np.uint64(56)
    tone = np.sin(2 * np.pi * 559.0 / stream.rate_hz * index) * 2 ** (stream.scale.bits - 3)
    return (np.rint(tone) + noise).astype(np.int32)


def _pulses(rate_hz, phase, start_s, end_s):
    numbers = np.arange(np.ceil(start_s * rate_hz - phase), np.ceil(end_s * rate_hz - phase))
    return (numbers + phase) / rate_hz


class ToneFeed:
    def __init__(self, streams=STREAMS, seconds=np.inf):
        self.streams, self._seconds = streams, seconds
        self._now_s = 0.0

    def advance(self, seconds):
        start_s = self._now_s
        if start_s >= self._seconds:
            return None
        end_s = self._now_s = min(start_s + seconds, self._seconds)
        counts, edges = {}, {}
        for stream in self.streams:
            if isinstance(stream, SampleStream):
                first, end = (samples_before(at_s, stream.rate_hz) for at_s in (start_s, end_s))
                counts[stream.sensor.name] = true_counts(stream, first, end - first)
            else:
                times_s = _pulses(SHAFT_HZ * stream.sensor.steps_per_rev, 0.5, start_s, end_s)
                steps, index_s = np.ones(len(times_s), np.int8), _pulses(SHAFT_HZ, 0.25, start_s, end_s)
                edges[stream.sensor.name] = Edges(stream.sensor, start_s, end_s, times_s, steps, index_s)
        return Chunk(start_s, end_s, counts, edges)


def drain(link, until=lambda: False):
    """Poll until the link finishes or `until()` holds. The test's own timeout bounds the wait."""
    events = []
    while not (link.finished or until()):
        events += link.poll(0.1)
    return events


def size(event):
    return event.count if isinstance(event, Gap) else len(event.steps if isinstance(event, EdgeBlock) else event.counts)


def check_cover(events):
    """Each session's streams are covered in order, by index and by time. Returns (stored, lost) by channel."""
    stored, lost, ends_ns = defaultdict(int), defaultdict(int), {}
    assert isinstance(events[0], Session)
    for event in events:
        if isinstance(event, Session):
            assert event.start_ns >= max(ends_ns.values(), default=0)
            indices = defaultdict(int)
            continue
        name = event.stream.sensor.name
        assert event.first_index == indices[name]
        assert event.first_index == 0 or event.start_ns == ends_ns[name]
        assert event.end_ns >= event.start_ns + size(event)
        indices[name] += size(event)
        ends_ns[name] = event.end_ns
        (lost if isinstance(event, Gap) else stored)[name] += size(event)
    return stored, lost


def check_samples(events, *, slack_s=0.0):
    """Every sample is the feed's own for its place. After a reboot that place may be off by `slack_s`."""
    given = defaultdict(int)
    for event in events:
        if isinstance(event, Session):
            session_first, settled = dict(given), set()
            continue
        stream = event.stream
        if isinstance(event, SampleBlock):
            first = session_first.get(stream.id, 0) + event.first_index
            if slack_s and session_first and stream.id not in settled:
                shift = _find(event, first, round(slack_s * stream.rate_hz))
                session_first[stream.id] += shift
                first += shift
                settled.add(stream.id)
            assert np.array_equal(event.counts, true_counts(stream, first, len(event.counts)))
        given[stream.id] += size(event)


def _find(block, near, slack):
    first = max(near - slack, 0)
    around = true_counts(block.stream, first, 2 * slack + len(block.counts))
    return first + around.tobytes().index(block.counts.tobytes()) // 4 - near
