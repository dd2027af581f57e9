"""Lines up channels of one rate row by row, for the formats that are tables."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gearwatch.recordings.arrays import Cursor
from gearwatch.recordings.contents import BLOCK_ROWS
from gearwatch.recordings.export.spool import Series
from gearwatch.recordings.exported import Stretch
from gearwatch_analysis.measurement import Floats

_OFF_GRID = 0.01  # of a sample period


@dataclass(frozen=True)
class Timebase:
    """A row for each moment at which any of the channels has a sample. Where another has none, it holds NaN."""

    rate_hz: float
    stretches: list[Stretch]
    channels: list[Series]

    @property
    def rows(self) -> int:
        return self.stretches[-1][0] + self.stretches[-1][1]

    def times_s(self) -> Iterator[Floats]:
        for _, count, start_s in self.stretches:
            for first in range(0, count, BLOCK_ROWS):
                yield start_s + np.arange(first, min(first + BLOCK_ROWS, count)) / self.rate_hz


def timebases(samples: Sequence[Series]) -> list[Timebase]:
    """As few as the channels' rates and sampling moments allow."""
    groups: list[list[Series]] = []
    for series in samples:
        home = next((group for group in groups if _union([*group, series])), None)
        if home is None:
            groups.append([series])
        else:
            home.append(series)
    bases = []
    for group in groups:
        stretches, rate_hz = _union(group) or list(group[0].stretches), group[0].rate_hz or 1.0
        bases.append(Timebase(rate_hz, stretches, [_lined_up(series, stretches, rate_hz) for series in group]))
    return bases


def _union(group: list[Series]) -> list[Stretch] | None:
    """The stretches that cover all of the channels, or None if they are not sampled together."""
    rate_hz = group[0].rate_hz or 1.0
    if any(series.rate_hz != rate_hz for series in group):
        return None
    merged: list[Stretch] = []
    for start_s, count in sorted((start_s, count) for series in group for _, count, start_s in series.stretches):
        first, length, begun_s = merged[-1] if merged else (0, 0, -np.inf)
        offset = (start_s - begun_s) * rate_hz
        if offset > length + _OFF_GRID:
            merged.append((first + length, count, start_s))
        elif abs(offset - round(offset)) > _OFF_GRID:
            return None
        else:
            merged[-1] = first, max(length, round(offset) + count), begun_s
    return merged


def _lined_up(series: Series, shared: list[Stretch], rate_hz: float) -> Series:
    starts_s = [start_s for _, _, start_s in shared]
    stretches = []
    for _, count, start_s in series.stretches:
        first, _, begun_s = shared[bisect_right(starts_s, start_s) - 1]
        stretches.append((first + round((start_s - begun_s) * rate_hz), count, start_s))
    rows = shared[-1][0] + shared[-1][1]
    return replace(series, length=rows, stretches=tuple(stretches), blocks=partial(_padded, series, stretches, rows))


def _padded(series: Series, stretches: list[Stretch], rows: int) -> Iterator[NDArray[Any]]:
    cursor, row = Cursor(series.blocks()), 0
    for first, count, _ in [*stretches, (rows, 0, 0.0)]:
        for hole in range(row, first, BLOCK_ROWS):
            yield np.full(min(BLOCK_ROWS, first - hole), np.nan)
        yield from cursor.blocks(count)
        row = first + count


def side_by_side(columns: Sequence[Series]) -> Iterator[list[Floats]]:
    """Blocks of rows. A column that has ended holds NaN."""
    cursors, rows = [Cursor(series.blocks()) for series in columns], max(series.length for series in columns)
    step = max(1024, min(BLOCK_ROWS, (1 << 20) // len(columns)))
    for first in range(0, rows, step):
        count = min(step, rows - first)
        blocks = [cursor.take(count).astype(np.float64) for cursor in cursors]
        yield [np.pad(block, (0, count - len(block)), constant_values=np.nan) for block in blocks]
