"""Units as files spell them."""

from __future__ import annotations

import re
import unicodedata

STANDARD_GRAVITY = 9.80665
DAY_S = 86_400

# For each dimension, its spellings and their size in the first one.
_SPELLINGS: dict[str, dict[str, float]] = {
    "voltage": {"v volt volts vdc vac vpk": 1, "mv millivolt millivolts": 1e-3, "uv microvolts": 1e-6},
    "acceleration": {
        "m/s2 m/ss m/s/s ms-2 m/sec2 meter/s2": 1,
        "g gs g's gn gpk": STANDARD_GRAVITY,
        "mg": STANDARD_GRAVITY / 1000,
        "mm/s2": 1e-3,
        "cm/s2 gal": 1e-2,
        "in/s2 in/sec2": 0.0254,
        "ft/s2": 0.3048,
    },
    "strain": {"strain m/m mm/mm in/in ε": 1, "microstrain ustrain ue uε um/m ustr uin/in": 1e-6, "mm/m": 1e-3},
    "torque": {"nm newtonmeters newtonmetres": 1, "knm": 1e3, "nmm": 1e-3, "lbfft ftlbf": 1.3558179483314},
    "bridge output": {"v/v": 1, "mv/v": 1e-3},
    "counts": {"counts count lsb adc": 1},
    "full scale": {"fs": 1},
    "time": {
        "s sec secs second seconds sek sekunden secondes с сек 秒": 1,
        "ms msec msecs msek millis millisec millisecond milliseconds millisekunden millisecondes мс": 1e-3,
        "us usec usecs usek micros microsec microsecond microseconds mikrosekunden microsecondes мкс": 1e-6,
        "æs": 1e-6,  # µs in a DOS code page, which is read as Windows's
        "ns nsec nsecs nanos nanosecond nanoseconds": 1e-9,
        "min minutes": 60,
        "h hours": 3600,
    },
    "speed": {"hz rps 1/s": 1, "rpm 1/min r/min u/min": 1 / 60, "rad/s": 0.15915494309189535},
    "other": {"n kn newton newtons lbf pa kpa mpa bar psi a ma w kw m mm um m/s mm/s in/s °c degc k % deg ° rad db": 1},
}
_UNITS = {
    spelling: (dimension, size)
    for dimension, groups in _SPELLINGS.items()
    for group, size in groups.items()
    for spelling in group.split()
}
_NO_UNIT = {"", "-", "none", "n/a", "eu", "unit", "units", "value", "1"}
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))")


def measure(unit: str | None) -> tuple[str, float] | None:
    """The unit's dimension and size, or None for one that is not known."""
    plain = unicodedata.normalize("NFKC", unit or "").lower().replace("μ", "u").replace("−", "-")
    return _UNITS.get(re.sub(r"[\s^*·⋅.()]|(?<=[a-z])-(?=[a-z])", "", plain))


def dimension(unit: str | None) -> str | None:
    known = measure(unit)
    return known[0] if known else None


def tidy_unit(text: object) -> str | None:
    """A unit without its brackets, or None where the text only says that there is none."""
    unit = str(text or "").strip()
    if (bracketed := _BRACKETED.fullmatch(unit)) and not bracketed[1]:
        unit = (bracketed[2] or bracketed[3] or "").strip()
    return None if unit.lower() in _NO_UNIT else unit


def split_heading(heading: str) -> tuple[str, str | None]:
    """`Time (ms)` as its name and unit. Round brackets hold other things too, so there the unit must be known."""
    match = _BRACKETED.fullmatch(heading)
    if match and match[1] and ((match[2] is not None and not match[2].isdigit()) or measure(match[3])):
        return match[1], tidy_unit(match[2] or match[3])
    match = re.fullmatch(r"(.+?)\s+(?:/|in)\s+(\S+)", heading)
    return (match[1], match[2]) if match and measure(match[2]) else (heading, None)
