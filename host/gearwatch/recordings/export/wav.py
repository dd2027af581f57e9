"""WAV: the sampled channels as sound, with their names, exact rate, gaps and edges in a list that players skip."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from gearwatch.errors import InputError
from gearwatch.recordings.export.naming import manifest
from gearwatch.recordings.export.spool import Series, Spool
from gearwatch.recordings.export.timebases import Timebase, side_by_side, timebases
from gearwatch.recordings.formats.audio import LIST_TYPE, MANIFEST_CHUNK

_MOST_BYTES = (1 << 32) - (1 << 24)


def write_wav(path: Path, spool: Spool) -> None:
    base = _only_timebase(spool)
    widest = max(series.scale.bits if series.scale else 64 for series in base.channels)
    subtype, dtype = ("PCM_16", "<i2") if widest <= 16 else ("PCM_32", "<i4") if widest <= 32 else ("DOUBLE", "<f8")
    size = base.rows * len(base.channels) * np.dtype(dtype).itemsize + sum(8 * edges.length for edges in spool.edges)
    if size > _MOST_BYTES:
        raise InputError(
            f"That is {size / 2**30:.1f} GB, and a WAV file holds 4 GB. Take less, or write .tdms or .npz."
        )
    whole_hz = min(max(1, round(base.rate_hz)), 2**31 - 1)
    if whole_hz != base.rate_hz:
        spool.warnings.append(f"WAV has whole rates, so other programs see {whole_hz} Hz for {base.rate_hz:.10g} Hz.")
    if any(sum(count for _, count, _ in series.stretches) < base.rows for series in base.channels):
        filler = "NaN" if subtype == "DOUBLE" else "0"
        spool.warnings.append(f"Where only some channels have samples, other programs see {filler} in the rest.")
    with path.open("w+b") as file:
        with soundfile.SoundFile(file, "w", whole_hz, len(base.channels), subtype, format="WAV") as sound:
            for blocks in side_by_side(base.channels):
                rows = np.column_stack(blocks)
                sound.write(rows if subtype == "DOUBLE" else np.nan_to_num(rows).astype(dtype))
        _append_list(file, base.channels, spool)


def _only_timebase(spool: Spool) -> Timebase:
    bases = timebases(spool.samples)
    if not bases:
        raise InputError("A WAV file needs a sampled channel, and these are only edges. Write .csv or .npz.")
    if len(bases) > 1:
        groups = "; ".join(
            f"{', '.join(one.channel for one in base.channels)} at {base.rate_hz:g} Hz" for base in bases
        )
        raise InputError(
            f"The channels of a WAV file are sampled together, and these are not: {groups}. "
            "Choose one group with --channel, or another format."
        )
    return bases[0]


def _append_list(file: IO[bytes], channels: list[Series], spool: Spool) -> None:
    """A sound channel's key in the manifest is its number. That of an array of edges is its chunk's name."""
    edges = {f"e{number:03d}": series for number, series in enumerate(spool.edges)}
    text = manifest({str(number): series for number, series in enumerate(channels)} | edges, spool.start_ns).encode()
    start = file.seek(0, 2)
    file.write(b"LIST" + bytes(4) + LIST_TYPE)
    _write_chunk(file, MANIFEST_CHUNK, len(text), [text])
    for key, series in edges.items():
        _write_chunk(
            file, key.encode(), 8 * series.length, (block.astype("<f8").tobytes() for block in series.blocks())
        )
    end = file.tell()
    for place, size in ((start + 4, end - start - 8), (4, end - 8)):
        file.seek(place)
        file.write(struct.pack("<I", size))


def _write_chunk(file: IO[bytes], name: bytes, size: int, parts: Iterable[bytes]) -> None:
    file.write(name + struct.pack("<I", size))
    file.writelines(parts)
    file.write(bytes(size % 2))
