"""A recording as a feed: its values as ADC counts, and its tachometer and encoder columns as edges."""

from __future__ import annotations

import math
from collections import deque
from typing import cast

import numpy as np
from numpy.typing import NDArray

from gearwatch.errors import InputError
from gearwatch.link.tracks import samples_before
from gearwatch.recordings.recording import Recording
from gearwatch.recordings.slicing import follows, join, shifted, split
from gearwatch.streams import EdgeStream, SampleStream, Scale, Stream
from gearwatch_analysis.measurement import AngleSensor, Edges, Piece, Waveform
from gearwatch_hil.feed import Chunk

_SLICE_S = 1.0
_LONGEST_PAUSE_S = 1.0  # of all channels at once; nobody wants to sit through the night between two runs
_HEADROOM = 1.25  # so that the largest value is not taken for clipping
_STEPS_IN_THE_QUIETEST_RMS = 100


def recording_streams(recording: Recording) -> tuple[Stream, ...]:
    """A channel without a converter in the rig file gets one to suit it, which takes a pass over the recording."""
    if recording.rig is not None and not recording.rig.channel:
        raise InputError(
            f"The rig '{recording.rig.name}' has no channels. Add a [[channel]] for each column to replay, "
            "or draft a rig file with `gearwatch init --from`."
        )
    sampled = [sensor.name for sensor in recording.sensors if not isinstance(sensor, AngleSensor)]
    scales = {**_fit_scales(recording, set(sampled) - set(recording.scales)), **recording.scales}
    return tuple(
        EdgeStream(number, sensor)
        if isinstance(sensor, AngleSensor)
        else SampleStream(number, sensor, recording.rates_hz[sensor.name], scales[sensor.name])
        for number, sensor in enumerate(recording.sensors)
    )


def _fit_scales(recording: Recording, names: set[str]) -> dict[str, Scale]:
    peak, quietest = dict.fromkeys(names, 0.0), dict.fromkeys(names, math.inf)
    for piece in recording.pieces() if names else ():
        if isinstance(piece, Waveform) and (name := piece.sensor.name) in names and len(piece.values):
            peak[name] = max(peak[name], float(np.abs(piece.values).max()))
            quietest[name] = min(quietest[name], float(piece.values.std()) or math.inf)
    return {name: fit_scale(peak[name], quietest[name]) for name in names}


def fit_scale(peak: float, quietest_rms: float) -> Scale:
    """16 bits where that is fine enough, else 24. The range is a power of two, which keeps whole numbers exact."""
    full_scale = 2.0 ** math.ceil(math.log2(_HEADROOM * peak)) if peak > 0 else 1.0
    bits = 16 if full_scale / 2**15 <= quietest_rms / _STEPS_IN_THE_QUIETEST_RMS else 24
    return Scale(bits, full_scale / 2 ** (bits - 1))


class _SampleQueue:
    def __init__(self, stream: SampleStream) -> None:
        self._stream = stream
        self.runs: deque[tuple[int, NDArray[np.int32]]] = deque()  # each with the index of its first sample
        self._index = 0
        self.clipped = 0

    def add(self, piece: Waveform, cut_s: float) -> None:
        first = round(piece.start_s * self._stream.rate_hz) - round(cut_s * self._stream.rate_hz)
        scale = self._stream.scale
        counts = scale.to_counts(piece.values)
        self.clipped += int(
            np.count_nonzero(np.abs(scale.to_units(counts) - piece.values) > abs(scale.units_per_count))
        )
        self.runs.append((first, counts))

    def take(self, end_s: float) -> tuple[int, NDArray[np.int32]]:
        """How many samples are missing first, and then the unbroken samples before `end_s`."""
        end = samples_before(end_s, self._stream.rate_hz)
        lost = max(min(self.runs[0][0], end) - self._index, 0) if self.runs else 0
        self._index += lost
        parts = [np.empty(0, np.int32)]
        while self.runs and self.runs[0][0] <= self._index < end:
            counts, wanted = self.runs.popleft()[1], end - self._index
            parts.append(counts[:wanted])
            self._index += len(parts[-1])
            if len(counts) > wanted:
                self.runs.appendleft((end, counts[wanted:]))
        return lost, np.concatenate(parts)


class _EdgeQueue:
    def __init__(self) -> None:
        self.runs: deque[Piece] = deque()

    def take(self, end_s: float) -> Edges | None:
        """The first unbroken span before `end_s`."""
        parts: list[Piece] = []
        while self.runs and self.runs[0].start_s < end_s and (not parts or follows(parts[-1], self.runs[0])):
            part, rest = split(self.runs.popleft(), end_s)
            parts += [part] if part else []
            self.runs.extendleft([rest] if rest else [])
        return cast(Edges, join(parts)) if parts else None


class RecordingFeed:
    """One pass through a recording. Its gaps stay gaps, though a pause of all channels is cut to a second."""

    def __init__(self, recording: Recording, streams: tuple[Stream, ...] | None = None) -> None:
        self._recording = recording
        self.streams = streams or recording_streams(recording)
        self._samples = {s.sensor.name: _SampleQueue(s) for s in self.streams if isinstance(s, SampleStream)}
        self._edges = {s.sensor.name: _EdgeQueue() for s in self.streams if isinstance(s, EdgeStream)}
        self._slices = recording.slices(_SLICE_S)
        self._now_s = self._read_s = self._cut_s = 0.0
        if not self._read():
            raise InputError(f"{recording.name} holds no samples to replay. Check --start and --end, or the file.")

    @property
    def warnings(self) -> list[str]:
        warnings = [
            f"{queue.clipped:,} samples of '{name}' lie outside its converter's range and were clipped. "
            "Check the channel's adc in the rig file."
            for name, queue in self._samples.items()
            if queue.clipped
        ]
        if self._cut_s:
            warnings.append(f"The recording's pauses were shortened to 1 s each, by {self._cut_s:,.1f} s in all.")
        return warnings

    def again(self) -> RecordingFeed:
        return RecordingFeed(self._recording, self.streams)

    def advance(self, seconds: float) -> Chunk | None:
        start_s = self._now_s
        while self._read_s < start_s + seconds and self._read():
            pass
        waiting = any(q.runs for q in self._samples.values()) or any(q.runs for q in self._edges.values())
        if start_s >= self._read_s and not waiting:
            return None
        self._now_s = min(start_s + seconds, self._read_s)
        until_s = self._now_s if start_s < self._read_s else self._now_s + _SLICE_S  # at last, all that is left
        taken = {name: queue.take(until_s) for name, queue in self._samples.items()}
        edges = {name: piece for name, queue in self._edges.items() if (piece := queue.take(until_s))}
        counts = {name: counts for name, (_, counts) in taken.items()}
        return Chunk(start_s, self._now_s, counts, edges, {name: lost for name, (lost, _) in taken.items()})

    def _read(self) -> bool:
        pieces = next((pieces for _, _, pieces in self._slices if pieces), None)
        if pieces is None:
            return False
        pause_s = min(piece.start_s for piece in pieces) - self._cut_s - self._read_s
        self._cut_s += max(pause_s - _LONGEST_PAUSE_S, 0.0)
        for piece in pieces:
            if isinstance(piece, Waveform):
                self._samples[piece.sensor.name].add(piece, self._cut_s)
            else:
                self._edges[piece.sensor.name].runs.append(shifted(piece, -self._cut_s))
            self._read_s = max(self._read_s, piece.end_s - self._cut_s)
        return True
