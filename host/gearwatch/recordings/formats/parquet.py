"""Apache Parquet, through pyarrow, one batch of rows at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gearwatch.recordings.arrays import Array, sort_arrays, with_settings
from gearwatch.recordings.contents import BLOCK_ROWS, Contents, Source, optional_library
from gearwatch.recordings.exported import MANIFEST, check_version, from_headings
from gearwatch_analysis.measurement import Floats


def read(source: Source, path: Path) -> Contents:
    arrow, parquet = (optional_library(name, "parquet", "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
    file = parquet.ParquetFile(source.resources.enter_context(path.open("rb")), buffer_size=1 << 20, pre_buffer=False)
    schema, rows = file.schema_arrow, file.metadata.num_rows
    source.check_columns(len(schema))
    source.check_length("each column", rows, min(rows, 1000 * path.stat().st_size))
    settings = _settings(schema.metadata)
    if MANIFEST in settings:
        check_version(source, int(settings[MANIFEST]))
        headings = [(field.metadata or {}).get(MANIFEST.encode(), b"").decode() for field in schema]
        if contents := from_headings(headings, partial(_rows, file)):
            return contents
    arrays = []
    for field in schema:
        kind, types = field.type, arrow.types
        timed = types.is_timestamp(kind) or types.is_duration(kind)
        if (
            timed
            or types.is_integer(kind)
            or types.is_floating(kind)
            or types.is_boolean(kind)
            or types.is_decimal(kind)
        ):
            array = Array(field.name, rows, partial(_column, file, field.name, timed))
            arrays.append(with_settings(with_settings(array, _settings(field.metadata)), settings))
        else:
            source.warn(f"{field.name} is left out: it holds {kind}, and not numbers.")
    return sort_arrays(source, arrays)


def _settings(metadata: dict[bytes, bytes] | None) -> dict[str, float | str]:
    settings: dict[str, float | str] = {}
    for key, value in (metadata or {}).items():
        name, text = key.decode(errors="replace"), value.decode(errors="replace")
        try:
            settings[name] = float(text)
        except ValueError:
            settings[name] = text
    return settings


def _values(column: Any, timed: bool = False) -> NDArray[Any]:
    values: NDArray[Any] = (column if timed else column.cast("float64", safe=False)).to_numpy(zero_copy_only=False)
    return values


def _column(file: Any, name: str, timed: bool) -> Iterator[NDArray[Any]]:
    return (
        _values(batch.column(0), timed) for batch in file.iter_batches(BLOCK_ROWS, columns=[name], use_threads=False)
    )


def _rows(file: Any, places: Sequence[int]) -> Iterator[tuple[list[Floats], float]]:
    names, count = [file.schema_arrow.names[place] for place in places], 0
    for batch in file.iter_batches(BLOCK_ROWS, columns=names, use_threads=False):
        count += len(batch)
        yield [np.asarray(_values(batch.column(name))) for name in names], count / file.metadata.num_rows
