"""Recognises pulse trains among columns that no rig describes, and which of them are the two lines of an encoder."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from gearwatch.recordings.slicing import follows
from gearwatch_analysis.measurement import AngleSensor, Edges, Floats, Waveform
from gearwatch_analysis.signals.edges import EdgeDecoder, Levels

_KEPT_EDGES = 5000


@dataclass
class PulseCounter:
    """Counts the rising edges of one column, and keeps the times of the first."""

    levels: Levels
    count: int = 0
    first_times_s: Floats = field(default_factory=lambda: np.empty(0))
    _decoder: EdgeDecoder | None = None
    _last: Waveform | None = None

    def add(self, piece: Waveform) -> None:
        if self._decoder is None or self._last is None or not follows(self._last, piece):
            self.finish()
            self._decoder = EdgeDecoder(AngleSensor("", "", 1), [self.levels], piece.rate_hz, piece.start_s)
        self._last = piece
        self._count(self._decoder.feed([piece.values]))

    def finish(self) -> None:
        self._count(self._decoder.finish() if self._decoder else None)

    def _count(self, edges: Edges | None) -> None:
        if edges:
            self.count += len(edges.times_s)
            self.first_times_s = np.concatenate([self.first_times_s, edges.times_s])[:_KEPT_EDGES]


def quadrature_pairs(counters: Iterable[tuple[str, PulseCounter]]) -> list[tuple[str, str]]:
    """The lines A and B of each encoder. A is the one that leads, so that the shaft mostly turns forward."""
    unpaired, pairs = dict(counters), []
    for one in list(unpaired):
        for other in unpaired:
            if one != other and one in unpaired and _lags_a_quarter(unpaired[one], unpaired[other]):
                pairs.append((one, other))
                del unpaired[one], unpaired[other]
                break
    return pairs


def _lags_a_quarter(leading: PulseCounter, lagging: PulseCounter) -> bool:
    if min(leading.count, lagging.count) < 8 or abs(leading.count - lagging.count) > 4 + 0.02 * leading.count:
        return False
    cycles = np.interp(lagging.first_times_s, leading.first_times_s, np.arange(len(leading.first_times_s)))
    return bool(np.mean(np.abs(cycles % 1 - 0.25) < 0.17) > 0.5)
