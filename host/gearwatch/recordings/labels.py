"""The short texts that tell a reader, human or ours, what each array of an exported file holds.

    s since 2025-03-01T14:30:00Z at 25600.0 Hz      the time of each row
    g                                                samples in a physical unit
    16-bit counts of 0.0153 g from 0.0               samples as ADC counts: value = count * 0.0153 + 0.0
    edge s at 10 a turn until 4.0                    the times of an angle sensor's edges, watched for 4 s
    step, gap from s, gap to s                       beside those: each edge's direction, and when it was not watched

Reading them is the only way that a CSV file can carry this, so these forms must be understood for ever.
"""

from __future__ import annotations

import re

import numpy as np

from gearwatch.recordings.contents import Column
from gearwatch.recordings.options import iso_time
from gearwatch.streams import Scale
from gearwatch_analysis.measurement import AngleSensor

STEP, GAP_FROM, GAP_TO = "step", "gap from s", "gap to s"

_TIME = re.compile(r"s since (?:start|(\d{4}-\d\d-\d\dT[\d:.]+)Z)(?: at (\S+) Hz)?")
_COUNTS = re.compile(r"(\d\d?)-bit counts of (\S+)(?: (.+))? from (\S+)")
_EDGES = re.compile(r"(quadrature )?edge s at (\d+) a turn until (\S+)")
_FORMULA = r"(^|[;\t])('*\s*[-=+@])"  # also after a semicolon, where a European spreadsheet begins a new cell


def time_label(start_ns: int | None, rate_hz: float | None = None) -> str:
    return f"s since {'start' if start_ns is None else iso_time(start_ns)}" + (f" at {rate_hz!r} Hz" if rate_hz else "")


def parse_time(label: str) -> tuple[int | None, float | None] | None:
    """The start in Unix time, and the rate."""
    if not (match := _TIME.fullmatch(label)):
        return None
    start_ns = int(np.datetime64(match[1], "ns").astype(np.int64)) if match[1] else None
    return start_ns, float(match[2]) if match[2] else None


def sample_label(unit: str | None, scale: Scale | None) -> str:
    if scale is None:
        return unit or ""
    size = f"{float(scale.units_per_count)!r} {unit or ''}".strip()
    return f"{scale.bits}-bit counts of {size} from {float(scale.offset)!r}"


def parse_samples(name: str, label: str) -> Column:
    if match := _COUNTS.fullmatch(label):
        return Column(name, match[3], scale=Scale(int(match[1]), float(match[2]), float(match[4])))
    return Column(name, label or None)


def edge_label(sensor: AngleSensor, end_s: float) -> str:
    return f"{'quadrature ' * sensor.quadrature}edge s at {sensor.steps_per_rev} a turn until {float(end_s)!r}"


def parse_edges(name: str, label: str) -> tuple[AngleSensor, float] | None:
    """The sensor, whose shaft only a rig file can name, and the end of its watch."""
    match = _EDGES.fullmatch(label)
    return (AngleSensor(name, name, int(match[2]), bool(match[1])), float(match[3])) if match else None


def heading(name: str, label: str) -> str:
    """A column's heading, with an apostrophe wherever a spreadsheet would see a formula."""
    label = label.replace("[", "(").replace("]", ")")
    return re.sub(_FORMULA, r"\1'\2", f"{name} [{label}]" if label or name.endswith("]") else name)


def parse_heading(text: str) -> tuple[str, str]:
    text = re.sub(_FORMULA.replace("('*", "'('*"), r"\1\2", text)
    match = re.fullmatch(r"(.*) \[([^\[\]]*)\]", text)
    return (match[1], match[2]) if match else (text, "")
