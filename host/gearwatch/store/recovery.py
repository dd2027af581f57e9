"""What a store says when it is opened after the daemon was killed or lost power."""

from __future__ import annotations

from dataclasses import dataclass

from gearwatch.store.journal import Journal
from gearwatch.store.times import SECOND_NS, utc_text
from gearwatch.streams import SampleStream


@dataclass(frozen=True)
class Recovery:
    """A killed process cannot note when it died, so the loss is given from the last stored sample to the restart."""

    last_ns: int | None  # every channel is stored up to here; None if nothing is
    missing_s: float
    missing_samples: int
    torn_bytes: int

    @property
    def message(self) -> str:
        opening = "The daemon did not stop cleanly last time"
        if self.last_ns is None:
            return f"{opening}, and had stored no signal."
        torn = f", with {self.torn_bytes:,} bytes of a torn last write" if self.torn_bytes else ""
        return (
            f"{opening}. The signal is stored up to {utc_text(self.last_ns)}. "
            f"The {self.missing_s:,.1f} s since then (about {self.missing_samples:,} samples) are lost{torn}."
        )


def assess_loss(journal: Journal, now_ns: int) -> Recovery:
    torn_bytes = sum(one.size_bytes - one.index().contents.intact_bytes for one in journal.segments()[-1:])
    stored = journal.segments_in()
    if not stored:
        return Recovery(None, 0.0, 0, torn_bytes)
    note = stored[-1][1].last
    missing_s = {number: max(now_ns - mark.time_ns, 0) / SECOND_NS for number, mark in note.until.items()}
    sampled = [stream for stream in note.session.streams if isinstance(stream, SampleStream)]
    missing_samples = sum(round(missing_s[stream.id] * stream.rate_hz) for stream in sampled)
    last_ns = min(mark.time_ns for mark in note.until.values())
    return Recovery(last_ns, max(missing_s.values()), missing_samples, torn_bytes)
