"""Flanks, undercut, contact ratio, Hertz stress and sliding from a line of action: Niola and Quaremba, section 3.

Departures from the print:

- Equation 10 has cos(alpha + phi2) beside sin(alpha - phi2). Both must be alpha - phi2 for conjugate flanks.
- Equations 12 and 13 are garbled. Undercut starts where the denominators of equations 15 and 16 change sign.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.action.laws import ActionLaw
from gearwatch_analysis.models.action.pair import SpurPair

_SEARCH_POINTS = 2048
_NEAR_M = 1e-12
_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(4)


@dataclass(frozen=True, eq=False)
class LineOfAction:
    """Arrays run along the contact, from the start of approach. Pairs are (pinion, gear)."""

    name: str
    distance_m: Floats  # lambda
    pressure_angle_rad: Floats
    pinion_angle_rad: Floats  # phi1, from the pitch point, or from the first contact if the line misses that
    flanks_m: tuple[Floats, Floats]  # by point and (x, y), each about its own gear's centre
    stress_pa: Floats  # with the whole load on one pair of teeth
    specific_sliding: tuple[Floats, Floats]
    sliding_work_j: Floats  # between the point where phi1 is 0 and this one
    undercut_limits_m: tuple[float | None, float | None]  # None where that flank is never undercut
    undercut: bool  # a limit, and not a tip, ends the contact
    contact_ratio: float
    total_sliding_work_j: float  # of one pair of teeth
    peak_stress_pa: float  # infinite when a flank has a point of no radius, as at an undercut or a cycloid's cusp
    peak_specific_sliding: tuple[float, float]
    top_lands_m: tuple[float | None, float | None]  # of teeth half a pitch thick; under 0 the tooth is pointed

    @property
    def median_stress_pa(self) -> float:
        return float(np.nanmedian(self.stress_pa))

    @property
    def path_m(self) -> Floats:
        """The line of action itself, by point and (x, y), about the pitch point."""
        return _points(self.distance_m * np.exp(1j * self.pressure_angle_rad))


class _Mesh:
    """The paper's equations as functions of lambda. Points in the plane are complex numbers."""

    def __init__(self, pair: SpurPair, law: ActionLaw) -> None:
        self.pair, self.law = pair, law
        self.r1, self.r2 = pair.radii_m
        self.tau = self.r1 / self.r2

    def cosine(self, distance_m: Floats) -> Floats:
        return np.sqrt(1 - self.law.sine(distance_m) ** 2)

    def flank_rates(self, distance_m: Floats) -> Floats:
        """The denominators of equations 15 and 16: how fast the contact runs along each flank."""
        common = self.r1 * (self.law.sine(distance_m) + distance_m * self.law.sine_slope_per_m(distance_m))
        return np.array([common + distance_m, common - self.tau * distance_m])

    def below_tips(self, distance_m: Floats) -> Floats:
        """Positive while the contact is inside each gear's tip circle."""
        height_m, addendum_m = distance_m * self.law.sine(distance_m), self.pair.addendum_m
        return np.array(
            [addendum_m * (2 * r + addendum_m) - distance_m**2 - 2 * r * up * height_m for r, up in self._gears()]
        )

    def _gears(self) -> tuple[tuple[float, int], tuple[float, int]]:
        """Each pitch radius, and whether the pitch point lies above (+1) or below that gear's centre."""
        return (self.r1, 1), (self.r2, -1)

    def pinion_angle_rad(self, distance_m: Floats, origin_m: float) -> Floats:
        return _integral(lambda at_m: 1 / self.cosine(at_m), distance_m, origin_m) / self.r1  # equation 11

    def flanks(self, distance_m: Floats, origin_m: float) -> list[np.ndarray]:
        """Equations 9 and 10."""
        contact = distance_m * (self.cosine(distance_m) + 1j * self.law.sine(distance_m))
        rolled_m = self.r1 * self.pinion_angle_rad(distance_m, origin_m)
        return [(contact + 1j * up * r) * np.exp(1j * up * rolled_m / r) for r, up in self._gears()]

    def stress_pa(self, distance_m: Floats) -> Floats:
        """Equation 14."""
        pair, turning = self.pair, self.r1 * self.law.sine_slope_per_m(distance_m)
        pinion_rate, gear_rate = self.flank_rates(distance_m)
        relative_curvature = np.abs((turning + 1) / pinion_rate - (turning - self.tau) / gear_rate)
        line_load = pair.torque_nm / (self.r1 * self.cosine(distance_m) * pair.face_width_m)
        plane_modulus_pa = pair.young_modulus_pa / (1 - pair.poisson_ratio**2)
        return np.sqrt(line_load * relative_curvature * plane_modulus_pa / (2 * math.pi))

    def specific_sliding(self, distance_m: Floats) -> Floats:
        """Equations 15 and 16."""
        return np.array([[1], [-1]]) * distance_m * (1 + self.tau) / self.flank_rates(distance_m)

    def sliding_work_j(self, distance_m: Floats, origin_m: float) -> Floats:
        """Equation 17."""
        scale = self.pair.friction * self.pair.torque_nm * (1 + self.tau) / self.r1**2
        return scale * np.abs(_integral(lambda at_m: at_m / self.cosine(at_m) ** 2, distance_m, origin_m))

    def top_land_m(self, gear: int, tip_m: float) -> float:
        tip = self.flanks(np.linspace(0, tip_m, 64), 0.0)[gear][-1]
        leaning_rad = -math.atan2(tip.real, abs(tip.imag)) * (1 if gear == 0 else -1)
        return float(abs(tip) * (math.pi / self.pair.teeth[gear] - 2 * leaning_rad))


def _points(numbers: np.ndarray) -> Floats:
    return np.column_stack([numbers.real, numbers.imag])


def _integral(function: Callable[[Floats], Floats], ends_m: Floats, origin_m: float) -> Floats:
    """From `origin_m` to each of `ends_m`, by Gauss's rule between neighbours."""
    knots, places = np.unique(np.append(ends_m, origin_m), return_inverse=True)
    halves = np.diff(knots) / 2
    nodes = (knots[:-1] + halves)[:, None] + np.outer(halves, _GAUSS_NODES)
    running = np.append(0.0, np.cumsum(halves * (function(nodes.ravel()).reshape(nodes.shape) @ _GAUSS_WEIGHTS)))
    return running[places[:-1]] - running[places[-1]]


def _first_negative(function: Callable[[Floats], Floats], start_m: float, end_m: float) -> float | None:
    """Where `function` first falls below 0 on the way. None if it does not, or stops being defined before."""
    for refinement in range(3):
        distances_m = np.linspace(start_m, end_m, _SEARCH_POINTS)
        values = function(distances_m[1:])
        failing = np.flatnonzero(~(values >= 0))
        if not len(failing) or (refinement == 2 and np.isnan(values[failing[0]])):
            return None
        start_m, end_m = distances_m[failing[0] : failing[0] + 2].tolist()
    return start_m


def _span_m(mesh: _Mesh) -> tuple[float, float]:
    if mesh.law.span_m is not None:
        return mesh.law.span_m
    reach_m = 2 * (max(mesh.r1, mesh.r2) + mesh.pair.addendum_m)
    start_m, end_m = (_first_negative(lambda at: mesh.below_tips(at).min(axis=0), 0, way * reach_m) for way in (-1, 1))
    if start_m is None or end_m is None:
        raise AnalysisError(
            f"The pressure angle of '{mesh.law.name}' reaches 90° before the contact reaches a tip. "
            "Flatten it, lower addendum_modules, or give a span_mm."
        )
    return start_m, end_m


def _undercuts_m(mesh: _Mesh, gear: int, origin_m: float) -> list[float]:
    """The nearest undercut of one flank on either side of `origin_m`."""
    reach_m = 2 * max(mesh.r1, mesh.r2)
    sense = 1 if origin_m == 0 else np.sign(mesh.flank_rates(np.array([origin_m]))[gear, 0])
    ends_m = [origin_m + way * reach_m for way in (-1, 1)]
    ends_m = [0.0 if end_m * origin_m < 0 else end_m for end_m in ends_m]  # a line that misses the pitch point
    found = (_first_negative(lambda at: sense * mesh.flank_rates(at)[gear], origin_m, end_m) for end_m in ends_m)
    return [limit_m for limit_m in found if limit_m is not None]


@np.errstate(divide="ignore", invalid="ignore")
def line_of_action(pair: SpurPair, law: ActionLaw, *, points: int = 1024) -> LineOfAction:
    """Everything that follows from one line of action, over the part of it that the teeth can use."""
    mesh = _Mesh(pair, law)
    span_m = _span_m(mesh)
    if points < 2 or not span_m[0] < span_m[1] or not np.isfinite(law.sine(np.linspace(*span_m, _SEARCH_POINTS))).all():
        raise AnalysisError(f"'{law.name}' needs an ascending span_mm, with the pressure angle within ±90° all along.")
    through_pitch_point = span_m[0] <= 0 <= span_m[1]
    inside_m = 0.0 if through_pitch_point else (span_m[0] + span_m[1]) / 2
    undercuts_m = [_undercuts_m(mesh, gear, inside_m) for gear in (0, 1)]
    cuts_m = undercuts_m[0] + undercuts_m[1]
    start_m = max([span_m[0], *(cut for cut in cuts_m if cut <= inside_m)])
    end_m = min([span_m[1], *(cut for cut in cuts_m if cut >= inside_m)])
    if end_m - start_m < _NEAR_M:
        raise AnalysisError(
            f"'{law.name}' undercuts a flank from the pitch point on, so it makes no teeth. Raise its pressure angle."
        )
    origin_m = 0.0 if through_pitch_point else start_m
    distance_m = np.linspace(start_m, end_m, points)
    off_centre_m = np.where(np.abs(distance_m) < _NEAR_M, _NEAR_M, distance_m)  # a cycloid is 0 / 0 at the pitch point
    angle_rad, work_j = mesh.pinion_angle_rad(distance_m, origin_m), mesh.sliding_work_j(distance_m, origin_m)
    stress_pa, sliding = mesh.stress_pa(off_centre_m), mesh.specific_sliding(off_centre_m)
    is_cut = [start_m in cuts or end_m in cuts for cuts in undercuts_m]
    has_cusp = through_pitch_point and law.sine(np.zeros(1))[0] == 0
    peak_sliding = np.where(is_cut, math.inf, np.abs(sliding).max(axis=1)).tolist()
    nearest_cuts_m = [min(cuts, key=lambda cut: abs(cut - inside_m), default=None) for cuts in undercuts_m]
    pinion_flank, gear_flank = mesh.flanks(distance_m, origin_m)
    return LineOfAction(
        name=law.name,
        distance_m=distance_m,
        pressure_angle_rad=np.arcsin(law.sine(distance_m)),
        pinion_angle_rad=angle_rad,
        flanks_m=(_points(pinion_flank), _points(gear_flank)),
        stress_pa=stress_pa,
        specific_sliding=(sliding[0], sliding[1]),
        sliding_work_j=work_j,
        undercut_limits_m=(nearest_cuts_m[0], nearest_cuts_m[1]),
        undercut=any(is_cut),
        contact_ratio=float(angle_rad[-1] - angle_rad[0]) * pair.teeth[0] / (2 * math.pi),
        total_sliding_work_j=float(work_j[0] + work_j[-1]),
        peak_stress_pa=math.inf if any(is_cut) or has_cusp else float(stress_pa.max()),
        peak_specific_sliding=(peak_sliding[0], peak_sliding[1]),
        top_lands_m=(None, None) if law.span_m else (mesh.top_land_m(0, span_m[1]), mesh.top_land_m(1, span_m[0])),
    )
