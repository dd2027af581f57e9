"""The block decoder of docs/protocol.md, compiled. Any bytes are safe: a malformed block gives False."""

# In numba, int and np.int64 are one type.
# mypy: disable-error-code="assignment, arg-type, return-value"

from __future__ import annotations

import numpy as np
from numba import njit
from numpy.typing import NDArray

from gearwatch_firmware import wire

Bytes = NDArray[np.uint8]

TOP_LEVEL = wire.CONTEXTS * wire.LEVELS_PER_CONTEXT - 1
MIN_RANGE = 1 << 24
_GUESS_SHIFT = 5  # the table of guesses has one cell for this many low bits of a cumulative frequency


def _build_model() -> tuple[NDArray[np.uint8], NDArray[np.uint8], NDArray[np.uint16], NDArray[np.int16], Bytes]:
    rows, plain_bits = np.array([wire.context_row(context) for context in range(wire.CONTEXTS)], np.uint8).T
    frequencies, changes = np.array([wire.model_row(row) for row in range(wire.ROWS)]).transpose(1, 0, 2)
    starts = np.pad(frequencies.cumsum(axis=1), ((0, 0), (1, 0)))
    points = np.arange(0, 1 << wire.FREQUENCY_BITS, 1 << _GUESS_SHIFT)
    guesses = np.array([np.searchsorted(row, points, side="right") - 1 for row in starts], np.uint8)
    return rows.copy(), plain_bits.copy(), starts.astype(np.uint16), changes.astype(np.int16), guesses


CONTEXT_ROWS, CONTEXT_PLAIN_BITS, STARTS, CHANGES, _GUESSES = _build_model()


@njit(cache=True, nogil=True, inline="always")
def signed(value: int, bits: int) -> int:
    return (value << (64 - bits)) >> (64 - bits)


@njit(cache=True, nogil=True, inline="always")
def _refill(data: Bytes, position: int, code: int, span: int) -> tuple[int, int, int]:
    while span < MIN_RANGE:
        code = code << 8 | (data[np.uint64(position)] if position < len(data) else 0)
        span <<= 8
        position += 1
    return position, code, span


@njit(cache=True, nogil=True, inline="always")
def _divide(code: int, span: int) -> int:
    return np.int64(np.uint32(code) // np.uint32(span))


@njit(cache=True, nogil=True, error_model="numpy")
def _decode_errors(data: Bytes, level: int, errors: NDArray[np.int32]) -> bool:
    position, code, span = 4, 0, 0xFFFFFFFF
    for index in range(4):
        code = code << 8 | (data[index] if index < len(data) else 0)
    for index in range(len(errors)):
        context = np.uint64(level >> 6)
        row, plain_bits = CONTEXT_ROWS[context], np.int64(CONTEXT_PLAIN_BITS[context])
        span >>= wire.FREQUENCY_BITS
        point = _divide(code, span)
        if point >> wire.FREQUENCY_BITS:
            return False
        symbol = np.uint64(_GUESSES[row, np.uint64(point >> _GUESS_SHIFT)])
        while STARTS[row, symbol + np.uint64(1)] <= point:
            symbol += np.uint64(1)
        start = np.int64(STARTS[row, symbol])
        code -= start * span
        span *= np.int64(STARTS[row, symbol + np.uint64(1)]) - start
        position, code, span = _refill(data, position, code, span)
        level = min(max(level + CHANGES[row, symbol], 0), TOP_LEVEL)

        folded, groups = np.int64(symbol), 1
        if symbol == wire.ESCAPE:
            folded, groups, plain_bits = np.int64(0), 2, np.int64(12)
        for _ in range(groups):
            span >>= plain_bits
            bits = _divide(code, span)
            if bits >> plain_bits:
                return False
            code -= bits * span
            folded = folded << plain_bits | bits
            position, code, span = _refill(data, position, code, span)
        errors[index] = (folded >> 1) ^ -(folded & 1)
    return position == len(data) + 3  # the encoder's last byte stands for four


@njit(cache=True, nogil=True)
def _undo_prediction(values: NDArray[np.int32], coefficients: NDArray[np.int64], shift: int, bias: int) -> None:
    """`values` holds the first value and then the errors, and ends up holding every value."""
    taps = (len(coefficients) + 3) // 4 * 4
    weights = np.zeros(taps, np.int64)
    weights[taps - len(coefficients) :] = coefficients[::-1]
    history = np.full(taps + len(values), values[0], np.int64)
    value = np.int64(values[0])
    for index in range(1, len(values)):
        total = np.int64(bias)
        for tap in range(0, taps, 4):  # a plain loop gets vector loads, which stall on the value just stored
            for lane in range(4):
                total += weights[np.uint64(tap + lane)] * history[np.uint64(index + tap + lane)]
        value = signed(value + (signed(total, 32) >> shift) + values[index], 24)
        history[np.uint64(taps + index)] = values[index] = value


@njit(cache=True, nogil=True)
def _read_numbers(data: Bytes, position: int, numbers: NDArray[np.int64]) -> int:
    """Read folded numbers of 7 bits a byte. Returns the position after them, or -1."""
    for index in range(len(numbers)):
        folded, shift, more = 0, 0, True
        while more:
            if position >= len(data) or shift > 28:
                return -1
            folded |= (data[position] & 0x7F) << shift
            more = data[position] >= 0x80
            position += 1
            shift += 7
        numbers[index] = (folded >> 1) ^ -(folded & 1)
    return position


@njit(cache=True, nogil=True, inline="always")
def _read_signed(data: Bytes, position: int, width: int) -> int:
    value = 0
    for byte in range(width):
        value |= np.int64(data[position + byte]) << (8 * byte)
    return signed(value, 8 * width)


@njit(cache=True, nogil=True)
def decode_block(data: Bytes, values: NDArray[np.int32]) -> bool:
    """Fill `values`, which is not empty, from a block that takes up all of `data`."""
    if len(data) == 0:
        return False
    if data[0] != wire.CODED_BLOCK:
        width = np.int64(data[0])
        if width > 4 or len(data) != 1 + width * len(values):
            return False
        for index in range(len(values)):
            values[index] = _read_signed(data, 1 + width * index, width)
        return True

    if len(data) < 4 or data[1] > wire.MAX_ORDER or data[2] > wire.MAX_PREDICTOR_SHIFT or data[3] >= wire.CONTEXTS:
        return False
    numbers = np.empty(1 + data[1], np.int64)  # the bias, then the coefficients
    position = _read_numbers(data, 4, numbers)
    if position < 0 or position + 3 >= len(data):
        return False
    values[0] = _read_signed(data, position, 3)
    if not _decode_errors(data[position + 3 :], data[3] * wire.LEVELS_PER_CONTEXT, values[1:]):
        return False
    _undo_prediction(values, numbers[1:], np.int64(data[2]), numbers[0])
    return True


@njit(cache=True, nogil=True)
def decode_edges(data: Bytes, first_tick: int, ticks: NDArray[np.int64], steps: NDArray[np.int8]) -> bool:
    """Fill `ticks` and `steps` from an edge frame's runs and its block of intervals."""
    position = filled = 0
    while filled < len(steps):
        if position + 2 > len(data):
            return False
        run = _read_signed(data, position, 2)
        step, length = run >> 14, run & 0x3FFF
        if step == -2 or length == 0 or filled + length > len(steps):
            return False
        for index in range(filled, filled + length):
            steps[index] = step
        filled += length
        position += 2

    intervals = np.empty(max(len(ticks) - 1, 0), np.int32)
    if not (decode_block(data[position:], intervals) if len(intervals) else position == len(data)):
        return False
    for index in range(len(ticks)):
        ticks[index] = ticks[index - 1] + (intervals[index - 1] & 0xFFFFFFFF) if index else first_tick
    return True
