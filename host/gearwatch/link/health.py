"""How a link is doing: the counts that it keeps, and the snapshot that others read."""

from __future__ import annotations

from collections import Counter, deque
from dataclasses import dataclass, field
from typing import Literal

from gearwatch.streams import EdgeBlock, Event, Gap, SampleBlock, SampleStream, Session, Stream

State = Literal["connecting", "streaming", "reconnecting", "stopped"]

_RATE_WINDOW_S = 2.0


@dataclass(frozen=True)
class ChannelHealth:
    """For a tachometer or an encoder, the samples are edges."""

    samples: int
    lost: int
    link_bytes: int  # its own frames, and its share of everything else that the board sent
    bits_per_sample: float | None


@dataclass(frozen=True)
class LinkHealth:
    state: State = "connecting"
    problem: str | None = None  # what is wrong now, and the remedy
    last_problem: str | None = None  # stays after the link has recovered
    port: str | None = None
    runtime: str | None = None
    firmware: str | None = None
    board: str | None = None
    bytes_per_s: float = 0.0
    bits_per_sample: float | None = None  # of the sampled channels, with framing
    link_bytes: int = 0
    seconds: float = 0.0  # of signal, received or lost
    lost_samples: int = 0
    lost_edges: int = 0
    crc_errors: int = 0
    resends: int = 0
    reconnects: int = 0
    reboots: int = 0
    clock_ppm: float | None = None  # how much faster the board's clock runs than the host's
    channels: dict[str, ChannelHealth] = field(default_factory=dict)


class Tally:
    """Adds up the bytes that arrive and the events that they become."""

    def __init__(self, streams: tuple[Stream, ...]) -> None:
        self._streams = streams
        self._samples: Counter[int] = Counter()
        self._lost: Counter[int] = Counter()
        self._frame_bytes: Counter[int] = Counter()
        self._seconds: dict[int, float] = {stream.id: 0.0 for stream in streams}
        self._link_bytes = 0
        self._recent: deque[tuple[float, int]] = deque()

    def count_bytes(self, count: int, now_s: float) -> None:
        self._link_bytes += count
        self._recent.append((now_s, self._link_bytes))
        while len(self._recent) > 2 and self._recent[1][0] <= now_s - _RATE_WINDOW_S:
            self._recent.popleft()

    def count_event(self, event: Event) -> None:
        if isinstance(event, Session):
            return
        stream = event.stream
        if isinstance(event, Gap):
            count = event.count
            self._lost[stream.id] += count
        else:
            count = len(event.counts if isinstance(event, SampleBlock) else event.steps)
            self._samples[stream.id] += count
            self._frame_bytes[stream.id] += len(event.frame)
        if isinstance(stream, SampleStream):
            self._seconds[stream.id] += count / stream.rate_hz
        elif isinstance(event, EdgeBlock):
            self._seconds[stream.id] += event.end_s - event.start_s

    def snapshot(self) -> LinkHealth:
        """The counted part of the link's health."""
        channels = {stream.id: self._channel(stream.id) for stream in self._streams}
        sampled = [stream.id for stream in self._streams if isinstance(stream, SampleStream)]
        lost_samples = sum(self._lost[number] for number in sampled)
        return LinkHealth(
            bytes_per_s=self._bytes_per_s(),
            bits_per_sample=_bits_each(
                sum(channels[number].link_bytes for number in sampled), sum(self._samples[number] for number in sampled)
            ),
            link_bytes=self._link_bytes,
            seconds=round(max(self._seconds[number] for number in sampled or self._seconds), 6),
            lost_samples=lost_samples,
            lost_edges=self._lost.total() - lost_samples,
            channels={stream.sensor.name: channels[stream.id] for stream in self._streams},
        )

    def _channel(self, number: int) -> ChannelHealth:
        link_bytes = self._link_bytes * self._frame_bytes[number] // max(self._frame_bytes.total(), 1)
        samples = self._samples[number]
        return ChannelHealth(samples, self._lost[number], link_bytes, _bits_each(link_bytes, samples))

    def _bytes_per_s(self) -> float:
        if len(self._recent) < 2:
            return 0.0
        (first_s, first_bytes), (last_s, last_bytes) = self._recent[0], self._recent[-1]
        return (last_bytes - first_bytes) / (last_s - first_s) if last_s > first_s else 0.0


def _bits_each(link_bytes: int, samples: int) -> float | None:
    return 8 * link_bytes / samples if samples else None
