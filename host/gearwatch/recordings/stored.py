"""What the daemon stored, in a data folder or in InfluxDB, as a recording."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Protocol

from gearwatch.recordings.binding import Bound, Signal, check_steps
from gearwatch.recordings.contents import Source
from gearwatch.recordings.options import Moment, iso_time, unix_ns
from gearwatch.recordings.slicing import Step, shifted
from gearwatch.rig import Rig, parse_rig
from gearwatch.rig.channels import AngleChannel, SampledChannel
from gearwatch.rig.storage import influx_at
from gearwatch.streams import Block, EdgeStream, Event, Gap, SampleStream, Session, Stream
from gearwatch_analysis.measurement import AngleSensor, Sensor

_LONGEST_LAG_S = 30.0  # a stream that is further behind the others is not waited for


class History(Protocol):
    """What the journal and the InfluxDB archive have in common."""

    def extent(self) -> tuple[int, int] | None: ...

    def sessions(self, start_ns: int | None, end_ns: int | None) -> list[Session]: ...

    def read(self, start_ns: int | None, end_ns: int | None, channels: list[str] | None) -> Iterator[Event]: ...


def bind_stored(source: Source, rig: Rig | None, url: str | None) -> Bound:
    if source.options.rate_hz:
        source.warn("--rate is not used: stored samples have their own rate.")
    every_stream = rig is None  # a folder's own rig file may have lost a channel since it was recorded
    history, (start_ns, end_ns), rig = _open_influx(source, rig, url) if url else _open_folder(source, rig)
    streams: dict[str, list[Stream]] = defaultdict(list)
    for session in history.sessions(start_ns, end_ns):
        for stream in session.streams:
            streams[stream.sensor.name].append(stream)
    channels = {channel.name: channel for channel in rig.channel} if rig else {}
    for name in [name for name in channels if streams and name not in streams]:
        source.warn(f"{name}: the rig file has this channel, and the recording does not.")
    names = list(streams) if every_stream or not channels else [name for name in channels if name in streams]
    if streams and not names:
        raise source.error(f"it has none of the rig file's channels, but {', '.join(streams)}. Give its own rig file.")
    signals = [_signal(source, streams[name], channels.get(name)) for name in names]
    return Bound(signals, [partial(_steps, source, history, start_ns, end_ns, signals)], start_ns, rig)


def _open_folder(source: Source, rig: Rig | None) -> tuple[History, tuple[int, int], Rig | None]:
    from gearwatch.store.folder import is_data_folder, read_rig, stored_rigs

    if not is_data_folder(source.path):
        raise source.error("it is a folder, but not one of gearwatch's data folders. Name the recordings inside it.")
    known = rig.name if rig and rig.name in stored_rigs(source.path) else None
    stored = read_rig(source.path, source.options.rig_name or known)
    extent = stored.journal.extent()
    if extent and source.options.run is not None:
        run = stored.runs.find(source.options.run)
        extent = max(run.start_ns, extent[0]), min(run.end_ns or extent[1], extent[1])
    start_ns, end_ns = _interval(source, extent)
    if rig is None and (text := stored.journal.rig_text(end_ns - 1)):
        rig = parse_rig(text, source=f"The rig file stored in {source.name}")
    return stored.journal, (start_ns, end_ns), rig


def _open_influx(source: Source, rig: Rig | None, url: str) -> tuple[History, tuple[int, int], Rig | None]:
    from gearwatch.influx.archive import InfluxArchive, archived_rigs

    settings = (rig.influx_settings(url) if rig else None) or influx_at(url)
    if source.options.run is not None:
        raise source.error("named runs are kept in the data folder, not in InfluxDB. Give --start and --end.")
    names, wanted = archived_rigs(settings), source.options.rig_name or (rig.name if rig else None)
    if not names:
        raise source.error("the database holds no rig. Check the URL, and the rig file's [influx] table.")
    if wanted not in names and (wanted or len(names) > 1):
        raise source.error(f"choose a rig with --rig-name. The database holds {', '.join(names[:20])}.")
    archive = InfluxArchive(settings, wanted or names[0])
    return archive, _interval(source, archive.extent()), rig


def _interval(source: Source, extent: tuple[int, int] | None) -> tuple[int, int]:
    if extent is None or extent[0] >= extent[1]:
        raise source.error("no samples are stored there. They may not have come yet, or the quota has removed them.")
    first_ns, last_ns = extent

    def moment_ns(moment: Moment | None, otherwise_ns: int) -> int:
        if moment is None:
            return otherwise_ns
        return unix_ns(moment) if isinstance(moment, datetime) else first_ns + round(float(moment) * 1e9)

    start_ns = max(first_ns, moment_ns(source.options.start, first_ns))
    end_ns = min(last_ns, moment_ns(source.options.end, last_ns))
    if end_ns <= start_ns:
        raise source.error(
            f"nothing lies between --start and --end. It runs for {(last_ns - first_ns) / 1e9:,.1f} s, "
            f"from {iso_time(first_ns)} to {iso_time(last_ns)}."
        )
    return start_ns, end_ns


def _signal(source: Source, versions: list[Stream], channel: SampledChannel | AngleChannel | None) -> Signal:
    """The rig file says where a sensor sits. Its unit and calibration stay as they were recorded."""
    newest = versions[-1]
    described = channel.sensor if channel else newest.sensor
    if any(type(stream.sensor) is not type(described) for stream in versions):
        raise source.error(
            f"'{described.name}' was recorded as another kind of channel. Give the rig file of that time."
        )
    if isinstance(newest, EdgeStream):
        assert isinstance(described, AngleSensor)
        check_steps(source, newest.sensor, described)
        return Signal(described)
    assert isinstance(described, Sensor)
    scales = {stream.scale for stream in versions if isinstance(stream, SampleStream)}
    if len(scales) > 1:
        source.warn(f"{described.name}: its calibration changes within the interval. Each part keeps its own.")
    elif isinstance(channel, SampledChannel) and channel.scale and not _same_size(channel, newest):
        source.warn(f"{described.name}: it was recorded with another calibration than the rig file's, and keeps it.")
    sensor = replace(described, unit=newest.sensor.unit, full_scale=newest.sensor.full_scale)
    return Signal(sensor, newest.rate_hz, newest.scale if len(scales) == 1 else None, sensor.unit)


def _same_size(channel: SampledChannel, stream: SampleStream) -> bool:
    return channel.scale is not None and math.isclose(channel.scale.units_per_count, stream.scale.units_per_count)


def _steps(source: Source, history: History, start_ns: int, end_ns: int, signals: list[Signal]) -> Iterator[Step]:
    """Within a session time is the board's, so samples stay evenly spaced. The host's clock places sessions."""
    sensors = {signal.sensor.name: signal.sensor for signal in signals}
    fastest_hz = max((signal.rate_hz for signal in signals if signal.rate_hz), default=1e6)
    reached_s: dict[str, float] = {}
    offset_s: float | None = None
    newest_s = -math.inf
    gaps: dict[tuple[str, str], list[int]] = {}  # by channel and cause: how many, how long, and when the first began
    for event in history.read(start_ns, end_ns, list(sensors)):
        if isinstance(event, Session):
            offset_s = None
            reached_s = {stream.sensor.name: newest_s for stream in event.streams if stream.sensor.name in sensors}
        elif isinstance(event, Gap):
            tally = gaps.setdefault((event.stream.sensor.name, event.cause), [0, 0, event.start_ns])
            tally[0] += 1
            tally[1] += event.end_ns - event.start_ns
        else:
            if offset_s is None:
                offset_s = _session_offset_s(event, start_ns, newest_s, fastest_hz)
            name = event.stream.sensor.name
            piece = shifted(replace(event.piece(), sensor=sensors[name]), offset_s)  # type: ignore[arg-type]
            reached_s[name], newest_s = piece.end_s, max(newest_s, piece.end_s)
            until_s = max(min(reached_s.values()), newest_s - _LONGEST_LAG_S)
            yield Step([piece], until_s, min(1.0, (event.end_ns - start_ns) / (end_ns - start_ns)))
    for (name, cause), (count, length_ns, first_ns) in gaps.items():
        how_many = "a gap" if count == 1 else f"{count:,} gaps"
        source.warn(f"{name}: {how_many} of {length_ns / 1e9:.6g} s in all ({cause}), from {iso_time(first_ns)}.")


def _session_offset_s(first: Block, origin_ns: int, previous_end_s: float, rate_hz: float) -> float:
    """In whole samples. A board's clock that ran fast must not make a session overlap the one before."""
    by_host_s = (first.start_ns - origin_ns) / 1e9 - first.start_s
    return round(max(by_host_s, previous_end_s + 2 / rate_hz) * rate_hz) / rate_hz
