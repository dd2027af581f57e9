"""Numbers, units and times as a report writes them."""

from __future__ import annotations

import math
from datetime import UTC, datetime

DASH = "–"
STATE_WORDS = {
    "ok": "Healthy",
    "warning": "Warning",
    "alarm": "Alarm",
    "no_baseline": "No baseline",
    "not_judged": "Not judged",
}


def number(value: float | None, digits: int = 3) -> str:
    if value is None or not math.isfinite(value):
        return DASH
    return f"{value:,.0f}" if isinstance(value, int) or 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"


def unit_name(unit: str | None) -> str:
    return {"m/s2": "m/s²", "N m": "N·m"}.get(unit or "", unit or "")


def quantity(value: float | None, unit: str | None, digits: int = 3) -> str:
    return DASH if value is None else f"{number(value, digits)} {unit_name(unit)}".strip()


def healthy_range(low: float | None, high: float | None) -> str:
    if not low and high is not None:
        return f"≤ {number(high)}"
    if low is None:
        return DASH
    return f"≥ {number(low)}" if high is None else f"{number(low)} to {number(high)}"


def duration(seconds: float) -> str:
    for name, size_s in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size_s:
            return f"{number(seconds / size_s)} {name}"
    return f"{number(seconds)} s"


def words(identifier: str) -> str:
    return "DWT" if identifier == "dwt" else identifier.replace("_", " ").capitalize()


def local_time(time_ns: int) -> str:
    """With its offset, because a report is read in other places than where it was made."""
    return f"{datetime.fromtimestamp(time_ns // 10**9, UTC).astimezone():%Y-%m-%d %H:%M:%S %z}"
