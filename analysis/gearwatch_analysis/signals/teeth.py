"""Where in a turn a disturbance lies: wavelet energy and entropy by level and by tooth.

After Niola and Quaremba, who locate a damaged tooth by the DWT. Tooth 1 is centred on the start of the turn.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.wavelets import wavelet_levels


@dataclass(frozen=True, eq=False)
class ToothMap:
    """Levels run from the finest down to the one that spans about four teeth."""

    energy: Floats  # [level, tooth]
    orders: tuple[tuple[float, float], ...]  # the band of each level
    level_entropy: Floats
    tooth_entropy: Floats  # low where a tooth's disturbance is one sharp blow
    position: float  # of the strongest disturbance, in teeth from the middle of tooth 1

    @property
    def tooth(self) -> int:
        return round(self.position) % self.energy.shape[1] + 1

    @property
    def past_pitch_point(self) -> float:
        """In base pitches along the line of action: negative in approach, positive in recess."""
        return self.position - round(self.position)


def by_tooth(turn: Floats, teeth: int) -> Floats:
    """The samples of one turn as [tooth, sample]."""
    if teeth < 1 or len(turn) % teeth:
        raise AnalysisError(f"A turn of {len(turn)} samples does not divide among {teeth} teeth. Give a multiple.")
    return np.roll(turn, len(turn) // teeth // 2).reshape(teeth, -1)


def tooth_map(residual: Floats, teeth: int) -> ToothMap:
    """Map one turn of a residual signal, which has a whole number of samples for each tooth."""
    per_tooth = by_tooth(residual, teeth).shape[1]
    depth = max(1, min(round(math.log2(per_tooth)) + 1, int(math.log2(len(residual) / 7))))
    levels = wavelet_levels(residual, levels=depth, periodic=True)
    details = np.array([level.detail for level in levels])
    disturbance = np.square(details.sum(axis=0))
    return ToothMap(
        energy=np.array([by_tooth(detail**2, teeth).sum(axis=1) for detail in details]),
        orders=tuple((len(residual) / 2 ** (n + 2), len(residual) / 2 ** (n + 1)) for n in range(len(levels))),
        level_entropy=np.array([level.entropy for level in levels]),
        tooth_entropy=_row_entropies(by_tooth(disturbance, teeth)),
        position=float(np.argmax(disturbance)) / per_tooth,
    )


def _row_entropies(rows: Floats) -> Floats:
    """Equation 8 for every row at once; `models.wavelets.entropy` takes one."""
    above = rows - rows.min(axis=1, keepdims=True)
    above[above.sum(axis=1) == 0] = 1.0
    shares = above / above.sum(axis=1, keepdims=True)
    return -np.sum(shares * np.log(np.where(shares > 0, shares, 1.0)), axis=1)
