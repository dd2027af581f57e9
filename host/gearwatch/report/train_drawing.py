"""The gear train of a rig file as SVG, with suspect parts marked. The dashboard and the report both show it.

Each shaft is a horizontal bar and each mesh a column, with its gears face on. No two gears overlap, whatever the
train: stages, branches, or the closed loop of a back-to-back rig. Colours come from the classes in train.css.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from xml.etree.ElementTree import Element, SubElement, tostring

from gearwatch.report.gear_outline import Outline
from gearwatch_analysis.drivetrain import Drivetrain, Gear, Mesh
from gearwatch_analysis.health.findings import Finding, Severity

_SHAFT_SPACING = 130.0
_LEAST_SHARE = 0.17  # of the centre distance, so that a tiny pinion can still be seen
_COLUMN_GAP = 22.0
_STUB = 34.0  # of shaft beyond its outer gears, where the bearings sit
_LETTER_WIDTH = 11.5
_LONGEST_NAME = 16
_MOST_ENLARGED = 1.3


@dataclass(frozen=True)
class Suspect:
    """A part that a finding or an alarm points at."""

    kind: str
    component: str
    severity: Severity
    shaft: str | None
    mesh: str | None
    tooth: int | None

    @classmethod
    def of(cls, finding: Finding) -> Suspect:
        return cls(finding.kind, finding.component, finding.severity, finding.shaft, finding.mesh, finding.tooth)


@dataclass(frozen=True)
class _Placed:
    mesh: Mesh
    gear: Gear
    outline: Outline
    y: float
    x: float = 0.0


def draw_train(train: Drivetrain, suspects: Sequence[Suspect] = (), speed_hz: Mapping[str, float] | None = None) -> str:
    """The drawing as SVG text. It is empty for a drivetrain without a shaft."""
    senses = _senses(train)
    levels = {shaft: number * _SHAFT_SPACING for number, shaft in enumerate(senses)}
    gears = _place_gears(train, levels, senses)
    left = -_STUB - 24 - _LETTER_WIDTH * max((min(len(shaft), _LONGEST_NAME) for shaft in levels), default=0)
    left = min(left, -_STUB - 100)
    right = max((gear.x + gear.outline.reach for gear in gears), default=120) + _STUB + 4
    top = min([-30, *(gear.y - gear.outline.reach - 34 for gear in gears)])
    bottom = max([*(y + 34 for y in levels.values()), *(gear.y + gear.outline.reach + 14 for gear in gears), 0])
    box = f"{left:.0f} {top:.0f} {right - left:.0f} {bottom - top:.0f}"
    svg = _add(None, "svg", "train", xmlns="http://www.w3.org/2000/svg", viewBox=box, role="img")
    svg.set("style", f"max-width: {_MOST_ENLARGED * (right - left):.0f}px")
    svg.set("aria-label", _describe(train, suspects))
    for shaft, y in levels.items():
        on_shaft = [gear for gear in gears if gear.gear.shaft == shaft]
        _draw_shaft(svg, shaft, y, on_shaft, suspects, (speed_hz or {}).get(shaft))
    for mesh in train.meshes:
        highest = min((gear for gear in gears if gear.mesh is mesh), key=lambda gear: gear.y)
        _add(svg, "text", "mesh-name", _short(mesh.name), x=highest.x, y=highest.y - highest.outline.reach - 16)
    ratios = train.ratios() if levels else {}
    for gear in sorted(gears, key=lambda gear: any(_concerns(one, gear) for one in suspects)):  # a suspect on top
        _draw_gear(svg, gear, float(ratios.get(gear.gear.shaft, 0)), suspects)
    return tostring(svg, encoding="unicode")


def _senses(train: Drivetrain) -> dict[str, int]:
    """The way each shaft turns, in an order that keeps meshing shafts next to each other."""
    pairs = [(mesh.driver.shaft, mesh.driven.shaft) for mesh in train.meshes if mesh.driven]
    mates = {shaft: [b if a == shaft else a for a, b in pairs if shaft in (a, b)] for shaft in train.shafts}
    senses: dict[str, int] = {}
    for end in sorted(train.shafts, key=lambda shaft: len(set(mates[shaft])) > 1):
        pending = [(end, 1)]
        while pending:
            shaft, sense = pending.pop()
            if shaft not in senses:
                senses[shaft] = sense
                pending += [(mate, -sense) for mate in reversed(mates[shaft])]
    return senses


def _place_gears(train: Drivetrain, levels: Mapping[str, float], senses: Mapping[str, int]) -> list[_Placed]:
    placed: list[_Placed] = []
    x = 0.0
    for mesh in train.meshes:
        column = _column(mesh, levels, senses)
        half_width = max(_LETTER_WIDTH * len(_short(mesh.name)) / 2.4, *(gear.outline.reach for gear in column))
        placed += [replace(gear, x=x + half_width) for gear in column]
        x += 2 * half_width + _COLUMN_GAP
    return placed


def _column(mesh: Mesh, levels: Mapping[str, float], senses: Mapping[str, int]) -> list[_Placed]:
    if mesh.driven is None:
        outline = Outline(0.42 * _SHAFT_SPACING, mesh.driver.teeth, 0.5, senses[mesh.driver.shaft])
        return [_Placed(mesh, mesh.driver, outline, levels[mesh.driver.shaft])]
    upper, lower = sorted(mesh.gears, key=lambda gear: levels[gear.shaft])
    distance = levels[lower.shaft] - levels[upper.shaft]
    share = min(1 - _LEAST_SHARE, max(_LEAST_SHARE, upper.teeth / (upper.teeth + lower.teeth)))
    bulge = min(mesh.pitch_eccentricity, 0.6) * min(share, 1 - share)
    sense = senses[upper.shaft]
    above = Outline(share * distance, upper.teeth, 0.5, sense, bulge / share, mesh.pitch_lobes)
    facing_a_gap = sense * 0.5 / lower.teeth
    below = Outline((1 - share) * distance, lower.teeth, facing_a_gap, -sense, -bulge / (1 - share), mesh.pitch_lobes)
    return [_Placed(mesh, upper, above, levels[upper.shaft]), _Placed(mesh, lower, below, levels[lower.shaft])]


def _draw_shaft(
    svg: Element, shaft: str, y: float, gears: Sequence[_Placed], suspects: Sequence[Suspect], speed_hz: float | None
) -> None:
    def marked(component: str) -> str:
        return _mark([suspect for suspect in suspects if (suspect.component, suspect.shaft) == (component, shaft)])

    start = min((gear.x - gear.outline.reach for gear in gears), default=0) - _STUB
    end = max((gear.x + gear.outline.reach for gear in gears), default=120) + _STUB
    _add(svg, "line", "leader", x1=-_STUB - 8, x2=start, y1=y, y2=y)
    _add(svg, "rect", f"shaft {marked('shaft')}", x=start, y=y - 4.5, width=end - start, height=9, rx=3)
    for x in (start + 13, end - 13):
        box = f"M{x - 6:.1f} {y - 13:.1f}h12v26h-12zl12 26m0 -26l-12 26"
        _add(svg, "path", f"bearing {marked('bearing')}", d=box)
    if marked("shaft") or marked("bearing"):
        _add(svg, "text", f"flag {marked('shaft') or marked('bearing')}", "▲", x=start + 13, y=y - 19)
    _add(svg, "text", "shaft-name", _short(shaft), x=-_STUB - 16, y=y - 3)
    speed = "" if speed_hz is None else f"{speed_hz:.2f} Hz"
    _add(svg, "text", "shaft-speed", speed, x=-_STUB - 16, y=y + 18, data_shaft=shaft)


def _draw_gear(svg: Element, placed: _Placed, ratio: float, suspects: Sequence[Suspect]) -> None:
    gear, outline = placed.gear, placed.outline
    suspicions = [suspect for suspect in suspects if _concerns(suspect, placed)]
    group = _add(svg, "g", f"gear {_mark(suspicions)}", data_shaft=gear.shaft, data_mesh=placed.mesh.name)
    group.set("transform", f"translate({placed.x:.1f} {placed.y:.1f})")
    _add(group, "title", text=f"{gear.shaft}, {placed.mesh.name}: {gear.teeth} teeth")
    # An elliptical pair does not turn at a steady ratio, so the page leaves it still.
    rotor = _add(group, "g", "rotor", data_turns=str(0 if outline.eccentricity else ratio * outline.sense))
    _add(rotor, "path", "teeth", d=outline.path())
    hub = min(17.0, 0.8 * outline.rim_radius)
    web = outline.rim_radius - 7
    if web > hub + 14:
        _add(rotor, "circle", "web", r=web)
        for hole in range(6):
            angle, middle = hole * math.tau / 6, (web + hub) / 2
            radius = min((web - hub) * 0.3, middle * 0.36)
            _add(rotor, "circle", "hole", cx=middle * math.cos(angle), cy=middle * math.sin(angle), r=radius)
    for tooth in {suspect.tooth for suspect in suspicions if suspect.tooth and suspect.tooth <= gear.teeth}:
        x, y = outline.point(outline.turn_of(tooth), 0.2 * outline.half_tooth)
        pin = _add(rotor, "g", "tooth", transform=f"translate({x:.1f} {y:.1f})", data_tooth=str(tooth))
        _add(pin, "circle", r=12)
        _add(pin, "text", text=str(tooth), y=0)
    _add(group, "circle", "hub", r=hub)
    _add(group, "text", "count", "!" if suspicions else str(gear.teeth), y=0)


def _concerns(suspect: Suspect, placed: _Placed) -> bool:
    if suspect.component != "gear" or (suspect.shaft is None and suspect.mesh is None):
        return False
    return suspect.shaft in (None, placed.gear.shaft) and suspect.mesh in (None, placed.mesh.name)


def _mark(suspects: Sequence[Suspect]) -> str:
    if not suspects:
        return ""
    return "suspect alarm" if any(suspect.severity == "alarm" for suspect in suspects) else "suspect warning"


def _describe(train: Drivetrain, suspects: Sequence[Suspect]) -> str:
    meshes = (" drives ".join(f"{gear.shaft} ({gear.teeth} teeth)" for gear in mesh.gears) for mesh in train.meshes)
    marks = (f"Suspect: a {suspect.component} on {suspect.shaft}." for suspect in suspects if suspect.shaft)
    return " ".join([f"Gear train: {'; '.join(meshes) or 'no gears'}.", *marks])


def _short(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…"


def _add(parent: Element | None, tag: str, classes: str = "", text: str = "", **attributes: str | float) -> Element:
    """ElementTree escapes text and attributes, so a name from the rig file stays text."""
    written = {
        name.replace("_", "-"): value if isinstance(value, str) else f"{value:.1f}"
        for name, value in attributes.items()
    }
    if classes:
        written["class"] = classes.strip()
    element = Element(tag, written) if parent is None else SubElement(parent, tag, written)
    element.text = text
    return element
