"""The names that arrays get in a file, and the manifest that leads from them back to the channels."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence

from gearwatch.recordings.export.spool import Series
from gearwatch.recordings.exported import FORMAT_VERSION, MANIFEST


class Names:
    """Hands out each name once, in a form that the format allows."""

    def __init__(self, allowed: Callable[[str], str] = str) -> None:
        self._allowed, self._taken = allowed, {MANIFEST}

    def claim(self, wanted: str) -> str:
        name = base = self._allowed(wanted)
        number = 1
        while name in self._taken:
            number += 1
            name = f"{base}_{number}"
        self._taken.add(name)
        return name

    def for_series(self, series: Sequence[Series]) -> dict[str, Series]:
        return {self.claim(one.channel + one.suffix): one for one in series}


def matlab_name(name: str) -> str:
    plain = re.sub(r"\W+", "_", unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode())
    return (plain if plain[:1].isalpha() else f"x{plain}")[:59]


def archive_name(name: str) -> str:
    """A member of a .npz, which must not become a path when somebody unzips it."""
    return re.sub(r"[/\\]", "_", name)


def manifest(arrays: Mapping[str, Series], start_ns: int | None) -> str:
    entries = [
        {"key": key, "channel": series.channel, "label": series.label}
        | ({"rate_hz": series.rate_hz, "stretches": series.stretches} if series.rate_hz else {})
        for key, series in arrays.items()
    ]
    return json.dumps({"version": FORMAT_VERSION, "start_ns": start_ns, "arrays": entries})
