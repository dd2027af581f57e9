"""Collects pieces in scratch files, a channel each, so that every format can be written in bounded memory."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gearwatch.errors import InputError
from gearwatch.recordings import labels
from gearwatch.recordings.arrays import Blocks, file_blocks, opener
from gearwatch.recordings.exported import Stretch
from gearwatch.recordings.slicing import follows
from gearwatch.streams import Scale
from gearwatch_analysis.measurement import Edges, Piece, Waveform


@dataclass(frozen=True, eq=False)
class Series:
    """One array to write. Only samples have a rate and stretches."""

    channel: str
    suffix: str  # what tells it from the channel's other arrays
    label: str
    dtype: np.dtype[Any]
    length: int
    blocks: Blocks
    unit: str | None = None
    scale: Scale | None = None
    rate_hz: float | None = None
    stretches: tuple[Stretch, ...] = ()

    @property
    def unit_text(self) -> str:
        return "counts" if self.scale else self.unit or ""

    def gaps(self) -> NDArray[np.float64]:
        """A row for each gap: the samples before it, and its start and end in seconds. A late start is one too."""
        rate_hz, end_s, rows = self.rate_hz or 1.0, 0.0, []
        for first, count, start_s in self.stretches:
            if (start_s - end_s) * rate_hz > (0 if first else 1.5):
                rows.append((first, end_s, start_s))
            end_s = start_s + count / rate_hz
        return np.array(rows, np.float64).reshape(-1, 3)


@dataclass(frozen=True)
class Spool:
    """Everything to write. Time 0 is the earliest sample or edge watch."""

    samples: list[Series]
    edges: list[Series]
    start_ns: int | None
    warnings: list[str]


class _ArrayFile:
    def __init__(self, path: Path, dtype: DTypeLike) -> None:
        self._path, self.dtype, self.length = path, np.dtype(dtype), 0

    def append(self, values: NDArray[Any]) -> None:
        with self._path.open("ab") as file:
            file.write(values.astype(self.dtype).tobytes())
        self.length += len(values)

    def blocks(self, less: float = 0) -> Iterator[NDArray[Any]]:
        for block in file_blocks(opener(self._path), 0, self.dtype, self.length):
            yield block - less if less else block


@dataclass
class _Track:
    first: Piece
    last: Piece
    values: _ArrayFile
    steps: _ArrayFile
    starts: list[tuple[int, float]] = field(default_factory=list)  # of each stretch: its first value and its time
    ends_s: list[float] = field(default_factory=list)  # of each stretch but the last
    only_forward: bool = True
    clipped: int = 0


def spool_pieces(
    folder: Path, pieces: Iterable[Piece], start_ns: int | None, scales: Mapping[str, Scale] | None
) -> Spool:
    tracks: dict[str, _Track] = {}
    for piece in pieces:
        if piece.end_s <= piece.start_s:
            continue
        name = piece.sensor.name
        scale = _scale(scales, name) if isinstance(piece, Waveform) else None
        if name not in tracks:
            values = _ArrayFile(folder / f"{len(tracks)}.values", "<i4" if scale else "<f8")
            tracks[name] = _Track(piece, piece, values, _ArrayFile(folder / f"{len(tracks)}.steps", "i1"))
        _add(tracks[name], piece, scale)
    if not tracks:
        raise InputError("There is nothing to write: the channels hold no samples in that interval.")
    origin_s = min(track.first.start_s for track in tracks.values())
    spool = Spool([], [], None if start_ns is None else start_ns + round(origin_s * 1e9), [])
    for name, track in tracks.items():
        if isinstance(track.first, Waveform):
            spool.samples.append(_sample_series(track, track.first, _scale(scales, name), origin_s))
        else:
            spool.edges.extend(_edge_series(track, track.first, origin_s))
        if track.clipped:
            spool.warnings.append(
                f"{name}: {track.clipped:,} values lie beyond the converter's range, and were clipped."
            )
    return spool


def _scale(scales: Mapping[str, Scale] | None, name: str) -> Scale | None:
    if scales is not None and name not in scales:
        raise InputError(
            f"Channel '{name}' has no one scale from counts to units. Give a rig file with its adc table, "
            "take an interval with one calibration, or leave out --counts."
        )
    return None if scales is None else scales[name]


def _add(track: _Track, piece: Piece, scale: Scale | None) -> None:
    if isinstance(piece, Waveform) and isinstance(track.first, Waveform) and piece.rate_hz != track.first.rate_hz:
        raise InputError(
            f"The rate of '{piece.sensor.name}' changes at {piece.start_s:.6g} s, and a file has one rate for each "
            "channel. Write the two parts separately, with --start and --end."
        )
    if not track.starts or not follows(track.last, piece):
        track.ends_s += [track.last.end_s] if track.starts else []
        track.starts.append((track.values.length, piece.start_s))
    track.last = piece
    if isinstance(piece, Edges):
        times_s = np.concatenate([piece.times_s, piece.index_s])
        steps = np.concatenate([piece.steps, np.zeros(len(piece.index_s), np.int8)])
        order = np.argsort(times_s, kind="stable")
        track.values.append(times_s[order])
        track.steps.append(steps[order])
        track.only_forward &= bool(np.all(steps == 1))
    elif scale:
        counts = scale.to_counts(piece.values)
        track.clipped += int(np.sum(np.abs(scale.to_units(counts) - piece.values) > abs(scale.units_per_count)))
        track.values.append(counts)
    else:
        track.values.append(piece.values)


def _sample_series(track: _Track, first: Waveform, scale: Scale | None, origin_s: float) -> Series:
    values, sensor = track.values, first.sensor
    stops = [row for row, _ in track.starts[1:]] + [values.length]
    stretches = tuple(
        (row, stop - row, float(start_s - origin_s)) for (row, start_s), stop in zip(track.starts, stops, strict=True)
    )
    series = Series(
        sensor.name, "", labels.sample_label(sensor.unit, scale), values.dtype, values.length, values.blocks
    )
    return replace(series, unit=sensor.unit, scale=scale, rate_hz=float(first.rate_hz), stretches=stretches)


def _edge_series(track: _Track, first: Edges, origin_s: float) -> Iterator[Series]:
    name, times, steps = first.sensor.name, track.values, track.steps
    label = labels.edge_label(first.sensor, track.last.end_s - origin_s)
    yield Series(name, "_times_s", label, times.dtype, times.length, partial(times.blocks, origin_s), "s")
    if first.sensor.quadrature or not track.only_forward:
        yield Series(name, "_steps", labels.STEP, steps.dtype, steps.length, steps.blocks)
    gaps_s = np.array([[origin_s, *track.ends_s], [start_s for _, start_s in track.starts]]) - origin_s
    gaps_s = gaps_s[:, gaps_s[1] > gaps_s[0]]
    if gaps_s.size:
        for suffix, label, row in zip(
            ("_gap_from_s", "_gap_to_s"), (labels.GAP_FROM, labels.GAP_TO), gaps_s, strict=True
        ):
            yield Series(name, suffix, label, row.dtype, len(row), partial(iter, [row]), "s")
