"""A rig, and the events that a link would give for it, with real frames."""

from collections import defaultdict

import numpy as np

from gearwatch.link.encoding import edge_frame, sample_frame
from gearwatch.rig.loading import parse_rig
from gearwatch.store.folder import DataFolder
from gearwatch.streams import EdgeBlock, EdgeStream, Gap, SampleBlock, SampleStream, Scale, Session
from gearwatch_analysis.measurement import AngleSensor, Sensor

SECOND = 1_000_000_000
START_NS = 1_767_225_600 * SECOND  # 2026-01-01
TICK_HZ = 1_000_000
BLOCKS_PER_S = 20


def make_rig(name="bench", extra=""):
    return parse_rig(f"name = '{name}'\n{extra}")


class Source:
    """One session: a fast channel, a slow one with a negative scale, an encoder. Its clock is 20 ppm slow."""

    def __init__(self, start_ns=START_NS, rate_hz=4000, seed=0, names=("accel", "torque", "encoder")):
        self.streams = (
            SampleStream(0, Sensor(names[0], "acceleration", "g", (-500.0, 500.0)), rate_hz, Scale(16, 500 / 32768)),
            SampleStream(1, Sensor(names[1], "torque", "N m", shaft="input"), 200.0, Scale(24, -1e-4, 3.0)),
            EdgeStream(2, AngleSensor(names[2], "input", 64, quadrature=True)),
        )
        self.session = Session(seed + 1, start_ns, TICK_HZ, self.streams, "e661", "0.1.0", "micropython")
        self.random = np.random.default_rng(seed)
        self.steps_taken = 0
        self.indices = [0, 0, 0]

    def time_ns(self, step):
        return self.session.start_ns + step * 50_001_001

    @property
    def now_ns(self):
        return self.time_ns(self.steps_taken)

    def take(self, seconds):
        """The next events, beginning with the session if they are the first."""
        events = [] if self.steps_taken else [self.session]
        for _ in range(round(seconds * BLOCKS_PER_S)):
            events += [self._samples(self.streams[0]), self._samples(self.streams[1]), self._edges(self.streams[2])]
            self.steps_taken += 1
        return events

    def lose(self, seconds):
        """Gaps in place of the next blocks."""
        start_ns, firsts = self.now_ns, list(self.indices)
        self.take(seconds)
        return [
            Gap(stream, first, index - first, start_ns, self.now_ns, "link")
            for stream, first, index in zip(self.streams, firsts, self.indices, strict=True)
        ]

    def _samples(self, stream):
        count, first, bits = round(stream.rate_hz / BLOCKS_PER_S), self.indices[stream.id], stream.scale.bits
        counts = self.random.integers(-(1 << bits - 2), 1 << bits - 2, count, dtype=np.int32)
        frame = sample_frame(counts, bits=bits, stream=stream.id, first_index=first)
        self.indices[stream.id] += count
        end_ns = self.time_ns(self.steps_taken + 1)
        return SampleBlock(stream, first, first / stream.rate_hz, self.now_ns, end_ns, counts, frame)

    def _edges(self, stream):
        start, end = (step * TICK_HZ // BLOCKS_PER_S for step in (self.steps_taken, self.steps_taken + 1))
        ticks = np.sort(self.random.integers(start, end, self.random.integers(0, 6)))
        steps = self.random.choice(np.array([1, -1], np.int8), len(ticks))
        if len(ticks) > 3:  # an index pulse on the very tick of a step
            ticks[1], steps[1] = ticks[0], 0
        first = self.indices[stream.id]
        frame = edge_frame(ticks, steps, start_tick=start, end_tick=end, stream=stream.id, first_index=first)
        self.indices[stream.id] += len(ticks)
        span = (start / TICK_HZ, end / TICK_HZ, self.now_ns, self.time_ns(self.steps_taken + 1))
        return EdgeBlock(stream, first, *span, ticks / TICK_HZ, steps, frame)


def append(store, events):
    for event in events:
        store.append(event)
    store.flush()
    return events


def record(path, events, rig=None):
    """A data folder that holds `events`, closed cleanly."""
    with DataFolder(path) as folder:
        append(folder.open(rig or make_rig(), lossless=True), events)
    return events


def facts(event):
    """All that an event says, but for its frame, in a form that can be compared."""
    if isinstance(event, Session | Gap):
        return event
    fields = vars(event).items()
    return {key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in fields if key != "frame"}


def by_channel(events):
    channels = defaultdict(list)
    for event in events:
        channels[None if isinstance(event, Session) else event.stream.sensor.name].append(facts(event))
    return dict(channels)


def counts_of(events, channel="accel"):
    blocks = [event for event in events if isinstance(event, SampleBlock) and event.stream.sensor.name == channel]
    return np.concatenate([np.empty(0, np.int32), *(block.counts for block in blocks)])


def gaps_of(events, channel="accel"):
    return [event for event in events if isinstance(event, Gap) and event.stream.sensor.name == channel]


def assert_tiled(events):
    """Each channel's blocks and gaps follow one another without a hole or an overlap."""
    reached_ns = {}
    for event in events:
        if not isinstance(event, Session):
            name = event.stream.sensor.name
            assert reached_ns.get(name, event.start_ns) == event.start_ns, event
            reached_ns[name] = event.end_ns
