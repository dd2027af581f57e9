"""What the user can say about a recording that the file does not say itself."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from gearwatch.errors import InputError

DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ","}
TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
MAX_RATE_HZ = 1e12

Moment = float | str | datetime  # seconds from the beginning, or a time of day with its date


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The reader's command-line options. Whatever is None comes from the file, or from the rig's [recording] table."""

    rate_hz: float | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    time_unit: str | None = None
    member: str | None = None
    start: Moment | None = None
    end: Moment | None = None
    run: str | None = None
    rig_name: str | None = None

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not 1 / MAX_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise InputError(f"The sample rate cannot be {self.rate_hz:g} Hz. Give a positive number, as 25600.")
        self._spell_out("delimiter", DELIMITERS)
        self._spell_out("decimal", DECIMAL_MARKS)
        self._spell_out("time_unit", {"s": "s", "ms": "ms", "us": "µs", "ns": "ns"})
        if self.encoding is not None:
            try:
                b"0000".decode(self.encoding, "replace")
            except (LookupError, ValueError):
                raise InputError(f"There is no encoding {self.encoding!r}. Give one such as cp1252 or gbk.") from None
        for key in ("start", "end"):
            if (moment := getattr(self, key)) is not None:
                object.__setattr__(self, key, _parse_moment(moment, f"--{key}"))

    def _spell_out(self, key: str, symbols: dict[str, str]) -> None:
        """Accept a choice by its name or by its symbol, and keep the name."""
        given = getattr(self, key)
        names = [name for name, symbol in symbols.items() if given in (name, symbol)]
        if given is not None and not names:
            raise InputError(f"--{key.replace('_', '-')} cannot be {given!r}. Give one of: {', '.join(symbols)}.")
        object.__setattr__(self, key, names[0] if names else None)


def _parse_moment(moment: Moment, option: str) -> float | datetime:
    try:
        if not isinstance(moment, datetime):
            try:
                seconds = float(moment)
            except ValueError:
                moment = datetime.fromisoformat(str(moment).strip())
            else:
                if not (math.isfinite(seconds) and 0 <= seconds < 1e9):
                    raise ValueError
                return seconds
        if not 1970 <= moment.year <= 2200:
            raise ValueError
        return moment.astimezone(UTC)  # a time without a zone is local
    except (ValueError, OverflowError):
        raise InputError(
            f"{option} cannot be {str(moment)!r}. Give seconds from the beginning, or a time such as 2025-03-01T14:30Z."
        ) from None


def unix_ns(moment: datetime) -> int:
    """A time without a zone is local."""
    return (moment.astimezone(UTC) - datetime.fromtimestamp(0, UTC)) // timedelta(microseconds=1) * 1000


def iso_time(time_ns: int) -> str:
    seconds, nanoseconds = divmod(time_ns, 1_000_000_000)
    moment = datetime.fromtimestamp(0, UTC) + timedelta(seconds=seconds)
    return f"{moment:%Y-%m-%dT%H:%M:%S}" + f".{nanoseconds:09d}".rstrip("0").rstrip(".") + "Z"
