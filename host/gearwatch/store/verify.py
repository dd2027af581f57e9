"""Checks a store from its bytes, trusting no index: every record's CRC, every frame's decoding, and SQLite."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

from gearwatch.errors import GearwatchError
from gearwatch.store.journal import events_of
from gearwatch.store.rig_store import StoredRig
from gearwatch.store.segment import Segment
from gearwatch.streams import EdgeBlock, Gap, SampleBlock


@dataclass(frozen=True)
class Stretch:
    file: str
    offset: int
    bytes: int


@dataclass
class Verdict:
    rig: str
    segments: int = 0
    frames: int = 0
    samples: int = 0
    damaged: list[Stretch] = field(default_factory=list)
    torn: list[Stretch] = field(default_factory=list)  # half a last record: what a kill or a full disk leaves
    lost: list[Gap] = field(default_factory=list)  # to damage
    gaps: list[Gap] = field(default_factory=list)  # of any other cause
    database: str = "ok"

    @property
    def intact(self) -> bool:
        return not self.damaged and not self.lost and self.database == "ok"


def verify(store: StoredRig, report: Callable[[float, float], None] = lambda done, total: None) -> Verdict:
    """Changes nothing, so it is safe beside a running daemon."""
    verdict = Verdict(store.name)
    segments = store.journal.segments()
    for done, segment in enumerate(segments):
        report(done, len(segments))
        with suppress(FileNotFoundError):  # the quota removed it just now
            _check_segment(segment, verdict)
    for gap in store.journal.gaps():
        if gap.cause != "damage":
            verdict.gaps.append(gap)
        elif not any(_overlap(gap, other) for other in verdict.lost):  # between segments: one was cut short
            verdict.lost.append(gap)
    try:
        verdict.database = "; ".join(row[0] for row in store.database.rows("PRAGMA integrity_check(3)")) or "ok"
    except GearwatchError:
        verdict.database = "not readable as a database"
    return verdict


def _check_segment(segment: Segment, verdict: Verdict) -> None:
    size_bytes, index = segment.size_bytes, segment.scan()
    name, intact_bytes = segment.path.name, index.contents.intact_bytes
    verdict.segments += 1
    verdict.damaged += [Stretch(name, *stretch) for stretch in index.contents.damage]
    if intact_bytes < size_bytes and intact_bytes not in dict(index.contents.damage):
        verdict.torn.append(Stretch(name, intact_bytes, size_bytes - intact_bytes))
    for _, event in events_of(segment, index, index.table):
        if isinstance(event, SampleBlock | EdgeBlock):
            verdict.frames += 1
            verdict.samples += len(event.counts) if isinstance(event, SampleBlock) else 0
        elif event.cause == "damage":
            verdict.lost.append(event)


def _overlap(one: Gap, other: Gap) -> bool:
    return one.stream == other.stream and one.start_ns <= other.start_ns < max(one.end_ns, one.start_ns + 1)
