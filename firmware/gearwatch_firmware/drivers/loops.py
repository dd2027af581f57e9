"""The drivers' per-sample loops, in portable viper. On ARM those of thumb.py take their place.

Each takes a `job`: an array of words with its settings and its state.
"""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING or sys.implementation.name != "micropython":
    from gearwatch_firmware.shim import const, micropython, ptr8, ptr16, ptr32
else:
    import micropython
    from micropython import const

# The words of a job.
FIRST = const(0)  # the first cell to read
COUNT = const(1)  # of records
POSITION = const(2)  # where to write the first value
WIDTH = const(3)  # cells in a record; for edges, pins in a word
END = const(4)  # the rest is for edges: the position that there is no room for
TICK = const(5)  # the low 32 bits of a tick that no edge to come precedes
SPAN = const(6)  # ticks from there to the last that may be given
LEVELS = const(7)
INDEX_BIT = const(8)
MEANINGS = const(9)  # from here on: what each change means, by 8 times the old levels plus the new

# The meaning of a change is one of these, or a step as a buffer holds it.
NOTHING = const(0)
INDEX_ROSE = const(2)
IMPOSSIBLE = const(3)
LATER = const(4)  # only as an outcome

COUNTER_MASK = const(0x1FFFFFFF)  # what three pins leave of a word: half a minute


@micropython.viper
def unpack_adc(job: ptr32, cells: ptr16, values: ptr32):
    cell = job[FIRST]
    width = job[WIDTH]
    position = job[POSITION]
    end = position + job[COUNT]
    while position < end:
        values[position] = cells[cell] - 2048
        cell += width
        position += 1


@micropython.viper
def unpack_ads131m04(job: ptr32, words: ptr32, values: ptr32):
    word = job[FIRST]
    position = job[POSITION]
    end = position + job[COUNT]
    while position < end:
        values[position] = (words[word] ^ 0x800000) - 0x800000
        word += 6
        position += 1


@micropython.viper
def count_sound_frames(job: ptr32, words: ptr32, table: ptr16) -> int:
    """How many frames in a row end in the CRC-CCITT of their first five 24-bit words."""
    place = job[FIRST]
    count = job[COUNT]
    frame = 0
    while frame < count:
        crc = 0xFFFF
        end = place + 5
        while place < end:
            word = words[place]
            crc = crc << 8 ^ table[(crc >> 8 ^ word >> 16) & 0xFF]
            crc = crc << 8 ^ table[(crc ^ word) >> 8 & 0xFF]
            crc = crc << 8 ^ table[(crc >> 8 ^ word) & 0xFF]
            place += 1
        if crc & 0xFFFF != words[place] >> 8:
            break
        place += 1
        frame += 1
    return frame


@micropython.viper
def unpack_iis3dwb(job: ptr32, data: ptr8, values: ptr32):
    place = job[FIRST]
    position = job[POSITION]
    end = position + job[COUNT]
    while position < end:
        values[position] = ((data[place + 1] ^ 0x80) - 0x80) << 8 | data[place]
        place += 7
        position += 1


@micropython.viper
def count_tagged_words(job: ptr32, data: ptr8) -> int:
    """How many FIFO words in a row hold an acceleration."""
    place = job[FIRST]
    count = job[COUNT]
    word = 0
    while word < count and data[place] >> 3 == 2:
        place += 7
        word += 1
    return word


@micropython.viper
def unpack_edges(job: ptr32, words: ptr32, ticks: ptr32, steps: ptr8) -> int:
    """Turn PIO's words into edges, and leave in the job where it has got to.

    Returns LATER at a word beyond the span, IMPOSSIBLE at one that cannot follow the last, and otherwise NOTHING.
    """
    place = job[FIRST]
    last = place + job[COUNT]
    position = job[POSITION]
    end = job[END]
    width = job[WIDTH]
    pins = (1 << width) - 1
    tick = job[TICK]
    span = job[SPAN]
    levels = job[LEVELS]
    outcome = NOTHING
    while place < last and position < end:
        word = words[place]
        wait = (0 - (word >> width) - tick) & COUNTER_MASK
        if wait > span:
            outcome = IMPOSSIBLE if wait >> 28 else LATER  # so far ahead that it lies in the past
            break
        tick += wait
        span -= wait
        meaning = job[MEANINGS + (levels << 3 | word & pins)]
        if meaning == IMPOSSIBLE:
            outcome = IMPOSSIBLE
            break
        ticks[position] = tick
        if meaning == INDEX_ROSE:  # the word is read again, since it may hold a step too
            levels |= job[INDEX_BIT]
            steps[position] = 0
            position += 1
        else:
            levels = word & pins
            place += 1
            if meaning:
                steps[position] = meaning
                position += 1
    job[FIRST] = place
    job[POSITION] = position
    job[SPAN] = span
    job[LEVELS] = levels
    return outcome


if not TYPE_CHECKING:
    try:  # noqa: SIM105 (MicroPython has no contextlib)
        from gearwatch_firmware.drivers.thumb import *  # noqa: F403 (they replace these, which frees their memory)
    except (ImportError, SyntaxError, ValueError):  # not on an ARM processor
        pass
