"""CSV and Parquet: for each rate a time column and its channels, and then the edges in columns of their own."""

from __future__ import annotations

import csv
import math
from pathlib import Path

import numpy as np

from gearwatch.recordings import labels
from gearwatch.recordings.contents import optional_library
from gearwatch.recordings.export.naming import Names
from gearwatch.recordings.export.spool import Series, Spool
from gearwatch.recordings.export.timebases import side_by_side, timebases
from gearwatch.recordings.exported import FORMAT_VERSION, MANIFEST
from gearwatch.recordings.options import iso_time
from gearwatch_analysis.measurement import Floats


def _columns(spool: Spool) -> list[Series]:
    columns, seconds = [], np.dtype("<f8")
    for base in timebases(spool.samples):
        label = labels.time_label(spool.start_ns, base.rate_hz)
        columns += [Series("time", "_s", label, seconds, base.rows, base.times_s, "s", rate_hz=base.rate_hz)]
        columns += base.channels
    no_rows = Series("time", "_s", labels.time_label(spool.start_ns), seconds, 0, lambda: iter(()), "s")
    return (columns or [no_rows]) + spool.edges


def write_csv(path: Path, spool: Spool) -> None:
    columns = _columns(spool)
    headings = [labels.heading(series.channel, series.label) for series in columns]
    encoding = "utf-8" if "".join(headings).isascii() else "utf-8-sig"  # Excel needs the mark to see UTF-8
    with path.open("w", encoding=encoding, newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(headings)
        for blocks in side_by_side(columns):
            cells = [_cells(series, block) for series, block in zip(columns, blocks, strict=True)]
            file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def _cells(series: Series, block: Floats) -> list[str]:
    """Values keep every digit. Row times are rounded far below a sample period."""
    empty = np.isnan(block)
    if series.rate_hz and not series.stretches:
        block = np.round(block, max(9, math.ceil(math.log10(series.rate_hz)) + 4))
    values = np.nan_to_num(block).astype(series.dtype).tolist()
    cells = list(map(repr, values))
    for row in np.flatnonzero(empty).tolist():
        cells[row] = ""
    return cells


def write_parquet(path: Path, spool: Spool) -> None:
    arrow, parquet = (optional_library(name, "parquet", "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
    columns = _columns(spool)
    fields = []
    for name, series in Names().for_series(columns).items():
        details = {MANIFEST: labels.heading(series.channel, series.label), "unit": series.unit_text}
        details |= {"rate_hz": repr(series.rate_hz)} if series.rate_hz else {}
        fields.append(arrow.field(name, arrow.from_numpy_dtype(series.dtype), metadata=details))
    start = {} if spool.start_ns is None else {"start_time": iso_time(spool.start_ns)}
    schema = arrow.schema(fields, metadata={MANIFEST: str(FORMAT_VERSION), **start})
    with path.open("wb") as file, parquet.ParquetWriter(file, schema) as writer:
        for blocks in side_by_side(columns):
            arrays = [
                arrow.array(np.nan_to_num(block).astype(series.dtype), mask=np.isnan(block))
                for series, block in zip(columns, blocks, strict=True)
            ]
            writer.write_table(arrow.Table.from_arrays(arrays, schema=schema))
