"""A decoder that follows docs/protocol.md line by line, and shares nothing with the product."""

import zlib
from functools import cache
from itertools import accumulate


class Reader:
    def __init__(self, data):
        self.data, self.position = data, 0

    def number(self, size, signed=False):
        self.position += size
        return int.from_bytes(self.data[self.position - size : self.position], "little", signed=signed)

    def varint(self):
        value = shift = 0
        while (byte := self.number(1)) >= 128:
            value, shift = value + (byte - 128 << shift), shift + 7
        return unfold(value + (byte << shift))


def unfold(value):
    return -(value + 1) // 2 if value % 2 else value // 2


def wrap(value, bits):
    return (value + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)


@cache
def model(r):
    k = r if r < 20 else r - 4
    a = (5 if k % 2 == 0 else 7) * 2 ** (k // 2)
    qs = [2 * (4 * ((s + 1) // 2) if r < 20 else 2 * s + 1) ** 2 for s in range(64)]
    weight = [a**4 * 2**24 // (a + q) ** 4 for q in qs]
    weight[63] *= 8
    frequency = [1 + w * 32704 // sum(weight) for w in weight]
    frequency[0] += 32768 - sum(frequency)
    return frequency, [0, *accumulate(frequency)], [160 * q // (a + q) - 20 for q in qs[:63]] + [256]


class RangeDecoder:
    def __init__(self, reader, level):
        self.reader, self.level, self.range = reader, level, 2**32 - 1
        self.code = int.from_bytes([reader.number(1) for _ in range(4)], "big")

    def refill(self):
        while self.range < 2**24:
            self.code, self.range = 256 * self.code + self.reader.number(1), 256 * self.range

    def bits(self, count):
        self.range >>= count
        value, self.code = divmod(self.code, self.range)
        self.refill()
        return value

    def error(self):
        context = self.level // 64
        row, plain = (context, 0) if context < 20 else (20 + context % 4, context // 4 - 4)
        frequency, start, change = model(row)
        self.range >>= 15
        s = next(s for s in range(64) if self.code // self.range < start[s] + frequency[s])
        self.code -= start[s] * self.range
        self.range *= frequency[s]
        self.refill()
        self.level = min(max(self.level + change[s], 0), 5375)
        return unfold(s * 2**plain + self.bits(plain) if s < 63 else self.bits(12) * 4096 + self.bits(12))


def block(reader, n):
    if width := reader.number(1):
        return [reader.number(width, signed=True) for _ in range(n)]
    order, shift, context = (reader.number(1) for _ in range(3))
    bias, *c = (reader.varint() for _ in range(1 + order))
    x = [reader.number(3, signed=True)]
    decoder = RangeDecoder(reader, 64 * context)
    for i in range(1, n):
        step = wrap(bias + sum(c[j - 1] * x[max(i - j, 0)] for j in range(1, order + 1)), 32) >> shift
        x.append(wrap(x[i - 1] + step + decoder.error(), 24))
    assert reader.position == len(reader.data) + 3
    return x


def edges(reader, count):
    start, first = reader.number(8), reader.number(4)
    steps = []
    while len(steps) < count:
        direction, length = divmod(reader.number(2), 2**14)
        steps += [{1: 1, 3: -1, 0: 0}[direction]] * length
    intervals = [interval % 2**32 for interval in block(reader, count - 1)] if count > 1 else []
    ticks = list(accumulate(intervals, initial=start + (first - start) % 2**32))[:count]
    return {"start_tick": start, "values": ticks, "steps": steps}


def data_frame(kind, reader):
    sizes = {"boot": 4, "sequence": 4, "stream": 1, "count": 2, "first_index": 8, "end_tick": 8}
    frame = {name: reader.number(size) for name, size in sizes.items()}
    if kind == 1:
        return frame | {"values": block(reader, frame["count"])}
    return frame | (edges(reader, frame["count"]) if kind == 2 else {"count": reader.number(8)})


def data_frames(stream):
    """Each sample, edge or overrun frame in a stream of bytes, as a dictionary."""
    at = 0
    while (at := stream.find(b"\xa7\x5e", at)) >= 0:
        reader = Reader(stream[at + 2 : at + 6])
        tag, length, check = reader.number(1), reader.number(2), reader.number(1)
        end = at + 6 + length
        crc = zlib.crc32(stream[at:end]).to_bytes(4, "little")
        if check != 255 - sum(stream[at + 2 : at + 5]) % 256 or stream[end : end + 4] != crc:
            at += 1
            continue
        if tag in (0x11, 0x12, 0x13):
            yield data_frame(tag % 16, Reader(stream[at + 6 : end]))
        at = end + 4
