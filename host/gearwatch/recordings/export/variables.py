"""NumPy's .npz and MATLAB's .mat: a variable for each channel, and small ones beside it for its rate, unit and gaps."""

from __future__ import annotations

import struct
import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from gearwatch.errors import InputError
from gearwatch.recordings.export.naming import Names, archive_name, manifest, matlab_name
from gearwatch.recordings.export.spool import Series, Spool
from gearwatch.recordings.exported import MANIFEST
from gearwatch.recordings.options import iso_time

# From "MAT-File Format" (MathWorks), level 5: the data type and the array class of each dtype.
_MAT_TYPES = {"int8": (1, 8), "int32": (5, 12), "float64": (9, 6)}
_MI_INT8, _MI_INT32, _MI_UINT32, _MI_MATRIX = 1, 5, 6, 14
_MAT_VARIABLE_BYTES = (1 << 31) - 1024


def _variables(spool: Spool, names: Names) -> tuple[dict[str, Series], dict[str, Any]]:
    arrays = names.for_series(spool.samples + spool.edges)
    details: dict[str, Any] = {MANIFEST: manifest(arrays, spool.start_ns)}
    if spool.start_ns is not None:
        details[names.claim("start_time")] = iso_time(spool.start_ns)
    for key, series in arrays.items():
        if series.rate_hz:
            beside = {"rate_hz": series.rate_hz, "unit": series.unit_text, "gaps": series.gaps()}
            if series.scale:
                beside["scale"] = np.array([series.scale.units_per_count, series.scale.offset])
            details |= {names.claim(f"{key}_{what}"): value for what, value in beside.items()}
    return arrays, details


def write_npz(path: Path, spool: Spool) -> None:
    arrays, details = _variables(spool, Names(archive_name))
    with zipfile.ZipFile(path, "w") as archive:
        for key, series in arrays.items():
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                header = {"descr": series.dtype.str, "fortran_order": False, "shape": (series.length,)}
                np.lib.format.write_array_header_1_0(member, header)
                for block in series.blocks():
                    member.write(block.tobytes())
        for key, value in details.items():
            with archive.open(f"{key}.npy", "w") as member:
                np.lib.format.write_array(member, np.asarray(value), allow_pickle=False)


def write_mat(path: Path, spool: Spool) -> None:
    from scipy.io import savemat

    arrays, details = _variables(spool, Names(matlab_name))
    with path.open("wb") as file:
        savemat(file, details)
        for key, series in arrays.items():
            _append_column(file, key, series)


def _append_column(file: IO[bytes], name: str, series: Series) -> None:
    """scipy would need the whole channel in memory, and a column vector is only four tags and its values."""
    size = series.length * series.dtype.itemsize
    if size > _MAT_VARIABLE_BYTES:
        raise InputError(
            f"'{series.channel}' takes {size / 2**30:.1f} GB, and a MAT variable holds 2 GB. "
            "Take a shorter interval, or write .npz, .tdms or .parquet."
        )
    data_type, array_class = _MAT_TYPES[series.dtype.name]
    head = struct.pack("<4I", _MI_UINT32, 8, array_class, 0) + struct.pack("<2I2i", _MI_INT32, 8, series.length, 1)
    head += struct.pack("<2I", _MI_INT8, len(name)) + name.encode("ascii") + bytes(-len(name) % 8)
    head += struct.pack("<2I", data_type, size)
    file.write(struct.pack("<2I", _MI_MATRIX, len(head) + size + -size % 8) + head)
    for block in series.blocks():
        file.write(block.tobytes())
    file.write(bytes(-size % 8))
