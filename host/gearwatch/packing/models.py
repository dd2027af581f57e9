"""The models that give the coder its probabilities. Each serves both directions, and yields the samples it has done."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gearwatch.packing import kernels
from gearwatch.packing.arithmetic import Coder

Samples = NDArray[Any]  # uint8 or uint16, by plane, row and column

MAX_TOTAL_COUNT = 1 << 25  # well under a quarter of the coder's range, so that its step stays fine
_CHUNK = 1 << 18  # between chances to show progress, to notice Ctrl-C and to give up on a damaged code


def _chunks(count: int) -> Iterator[tuple[int, int]]:
    for start in range(0, count, _CHUNK):
        yield start, min(start + _CHUNK, count)


def histogram(samples: Samples) -> NDArray[np.int64]:
    flat, size = samples.reshape(-1), 1 << 8 * samples.itemsize
    counts = (np.bincount(flat[start:stop], minlength=size) for start, stop in _chunks(len(flat)))
    return sum(counts, np.zeros(size, np.int64))


def scaled_counts(counts: NDArray[np.int64]) -> list[int]:
    """The counts for the zero-order model: exact up to 16 million symbols, and never 0 for a symbol that occurs."""
    divisor = 1 + int(counts.sum()) // (MAX_TOTAL_COUNT // 2 + 1)
    return np.trim_zeros(-(-counts // divisor), "b").tolist()


def zero_order(coder: Coder, samples: Samples, counts: Sequence[int]) -> Iterator[int]:
    """The paper's model: every symbol has a fixed probability, its share of the counts."""
    symbols = np.argsort(counts, kind="stable")[counts.count(0) :]  # the commonest last
    cumulative = np.concatenate([[0], np.cumsum(np.take(counts, symbols))]).astype(np.int64)
    rank_of = np.zeros(1 << 16, np.uint16)
    rank_of[symbols] = np.arange(len(symbols))
    flat = samples.reshape(-1)
    for start, stop in _chunks(len(flat)):
        ranks = rank_of[flat[start:stop]]
        kernels.code_by_counts(*coder, cumulative, ranks)
        flat[start:stop] = symbols[ranks]
        yield stop - start


def context(coder: Coder, samples: Samples) -> Iterator[int]:
    """For bytes, and pixels that are labels rather than levels: what followed the same two neighbours before."""
    _, height, width = samples.shape
    cells = np.zeros((257 + (1 << 16)) << 8, np.uint32)
    flat = samples.reshape(-1)
    for start, stop in _chunks(len(flat)):
        kernels.code_by_context(*coder, cells, flat, width if height > 1 else 2, start, stop)
        yield stop - start


def bilevel(coder: Coder, samples: Samples) -> Iterator[int]:
    """For black and white: what followed the same twelve neighbours before."""
    cells = np.zeros(1 << len(kernels.BILEVEL_NEIGHBOURS), np.uint32)
    for plane in samples:
        for start, stop in _chunks(plane.size):
            kernels.code_bilevel(*coder, cells, plane, start, stop)
            yield stop - start


def blend(coder: Coder, samples: Samples, *, colour: bool) -> Iterator[int]:
    """For photographs: predicts each pixel from its neighbours. With `colour`, red and blue are taken against green."""
    planes, height, width = samples.shape
    surprises = np.zeros((height, width), np.uint16)
    top = (1 << 8 * samples.itemsize) - 1
    for number in (1, 0, *range(2, planes)) if colour else range(planes):
        plane = samples[number].astype(np.uint16)
        base = samples[1].astype(np.uint16) if colour and number in (0, 2) else np.zeros_like(plane)
        cells = np.zeros(2 * kernels.LEVELS * kernels.CELLS_PER_LEVEL, np.uint32)
        misses = np.zeros((2, width + 3, kernels.GUESSES), np.int32)
        for start, stop in _chunks(plane.size):
            kernels.code_by_prediction(*coder, cells, plane, base, surprises, misses, top, start, stop)
            yield stop - start
        samples[number] = plane
