"""The lines that a drivetrain's tooth counts and bearings put in a spectrum."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from gearwatch_analysis.drivetrain import Bearing, Drivetrain

LineKind = Literal["shaft", "mesh", "sideband", "assembly_phase", "hunting_tooth", "bearing", "natural", "unexplained"]


@dataclass(frozen=True)
class Line:
    """`order` counts cycles for one turn of the drivetrain's reference shaft."""

    frequency_hz: float
    order: float
    kind: LineKind
    label: str
    shaft: str | None = None
    mesh: str | None = None
    harmonic: int = 1


def defect_orders(bearing: Bearing) -> dict[str, float]:
    """Impacts for one turn of the bearing's shaft, by the part that is damaged."""
    orders = {
        "outer race": bearing.outer_race_order,
        "inner race": bearing.inner_race_order,
        "roller": bearing.roller_order,
        "cage": bearing.cage_order,
    }
    return {part: order for part, order in orders.items() if order}


def expected_lines(
    train: Drivetrain,
    speed_hz: float,
    max_hz: float = math.inf,
    *,
    harmonics: int = 3,
    sidebands: int = 1,
    natural_hz: Sequence[float] = (),
) -> list[Line]:
    """Every line up to `max_hz` with the reference shaft at `speed_hz`, by rising frequency."""
    if not train.shafts or not speed_hz > 0:
        return []
    ratios = {shaft: float(ratio) for shaft, ratio in train.ratios().items()}
    multiples = range(1, harmonics + 1)
    lines: list[Line] = []

    def add(
        order: float, kind: LineKind, label: str, shaft: str | None, mesh: str | None = None, harmonic: int = 1
    ) -> None:
        if 0 < order * speed_hz <= max_hz:
            lines.append(Line(order * speed_hz, order, kind, label, shaft, mesh, harmonic))

    for shaft, ratio in ratios.items():
        for harmonic in multiples:
            add(harmonic * ratio, "shaft", f"{shaft} {harmonic}×", shaft, harmonic=harmonic)
    for mesh in train.meshes:
        if mesh.driver.shaft not in ratios:
            continue
        order = ratios[mesh.driver.shaft] * mesh.driver.teeth
        for harmonic in multiples:
            name = f"{mesh.name} mesh {harmonic}×"
            add(harmonic * order, "mesh", name, None, mesh.name, harmonic)
            for gear in mesh.gears:
                for step in (*range(-sidebands, 0), *range(1, sidebands + 1)):
                    label = f"{name} {'+' if step > 0 else '−'} {abs(step)}× {gear.shaft}"
                    add(
                        harmonic * order + step * ratios[gear.shaft], "sideband", label, gear.shaft, mesh.name, harmonic
                    )
        if mesh.driven is not None:
            teeth = mesh.driver.teeth, mesh.driven.teeth
            if 1 < math.gcd(*teeth) < min(teeth):
                add(order / math.gcd(*teeth), "assembly_phase", f"{mesh.name} assembly phase", None, mesh.name)
            if math.lcm(*teeth) > max(teeth):
                add(order / math.lcm(*teeth), "hunting_tooth", f"{mesh.name} hunting tooth", None, mesh.name)
    for bearing in train.bearings:
        for part, defect_order in defect_orders(bearing).items() if bearing.shaft in ratios else ():
            for harmonic in multiples:
                label = f"{bearing.name} {part} {harmonic}×"
                add(harmonic * defect_order * ratios[bearing.shaft], "bearing", label, bearing.shaft, harmonic=harmonic)
    for number, frequency_hz in enumerate((f for f in natural_hz if f > 0), 1):
        add(frequency_hz / speed_hz, "natural", f"natural frequency {number}", None, harmonic=number)
    return sorted(lines, key=lambda line: line.frequency_hz)
