"""The per-sample loops in portable viper. thumb.py has the hot ones again, and gives the same bytes.

The coder's functions take a `job`: an array of words that holds their settings and what they keep between calls.
A viper function takes few arguments and checks no bounds; coder.py sees to both.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING or sys.implementation.name != "micropython":
    from gearwatch_firmware.shim import const, micropython, ptr8, ptr16, ptr32, uint
else:
    import micropython
    from micropython import const

# The words of a job.
FIRST = const(0)  # index of the first value to predict
COUNT = const(1)
TAPS = const(2)  # how many weights: a multiple of 4, and at least 4
SHIFT = const(3)
BIAS = const(4)
LOW = const(5)
RANGE = const(6)
LEVEL = const(7)
POSITION = const(8)  # index of the next byte of output
WEIGHTS = const(9)  # from here on: the coefficients, that of the oldest value first

CHANGE_OFFSET = const(32)  # the model stores a change of level plus this, so that no cell is negative
_TOP_LEVEL = const(84 * 64 - 1)
_ESCAPE = const(63)
_MIN_RANGE = const(1 << 24)


@micropython.viper
def predict(job: ptr32, values: ptr32, residuals: ptr32):
    """Write each value's prediction error, wrapped to 24 bits and folded to 0, -1, 1, -2... = 0, 1, 2, 3..."""
    first = job[FIRST]
    taps = job[TAPS]
    shift = job[SHIFT]
    sign = 1 << (31 - shift)
    for index in range(job[COUNT]):
        total = job[BIAS]
        past = first + index - taps
        tap = WEIGHTS
        while tap < WEIGHTS + taps:
            total += (
                job[tap] * values[past]
                + job[tap + 1] * values[past + 1]
                + job[tap + 2] * values[past + 2]
                + job[tap + 3] * values[past + 3]
            )
            tap += 4
            past += 4
        step = (((total >> shift) & (sign + sign - 1)) ^ sign) - sign  # as a 32-bit word would shift
        error = (values[past] - values[past - 1] - step) & 0xFFFFFF
        residuals[index] = (0xFFFFFF - error) * 2 + 1 if error >> 23 else error * 2


@micropython.viper
def range_code(job: ptr32, residuals: ptr32, model: ptr16, out: ptr8):
    """Code residuals into `out`, at most 5 bytes each."""
    word = uint(0xFFFF)
    word |= word << 16
    low = uint(job[LOW])
    span = uint(job[RANGE])
    level = job[LEVEL]
    position = job[POSITION]
    for index in range(job[COUNT]):
        residual = residuals[index]
        context = (level >> 6) * 2
        plain_bits = model[context + 1]
        symbol = residual >> plain_bits
        if symbol >= _ESCAPE:
            symbol = _ESCAPE
            plain_bits = 24
        cell = (model[context] >> 1) + symbol * 2
        level += model[cell + 1] - CHANGE_OFFSET
        if level < 0:
            level = 0
        elif level > _TOP_LEVEL:
            level = _TOP_LEVEL

        span >>= 15
        offset = span * uint(model[cell])
        span *= uint(model[cell + 2] - model[cell])
        while True:  # once for the symbol, then once for each group of plain bits
            low = (low + offset) & word
            if low < offset:
                carry = position - 1
                while out[carry] == 0xFF:
                    out[carry] = 0
                    carry -= 1
                out[carry] = out[carry] + 1
            while span < uint(_MIN_RANGE):
                out[position] = int(low >> 24)
                position += 1
                low = (low << 8) & word
                span <<= 8
            if plain_bits == 0:
                break
            group = 12 if plain_bits == 24 else plain_bits
            plain_bits -= group
            span >>= group
            offset = span * uint((residual >> plain_bits) & ((1 << group) - 1))
    job[LOW] = int(low)
    job[RANGE] = int(span)
    job[LEVEL] = level
    job[POSITION] = position


@micropython.viper
def finish(job: ptr32, out: ptr8) -> int:
    """Write the one byte that ends a coded block, since a decoder reads zeros after it. Returns the block's end."""
    position = job[POSITION]
    last = (job[LOW] >> 24) & 0xFF
    if job[LOW] & 0xFFFFFF:
        last += 1
    out[position] = last & 0xFF
    carry = position
    while last > 0xFF:
        carry -= 1
        last = out[carry] + 1
        out[carry] = last & 0xFF
    return position + 1


@micropython.viper
def restart(job: ptr32, values: ptr32, out: ptr8):
    """Begin a block: write its first value, and make that the whole history, so that the block stands alone."""
    first = job[FIRST]
    value = values[first]
    for tap in range(job[TAPS]):
        values[first - 1 - tap] = value
    for byte in range(3):
        out[job[POSITION] + byte] = (value >> (8 * byte)) & 0xFF
    word = 0xFFFF
    job[LOW] = 0
    job[RANGE] = word << 16 | word
    job[POSITION] = job[POSITION] + 3


@micropython.viper
def write_raw(job: ptr32, values: ptr32, out: ptr8, width: int):
    position = job[POSITION]
    first = job[FIRST]
    for index in range(job[COUNT]):
        value = values[first + index]
        end = position + width
        while position < end:
            out[position] = value & 0xFF
            value >>= 8
            position += 1


@micropython.viper
def to_intervals(ticks: ptr32, first: int, count: int) -> int:
    """Replace each tick but the first by its distance from the one before. Returns 0 if all are under 2**23."""
    word = 0xFFFF
    word |= word << 16
    seen = 0
    index = first + count - 1
    while index > first:
        interval = (ticks[index] - ticks[index - 1]) & word
        ticks[index] = interval
        seen |= interval
        index -= 1
    return (seen >> 23) & 0x1FF


@micropython.viper
def write_runs(steps: ptr8, first: int, count: int, out: ptr8) -> int:
    """Write each run of equal steps as a 16-bit word. Returns the number of bytes."""
    position = 0
    index = first
    end = first + count
    while index < end:
        start = index
        step = steps[start]
        while index < end and steps[index] == step:
            index += 1
        run = (step & 3) << 14 | (index - start)
        out[position] = run & 0xFF
        out[position + 1] = run >> 8
        position += 2
    return position
