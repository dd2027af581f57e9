"""What a histogram says of the shortest codes, in bits a symbol."""

from __future__ import annotations

import heapq

import numpy as np
from numpy.typing import NDArray


def entropy_bits(counts: NDArray[np.int64]) -> float:
    shares = counts[counts > 0] / max(counts.sum(), 1)
    return float(shares @ np.log2(1 / shares))


def huffman_bits(counts: NDArray[np.int64]) -> float:
    """The mean length of a Huffman code, without its table. Every symbol takes a whole bit at least."""
    weights = sorted(counts[counts > 0].tolist())
    total, bits = sum(weights), 0
    while len(weights) > 1:
        merged = heapq.heappop(weights) + heapq.heappop(weights)
        heapq.heappush(weights, merged)
        bits += merged  # each symbol under a node has one more bit in its code
    return max(bits, total) / max(total, 1)
