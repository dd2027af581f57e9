"""From a column of times to a sample rate, and from jumps in it to gaps."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from gearwatch.recordings.contents import Source
from gearwatch.recordings.options import TIME_UNITS
from gearwatch.recordings.units import DAY_S, dimension, measure
from gearwatch_analysis.measurement import Floats

_TIME_NAME = re.compile(
    r"\W*(?:(?:elapsed|rel|relative|abs|absolute|sample|date|unix|epoch|test|run|log|mess)[ _.]?)?"
    r"(?:time[ _]?(?:stamps?|vec(?:tor)?|axis)|times?|ts?|tvec|elapsed|x_value"
    r"|zeit(?:stempel)?|temps|tiempo|tempo|tijd|tid|czas|время|时间|時間|시간)(?:[ _.]?\d+)?"
    r"(?:(?:[\W_]+|(?<=\w{4}))(?:in[\W_]*)?(?P<unit>[^\W_].*?))?\W*"  # time_ms, TimeMs, Time (in ms); but not tmin
)
_INDEX_NAME = re.compile(
    r"|#|x|i|n|no\.?|nr\.?|id|idx|index|seq|sequence|unnamed: 0(?:\.\d)?"
    r"|(?:samples?|row|scan|record|point|frame|line)(?:[ _]?(?:#|no\.?|nr\.?|num|number|id|idx|index))?"
)
LEAST_PLAUSIBLE_HZ = 100.0
_PACE_TOLERANCE = 0.005
_COUNTER_TOPS = (2**8 - 1, 2**16 - 1, 2**32 - 1)  # after which a counter starts again at 0
_LABVIEW_TO_UNIX_S = -2_082_844_800  # LabVIEW counts from 1904
_SPREADSHEET_DAYS = (36_526, 73_051)  # the years 2000 to 2099


def names_time(name: str, unit: str | None = None) -> bool:
    match = _TIME_NAME.fullmatch(name.strip().lower())
    if unit is not None and dimension(unit) not in (None, "time"):
        return False  # T in N m is a torque
    by_name = match is not None and (match["unit"] is None or dimension(match["unit"]) == "time")
    return by_name or (len(name) > 1 and dimension(name) == "time")


def mentions_time(name: str) -> bool:
    """A weaker sign than `names_time`: a signal may be called `DE_time` too."""
    return re.search(r"time|zeit|^tout$", name, re.IGNORECASE) is not None


def names_index(name: str) -> bool:
    return _INDEX_NAME.fullmatch(name.strip().lower()) is not None


def counts_rows(values: Floats) -> bool:
    """Whether a column goes up by one from row to row, but for jumps."""
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 0 and bool(np.all(steps == np.rint(steps)) and np.mean(steps == 1) >= 0.75)


def runs_one_way(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    rising, falling = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(rising + falling > 0 and min(rising, falling) <= 0.2 * max(rising, falling))


def only_rises(values: Floats) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) > 1 and bool(np.all(steps > 0))


def simplest_rate(rate_hz: float, error: float) -> float:
    """The rate or period with the fewest digits within a relative error: 1.95312e-5 s means 51,200 Hz."""
    for digits in range(1, 16):
        for candidate in (float(f"{rate_hz:.{digits}g}"), 1 / float(f"{1 / rate_hz:.{digits}g}")):
            if abs(candidate / rate_hz - 1) <= error:
                return candidate
    return rate_hz


@dataclass(frozen=True)
class Clock:
    """How a time or index column advances, in its own unit."""

    step: float  # negative when it runs backwards
    tolerance: float  # what rounding and jitter may add to one step
    error: float = 0.0  # of the step, relative
    jitter: float = 0.0  # how far times stray from an even grid, in steps, where rounding does not explain it


ROW_COUNTER = Clock(1.0, 0.5)


def _rounding(times: Floats, step: float) -> Floats:
    """How far rounding may stretch each step. With a fixed count of digits that grows with every decade."""
    sizes = np.maximum(np.abs(times[1:]), np.abs(times[:-1]))
    decades, steps = np.floor(np.log10(np.maximum(sizes, step))), np.abs(np.diff(times))
    rounding = np.zeros(len(steps))
    for decade in np.unique(decades[np.isfinite(decades)]):
        inside = decades == decade
        moved = steps[inside & (steps > 0)]
        if 0 < len(moved) < 0.9 * np.count_nonzero(inside):  # times repeat, so they advance by whole ticks
            rounding[inside] = 1.5 * np.median(moved)
            continue
        for grid in 10.0 ** np.arange(decade - 2, math.log10(step) - 1, -1):
            if np.abs(sizes[inside] / grid - np.rint(sizes[inside] / grid)).max() < 1e-4:
                exact = step > grid / 2 and abs(step / grid - round(step / grid)) < 1e-6
                rounding[inside] = 0.0 if exact else 1.01 * grid
                break
    if not np.any(np.abs(times) > 1e30) and np.array_equal(times, times.astype(np.float32), equal_nan=True):
        return np.fmax(rounding, 1.01 * np.spacing(sizes.astype(np.float32)))  # the times had single precision
    return rounding


def fit_clock(times: Floats) -> Clock | None:
    """The even step of a time column, or None if it has none."""
    rows = np.flatnonzero(np.isfinite(times))
    if len(rows) < 2 or not runs_one_way(times):
        return None
    times = times[rows]
    steps = np.diff(times) / np.diff(rows)
    typical = float(np.quantile(np.abs(steps[steps != 0]), 0.5, method="lower"))
    sign = 1.0 if np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0) else -1.0
    steps = steps * sign
    coarse = np.mean(steps == 0) > 0.1  # several rows bear the same rounded time
    jitter = typical if coarse else float(np.quantile(np.abs(steps - typical), 0.9, method="lower"))
    tolerance = 1.5 * typical if coarse else max(0.5 * typical, 1.6 * jitter)
    rounding = _rounding(times, typical)
    usual = np.maximum(tolerance, rounding) + (0.0 if coarse else typical)
    jumps = (steps > usual) | (steps < -tolerance)
    stretch = np.concatenate([[0], np.cumsum(jumps)])
    if coarse:  # only the rows at which the time ticks over are exact
        ticks = np.concatenate([[False], (steps != 0) & ~jumps])
        rows, times, stretch = rows[ticks], times[ticks], stretch[ticks]
    across, along = (_about_means(values.astype(float), stretch) for values in (rows, times - times[:1]))
    if not across.any() or not (step := float(across @ along / (across @ across))):
        return None
    wander = float(np.abs(along - step * across).max())
    span = abs(step) * float(np.ptp(across))
    unexplained = max(0.0, wander - float(rounding.max()))
    if unexplained > max(3 * typical, 0.01 * span):
        return None
    return Clock(step, tolerance, max(2 * wander / span, 1e-12), 0.0 if coarse else unexplained / abs(step))


def _about_means(values: Floats, groups: np.ndarray) -> Floats:
    means = np.bincount(groups, values) / np.maximum(np.bincount(groups), 1)
    return values - means[groups]


@dataclass(frozen=True)
class Timing:
    clock: Clock | None = None
    rate_hz: float | None = None
    first_s: float = 0.0  # what the column says of the first row

    @property
    def rate_error(self) -> float:
        return self.clock.error if self.clock else 0.0

    @property
    def unix_ns(self) -> int | None:
        """The time of the first row, if the column is in Unix time or in LabVIEW's."""
        unix_s = self.first_s + (_LABVIEW_TO_UNIX_S if self.first_s > 3e9 else 0)
        return round(unix_s * 1e6) * 1000 if 1e9 <= unix_s < 2.5e9 else None


def read_timing(source: Source, name: str, unit: str | None, times: Floats) -> Timing:
    """The timing that the first rows of a time column give."""
    label = f"The time column '{name}'" if name else "The time column"
    clock = fit_clock(times)
    if clock is None:
        if len(times) > 1:
            source.warn(f"{label} is uneven or too coarse to give a rate. With --rate, the rows count as even.")
        return Timing()
    if clock.step < 0:
        source.warn(f"{label} runs backwards. The rows are taken in the order of the file.")
    if clock.jitter > 1:
        source.warn(f"{label} strays from even steps by up to {clock.jitter:.0f} samples. The rows are taken as even.")
    first_row = int(np.flatnonzero(np.isfinite(times))[0])
    first = float(times[first_row]) - first_row * clock.step
    unit_s = _stated_unit_s(source, name, unit) or _likely_unit_s(source, label, first, abs(clock.step))
    if unit_s == DAY_S:
        first -= _SPREADSHEET_DAYS[1]  # in no known zone, so it must not pass for a start time
    return Timing(clock, simplest_rate(1 / (abs(clock.step) * unit_s), clock.error), first * unit_s)


def _stated_unit_s(source: Source, name: str, unit: str | None) -> float | None:
    if source.options.time_unit:
        return TIME_UNITS[source.options.time_unit]
    match = _TIME_NAME.fullmatch(name.strip().lower())
    for spelling in (unit, match["unit"] if match else name):
        if (known := measure(spelling)) and known[0] == "time":
            return known[1]
    return None


def _likely_unit_s(source: Source, label: str, first: float, step: float) -> float:
    for unit_s in TIME_UNITS.values():
        if source.expected_rate_hz and math.isclose(step * unit_s * source.expected_rate_hz, 1, rel_tol=0.02):
            return unit_s
    for unit_s in TIME_UNITS.values():
        if 1.2e9 <= first * unit_s < 2.5e9:  # Unix time
            return unit_s
    if _SPREADSHEET_DAYS[0] <= first < _SPREADSHEET_DAYS[1] and step < 1e-6:
        source.warn(f"{label} is taken to count days, as spreadsheets do. If that is wrong, give --time-unit s.")
        return DAY_S
    if 1 / step < LEAST_PLAUSIBLE_HZ:
        source.warn(
            f"{label} names no unit. As seconds it gives {1 / step:.6g} Hz; if that is wrong, "
            "give --time-unit ms or --time-unit us."
        )
    return 1.0


class RowPlacer:
    """Follows a time column block by block, and places each unbroken run of rows on the grid of samples."""

    def __init__(self, source: Source, clock: Clock | None) -> None:
        self._source, self._clock = source, clock
        self._position = 0
        self._last = (math.nan, 0)  # the newest time that could be read, and its row counted from the next block

    def runs(self, times: Floats | None, count: int) -> Iterator[tuple[slice, int]]:
        """Each run's rows within the block, and the position of its first."""
        breaks = {} if times is None or self._clock is None else self._breaks(times, self._clock)
        edges = sorted({0, *breaks, count})
        for first, stop in pairwise(edges):
            self._position += breaks.get(first, 0)
            yield slice(first, stop), self._position
            self._position += stop - first

    def _breaks(self, times: Floats, clock: Clock) -> dict[int, int]:
        """The rows before which samples are missing, and how many."""
        readable = np.flatnonzero(np.isfinite(times))
        if len(readable) < len(times):
            self._source.warn("Some rows have no readable time. They are taken to follow the row before.")
        rows = np.concatenate([[self._last[1]], readable])
        known = np.concatenate([[self._last[0]], times[readable]])
        self._last = (float(known[-1]), int(rows[-1]) - len(times))
        advance = np.diff(known) / clock.step
        if clock is ROW_COUNTER:
            advance[np.isin(known[:-1], _COUNTER_TOPS) & (known[1:] == 0)] = 1
        excess = advance - np.diff(rows)
        tolerance = np.maximum(clock.tolerance, _rounding(known, abs(clock.step))) / abs(clock.step)
        forward, back = excess > tolerance, advance < -tolerance
        if np.any((advance == 0) & (tolerance < 0.75)):
            self._source.warn("Some rows repeat the time of the row before. They are kept as samples.")
        if back.any():
            self._source.warn(
                "The time column steps back. The rows stay in the order of the file, with a gap at each step."
            )
        self._check_pace(np.nan_to_num(excess[~(forward | back)]), tolerance, clock)
        missing = np.clip(np.rint(excess[forward | back]), 1, 2.0**48)
        return dict(zip(rows[1:][forward | back].tolist(), missing.astype(np.int64).tolist(), strict=True))

    def _check_pace(self, excess: Floats, tolerance: Floats, clock: Clock) -> None:
        """Steps that are each within the tolerance may still add up to another rate than that of the first rows."""
        breaks = len(tolerance) - len(excess)
        allowed = (2 + breaks) * np.nanmax(tolerance, initial=1.0) + max(2 * clock.error, _PACE_TOLERANCE) * len(excess)
        if abs(excess.sum()) > allowed:
            self._source.warn(
                "The time column changes its pace, and all rows are taken at the rate of the first. "
                "If the rate was changed while recording, split the file there."
            )
