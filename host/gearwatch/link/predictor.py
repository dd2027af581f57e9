"""Fits the linear predictors that the board runs: the host thinks, the board multiplies."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from gearwatch.link.frames import EdgeFrame, SampleFrame
from gearwatch_analysis.measurement import Floats
from gearwatch_firmware import wire

Integers = NDArray[np.int64]

DEFAULT_ORDER = 16  # the most that leaves an RP2040 time for 500,000 samples a second
_EDGE_ORDER = 8  # an encoder's errors repeat every four edges, and its edges come fast
_MAX_FIT_VALUES = 16_384
_SHIFTS = (0, 2, 4, 5, 6, 7, 8, 10, 12, 14)


def _wrap(values: Integers, bits: int) -> Integers:
    return values << (64 - bits) >> (64 - bits)


@dataclass(frozen=True)
class Predictor:
    """Predicts the step from one value to the next: `(bias + sum of coefficients[j] * x[n - 1 - j]) >> shift`.

    The sum wraps at 32 bits. A step is small even where the values are not, so a 24-bit signal with a large offset
    needs no wider arithmetic. `context` is the scale of the errors that the range coder starts from.
    """

    coefficients: tuple[int, ...]
    shift: int
    bias: int
    context: int

    def opening(self) -> bytes:
        """The bytes that stand for it in every frame."""
        return wire.predictor_bytes(list(self.coefficients), self.shift, self.bias, self.context)

    def errors(self, values: Integers) -> Integers:
        """What is left to code of each value of a block after the first, which also stands for all before it."""
        history = np.concatenate([np.full(len(self.coefficients), values[0]), values])
        totals = np.convolve(history, np.array([0, *self.coefficients]), "valid")[1:] + self.bias
        return _wrap(np.diff(values) - (_wrap(totals, 32) >> self.shift), 24)


DEFAULT_PREDICTOR = Predictor((), 0, 0, wire.DEFAULT_CONTEXT)  # each value is expected to repeat the last


def fit_predictor(values: ArrayLike, *, frame_values: int = 4096, max_order: int = DEFAULT_ORDER) -> Predictor:
    """The predictor that makes frames of `frame_values` shortest, its own bytes included, if `values` are typical."""
    recent = np.asarray(values, np.int64)[-_MAX_FIT_VALUES:]
    if len(recent) < 2:
        return DEFAULT_PREDICTOR
    order = min(max_order, wire.MAX_ORDER, len(recent) // 16)
    candidates = [DEFAULT_PREDICTOR, *(_fit_linear(recent, order, frame_values) if order else [])]
    best = min(candidates, key=lambda predictor: _frame_bits(predictor, recent, frame_values))
    scale = 1.1 * float(np.median(_local_scales(best.errors(recent))))
    context = round(19 + 4 * math.log2(max(scale, 0.01) / 4))  # context 19 stands for a scale of 4 counts
    return replace(best, context=min(max(context, 0), wire.CONTEXTS - 1))


def _fit_linear(values: Integers, max_order: int, frame_values: int) -> list[Predictor]:
    """Least squares for each order, rounded at each precision. Returns the few that promise most."""
    mean = round(float(values.mean()))
    windows = sliding_window_view((values - mean).astype(np.float64), max_order + 1)
    table = np.column_stack([windows[:, -2::-1], windows[:, -1] - windows[:, -2]])  # the past, then the step
    factor = _weighted_factor(table)
    finest = 30 - int(np.abs(np.diff(values)).max()).bit_length()  # the shifted step must fit 32 bits

    options = []
    for order in {min(order, max_order) for order in (1, 2, 4, 8, 12, 16, 24, 32)}:
        for shift in (shift for shift in _SHIFTS if shift <= finest):
            coefficients, variance = _round_coefficients(factor, order, shift)
            if max(map(abs, coefficients)) <= wire.MAX_COEFFICIENT:
                bias = (1 << shift) // 2 - mean * sum(coefficients)
                predictor = Predictor(coefficients, shift, (bias + (1 << 31)) % (1 << 32) - (1 << 31), 0)
                bits = frame_values * math.log2(variance + 1 / 12) / 2 + 8 * len(predictor.opening())
                options.append((bits, order, predictor))
    # A block starts without history, which costs a long predictor more than its variance shows. So offer each order.
    options.sort(key=lambda option: option[:2])
    best_of_order: dict[int, Predictor] = {}
    for _, order, predictor in options:
        best_of_order.setdefault(order, predictor)
    return list(best_of_order.values())[:3]


def _factor(table: Floats, weights: Floats) -> Floats:
    """The upper Cholesky factor of the weighted covariance of the table's columns."""
    covariance = (table.T * (weights / weights.sum())) @ table
    covariance += np.eye(len(covariance)) * (0.01 + 1e-12 * covariance[0, 0])  # a pure tone or a constant is singular
    return np.asarray(np.linalg.cholesky(covariance).T, np.float64)


def _weighted_factor(table: Floats) -> Floats:
    """Plain least squares would serve the impacts, but the bits go by the logarithm of the error. So fit once, and
    then weight each row by the inverse of the error's variance around it."""
    plain = _factor(table, np.ones(len(table)))
    errors = table[:, -1] - table[:, :-1] @ np.linalg.solve(plain[:-1, :-1], plain[:-1, -1])
    nearby = np.ones(min(17, len(errors))) / 17
    return _factor(table, 1 / (np.convolve(errors**2, nearby, "same") + 0.1))


def _round_coefficients(factor: Floats, order: int, shift: int) -> tuple[tuple[int, ...], float]:
    """Whole coefficients and their error variance, from the Cholesky factor of the covariance.

    Back substitution that rounds as it goes lets each coefficient make up for the rounding of those before. One byte
    then does for most, where plain rounding would need two.
    """
    unit = 1 << shift
    remainder = factor[:, -1] * unit
    coefficients = [0] * order
    for tap in reversed(range(order)):
        coefficients[tap] = round(remainder[tap] / factor[tap, tap])
        remainder -= coefficients[tap] * factor[:, tap]
    return tuple(coefficients), float(remainder @ remainder) / unit**2


def _local_scales(errors: Integers) -> Floats:
    """The mean magnitude over stretches about as long as the range coder's memory."""
    stretch = min(32, len(errors))
    return np.abs(errors[: len(errors) // stretch * stretch]).reshape(-1, stretch).mean(axis=1)


def _frame_bits(predictor: Predictor, values: Integers, frame_values: int) -> float:
    """About how many bits a frame takes, up to a constant."""
    errors = predictor.errors(values)
    cold = min(len(predictor.coefficients), frame_values, len(errors) - 1)
    steady_bits = float(np.log2(_local_scales(errors[cold:]) + 0.2).mean())
    cold_bits = float(np.log2(1 + np.abs(errors[:cold]) / 2**steady_bits).sum()) - cold
    return frame_values * steady_bits + max(cold_bits, 0) + 8 * len(predictor.opening())


class PredictorTuner:
    """Watches one stream's frames, and says when the board should get a new predictor.

    It fits at the first frame and then ever less often, unless the frames grow, which means that the signal changed.
    It offers a predictor again while the frames show that the board did not get it.
    """

    _WAITS_FRAMES = (1, 1, 4, 16, 64, 128)  # between fits, and then the last for ever. A board's first frame is short.
    _GROWTH = 1.06
    _WORTHWHILE_BITS = 8
    _REPEAT_FRAMES = 32

    def __init__(self, max_order: int = DEFAULT_ORDER) -> None:
        self._max_order = max_order
        self._predictor: Predictor | None = None
        self._opening = b""
        self._frames_unheeded = 0
        self._recent: list[Integers] = []
        self._recent_values = 0
        self._frames = 0  # since the last fit
        self._waits = iter(self._WAITS_FRAMES)
        self._wait_frames = next(self._waits)
        self._bytes_per_value = self._lowest_bytes_per_value = 0.0

    def observe(self, frame: SampleFrame | EdgeFrame, values: NDArray[np.integer]) -> Predictor | None:
        """`values` are the frame's counts, or its ticks."""
        series = np.diff(values) if isinstance(frame, EdgeFrame) else values
        if len(series) < 2 or (isinstance(frame, EdgeFrame) and series.max() >> 23):  # such a frame is never coded
            return None
        self._recent.append(series.astype(np.int64))
        self._recent_values += len(series)
        while self._recent_values - len(self._recent[0]) >= _MAX_FIT_VALUES or len(self._recent) > 64:
            self._recent_values -= len(self._recent.pop(0))
        if self._is_due(len(frame.raw) / len(series)) and (fitted := self._refit(frame)):
            self._predictor, self._opening, self._frames_unheeded = fitted, fitted.opening(), 0
            return fitted
        self._frames_unheeded = 0 if self._opening in frame.raw else self._frames_unheeded + 1
        return self._predictor if self._frames_unheeded % self._REPEAT_FRAMES == self._REPEAT_FRAMES - 1 else None

    def _refit(self, frame: SampleFrame | EdgeFrame) -> Predictor | None:
        recent = np.concatenate(self._recent)[-_MAX_FIT_VALUES:]
        frame_values = max(map(len, self._recent[-8:]))
        max_order = min(self._max_order, _EDGE_ORDER) if isinstance(frame, EdgeFrame) else self._max_order
        fitted = fit_predictor(recent, frame_values=frame_values, max_order=max_order)
        if (old := self._predictor) is not None and abs(old.context - fitted.context) < 4:
            saving_bits = _frame_bits(old, recent, frame_values) - _frame_bits(fitted, recent, frame_values)
            if saving_bits < self._WORTHWHILE_BITS:
                return None
        return fitted

    def _is_due(self, bytes_per_value: float) -> bool:
        self._frames += 1
        self._bytes_per_value += (bytes_per_value - self._bytes_per_value) / min(self._frames, 4)
        if self._frames <= 4 or self._bytes_per_value < self._lowest_bytes_per_value:
            self._lowest_bytes_per_value = self._bytes_per_value
        grown = self._frames >= 16 and self._bytes_per_value > self._GROWTH * self._lowest_bytes_per_value
        if not grown and self._frames < self._wait_frames:
            return False
        self._frames = 0
        if grown:
            self._waits = iter(self._WAITS_FRAMES[2:])
        self._wait_frames = next(self._waits, self._wait_frames)
        return True
