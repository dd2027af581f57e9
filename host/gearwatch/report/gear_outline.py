"""The outline of one gear, as an SVG path about its own centre."""

from __future__ import annotations

import math
from dataclasses import dataclass

_MOST_TEETH_DRAWN = 160  # any more would blur into a circle
_DEEPEST_HALF_TOOTH = 9.0
# The corners of a tooth: (share of a pitch from its middle, height from -1 at the root to +1 at the tip).
_TOOTH = ((-0.34, -1.15), (-0.24, 0.0), (-0.12, 1.0), (0.12, 1.0), (0.24, 0.0), (0.34, -1.15))


@dataclass(frozen=True)
class Outline:
    """Angles run clockwise from the top. Tooth 1 stands at `first_turn` (in turns), and the others enter the mesh in
    order when the gear turns in `sense` (+1 is clockwise)."""

    radius: float
    teeth: int
    first_turn: float
    sense: int
    eccentricity: float = 0.0  # positive: longest towards `first_turn`
    lobes: int = 1

    @property
    def teeth_drawn(self) -> int:
        return min(self.teeth, _MOST_TEETH_DRAWN)

    @property
    def half_tooth(self) -> float:
        return min(2.2 * self.radius / self.teeth_drawn, _DEEPEST_HALF_TOOTH, self.radius / 4)

    @property
    def reach(self) -> float:
        return self.radius * (1 + abs(self.eccentricity)) + self.half_tooth

    @property
    def rim_radius(self) -> float:
        return self.radius * (1 - abs(self.eccentricity)) - 1.15 * self.half_tooth

    def point(self, turn: float, height: float = 0.0) -> tuple[float, float]:
        """The point `height` above the pitch curve."""
        swing = self.eccentricity * math.cos(self.lobes * math.tau * (turn - self.first_turn))
        distance = self.radius * (1 - self.eccentricity**2) / (1 - swing) + height
        return distance * math.sin(math.tau * turn), -distance * math.cos(math.tau * turn)

    def turn_of(self, tooth: int) -> float:
        return self.first_turn - self.sense * (tooth - 1) / self.teeth

    def path(self) -> str:
        corners = [
            self.point(self.first_turn + (tooth + along) / self.teeth_drawn, height * self.half_tooth)
            for tooth in range(self.teeth_drawn)
            for along, height in _TOOTH
        ]
        return "M" + "L".join(f"{x:.1f} {y:.1f}" for x, y in corners) + "Z"
