"""The one reader behind `info`, `analyze`, `baseline`, `replay`, `export` and the Python API."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Self

from gearwatch.recordings.binding import Bound, Signal, bind
from gearwatch.recordings.contents import Source
from gearwatch.recordings.detection import read_contents, readable_errors
from gearwatch.recordings.options import Moment, ReadOptions, unix_ns
from gearwatch.recordings.slicing import Progress, sliced, within
from gearwatch.rig import Rig
from gearwatch.streams import Scale
from gearwatch_analysis.measurement import AngleSensor, Piece, Sensor

_SLICE_SAMPLES = (1 << 10, 1 << 20)  # a slice is one second, unless that holds fewer or more than these


class Recording:
    """An open recording. Time 0 is its first sample, or the start of the interval that was asked for."""

    def __init__(self, source: Source, bound: Bound) -> None:
        self._source, self._lanes = source, bound.lanes
        self._signals: list[Signal] = bound.signals
        self.name: str = source.name
        self.rig: Rig | None = bound.rig
        self.start_ns: int | None = bound.start_ns  # Unix time, where the recording gives it
        self.warnings: list[str] = source.warnings  # complete once everything has been read

    @property
    def sensors(self) -> tuple[Sensor | AngleSensor, ...]:
        return tuple(signal.sensor for signal in self._signals)

    @property
    def rates_hz(self) -> dict[str, float]:
        """The rate of each sampled sensor."""
        sampled = (signal for signal in self._signals if isinstance(signal.sensor, Sensor))
        return {signal.sensor.name: signal.rate_hz for signal in sampled if signal.rate_hz}

    @property
    def scales(self) -> dict[str, Scale]:
        """The converter of each sampled sensor for which the rig file or the recording names one."""
        return {signal.sensor.name: signal.scale for signal in self._signals if signal.scale}

    def pieces(self, progress: Progress | None = None) -> Iterator[Piece]:
        """Waveforms in physical units, and edges, about a second at a time. `progress` takes (done, total)."""
        fastest_hz = max(self.rates_hz.values(), default=_SLICE_SAMPLES[0])
        seconds = min(max(1.0, _SLICE_SAMPLES[0] / fastest_hz), _SLICE_SAMPLES[1] / fastest_hz)
        for _, _, pieces in self.slices(seconds, progress):
            yield from pieces

    def slices(self, seconds: float, progress: Progress | None = None) -> Iterator[tuple[float, float, list[Piece]]]:
        """The start, the end and the pieces of each slice of time that holds any signal."""
        found = False
        with readable_errors(self._source):
            for part in sliced(self._lanes, seconds, progress):
                found = True
                yield part
        if not found:
            raise nothing_found(self._source)

    def close(self) -> None:
        self._source.resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_recording(
    source: str | os.PathLike[str], rig: Rig | None = None, options: ReadOptions | None = None
) -> Recording:
    """Open a file, a data folder or an InfluxDB URL. Without a rig, every signal in it is a sensor as it stands."""
    return Recording(*open_bound(source, rig, options, need_rate=True))


def open_bound(
    place: str | os.PathLike[str], rig: Rig | None, options: ReadOptions | None, *, need_rate: bool
) -> tuple[Source, Bound]:
    options = options or ReadOptions()
    stated = rig.recording.model_dump(exclude_none=True) if rig else {}
    rate_hz = stated.pop("rate_hz", None)
    options = replace(options, **{key: value for key, value in stated.items() if getattr(options, key) is None})
    source = Source(os.fspath(place), Path(place), options, options.rate_hz or rate_hz)
    url = re.match(r"(https?):[/\\]+(.*)", source.name)  # a URL that has been a Path has lost a slash
    try:
        with readable_errors(source):
            if url or source.path.is_dir():
                from gearwatch.recordings.stored import bind_stored

                return source, bind_stored(source, rig, f"{url[1]}://{url[2]}" if url else None)
            if options.run is not None:
                raise source.error("only a data folder has named runs. For a part of a file, give --start and --end.")
            interval = options.start is not None or options.end is not None
            bound = bind(source, read_contents(source), rig, need_rate=need_rate or interval)
            return source, _cropped(source, bound) if interval else bound
    except BaseException:
        source.resources.close()
        raise


def nothing_found(source: Source) -> Exception:
    if source.options.start is None and source.options.end is None:
        return source.error("it holds no samples. Check that the recording was saved in full.")
    return source.error("it holds no samples between --start and --end. `gearwatch info` shows how long it is.")


def _cropped(source: Source, bound: Bound) -> Bound:
    def seconds(moment: Moment) -> float:
        if not isinstance(moment, datetime):
            return float(moment)
        if bound.start_ns is None:
            raise source.error(
                "it does not say when it was made. Give --start and --end in seconds from its beginning."
            )
        return (unix_ns(moment) - bound.start_ns) / 1e9

    start_s = max(0.0, seconds(source.options.start or 0.0))
    end_s = math.inf if source.options.end is None else seconds(source.options.end)
    if end_s <= start_s:
        raise source.error("--end must be later than --start, and than the beginning of the recording.")
    if fastest_hz := max((signal.rate_hz or 0.0 for signal in bound.signals), default=0.0):
        start_s = math.ceil(start_s * fastest_hz - 1e-4) / fastest_hz  # so that time 0 is a sample
    start_ns = None if bound.start_ns is None else bound.start_ns + round(start_s * 1e9)
    return replace(bound, lanes=[within(lane, start_s, end_s) for lane in bound.lanes], start_ns=start_ns)
