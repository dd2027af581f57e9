"""Packs the content of a file and unpacks it again."""

from __future__ import annotations

import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gearwatch.packing import arithmetic, models
from gearwatch.packing.container import (
    DamagedError,
    Description,
    Method,
    Picture,
    predictive_methods,
    read_container,
    write_container,
)
from gearwatch.packing.images import NotPixelsError, read_image, write_image
from gearwatch.packing.information import entropy_bits, huffman_bits
from gearwatch.packing.models import Samples
from gearwatch.packing.reduction import Reduced, reduce

Progress = Callable[[float, float], None]

_TRIAL_SIDE = 512


@dataclass(frozen=True)
class Report:
    """A symbol is a byte, or one sample of one pixel. The three figures in bits are for each symbol."""

    content: str  # "pixels" or "bytes"
    method: Method
    symbols: int
    entropy_bits: float
    huffman_bits: float
    payload_bits: float
    input_bytes: int
    payload_bytes: int
    packed_bytes: int
    note: str | None  # why an image was packed as bytes


def _unwatched(done: float, total: float) -> None:
    pass


def pack(
    data: bytes, *, zero_order: bool = False, as_bytes: bool = False, progress: Progress = _unwatched
) -> tuple[bytes, Report]:
    picture, samples, note = _read(data, as_bytes)
    histogram = models.histogram(samples)
    counts = models.scaled_counts(histogram) if zero_order else []
    reduced = reduce(samples) if picture and not zero_order else Reduced(samples)
    method = "zero-order" if zero_order else _choose(predictive_methods(picture), reduced.samples)
    # The zero-order model is the paper's experiment, so it gets room for what it needs. Any other must save something.
    code = _encode(method, reduced.samples, counts, 2 * samples.nbytes + 1 if zero_order else samples.nbytes, progress)
    if code is None:
        method, code, reduced = "stored", _little_endian(samples).tobytes(), Reduced(samples)
    description = Description(
        method=method,
        symbols=samples.size,
        crc32=_checksum(samples),
        picture=picture,
        repeats=reduced.repeats,
        levels=reduced.levels,
        counts=tuple(counts),
    )
    packed = write_container(description, code)
    return packed, Report(
        content="pixels" if picture else "bytes",
        method=method,
        symbols=samples.size,
        entropy_bits=entropy_bits(histogram),
        huffman_bits=huffman_bits(histogram),
        payload_bits=8 * len(code) / samples.size if samples.size else 0.0,
        input_bytes=len(data),
        payload_bytes=len(code),
        packed_bytes=len(packed),
        note=note,
    )


def unpack(packed: bytes, suffix: str = "", progress: Progress = _unwatched) -> bytes:
    """The bytes that were packed, or an image file with the pixels, in the format that `suffix` names."""
    description, code = read_container(packed)
    samples = _decode(description, code, progress)
    if _checksum(samples) != description.crc32:
        raise DamagedError("it does not decode to what was packed")
    return write_image(description.picture, samples, suffix) if description.picture else samples.tobytes()


def _read(data: bytes, as_bytes: bool) -> tuple[Picture | None, Samples, str | None]:
    note = None
    if not as_bytes:
        try:
            return *read_image(data), None
        except NotPixelsError as reason:
            note = f"Packed byte for byte, because {reason}." if str(reason) else None
    return None, np.frombuffer(data, np.uint8).reshape(1, 1, len(data)).copy(), note


def _little_endian(samples: Samples) -> Samples:
    return samples.astype(samples.dtype.newbyteorder("<"), copy=False)


def _checksum(samples: Samples) -> int:
    return zlib.crc32(_little_endian(samples).reshape(-1).data)


def _choose(methods: Sequence[Method], samples: Samples) -> Method:
    """The method that does best on the middle of the image."""
    if len(methods) == 1:
        return methods[0]
    top, left = (max(0, (side - _TRIAL_SIDE) // 2) for side in samples.shape[1:])
    trial = samples[:, top : top + _TRIAL_SIDE, left : left + _TRIAL_SIDE].copy()
    return min(methods, key=lambda method: len(_encode(method, trial, [], trial.nbytes, _unwatched) or trial.tobytes()))


def _steps(method: Method, coder: arithmetic.Coder, samples: Samples, counts: Sequence[int]) -> Iterator[int]:
    if method == "zero-order":
        return models.zero_order(coder, samples, counts) if samples.size else iter(())
    if method == "context":
        return models.context(coder, samples)
    if method == "bilevel":
        return models.bilevel(coder, samples)
    return models.blend(coder, samples, colour=method == "colour-blend")


def _run(method: Method, coder: arithmetic.Coder, samples: Samples, counts: Sequence[int], progress: Progress) -> None:
    done = 0
    for count in _steps(method, coder, samples, counts):
        if coder.is_exhausted:
            return
        done += count
        progress(done, samples.size)


def _encode(
    method: Method, samples: Samples, counts: Sequence[int], room_bytes: int, progress: Progress
) -> bytes | None:
    coder = arithmetic.encoder(room_bytes)
    _run(method, coder, samples, counts, progress)
    code = arithmetic.finish(coder)
    return None if coder.is_exhausted else code


def _decode(description: Description, code: bytes, progress: Progress) -> Samples:
    kind, counts = np.dtype(f"u{description.symbol_bytes}"), description.counts
    if description.method == "stored":
        if len(code) != description.symbols * kind.itemsize:
            raise DamagedError("its length does not match its description")
        return np.frombuffer(code, kind.newbyteorder("<")).astype(kind, copy=False).reshape(description.shape)
    usable = 0 < sum(counts) <= models.MAX_TOTAL_COUNT and len(counts) <= 1 << 8 * kind.itemsize
    if description.method == "zero-order" and description.symbols and not usable:
        raise DamagedError("its table of counts makes no sense")
    planes, height, width = description.shape
    samples = np.zeros((planes, height // description.repeats[0], width // description.repeats[1]), kind)
    coder = arithmetic.decoder(code)
    _run(description.method, coder, samples, counts, progress)
    if coder.is_exhausted:
        raise DamagedError("its code ends too soon")
    return Reduced(samples, description.repeats, description.levels).restored()
