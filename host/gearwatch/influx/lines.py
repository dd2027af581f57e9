"""What is written to InfluxDB, as line protocol. docs/influxdb.md lists the measurements.

The same data always gives the same lines, and InfluxDB overwrites a point of the same series and time, so anything
may be sent twice.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gearwatch.errors import InputError
from gearwatch.store import records
from gearwatch.store.alarms import LogEntry
from gearwatch.store.indicators import Moment, Series
from gearwatch.store.journal import Entry
from gearwatch.store.times import SECOND_NS
from gearwatch.streams import Block, EdgeBlock, Gap, SampleBlock, Session, Stream

FORMAT_VERSION = 1

_LONGEST_DETAIL = 2000
_DETAIL_KEY = re.compile(r"(?!(time|rig|origin|alarm|event|entry)$)[a-z][a-z0-9_]*")


def tag_value(text: str) -> str:
    """Versions of InfluxDB disagree about backslashes and drop newlines, so those are written as in a URL."""
    return re.sub(r"[\\\x00-\x1f]|%(?=[0-9A-F]{2})", lambda found: f"%{ord(found[0]):02X}", text)


def from_tag_value(value: str) -> str:
    return re.sub(r"%([0-9A-F]{2})", lambda found: chr(int(found[1], 16)), value)


def session_of(point: Mapping[str, Any]) -> Session:
    """The inverse of `Lines.session`."""
    if point["format"] > FORMAT_VERSION:
        raise InputError(
            f"InfluxDB holds this signal in format {point['format']}, and this gearwatch reads up to "
            f"{FORMAT_VERSION}. Upgrade gearwatch."
        )
    return records.load(Session, point["description"])


@dataclass(frozen=True)
class Lines:
    """Makes the lines of one store."""

    rig: str
    origin: str

    def signal(self, entries: Iterable[Entry]) -> bytes:
        """Samples and edges, and after them the blocks that say how many there are."""
        streams: dict[Stream, list[tuple[Session, Block]]] = {}
        for session, event in entries:
            if not isinstance(event, Gap):
                streams.setdefault(event.stream, []).append((session, event))
        values = [self._values(stream.sensor.name, blocks) for stream, blocks in streams.items()]
        return b"".join([*values, *(self._block(*block) for blocks in streams.values() for block in blocks)])

    def session(self, session: Session) -> bytes:
        fields = {"format": FORMAT_VERSION, "description": records.dump(session).decode()}
        return self._line("sessions", {}, fields, session.start_ns)

    def gap(self, session: Session, gap: Gap) -> bytes:
        seconds = (gap.end_ns - gap.start_ns) / SECOND_NS
        fields = _span(session, gap) | {"seconds": seconds, "cause": gap.cause, "estimated": gap.estimated}
        return self._line("gaps", {"channel": gap.stream.sensor.name}, fields, gap.start_ns)

    def indicators(self, moments: Iterable[Moment]) -> bytes:
        points: dict[Series, list[str]] = {}
        for moment in moments:
            for series, value in moment.values:
                points.setdefault(series, []).append(f" value={value!r} {moment.time_ns}\n")
        parts = []
        for (channel, shaft, name), rests in points.items():
            key = self._series("indicators", {"channel": channel, "shaft": shaft, "indicator": name})
            parts += [key, key.join(rests)]
        return "".join(parts).encode()

    def alarm(self, entry: LogEntry) -> bytes:
        """Numbers are all floats, because a field keeps the type of its first value."""
        fields: dict[str, Any] = {"entry": entry.id}
        for key, value in entry.details.items():
            if _DETAIL_KEY.fullmatch(key) and isinstance(value, bool | str):
                fields[key] = value[:_LONGEST_DETAIL] if isinstance(value, str) else value
            elif _DETAIL_KEY.fullmatch(key) and isinstance(value, int | float) and math.isfinite(value):
                fields[key] = float(value)
        return self._line("alarms", {"alarm": entry.alarm_id, "event": entry.event}, fields, entry.time_ns)

    def heartbeat(self, backlog_bytes: int, refused_lines: int, time_ns: int) -> bytes:
        return self._line("feeders", {}, {"backlog_bytes": backlog_bytes, "refused_lines": refused_lines}, time_ns)

    def _values(self, channel: str, blocks: list[tuple[Session, Block]]) -> bytes:
        from gearwatch.influx.digits import integer_lines

        if samples := [block for _, block in blocks if isinstance(block, SampleBlock)]:
            labels = [f"{self._series('samples', {'channel': channel})} counts=".encode(), b"i "]
            parts: list[Any] = [(block.counts, block.times_ns()) for block in samples]
        else:
            labels = [f"{self._series('edges', {'channel': channel})} step=".encode(), b"i,tick=", b"i "]
            parts = [
                (block.steps, np.rint(block.times_s * session.tick_hz).astype(np.int64), _distinct_times_ns(block))
                for session, block in blocks
                if isinstance(block, EdgeBlock)
            ]
        return integer_lines(labels, [np.concatenate(column) for column in zip(*parts, strict=True)])

    def _block(self, session: Session, block: Block) -> bytes:
        fields = _span(session, block) | {"start_s": float(block.start_s), "end_s": float(block.end_s)}
        if isinstance(block, SampleBlock):
            ends = block.stream.scale.to_units(np.array([block.counts.min(), block.counts.max()]))
            fields["low"], fields["high"] = sorted(ends.tolist())
        return self._line("blocks", {"channel": block.stream.sensor.name}, fields, block.start_ns)

    def _series(self, measurement: str, tags: Mapping[str, str | None]) -> str:
        given = sorted((key, value) for key, value in {"rig": self.rig, "origin": self.origin, **tags}.items() if value)
        escaped = [(key, re.sub(r"[,= ]", r"\\\g<0>", tag_value(value))) for key, value in given]
        return ",".join([measurement, *(f"{key}={value}" for key, value in escaped)])

    def _line(self, measurement: str, tags: Mapping[str, str | None], fields: dict[str, Any], time_ns: int) -> bytes:
        values = ",".join(f"{key}={_field(value)}" for key, value in fields.items())
        return f"{self._series(measurement, tags)} {values} {time_ns}\n".encode(errors="replace")


def _span(session: Session, event: Block | Gap) -> dict[str, Any]:
    count = records.item_count(event)
    return {"session": session.start_ns, "first_index": event.first_index, "count": count, "end_ns": event.end_ns}


def _field(value: bool | int | float | str) -> str:
    if isinstance(value, str):
        return '"' + re.sub(r'["\\]', r"\\\g<0>", re.sub(r"[\x00-\x1f]", " ", value)) + '"'
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value) if isinstance(value, float) else f"{value}i"


def _distinct_times_ns(block: EdgeBlock) -> NDArray[np.int64]:
    """Edges on one tick, such as a step and the index pulse, move a nanosecond apart, or one would be overwritten."""
    order = np.arange(len(block.steps))
    rising = np.maximum.accumulate(np.maximum(block.times_ns(), block.start_ns) - order)
    return np.minimum(rising, block.end_ns - len(order)) + order
