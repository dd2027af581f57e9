"""NI TDMS, through npTDMS, which also applies the file's own scaling."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from nptdms import TdmsFile
from nptdms.log import log_manager
from numpy.typing import NDArray

from gearwatch.recordings.arrays import Array, sort_arrays, unix_time_ns, with_settings
from gearwatch.recordings.contents import Contents, Source
from gearwatch.recordings.exported import MANIFEST, from_manifest
from gearwatch.recordings.timebase import simplest_rate
from gearwatch.recordings.units import measure, tidy_unit

_LEAD_IN_BYTES, _BIG_ENDIAN = 28, 1 << 6
_SAME_RECORDING_S = 86_400  # channels that start further apart do not share a time axis


def read(source: Source, path: Path) -> Contents:
    log_manager.set_level(logging.ERROR)  # it would print what we report as warnings
    # Given a path, npTDMS would trust an index file beside it, which may be stale.
    tdms = TdmsFile.open(source.resources.enter_context(path.open("rb")))
    _check_end(source, tdms, path)
    channels = [(group, channel) for group in tdms.groups() for channel in group.channels()]
    for _, channel in channels:
        source.check_length(channel.name, len(channel), min(len(channel), 8 * path.stat().st_size))
    if MANIFEST in tdms.properties:
        arrays = {channel.name: partial(_blocks, channel) for _, channel in channels}
        return from_manifest(source, tdms.properties[MANIFEST], arrays)

    usable = [(group, channel) for group, channel in channels if _holds_samples(source, channel)]
    starts_ns = [_start_ns(channel.properties) for _, channel in usable]
    first_ns = min((start_ns for start_ns in starts_ns if start_ns), default=None)
    several = len({group.name for group, _ in usable}) > 1
    signals = []
    for (group, channel), start_ns in zip(usable, starts_ns, strict=True):
        late_s = (start_ns - first_ns) / 1e9 if start_ns and first_ns else 0.0
        array = _array(channel, f"{group.name}/{channel.name}" if several else channel.name, group.name)
        array = replace(array, start_s=array.start_s + (late_s if late_s < _SAME_RECORDING_S else 0.0))
        for properties in (channel.properties, group.properties, tdms.properties):
            array = with_settings(array, {key.replace(" ", "_"): value for key, value in properties.items()})
        signals.append(array)
    return sort_arrays(source, signals, first_ns)


def _ends_with_a_segment(path: Path) -> bool:
    """npTDMS passes over a last segment that is cut off before its data."""
    offset, end = 0, path.stat().st_size
    with path.open("rb") as file:
        while len(lead_in := file.read(_LEAD_IN_BYTES)) == _LEAD_IN_BYTES:
            offset += _LEAD_IN_BYTES + int.from_bytes(lead_in[12:20], "big" if lead_in[4] & _BIG_ENDIAN else "little")
            file.seek(min(offset, end))
    return offset == end


def _check_end(source: Source, tdms: Any, path: Path) -> None:
    status = tdms.file_status
    if status.incomplete_final_segment or not _ends_with_a_segment(path):
        for name, channel in (status.channel_statuses or {}).items():
            if channel.expected_length > 1000 * channel.read_length + 1_000_000:
                source.check_length(name, channel.expected_length, channel.read_length)
        source.warn("The file is cut short in its last segment. The samples before the cut were read.")


def _holds_samples(source: Source, channel: Any) -> bool:
    if not len(channel):
        source.warn(f"{channel.name}: empty, with no samples at all.")
    elif channel.dtype.kind not in "biufM":
        source.warn(f"{channel.name} is left out: it holds text or complex numbers.")
    elif (axis := measure(channel.properties.get("wf_xunit_string"))) and axis[0] != "time":
        source.warn(f"{channel.name} is left out: it is a spectrum, not a time series.")
    else:
        return True
    return False


def _start_ns(properties: dict[str, Any]) -> int | None:
    start = properties.get("wf_start_time")
    return unix_time_ns(start) if isinstance(start, np.datetime64) else None


def _array(channel: Any, name: str, group: str) -> Array:
    properties = channel.properties
    _, unit_s = measure(properties.get("wf_xunit_string")) or ("time", 1.0)
    step_s = float(properties.get("wf_increment", 0)) * unit_s
    # LabVIEW writes an increment of exactly 1 for an array that has no timing.
    rate_hz = simplest_rate(1 / step_s, 1e-12) if 1e-12 < step_s < 1e12 and step_s != 1 else None
    unit = tidy_unit(properties.get("unit_string") or properties.get("NI_UnitDescription"))
    start_s = float(properties.get("wf_start_offset", 0)) * unit_s
    return Array(name, len(channel), partial(_blocks, channel), 1, unit, rate_hz, start_s, group)


def _blocks(channel: Any) -> Iterator[NDArray[Any]]:
    # By offset, since npTDMS's own iterators share the file's position.
    # It reads a chunk whole for every step that touches it, so a long channel takes long steps.
    step = min(max(len(channel) // 64, 1 << 18), 1 << 22)
    for first in range(0, len(channel), step):
        yield channel.read_data(first, step)
