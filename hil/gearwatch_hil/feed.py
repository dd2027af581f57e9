"""What a virtual board's sensors see: the one interface of the simulated rig and of a replayed recording."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from gearwatch.streams import Stream
from gearwatch_analysis.measurement import Edges


@dataclass(frozen=True, eq=False)
class Chunk:
    """The signals of [start_s, end_s) on the board's clock, by channel name. Sample i is taken at i / rate_hz.

    A recording may have gaps. `lost` counts the samples that are missing just before `counts`, and an angle sensor that
    nobody watched is left out of `edges`.
    """

    start_s: float
    end_s: float
    counts: dict[str, NDArray[np.int32]]
    edges: dict[str, Edges]
    lost: dict[str, int] = field(default_factory=dict)


class Feed(Protocol):
    @property
    def streams(self) -> tuple[Stream, ...]:
        """One for each channel of the rig file, in its order, with ids from 0."""

    def advance(self, seconds: float) -> Chunk | None:
        """The next `seconds` of signal, or what is left of it. None at the end."""
