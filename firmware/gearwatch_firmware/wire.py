"""The constants and small formulas of the wire protocol (docs/protocol.md), shared by the board and the host."""

import struct
from binascii import crc32

PROTOCOL_VERSION = 1
FIRMWARE_VERSION = "0.1.0"

# The envelope, which every version keeps: sync, version and kind, payload length, header check; payload; CRC-32.
SYNC = b"\xa7\x5e"
HEADER = "<2sBHB"
HEADER_BYTES = 6
CRC_BYTES = 4
MAX_PAYLOAD_BYTES = 50_000
MAX_COMMAND_BYTES = 2048

SAMPLE_FRAME = 1
EDGE_FRAME = 2
OVERRUN_FRAME = 3
STATUS_FRAME = 4
REPLY_FRAME = 5
COMMAND_FRAME = 6

DATA_HEADER = "<IIBHQQ"  # boot, sequence, stream, count, first index, end tick
DATA_HEADER_BYTES = 27
EDGE_HEADER = "<QI"  # start tick, the low 32 bits of the first edge's tick
EDGE_HEADER_BYTES = 12
OVERRUN_COUNT = "<Q"
STATUS_HEADER = "<IBQIII"  # boot, state, tick, and the sequences oldest, sent and next
STATUS_STREAM = "<BQQ"  # stream, produced, dropped

MAX_FRAME_VALUES = 8192
MIN_FRAME_LIMIT = 16
MAX_RESENDS = 64
MAX_STREAMS = 16
SEQUENCE_MASK = 0xFFFFFFFF

IDLE = 0
RUNNING = 1
DRAINING = 2
STOPPED = 3
ENDED = 4
FAULT = 5

# A block of values opens with 0 when it is coded, and otherwise with the bytes that each raw value takes.
CODED_BLOCK = 0
MAX_ORDER = 32
MAX_PREDICTOR_SHIFT = 14
MAX_COEFFICIENT = 1 << 20
DEFAULT_CONTEXT = 28

# The range coder's model. A context is a quarter of an octave of the residuals' scale.
CONTEXTS = 84
LEVELS_PER_CONTEXT = 64
ROWS = 24
SYMBOLS = 64
ESCAPE = 63
FREQUENCY_BITS = 15
_UNSHIFTED_ROWS = 20


def context_row(context: int) -> tuple[int, int]:
    """The row of the model that a context uses, and how many low bits of a residual bypass it."""
    if context < _UNSHIFTED_ROWS:
        return context, 0
    return _UNSHIFTED_ROWS + context % 4, context // 4 - 4


def model_row(row: int) -> tuple[list[int], list[int]]:
    """Each symbol's frequency, and the change of level that follows it.

    The frequencies follow Student's t with 7 degrees of freedom, because gear vibration has heavy tails. The change is
    that distribution's score for the logarithm of its scale, so the level climbs the likelihood.
    """
    if row < _UNSHIFTED_ROWS:
        step = row
        distances = [4 * ((symbol + 1) // 2) for symbol in range(SYMBOLS)]
    else:
        step = row - 4
        distances = [2 * symbol + 1 for symbol in range(SYMBOLS)]
    spread = (7 if step % 2 else 5) << (step // 2)
    squares = [2 * distance * distance for distance in distances]

    weights = [(spread**4 << 24) // (spread + square) ** 4 for square in squares]
    weights[ESCAPE] *= 8  # it stands for the whole tail
    total = sum(weights)
    frequencies = [1 + weight * ((1 << FREQUENCY_BITS) - SYMBOLS) // total for weight in weights]
    frequencies[0] += (1 << FREQUENCY_BITS) - sum(frequencies)

    changes = [160 * square // (spread + square) - 20 for square in squares]
    changes[ESCAPE] = 256
    return frequencies, changes


def predictor_bytes(coefficients: list[int], shift: int, bias: int, context: int) -> bytes:
    """The opening of a coded block. Raises ValueError for a predictor that the protocol cannot carry."""
    if len(coefficients) > MAX_ORDER or any(abs(value) > MAX_COEFFICIENT for value in coefficients):
        raise ValueError(f"A predictor has at most {MAX_ORDER} coefficients, each within {MAX_COEFFICIENT} of zero.")
    if not (0 <= shift <= MAX_PREDICTOR_SHIFT and 0 <= context < CONTEXTS and -(1 << 31) <= bias < 1 << 31):
        raise ValueError("The predictor's shift, context or bias is out of range.")
    out = bytearray((CODED_BLOCK, len(coefficients), shift, context))
    for value in [bias] + list(coefficients):  # noqa: RUF005 (MicroPython has no starred displays)
        folded = 2 * value if value >= 0 else -2 * value - 1
        while folded >= 0x80:
            out.append(folded & 0x7F | 0x80)
            folded >>= 7
        out.append(folded)
    return bytes(out)


def header_check(tag: int, length: int) -> int:
    """Guards the length, so that a reader does not wait for a payload that a flipped bit has invented."""
    return ~(tag + (length & 0xFF) + (length >> 8)) & 0xFF


def seal(frame: memoryview, kind: int, length: int) -> int:
    """Put the envelope round the `length` bytes of payload that lie in `frame`. Returns the frame's size."""
    tag = PROTOCOL_VERSION << 4 | kind
    end = HEADER_BYTES + length
    struct.pack_into(HEADER, frame, 0, SYNC, tag, length, header_check(tag, length))
    struct.pack_into("<I", frame, end, crc32(frame[:end]))
    return end + CRC_BYTES


def framed(kind: int, payload: bytes) -> bytes:
    frame = bytearray(HEADER_BYTES + len(payload) + CRC_BYTES)
    frame[HEADER_BYTES : HEADER_BYTES + len(payload)] = payload
    seal(memoryview(frame), kind, len(payload))
    return bytes(frame)


def announced_size(data: bytes, start: int, max_payload: int) -> int:
    """The size of the frame whose whole header lies at `start`, or 0 if that is no header."""
    sync, tag, length, check = struct.unpack_from(HEADER, data, start)
    if sync != SYNC or check != header_check(tag, length) or length > max_payload:
        return 0
    return HEADER_BYTES + length + CRC_BYTES


def is_intact(frame: bytes) -> bool:
    end = len(frame) - CRC_BYTES
    return crc32(memoryview(frame)[:end]) == struct.unpack_from("<I", frame, end)[0]


def status_payload(boot: int, state: int, tick: int, sequences: tuple[int, int, int], streams: list) -> bytes:
    """`sequences` are oldest, sent and next. `streams` holds (stream, produced, dropped) for each."""
    oldest, sent, following = (sequence & SEQUENCE_MASK for sequence in sequences)
    header = struct.pack(STATUS_HEADER, boot, state, tick, oldest, sent, following)
    return header + b"".join(struct.pack(STATUS_STREAM, *stream) for stream in streams)


def unwrap_sequence(sequence: int, near: int) -> int:
    """The full count that has these low 32 bits and lies closest to `near`."""
    half = (SEQUENCE_MASK + 1) // 2
    return near + ((sequence - near + half) & SEQUENCE_MASK) - half
