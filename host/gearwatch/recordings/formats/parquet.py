"""Apache Parquet, through pyarrow, one batch of rows at a time."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gearwatch.recordings.arrays import Array, sort_arrays, with_settings
from gearwatch.recordings.contents import BLOCK_ROWS, Contents, Source, optional_library
from gearwatch.recordings.exported import MANIFEST, check_version, from_headings
from gearwatch_analysis.measurement import Floats

_PANDAS_INDEX = "__index_level_0__"  # an index without a name, which pandas stores after the columns
_Converter = Callable[[Any], NDArray[Any]]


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
    for field in sorted(schema, key=lambda field: field.name != _PANDAS_INDEX):
        if convert := _converter(arrow.types, field):
            blocks = partial(_column, file, field.name, convert)
            array = Array(field.name, rows, blocks, nameless=field.name == _PANDAS_INDEX)
            arrays.append(with_settings(with_settings(array, _settings(field.metadata)), settings))
        else:
            source.warn(f"{field.name} is left out: it holds {field.type}, and not numbers.")
    return sort_arrays(source, arrays)


def _settings(metadata: dict[bytes, bytes] | None) -> dict[str, Any]:
    texts = {key.decode(errors="replace"): value.decode(errors="replace") for key, value in (metadata or {}).items()}
    return {**json.loads(texts.get("PANDAS_ATTRS", "{}")), **texts}


def _converter(types: Any, field: Any) -> _Converter | None:
    kind = field.type
    if types.is_timestamp(kind) or types.is_duration(kind):
        return lambda column: column.to_numpy(zero_copy_only=False)
    if types.is_time(kind):
        return lambda column: _numbers(column.cast(f"int{kind.bit_width}")).astype(f"timedelta64[{kind.unit}]")
    if types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind) or types.is_decimal(kind):
        return _numbers
    return None


def _numbers(column: Any) -> Floats:
    return np.asarray(column.cast("float64", safe=False).to_numpy(zero_copy_only=False))


def _column(file: Any, name: str, convert: _Converter) -> Iterator[NDArray[Any]]:
    return (convert(batch.column(0)) for batch in file.iter_batches(BLOCK_ROWS, columns=[name], use_threads=False))


def _rows(file: Any, places: Sequence[int]) -> Iterator[tuple[list[Floats], float]]:
    names, count = [file.schema_arrow.names[place] for place in places], 0
    for batch in file.iter_batches(BLOCK_ROWS, columns=names, use_threads=False):
        count += len(batch)
        yield [_numbers(batch.column(name)) for name in names], count / file.metadata.num_rows
