"""The frames that a board would send, byte for byte, made quickly on the host: for fixtures and load tests."""

# In numba, int and np.int64 are one type.
# mypy: disable-error-code="assignment, arg-type"

from __future__ import annotations

import json
import struct
from collections.abc import Mapping

import numpy as np
from numba import njit
from numpy.typing import ArrayLike, NDArray

from gearwatch.link.codec import CHANGES, CONTEXT_PLAIN_BITS, CONTEXT_ROWS, MIN_RANGE, STARTS, TOP_LEVEL, Bytes
from gearwatch.link.predictor import DEFAULT_PREDICTOR, Predictor
from gearwatch_firmware import wire


@njit(cache=True, nogil=True)
def _narrow(out: Bytes, position: int, low: int, span: int) -> tuple[int, int, int]:
    """Pass on a carry from `low`, and write the bytes that are settled."""
    carry, index = low >> 32, position
    while carry:
        index -= 1
        carry = (out[index] + 1) >> 8
        out[index] += 1
    low &= 0xFFFFFFFF
    while span < MIN_RANGE:
        out[position] = low >> 24
        position, low, span = position + 1, low << 8 & 0xFFFFFFFF, span << 8
    return position, low, span


@njit(cache=True, nogil=True)
def _range_code(residuals: NDArray[np.int64], level: int, out: Bytes) -> int:
    position, low, span = np.int64(0), 0, 0xFFFFFFFF
    for residual in residuals:
        row, plain_bits = CONTEXT_ROWS[level >> 6], np.int64(CONTEXT_PLAIN_BITS[level >> 6])
        symbol = min(residual >> plain_bits, wire.ESCAPE)
        level = min(max(level + CHANGES[row, symbol], 0), TOP_LEVEL)
        start, end = np.int64(STARTS[row, symbol]), np.int64(STARTS[row, symbol + 1])
        span >>= wire.FREQUENCY_BITS
        position, low, span = _narrow(out, position, low + span * start, span * (end - start))
        if symbol == wire.ESCAPE:
            plain_bits = np.int64(12)
            span >>= plain_bits
            position, low, span = _narrow(out, position, low + span * (residual >> plain_bits), span)
        span >>= plain_bits
        position, low, span = _narrow(out, position, low + span * (residual & ((1 << plain_bits) - 1)), span)
    return _narrow(out, position, low + MIN_RANGE - 1, MIN_RANGE - 1)[0]


def encode_block(values: NDArray[np.int64], width: int, predictor: Predictor) -> bytes:
    """`width` is the bytes of a raw value. Values that need 4 are never coded."""
    if width < 4:
        errors = predictor.errors(values)
        out = np.empty(5 * len(values) + 1, np.uint8)
        size = _range_code(errors << 1 ^ errors >> 63, predictor.context * wire.LEVELS_PER_CONTEXT, out)
        coded = predictor.opening() + int(values[0]).to_bytes(3, "little", signed=True) + out[:size].tobytes()
        if len(coded) < 1 + width * len(values):
            return coded
    return bytes([width]) + values.astype("<i8").view(np.uint8).reshape(-1, 8)[:, :width].tobytes()


def _data_frame(kind: int, body: bytes, boot: int, sequence: int, stream: int, *extent: int) -> bytes:
    header = struct.pack(wire.DATA_HEADER, boot, sequence & wire.SEQUENCE_MASK, stream, *extent)
    return wire.framed(kind, header + body)


def sample_frame(
    counts: ArrayLike,
    *,
    bits: int = 16,
    boot: int = 1,
    sequence: int = 0,
    stream: int = 0,
    first_index: int = 0,
    end_tick: int = 0,
    predictor: Predictor = DEFAULT_PREDICTOR,
) -> bytes:
    values = np.asarray(counts, np.int64)
    if not 0 < len(values) <= wire.MAX_FRAME_VALUES:
        raise ValueError(f"A frame holds 1 to {wire.MAX_FRAME_VALUES} samples, not {len(values)}.")
    if bits > 24 or values.min() < -(1 << (bits - 1)) or values.max() >= 1 << (bits - 1):
        raise ValueError(f"The counts must fit {bits} signed bits, and the bits be at most 24.")
    body = encode_block(values, (bits + 7) // 8, predictor)
    return _data_frame(wire.SAMPLE_FRAME, body, boot, sequence, stream, len(values), first_index, end_tick)


def edge_frame(
    ticks: ArrayLike,
    steps: ArrayLike,
    *,
    start_tick: int,
    end_tick: int,
    boot: int = 1,
    sequence: int = 0,
    stream: int = 0,
    first_index: int = 0,
    predictor: Predictor = DEFAULT_PREDICTOR,
) -> bytes:
    ticks, steps = np.asarray(ticks, np.int64), np.asarray(steps, np.int64)
    if not len(steps) == len(ticks) <= wire.MAX_FRAME_VALUES or np.any(np.abs(steps) > 1):
        raise ValueError(f"A frame holds at most {wire.MAX_FRAME_VALUES} edges, each with a step of -1, 0 or 1.")
    distances = np.diff(ticks, prepend=start_tick)
    if np.any(distances >> 32) or end_tick < ticks.max(initial=start_tick):
        raise ValueError("The edges must be in order from start_tick to end_tick, and under 2**32 ticks apart.")

    run_starts = np.flatnonzero(np.diff(steps, prepend=2))
    runs = (steps[run_starts] & 3) << 14 | np.diff(run_starts, append=len(steps))
    body = struct.pack(wire.EDGE_HEADER, start_tick, int(ticks[0]) & 0xFFFFFFFF if len(ticks) else 0)
    body += runs.astype("<u2").tobytes()
    if len(intervals := distances[1:]):
        body += encode_block(intervals, 4 if intervals.max() >> 23 else 3, predictor)
    return _data_frame(wire.EDGE_FRAME, body, boot, sequence, stream, len(ticks), first_index, end_tick)


def overrun_frame(
    count: int, *, boot: int = 1, sequence: int = 0, stream: int = 0, first_index: int = 0, end_tick: int = 0
) -> bytes:
    body = struct.pack(wire.OVERRUN_COUNT, count)
    return _data_frame(wire.OVERRUN_FRAME, body, boot, sequence, stream, 0, first_index, end_tick)


def status_frame(
    *, boot: int, state: int, tick: int, oldest: int, sent: int, next: int, streams: Mapping[int, tuple[int, int]]
) -> bytes:
    """`streams` gives the values produced and dropped, by stream."""
    entries = [(stream, *counts) for stream, counts in streams.items()]
    return wire.framed(wire.STATUS_FRAME, wire.status_payload(boot, state, tick, (oldest, sent, next), entries))


def reply_frame(id: int, **fields: object) -> bytes:
    return wire.framed(wire.REPLY_FRAME, json.dumps({"id": id, **fields}).encode())
