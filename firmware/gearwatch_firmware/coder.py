"""Codes a block of values: linear prediction, then an adaptive range coder, or raw when that is no shorter."""

import sys
from array import array

from gearwatch_firmware import viper, wire
from gearwatch_firmware.sources import HEADROOM, Buffer
from gearwatch_firmware.viper import BIAS, COUNT, FIRST, LEVEL, POSITION, SHIFT, TAPS, WEIGHTS

try:
    from gearwatch_firmware.thumb import predict, range_code, to_intervals, write_runs

    KERNEL = "thumb"
except (ImportError, SyntaxError, ValueError):  # CPython; source on another processor; an .mpy on another processor
    from gearwatch_firmware.viper import predict, range_code, to_intervals, write_runs

    KERNEL = "viper" if sys.implementation.name == "micropython" else "python"

CHUNK_VALUES = 512  # for each native call: enough to hide the call's cost, and under a millisecond
_MAX_BYTES_PER_VALUE = 5
_MAX_OPENING_BYTES = 4 + 5 + 4 * wire.MAX_ORDER + 3


def block_room(count: int, width: int) -> int:
    """The bytes that coding a block may touch: the limit is checked only between chunks."""
    return _MAX_OPENING_BYTES + count * width + min(count, CHUNK_VALUES) * _MAX_BYTES_PER_VALUE + 2


def build_model() -> array:
    """16-bit cells. For each context, its row's byte offset and its plain bits; then for each row and symbol, the
    sum of the frequencies before it and its change of level. Each row ends with one more pair, for the total."""
    row_cells = 2 * (wire.SYMBOLS + 1)
    model = array("H", bytes(2 * (2 * wire.CONTEXTS + wire.ROWS * row_cells)))
    for context in range(wire.CONTEXTS):
        row, plain_bits = wire.context_row(context)
        model[2 * context] = 2 * (2 * wire.CONTEXTS + row * row_cells)
        model[2 * context + 1] = plain_bits
    for row in range(wire.ROWS):
        frequencies, changes = wire.model_row(row)
        cell = 2 * wire.CONTEXTS + row * row_cells
        for symbol in range(wire.SYMBOLS):
            model[cell + 1] = changes[symbol] + viper.CHANGE_OFFSET
            model[cell + 2] = model[cell] + frequencies[symbol]
            cell += 2
    return model


class Predictor:
    """A predictor in the two forms that a frame needs: as a job for the loops, and as the opening of a block."""

    def __init__(self, coefficients: list[int], shift: int, bias: int, context: int) -> None:
        self.opening = wire.predictor_bytes(coefficients, shift, bias, context)
        self.level = context * wire.LEVELS_PER_CONTEXT
        taps = max(4, (len(coefficients) + 3) // 4 * 4)
        self.job = array("i", [0] * (WEIGHTS + taps))
        self.job[TAPS] = taps
        self.job[SHIFT] = shift
        self.job[BIAS] = bias
        for age, coefficient in enumerate(coefficients):
            self.job[WEIGHTS + taps - 1 - age] = coefficient


class Coder:
    def __init__(self) -> None:
        self._residuals = array("i", range(CHUNK_VALUES))
        self._model = build_model()

    def write(
        self, predictor: Predictor, values: array, first: int, count: int, width: int, out: memoryview, start: int
    ) -> int:
        """Write the block at `out[start:]` and return its end.

        `width` is the bytes of a raw value; values that need 4 are never coded. The `wire.MAX_ORDER` words before
        `first` are overwritten, and `out` needs `block_room` bytes.
        """
        job = predictor.job
        raw_end = start + 1 + count * width
        if width < 4:
            end = self._write_coded(predictor, values, first, count, out, start, raw_end)
            if end < raw_end:
                return end
        out[start] = width
        job[FIRST] = first
        job[COUNT] = count
        job[POSITION] = start + 1
        viper.write_raw(job, values, out, width)
        return raw_end

    def write_edges(self, predictor: Predictor, buffer: Buffer, count: int, out: memoryview, start: int) -> int:
        """Write the runs of steps and the block of intervals, and return their end. The buffer's ticks are used up."""
        start += write_runs(buffer.steps, HEADROOM, count, out[start:])
        if count < 2:
            return start
        width = 4 if to_intervals(buffer.values, HEADROOM, count) else 3
        return self.write(predictor, buffer.values, HEADROOM + 1, count - 1, width, out, start)

    def _write_coded(
        self, predictor: Predictor, values: array, first: int, count: int, out: memoryview, start: int, limit: int
    ) -> int:
        job = predictor.job
        opening_end = start + len(predictor.opening)
        out[start:opening_end] = predictor.opening
        job[FIRST] = first
        job[POSITION] = opening_end
        job[LEVEL] = predictor.level
        viper.restart(job, values, out)
        end = first + count
        first += 1
        while first < end:
            if job[POSITION] >= limit:
                return limit
            job[FIRST] = first
            job[COUNT] = min(CHUNK_VALUES, end - first)
            predict(job, values, self._residuals)
            range_code(job, self._residuals, self._model, out)
            first += CHUNK_VALUES
        return viper.finish(job, out)
