"""NI TDMS: waveforms in the group `samples`, and the angle channels' arrays in the group `edges`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import ChannelObject, RootObject, TdmsWriter

from gearwatch.recordings.export.naming import Names, manifest
from gearwatch.recordings.export.spool import Series, Spool
from gearwatch.recordings.exported import MANIFEST


def write_tdms(path: Path, spool: Spool) -> None:
    arrays = Names().for_series(spool.samples + spool.edges)
    with path.open("wb") as file, TdmsWriter(file) as writer:
        writer.write_segment([RootObject({MANIFEST: manifest(arrays, spool.start_ns)})])
        for key, series in arrays.items():
            properties: dict[str, Any] | None = _properties(series, spool.start_ns)
            for block in series.blocks():
                writer.write_segment([ChannelObject("samples" if series.rate_hz else "edges", key, block, properties)])
                properties = None


def _properties(series: Series, start_ns: int | None) -> dict[str, Any]:
    properties: dict[str, Any] = {"unit_string": series.unit_text}
    if series.rate_hz:
        properties |= {
            "wf_increment": 1 / series.rate_hz,
            "wf_start_offset": series.stretches[0][2],
            "wf_samples": series.length,
            "gaps": json.dumps(series.gaps().tolist()),
        }
        if start_ns is not None:
            properties["wf_start_time"] = np.datetime64(start_ns // 1000, "us")
    if series.scale:
        properties |= {"units_per_count": series.scale.units_per_count, "units_at_zero": series.scale.offset}
    return properties
