"""The compiled loops of the models. Each one encodes its samples or fills them in, as its coder dictates.

They use integers only, so that a file decodes the same on every machine. A cell holds the chance of a 0 in 22 bits and
the number of its updates in 10; a cell of 0 has never been used.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from gearwatch.packing.arithmetic import code_bit, code_symbol, kernel

State = NDArray[np.int64]
Bytes = NDArray[np.uint8]
Cells = NDArray[np.uint32]
Samples = NDArray[np.uint16]

GUESSES = 7
LEVELS = 48
CELLS_PER_LEVEL = 18 + 17 * 8
BILEVEL_NEIGHBOURS = np.array(
    [(0, -1), (0, -2), (0, -3), (-1, -2), (-1, -1), (-1, 0), (-1, 1), (-1, 2), (-2, -1), (-2, 0), (-2, 1), (-2, 2)]
)

_EVEN = 1 << 31
_MEMORY = 400
_RATES = 65_536 * 2 // (2 * np.arange(_MEMORY + 1) + 3)


@kernel
def _learn(cells: Cells, index: int, bit: int) -> None:
    """Move the chance towards the bit by 1 / (updates + 1.5): an average at first, and forgetful later."""
    cell = np.int64(cells[index]) or _EVEN
    chance, updates = cell >> 10, cell & 1023
    chance += ((0 if bit else (1 << 22) - 1) - chance) * _RATES[updates] >> 16
    cells[index] = chance << 10 | min(updates + 1, _MEMORY)


@kernel
def _decide(state: State, data: Bytes, cells: Cells, index: int, bit: int) -> int:
    bit = code_bit(state, data, max((np.int64(cells[index]) or _EVEN) >> 16, 1), bit)
    _learn(cells, index, bit)
    return bit


@kernel
def code_by_counts(state: State, data: Bytes, cumulative: NDArray[np.int64], ranks: Samples) -> None:
    for index in range(len(ranks)):
        ranks[index] = code_symbol(state, data, cumulative, np.int64(ranks[index]))


@kernel
def code_by_context(state: State, data: Bytes, cells: Cells, values: Bytes, stride: int, start: int, stop: int) -> None:
    """Code each byte's bits, given the byte before and the one `stride` before. A new pair starts from what followed
    the first of the two alone, and that from what followed anything."""
    for index in range(start, stop):
        near = np.int64(values[index - 1]) if index else 0
        far = np.int64(values[index - stride]) if index >= stride else 0
        single, pair, node = (1 + near) << 8, (257 + (far << 8 | near)) << 8, 1
        for place in range(7, -1, -1):
            if not cells[single + node]:
                cells[single + node] = cells[node] >> 10 << 10 | 2 if cells[node] else 0
            if not cells[pair + node]:
                cells[pair + node] = cells[single + node] >> 10 << 10 | 6 if cells[single + node] else 0
            bit = _decide(state, data, cells, pair + node, values[index] >> place & 1)
            _learn(cells, single + node, bit)
            _learn(cells, node, bit)
            node = 2 * node + bit
        values[index] = node & 0xFF


@kernel
def code_bilevel(state: State, data: Bytes, cells: Cells, plane: Bytes, start: int, stop: int) -> None:
    width = plane.shape[1]
    for position in range(start, stop):
        y, x = divmod(position, width)
        context = 0
        for neighbour in range(len(BILEVEL_NEIGHBOURS)):
            row, column = y + BILEVEL_NEIGHBOURS[neighbour, 0], x + BILEVEL_NEIGHBOURS[neighbour, 1]
            context = 2 * context + (plane[row, column] if row >= 0 and 0 <= column < width else 0)
        plane[y, x] = _decide(state, data, cells, context, np.int64(plane[y, x]))


@kernel
def _code_error(state: State, data: Bytes, cells: Cells, first: int, error: int) -> int:
    """Code the length of the magnitude in unary, then its lower bits, then the sign."""
    length = 0
    while length < 16 and _decide(state, data, cells, first + length, 1 if abs(error) >> length else 0):
        length += 1
    if length == 0:
        return 0
    magnitude = 1
    for place in range(length - 2, -1, -1):
        bit = abs(error) >> place & 1
        if magnitude < 8:
            bit = _decide(state, data, cells, first + 18 + 8 * length + magnitude, bit)
        else:
            bit = code_bit(state, data, 1 << 15, bit)
        magnitude = 2 * magnitude + bit
    return -magnitude if _decide(state, data, cells, first + 17, 1 if error < 0 else 0) else magnitude


@kernel
def _level(size: int) -> int:
    """About twice the logarithm to base 2."""
    level = 0
    while size >= 4:
        size, level = size >> 1, level + 2
    return min(level + size, LEVELS - 1)


@kernel
def code_by_prediction(
    state: State,
    data: Bytes,
    cells: Cells,
    plane: Samples,
    base: Samples,
    surprises: Samples,
    misses: NDArray[np.int32],
    top: int,
    start: int,
    stop: int,
) -> None:
    """Predict each pixel of `plane - base` as a blend of guesses, each weighted by how well it did on the neighbours.

    `misses` holds each guess's error on this row and the last. `surprises` holds the size of the blend's error: of this
    plane where it has been coded, and elsewhere of the plane before. Both tell how large the next error will be.
    """
    width = plane.shape[1]
    for position in range(start, stop):
        y, x = divmod(position, width)
        left, right, up = max(x - 1, 0), min(x + 1, width - 1), max(y - 1, 0)
        west = np.int64(plane[y, left]) - base[y, left] if x else np.int64(plane[up, 0]) - base[up, 0] if y else 0
        north = np.int64(plane[up, x]) - base[up, x] if y else west
        north_west = np.int64(plane[up, left]) - base[up, left] if y else west
        north_east = np.int64(plane[up, right]) - base[up, right] if y else west
        far_west = np.int64(plane[y, x - 2]) - base[y, x - 2] if x > 1 else west
        far_north = np.int64(plane[y - 2, x]) - base[y - 2, x] if y > 1 else north
        guesses = (
            west,
            north,
            west + north - north_west,
            west + north_east - north,
            (west + north_east + 1) >> 1,
            2 * west - far_west,
            2 * north - far_north,
        )

        row, above = y & 1, ~y & 1
        total = weights = 0
        for guess in range(GUESSES):
            miss = np.int64(misses[row, x, guess]) + misses[row, x + 1, guess] + misses[above, x + 1, guess]
            miss += 1 + misses[above, x + 2, guess] + misses[above, x + 3, guess] + misses[row, x + 1, guess]
            weight = 1 + (1 << 36) // (miss * miss)
            total, weights = total + weight * guesses[guess], weights + weight
        quarters = (4 * total + 2 * weights) // weights  # of a count, and half a count up for the rounding
        expected = min(max((quarters >> 2) + base[y, x], 0), top)

        nearby = np.int64(surprises[y, left]) + surprises[up, x] + surprises[y, x]
        size = 2 * nearby + surprises[up, left] + surprises[up, right] + abs(west - north)
        first = (2 * _level(size) + (quarters >> 1 & 1)) * CELLS_PER_LEVEL
        error = _code_error(state, data, cells, first, plane[y, x] - expected)
        plane[y, x] = (expected + error) & top
        surprises[y, x] = abs(error)
        for guess in range(GUESSES):
            misses[row, x + 2, guess] = abs(np.int64(plane[y, x]) - base[y, x] - guesses[guess])
