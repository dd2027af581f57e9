"""Writes many lines of integers as text, without the GIL: formatting samples in Python would starve acquisition."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numba import njit
from numpy.typing import NDArray

_MOST_DIGITS = 20  # of a 64-bit integer with its sign


def integer_lines(labels: Sequence[bytes], columns: Sequence[NDArray[np.integer]]) -> bytes:
    """One line for each row: the first label, the first column's number, the second label, and so on."""
    text = np.frombuffer(b"".join(labels), np.uint8)
    ends = np.cumsum([len(label) for label in labels], dtype=np.int64)
    numbers = np.stack(columns).astype(np.int64, copy=False)
    out = np.empty(numbers.shape[1] * (len(text) + _MOST_DIGITS * len(labels) + 1), np.uint8)
    return out[: _fill(out, text, ends, numbers)].tobytes()


@njit(cache=True, nogil=True)
def _fill(out: NDArray[np.uint8], text: NDArray[np.uint8], ends: NDArray[np.int64], numbers: NDArray[np.int64]) -> int:
    ten = np.uint64(10)
    digits = np.empty(_MOST_DIGITS, np.uint8)
    at = 0
    for row in range(numbers.shape[1]):
        begin = 0
        for column in range(numbers.shape[0]):
            for place in range(begin, ends[column]):
                out[at] = text[place]
                at += 1
            begin = ends[column]
            if numbers[column, row] < 0:
                out[at] = ord("-")
                at += 1
            rest, count = np.uint64(abs(numbers[column, row])), 0
            while rest or not count:
                digits[count] = rest % ten
                rest //= ten
                count += 1
            for place in range(count):
                out[at] = ord("0") + digits[count - 1 - place]
                at += 1
        out[at] = ord("\n")
        at += 1
    return at
