"""Reads the pattern of one shaft's indicators: whether its gear is at fault, and how."""

from __future__ import annotations

import math
import statistics
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from gearwatch_analysis.health.findings import Kind
from gearwatch_analysis.health.judging import Deviation

_RESIDUALS = ("residual_low", "residual_mid", "residual_high", "residual_peak")
_GEAR_FAMILIES = (*_RESIDUALS, "sidebands", "impacts", "residual_crest")
_SHAFT_FAMILIES = ("shaft_1x", "shaft_2x")
_MESH_FAMILIES = ("mesh_1x", "mesh_harmonics")
# Once something is out, the false-alarm rate is no longer at stake, and two weaker signs may say where it lies.
_POINTING_SCORE = 0.6
_ABOVE_RANDOM = 0.6  # a shaft's lines must rise by this share of the rise of the random vibration, in logarithms
_STANDS_ALONE = 0.75  # twice the amplitude of the shaft's next orders
_DEEPER = math.log(3.0)  # in the depth of modulation
_SPIKIER = 0.15  # the rise of the logarithm of the residual's crest factor that marks one tooth
_MUCH_SPIKIER = 0.35  # the same, where the envelope shows no impact
_LEADING_SHARE, _MATCHING_SHARE = 0.6, 0.8  # of the strongest score


@dataclass(frozen=True)
class Suspect:
    kind: Kind
    shaft: str | None
    mesh: str | None
    signs: tuple[Deviation, ...]  # strongest first
    direct: bool = False  # seen in a way that no fault elsewhere gives

    @property
    def score(self) -> float:
        return self.signs[0].weight


def strongest_first(deviations: Collection[Deviation]) -> tuple[Deviation, ...]:
    return tuple(sorted(deviations, key=lambda item: -item.weight))


def shaft_suspect(shaft: str, deviations: Sequence[Deviation], encoder_channels: Collection[str]) -> Suspect | None:
    """What is wrong with this shaft or its gear, if anything."""
    own = [item for item in deviations if item.indicator.shaft == shaft]
    gear = _gear_signs(own, deviations)
    runout = [
        item for item in own if item.risen and item.family == "shaft_1x" and item.indicator.channel in encoder_channels
    ]
    shaking = [
        item
        for item in own
        if item.risen and item.family in _SHAFT_FAMILIES and item.clarity >= _STANDS_ALONE and item not in runout
    ]
    gear_score, shaking_score = _top(gear), _top(shaking)
    sidebands = strongest_first([item for item in gear if item.family == "sidebands"])
    mesh = sidebands[0].indicator.mesh if sidebands else None
    if _is_local(own, gear) and gear_score >= max(shaking_score, _top(runout) / 2):
        heard = any(item.family == "impacts" for item in gear)  # a peak alone may be another shaft's blow
        return Suspect("tooth_damage", shaft, None, strongest_first(gear), direct=heard)
    if runout and _top(runout) >= _LEADING_SHARE * gear_score:
        return Suspect("eccentricity", shaft, mesh, strongest_first(runout + gear), direct=True)
    # A shaft that whirls also modulates its mesh a little; an eccentric gear shakes its shaft a little.
    if shaking and shaking_score >= _MATCHING_SHARE * gear_score:
        return Suspect("unbalance", shaft, None, strongest_first(shaking))
    if not gear:
        return None
    if _is_modulation(gear, deviations):
        return Suspect("eccentricity", shaft, mesh, strongest_first(gear))
    fine = _top([item for item in gear if item.family in ("residual_mid", "residual_high")])
    hearing, channels = ({item.indicator.channel for item in group} for group in (gear, own))
    worn = fine >= _MATCHING_SHARE * gear_score and 2 * len(hearing) >= len(channels)
    return Suspect("wear" if worn else "gear_change", shaft, None, strongest_first(gear))


def _gear_signs(own: Sequence[Deviation], deviations: Sequence[Deviation]) -> list[Deviation]:
    """The rises that belong to this shaft's gear. Each score is cut to the share that stands above the noise."""
    random_lift = {item.indicator.channel: item.lift for item in deviations if item.family == "random_rms"}
    peak_clarity = {item.indicator.channel: item.clarity for item in own if item.family == "residual_peak"}
    signs = []
    for item in own:
        channel = item.indicator.channel
        score = item.score * (peak_clarity.get(channel, 0.0) if item.family == "residual_crest" else item.clarity)
        above_random = item.lift >= _ABOVE_RANDOM * random_lift.get(channel, 0.0)
        if item.family in _GEAR_FAMILIES and score >= _POINTING_SCORE and above_random:
            signs.append(replace(item, score=score))
    return signs if len(signs) > 1 or _top(signs) >= 1 else []


def _is_local(own: Sequence[Deviation], gear: Sequence[Deviation]) -> bool:
    """Whether the change sits at one place in the turn."""
    sharp = [item for item in gear if item.family in ("impacts", "residual_peak", "residual_crest")]
    channels = {item.indicator.channel for item in sharp}
    crests = [item.lift for item in own if item.family == "residual_crest" and item.indicator.channel in channels]
    impacts = _top([item for item in sharp if item.family == "impacts"])
    if crests and statistics.median(crests) >= (_SPIKIER if impacts else _MUCH_SPIKIER):
        return True
    return impacts > 0 and impacts >= _MATCHING_SHARE * _top(gear)


def _is_modulation(gear: Sequence[Deviation], deviations: Sequence[Deviation]) -> bool:
    """Whether the first sidebands lead the change: by how surely they rose, or by how far beyond their mesh lines."""
    if _top([item for item in gear if item.family == "sidebands"]) >= _LEADING_SHARE * _top(gear):
        return True
    farthest = max(gear, key=lambda item: item.lift)
    place = farthest.indicator.channel, farthest.indicator.mesh
    carriers = [
        item.lift
        for item in deviations
        if item.family in _MESH_FAMILIES and (item.indicator.channel, item.indicator.mesh) == place
    ]
    return farthest.family == "sidebands" and farthest.lift - max([0.0, *carriers]) >= _DEEPER


def mesh_suspect(mesh: str, deviations: Sequence[Deviation]) -> Suspect | None:
    """Even wear changes every tooth alike, so it raises the mesh lines and no shaft's own.

    A mesh line also moves with the path to one sensor, so most of the sensors must agree.
    """
    lines = [item for item in deviations if item.indicator.mesh == mesh and item.family in _MESH_FAMILIES]
    risen = [item for item in lines if item.score >= _POINTING_SCORE]
    agreeing, channels = ({item.indicator.channel for item in group} for group in (risen, lines))
    if 2 * len(agreeing) <= len(channels) or not any(item.out for item in risen):
        return None
    return Suspect("wear", None, mesh, strongest_first(risen))


def _top(deviations: Sequence[Deviation]) -> float:
    return max((item.score for item in deviations), default=0.0)
