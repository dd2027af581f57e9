"""Writes pieces of signal, or a recording, in the format that a file's suffix names."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from pathlib import Path

from gearwatch.errors import InputError
from gearwatch.files import check_output, whole_file
from gearwatch.recordings.contents import optional_library
from gearwatch.recordings.export.spool import spool_pieces
from gearwatch.recordings.recording import Recording
from gearwatch.recordings.slicing import Progress
from gearwatch.rig.section import suggestion
from gearwatch.streams import Scale
from gearwatch_analysis.measurement import Piece

_WRITERS = {
    ".csv": ("tables", "write_csv"),
    ".parquet": ("tables", "write_parquet"),
    ".npz": ("variables", "write_npz"),
    ".mat": ("variables", "write_mat"),
    ".wav": ("wav", "write_wav"),
    ".uff": ("uff", "write_uff"),
    ".unv": ("uff", "write_uff"),
    ".tdms": ("tdms", "write_tdms"),
}
SUFFIXES = tuple(_WRITERS)
_SPLICED = {  # the formats in which the samples on either side of a gap stand next to each other
    ".npz": "the arrays NAME_gaps list them",
    ".mat": "the variables NAME_gaps list them",
    ".tdms": "each channel's property `gaps` lists them",
    ".wav": "only gearwatch can tell where. CSV, Parquet and UFF show gaps to any program",
}


def check_destination(path: Path, *, overwrite: bool) -> None:
    """Refuse what cannot be written, before any work is done."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"The suffix of {path} names no format. Give one of: {', '.join(SUFFIXES)}.")
    if path.suffix.lower() == ".parquet":
        optional_library("pyarrow", "parquet", "Parquet")
    check_output(path, overwrite=overwrite)


def write_recording(
    path: Path,
    pieces: Iterable[Piece],
    *,
    start_ns: int | None = None,
    scales: Mapping[str, Scale] | None = None,
    overwrite: bool = False,
) -> list[str]:
    """Write the whole file or none, and return the warnings.

    Each channel's pieces come in time order, and `start_ns` is the Unix time of their time 0. With `scales`, samples
    are written as ADC counts.
    """
    check_destination(path, overwrite=overwrite)
    suffix = path.suffix.lower()
    module, function = _WRITERS[suffix]
    write = getattr(import_module(f"gearwatch.recordings.export.{module}"), function)
    # The scratch files lie beside the output, since the system's temporary folder may be held in memory.
    with (
        whole_file(path, overwrite=overwrite) as scratch,
        tempfile.TemporaryDirectory(prefix=".gearwatch-", dir=path.parent) as folder,
    ):
        spool = spool_pieces(Path(folder), pieces, start_ns, scales)
        write(scratch, spool)
    if suffix in _SPLICED and any(len(series.stretches) > 1 for series in spool.samples):
        spool.warnings.append(f"The samples have gaps, which are left out of the arrays: {_SPLICED[suffix]}.")
    return spool.warnings


def export_recording(
    recording: Recording,
    path: str | os.PathLike[str],
    *,
    channels: Sequence[str] = (),
    counts: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> list[str]:
    """Write some channels of a recording, or all. Returns the warnings of both reading and writing."""
    if os.path.isfile(recording.name) and os.path.exists(path) and os.path.samefile(recording.name, path):
        raise InputError(f"{path} is the recording itself. Give the output another name.")
    names = [sensor.name for sensor in recording.sensors]
    for name in channels:
        if name not in names:
            raise InputError(f"{recording.name} has no channel '{name}'. {suggestion(name, names)}")
    pieces = (piece for piece in recording.pieces(progress) if not channels or piece.sensor.name in channels)
    scales = recording.scales if counts else None
    warnings = write_recording(Path(path), pieces, start_ns=recording.start_ns, scales=scales, overwrite=overwrite)
    return recording.warnings + warnings
