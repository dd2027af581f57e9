"""Takes out two kinds of padding that defeat a predictor: repeated pixels, and levels that are never used.

Enlarged images have the first. Stretched contrast, and a 12-bit camera that writes 16 bits, give the second.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gearwatch.packing.models import Samples, histogram


@dataclass(frozen=True, eq=False)
class Reduced:
    samples: Samples
    repeats: tuple[int, int] = (1, 1)
    levels: tuple[int, ...] = ()

    def restored(self) -> Samples:
        samples = self.samples
        if self.levels:
            table = np.zeros(1 << 8 * samples.itemsize, samples.dtype)
            table[: len(self.levels)] = self.levels
            samples = table[samples]
        for axis, repeat in enumerate(self.repeats, start=1):
            samples = samples.repeat(repeat, axis) if repeat > 1 else samples
        return samples


def reduce(samples: Samples) -> Reduced:
    repeats = _repeat(samples), _repeat(samples.swapaxes(1, 2))
    samples = np.ascontiguousarray(samples[:, :: repeats[0], :: repeats[1]])
    counts = histogram(samples)
    used = np.flatnonzero(counts)
    # Closing the gaps saves about the logarithm of each sample's gap. Listing a level costs about two bytes.
    saved_bits = counts[used[1:]] @ np.log2(np.diff(used))
    if saved_bits < 16 * len(used) + 0.05 * samples.size:
        return Reduced(samples, repeats)
    ranks = (np.cumsum(counts > 0) - 1).astype(samples.dtype)
    return Reduced(ranks[samples], repeats, tuple(used.tolist()))


def _repeat(samples: Samples) -> int:
    """The largest number of rows that are the same throughout each group."""
    repeat = samples.shape[1]
    for row in range(1, samples.shape[1]):
        if row % repeat and not np.array_equal(samples[:, row], samples[:, row - 1]):
            repeat = int(np.gcd(repeat, row))
    return repeat
