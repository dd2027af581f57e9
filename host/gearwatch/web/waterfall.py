"""Spectra of the stored signal, evenly spaced through an interval."""

from __future__ import annotations

import numpy as np
from pydantic import BaseModel, Field

from gearwatch.report.plot_data import Curve, curve, reference_shaft, usual_band_hz
from gearwatch.rig import Rig
from gearwatch.store.indicators import Series
from gearwatch.store.rig_store import StoredRig
from gearwatch.store.times import SECOND_NS
from gearwatch.streams import SampleBlock
from gearwatch_analysis.signals.spectrum import Spectrum, spectrum

_SHORTEST_NS = SECOND_NS // 4
_MOST_SAMPLES = 1 << 17
_FEWEST_SAMPLES = 16
_MOST_LINES = 1500
_SPEED_REACH_NS = 5 * SECOND_NS


class Row(Curve):
    time_ns: int
    speed_hz: float | None


class Waterfall(BaseModel):
    channel: str
    unit: str | None
    max_hz: float
    rows: list[Row | None] = Field(description="The oldest first. Null where no signal is stored.")


def stored_waterfall(
    stored: StoredRig, rig: Rig, channel: str, start_ns: int, end_ns: int, rows: int, max_hz: float | None
) -> Waterfall:
    """Each row is the spectrum of up to a second. Without `max_hz`, rows reach the fourth mesh harmonic."""
    step_ns = (end_ns - start_ns) // rows
    length_ns = min(max(step_ns, _SHORTEST_NS), SECOND_NS)
    starts_ns = [start_ns + row * step_ns + (step_ns - length_ns) // 2 for row in range(rows)]
    spectra = [_spectrum_at(stored, channel, time_ns, time_ns + length_ns) for time_ns in starts_ns]
    speeds_hz = _speeds_at(stored, rig, starts_ns, max(step_ns, _SPEED_REACH_NS))
    found = [one for one in spectra if one is not None]
    top_hz = max((float(one.frequency_hz[-1]) for one in found), default=0.0)
    usual_hz = usual_band_hz(rig.drivetrain, max(filter(None, speeds_hz), default=None))
    max_hz = min(max_hz or usual_hz or top_hz, top_hz)
    return Waterfall(
        channel=channel,
        unit=found[0].unit if found else None,
        max_hz=max_hz,
        rows=[
            None if one is None else Row(**dict(curve(one, max_hz, _MOST_LINES)), time_ns=time_ns, speed_hz=speed_hz)
            for one, time_ns, speed_hz in zip(spectra, starts_ns, speeds_hz, strict=True)
        ],
    )


def _spectrum_at(stored: StoredRig, channel: str, start_ns: int, end_ns: int) -> Spectrum | None:
    """Of the longest unbroken stretch, because no spectrum is taken across a gap."""
    stretches: list[list[SampleBlock]] = [[]]
    for event in stored.journal.read(start_ns, end_ns, [channel]):
        if not isinstance(event, SampleBlock):
            stretches.append([])
            continue
        stretches[-1].append(event)
        if event.first_index - stretches[-1][0].first_index >= _MOST_SAMPLES:
            break
    blocks = max(stretches, key=_samples_in)
    if _samples_in(blocks) < _FEWEST_SAMPLES:
        return None
    stream = blocks[0].stream
    values = stream.scale.to_units(np.concatenate([block.counts for block in blocks]))
    return spectrum(values, stream.rate_hz, unit=stream.sensor.unit)


def _samples_in(blocks: list[SampleBlock]) -> int:
    return sum(len(block.counts) for block in blocks)


def _speeds_at(stored: StoredRig, rig: Rig, times_ns: list[int], reach_ns: int) -> list[float | None]:
    series = Series(None, reference_shaft(rig.drivetrain), "speed_hz")
    trend = stored.indicators.trends([series], times_ns[0] - reach_ns, times_ns[-1] + reach_ns)[series]
    if not len(trend.times_ns):
        return [None] * len(times_ns)
    # An assessment is stamped with the end of its window, so the first one after a moment is the one that covers it.
    nearest = np.minimum(np.searchsorted(trend.times_ns, times_ns), len(trend.times_ns) - 1)
    return [
        float(trend.mean[index]) if abs(int(trend.times_ns[index]) - time_ns) <= reach_ns else None
        for index, time_ns in zip(nearest, times_ns, strict=True)
    ]
