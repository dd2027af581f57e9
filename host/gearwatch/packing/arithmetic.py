"""The 31-bit arithmetic coder of Lahudkar and Prasad, "Arithmetic Compression of Images", sections 2.2.5 and 3.

One departure: what the paper's integer step leaves over at the top of the interval goes to the last symbol, and not to
waste. With the commonest symbol last, that keeps a nearly blank image at its entropy too.

The decoder follows the encoder step by step, so both are one piece of code, and so is each model that drives them.
A coder is a state and its bytes. It never reaches past them: the encoder only counts on, and the decoder reads zeros.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

FIRST_QUARTER = 0x2000_0000
HALF = 0x4000_0000
THIRD_QUARTER = 0x6000_0000
_PRECISION_BITS = 31

# Without numba's reference counting, which would cost more than the coding in calls this small. So none may allocate.
kernel = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)  # type: ignore[call-overload]

_LOW, _HIGH, _BUFFER, _PENDING, _POSITION, _DECODING = range(6)


class Coder(NamedTuple):
    state: NDArray[np.int64]
    data: NDArray[np.uint8]

    @property
    def bits(self) -> int:
        """Written or read so far."""
        return int(self.state[_POSITION])

    @property
    def is_exhausted(self) -> bool:
        """Whether an encoder has run out of room, or a decoder has read more than any valid code would have it."""
        return self.bits > 8 * len(self.data) + (_PRECISION_BITS if self.state[_DECODING] else 0)


def encoder(capacity_bytes: int) -> Coder:
    return Coder(np.array([0, 2 * HALF - 1, 0, 0, 0, 0], np.int64), np.zeros(capacity_bytes, np.uint8))


def decoder(code: bytes) -> Coder:
    buffer = int.from_bytes(code[:4].ljust(4, b"\0"), "big") >> 1
    state = np.array([0, 2 * HALF - 1, buffer, 0, _PRECISION_BITS, 1], np.int64)
    return Coder(state, np.frombuffer(code, np.uint8).copy())


def finish(coder: Coder) -> bytes:
    """Two more bits name a quarter that lies within the interval."""
    coder.state[_PENDING] += 1
    _write_bit(coder.state, coder.data, int(coder.state[_LOW] >= FIRST_QUARTER))
    return coder.data[: (coder.bits + 7) // 8].tobytes()


@kernel
def _write_bit(state: NDArray[np.int64], data: NDArray[np.uint8], bit: int) -> None:
    """Write a bit, and then its opposite for each E3 scaling that was waiting for it."""
    position = state[_POSITION]
    for offset in range(1 + state[_PENDING]):
        if position >> 3 < len(data):
            data[position >> 3] |= (bit if offset == 0 else 1 - bit) << (7 - (position & 7))
        position += 1
    state[_POSITION] = position
    state[_PENDING] = 0


@kernel
def _narrow(state: NDArray[np.int64], data: NDArray[np.uint8], low: int, high: int) -> None:
    """Take the new bounds, and double the interval until it is wider than a quarter."""
    while True:
        if high < HALF:  # E1
            origin = 0
        elif low >= HALF:  # E2
            origin = HALF
        elif low >= FIRST_QUARTER and high < THIRD_QUARTER:  # E3
            origin = FIRST_QUARTER
        else:
            break
        low, high = 2 * (low - origin), 2 * (high - origin) + 1
        if state[_DECODING]:
            position = state[_POSITION]
            bit = data[position >> 3] >> (7 - (position & 7)) & 1 if position >> 3 < len(data) else 0
            state[_BUFFER] = 2 * (state[_BUFFER] - origin) + bit
            state[_POSITION] = position + 1
        elif origin == FIRST_QUARTER:
            state[_PENDING] += 1
        else:
            _write_bit(state, data, origin // HALF)
    state[_LOW], state[_HIGH] = low, high


@kernel
def code_symbol(state: NDArray[np.int64], data: NDArray[np.uint8], cumulative: NDArray[np.int64], symbol: int) -> int:
    """Encode `symbol`, or ignore it and decode one. `cumulative` runs from 0 to a total of at most a quarter."""
    low, high, last = state[_LOW], state[_HIGH], len(cumulative) - 2
    step = (high - low + 1) // cumulative[-1]
    if state[_DECODING]:
        symbol, above = 0, last + 1
        while above - symbol > 1:
            middle = (symbol + above) // 2
            symbol, above = (middle, above) if low + step * cumulative[middle] <= state[_BUFFER] else (symbol, middle)
    if symbol < last:
        high = low + step * cumulative[symbol + 1] - 1
    _narrow(state, data, low + step * cumulative[symbol], high)
    return symbol


@kernel
def code_bit(state: NDArray[np.int64], data: NDArray[np.uint8], zero_count: int, bit: int) -> int:
    """The same for two symbols, of which 0 has `zero_count` out of 65,536."""
    low, high = state[_LOW], state[_HIGH]
    boundary = low + ((high - low + 1) >> 16) * zero_count
    if state[_DECODING]:
        bit = 1 if state[_BUFFER] >= boundary else 0
    _narrow(state, data, boundary if bit else low, high if bit else boundary - 1)
    return bit
