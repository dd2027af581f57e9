"""From indicators that are out of range to the fewest causes that explain them."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Mapping, Sequence
from dataclasses import replace

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.health import wording
from gearwatch_analysis.health.assessment import ModelCheck
from gearwatch_analysis.health.encoder_pairs import EncoderPair
from gearwatch_analysis.health.families import divides
from gearwatch_analysis.health.findings import Component, Finding, Kind
from gearwatch_analysis.health.gear_causes import Suspect, mesh_suspect, shaft_suspect, strongest_first
from gearwatch_analysis.health.judging import DEPTH, Deviation
from gearwatch_analysis.health.order_measures import gears_on
from gearwatch_analysis.health.reading import Reading, Spot

_COMPONENTS: dict[Kind, Component] = {
    "stiffness_loss": "shaft",
    "unbalance": "shaft",
    "bearing_damage": "bearing",
    "vibration_change": "unknown",
}
_MOST_EVIDENCE = 6
_EQUAL_SHARE = 0.8  # of the leading score: any change of one gear lifts its neighbours' lines by less than this
_DIRECT_SHARE = 0.4
_SPOT_CONTRAST = 6.0


class CauseFinder:
    def __init__(self, train: Drivetrain, ratios: Mapping[str, float], pairs: Sequence[EncoderPair]) -> None:
        self._train, self._ratios = train, ratios
        self._pairs = {pair.channel: pair for pair in pairs}
        self._spots: deque[Mapping[tuple[str, str], Spot]] = deque(maxlen=DEPTH)

    def find(self, reading: Reading, deviations: Sequence[Deviation]) -> list[Finding]:
        """Surest first, all as warnings. Also adds to `reading` the model checks that the findings rest on."""
        self._spots.append(reading.spots)
        out = strongest_first([item for item in deviations if item.out])
        if not out:
            return []
        suspects = self._distinct([*self._measured_directly(reading, out), *self._by_shaft(deviations)])
        suspects += _bearings(out, gear_found=any(suspect.kind != "unbalance" for suspect in suspects))
        suspects = sorted(suspects, key=lambda item: -item.score) or [Suspect("vibration_change", None, None, out)]
        findings = [self._finding(reading, suspect) for suspect in suspects]
        claimed = {item.indicator.key for suspect in suspects[1:] for item in suspect.signs}
        if out[0].weight > findings[0].score and out[0].indicator.key not in claimed:
            findings[0] = _answering_for(findings[0], out[0])
        return findings

    def _measured_directly(self, reading: Reading, out: Sequence[Deviation]) -> list[Suspect]:
        suspects = []
        for item in out:
            if item.family == "mesh_offset" and item.risen:
                mesh = self._pairs[item.indicator.channel or ""].mesh
                suspects.append(Suspect("backlash", mesh.driver.shaft, mesh.name, (item,), direct=True))
        if fallen := tuple(item for item in out if item.family == "resonance" and item.score < 0):
            shaft = reading.strained_shafts.get(fallen[0].indicator.name)
            suspects.append(Suspect("stiffness_loss", shaft, None, fallen, direct=True))
        return suspects

    def _by_shaft(self, deviations: Sequence[Deviation]) -> list[Suspect]:
        found = (shaft_suspect(shaft, deviations, self._pairs) for shaft in self._ratios)
        suspects = [suspect for suspect in found if suspect is not None]
        if any(suspect.kind not in ("gear_change", "unbalance") for suspect in suspects):
            return suspects
        worn = [suspect for mesh in self._train.meshes if (suspect := mesh_suspect(mesh.name, deviations)) is not None]
        if not worn or any(suspect.kind == "unbalance" for suspect in suspects):
            return suspects
        leading = max(worn, key=lambda suspect: suspect.score)
        return [replace(leading, shaft=self._more_worn(leading.mesh, deviations))]

    def _more_worn(self, mesh_name: str | None, deviations: Sequence[Deviation]) -> str | None:
        """Teeth never wear quite alike, so the worn gear's own lines rise more than its mate's."""
        mesh = next(mesh for mesh in self._train.meshes if mesh.name == mesh_name)
        rises = {
            gear.shaft: sum(
                max(item.score, 0.0)
                for item in deviations
                if item.indicator.shaft == gear.shaft and item.family in ("residual_mid", "residual_high")
            )
            for gear in mesh.gears
        }
        leading = max(rises, key=lambda shaft: rises[shaft])
        return leading if rises[leading] >= 0.5 and rises[leading] >= 0.6 * sum(rises.values()) else None

    def _distinct(self, suspects: Sequence[Suspect]) -> list[Suspect]:
        """Without those that a stronger one accounts for."""
        kept: list[Suspect] = []
        for suspect in sorted(suspects, key=lambda item: -item.score):
            if not any(self._explains(stronger, suspect) for stronger in kept):
                kept.append(suspect)
        # A shift of a resonance moves every line near it, and so may outscore the shift itself.
        if any(suspect.kind == "stiffness_loss" for suspect in kept):
            return [suspect for suspect in kept if suspect.direct or suspect.kind == "tooth_damage"]
        return kept

    def _explains(self, stronger: Suspect, weaker: Suspect) -> bool:
        if weaker.kind == "backlash":
            return stronger.kind == "wear"  # worn flanks are thinner
        if weaker.kind == "stiffness_loss":
            return weaker.score < _DIRECT_SHARE * stronger.score
        if stronger.kind in ("backlash", "stiffness_loss"):
            return not weaker.direct
        if "unbalance" in (stronger.kind, weaker.kind):
            return False
        if weaker.direct:
            return stronger.kind == "tooth_damage" and weaker.score < _DIRECT_SHARE * stronger.score
        shares_lines = bool(stronger.shaft and weaker.shaft) and divides(
            self._ratios[stronger.shaft or ""], self._ratios[weaker.shaft or ""]
        )
        return shares_lines or stronger.kind == "wear" or weaker.score < _EQUAL_SHARE * stronger.score

    def _finding(self, reading: Reading, suspect: Suspect) -> Finding:
        kind, shaft, lead = suspect.kind, suspect.shaft, suspect.signs[0]
        gears = [(mesh, gear) for mesh, gear in gears_on(self._train, shaft or "") if suspect.mesh in (None, mesh.name)]
        component = _COMPONENTS.get(kind, "gear")
        mesh = suspect.mesh or (gears[0][0].name if len(gears) == 1 and component == "gear" else None)
        twins = [other for other, ratio in self._ratios.items() if ratio == self._ratios.get(shaft or "")]
        if len(twins) > 1 and kind not in ("backlash", "stiffness_loss", "bearing_damage"):
            shaft = None  # shafts of one speed have the same lines
        tooth = self._tooth(reading, suspect) if kind == "tooth_damage" and shaft else None
        evidence = [wording.evidence_of(item) for item in suspect.signs[:_MOST_EVIDENCE]]
        evidence = [replace(item, expected=reading.expected.get(item.indicator)) for item in evidence]
        amount = ""
        if kind == "backlash":
            amount = self._added_play(reading, lead)
        elif kind == "stiffness_loss":
            amount = f"by {100 * (1 - math.exp(lead.lift)):.0f} %"
        elif kind == "vibration_change" and lead.indicator.channel:
            amount = f"at '{lead.indicator.channel}'"
        message = wording.sentence(
            kind,
            shaft=shaft,
            teeth=[gear.teeth for _, gear in gears],
            tooth=tooth,
            mesh=mesh,
            bearing=lead.indicator.name.partition(":")[2] or None,
            amount=amount,
        )
        advice = wording.ADVICE[kind]
        return Finding(
            kind, component, "warning", message, advice, shaft, tooth, None, mesh, suspect.score, (*evidence,)
        )

    def _tooth(self, reading: Reading, suspect: Suspect) -> int | None:
        """The tooth that the sensors have pointed at lately, each by the contrast that it saw."""
        channels = {item.indicator.channel for item in suspect.signs}
        spots = [
            spot
            for window in self._spots
            for (channel, shaft), spot in window.items()
            if shaft == suspect.shaft and channel in channels and spot.contrast >= _SPOT_CONTRAST
        ]
        votes: Counter[int] = Counter()
        for spot in spots:
            votes[spot.tooth] += round(spot.contrast)
        if not votes:
            return None
        mesh, gear = gears_on(self._train, suspect.shaft or "")[0]
        tooth = votes.most_common(1)[0][0]
        agreeing = sum(count for other, count in votes.items() if (other - tooth + 1) % gear.teeth <= 2)
        if 2 * agreeing <= votes.total():
            return None
        clearest = max((spot for spot in spots if spot.tooth == tooth), key=lambda spot: spot.contrast)
        reading.checks.extend(_tooth_checks(clearest, gear.shaft, mesh.module_m, mesh.pressure_angle_rad))
        return tooth

    def _added_play(self, reading: Reading, offset: Deviation) -> str:
        """The loaded flank moves by half of the play that is added."""
        pair = self._pairs[offset.indicator.channel or ""]
        added_rad = 2 * offset.lift * pair.pitch_rad
        if pair.radius_m is None:
            return f"by {1000 * added_rad:.1f} mrad of shaft '{pair.driven.shaft}'"
        added_mm = 1000 * added_rad * pair.radius_m
        if not (pair.direct and pair.mesh.backlash_m):
            return f"by {added_mm:.2f} mm"
        nominal_mm = 1000 * pair.mesh.backlash_m
        remark = "The rig file's play, and twice the distance that the loaded flank has moved since the baseline."
        quantity = f"backlash of {pair.mesh.name}, from the baseline"
        reading.checks.append(ModelCheck("backlash", quantity, nominal_mm, nominal_mm + added_mm, "mm", False, remark))
        return f"by {added_mm:.2f} mm, to about {nominal_mm + added_mm:.2f} mm"


def _answering_for(finding: Finding, strongest: Deviation) -> Finding:
    """The first cause is as severe as the strongest change, though that may not be among the signs that name it."""
    evidence, added = finding.evidence, wording.evidence_of(strongest)
    if added.description not in (item.description for item in evidence):
        evidence = (*evidence[: _MOST_EVIDENCE - 1], added)
    message = finding.message + (wording.WEAK if finding.score < _DIRECT_SHARE * strongest.weight else "")
    return replace(finding, score=strongest.weight, evidence=evidence, message=message)


def _bearings(out: Sequence[Deviation], *, gear_found: bool) -> list[Suspect]:
    """A damaged gear sprays lines all over the envelope spectrum, so beside one only a leading bearing line counts."""
    named = tuple(item for item in out if item.family == "bearing")
    if named and (not gear_found or named[0].weight >= _EQUAL_SHARE * out[0].weight):
        same = tuple(item for item in named if item.indicator.name == named[0].indicator.name)
        return [Suspect("bearing_damage", same[0].indicator.shaft, None, same)]
    stray = tuple(item for item in out if item.family == "stray_impacts")
    return [Suspect("bearing_damage", None, None, stray)] if stray and not gear_found else []


def _tooth_checks(spot: Spot, shaft: str, module_m: float | None, pressure_angle_rad: float) -> list[ModelCheck]:
    zone = "in recess" if spot.past_pitch_point > 0 else "in approach"
    remark = f"From the pitch point, {zone}. A housing sensor hears it a little late."
    place, unit = spot.past_pitch_point, "base pitches"
    if module_m:
        place, unit = 1000 * place * math.pi * module_m * math.cos(pressure_angle_rad), "mm"
    counted = f"Counted from the index pulse. Its wavelet energy is {spot.contrast:.0f} times the median tooth's."
    return [
        ModelCheck("dwt", f"damaged tooth on {shaft}", None, spot.tooth, None, None, counted),
        ModelCheck("dwt", f"place along the line of action on {shaft}", None, place, unit, None, remark),
    ]
