"""Signals reduced for a screen. Each column keeps its least and greatest sample, so that no impact is hidden."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np
from pydantic import BaseModel, Field

from gearwatch.monitor.rig_monitor import RigMonitor
from gearwatch.report.plot_data import rounded
from gearwatch.store.rig_store import StoredRig
from gearwatch.streams import Gap, SampleBlock
from gearwatch_analysis.measurement import Floats, Waveform

_LIVE_COLUMNS = 500
_MOST_LAG_S = 0.08  # channels come frame by frame; waiting this long for the last keeps the right edge straight
_STORED_DIGITS = 8  # enough to tell the counts of a 24-bit converter apart


class Envelope(BaseModel):
    channel: str
    unit: str | None
    times_s: list[float] = Field(description="Where each column begins.")
    low: list[float | None] = Field(description="Null where there is no sample.")
    high: list[float | None]


class Waveforms(BaseModel):
    """The newest signal. Its times count from `end_ns`, and so are negative."""

    type: Literal["waveforms"] = "waveforms"
    rig: str
    end_ns: int
    window_s: float
    channels: list[Envelope]


def envelope(channel: str, unit: str | None, times_s: Floats, low: Floats, high: Floats, digits: int) -> Envelope:
    return Envelope.model_construct(
        channel=channel,
        unit=unit,
        times_s=np.round(times_s, digits + 1).tolist(),
        low=[*rounded(low, digits)],
        high=[*rounded(high, digits)],
    )


def live_end_s(monitor: RigMonitor) -> float | None:
    """Where the live view ends, on the board's clock. It is cheap to ask, and changes only with new signal."""
    ends_s = [waveform.end_s for waveform in monitor.recent(0).values()]
    return min((end_s for end_s in ends_s if end_s >= max(ends_s) - _MOST_LAG_S), default=None)


def live_waveforms(monitor: RigMonitor, window_s: float) -> Waveforms | None:
    if (end_s := live_end_s(monitor)) is None:
        return None
    recent = monitor.recent(window_s + 2 * _MOST_LAG_S)
    nothing = np.empty(0)
    channels = [
        _reduced(recent[channel.name], end_s, window_s)
        if channel.name in recent
        else envelope(channel.name, channel.unit_name, nothing, nothing, nothing, 0)
        for channel in monitor.rig.sampled_channels
    ]
    return Waveforms(rig=monitor.rig.name, end_ns=monitor.unix_ns(end_s), window_s=window_s, channels=channels)


def _reduced(waveform: Waveform, end_s: float, window_s: float) -> Envelope:
    first, stop = (
        max(0, round((time_s - waveform.start_s) * waveform.rate_hz)) for time_s in (end_s - window_s, end_s)
    )
    values = waveform.values[first:stop]
    starts = np.arange(0, len(values), math.ceil(window_s * waveform.rate_hz / _LIVE_COLUMNS))
    times_s = waveform.start_s + (first + starts) / waveform.rate_hz - end_s
    low, high = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    return envelope(waveform.sensor.name, waveform.sensor.unit, times_s, low, high, digits=5)


def stored_envelopes(stored: StoredRig, names: list[str], start_ns: int, end_ns: int, columns: int) -> list[Envelope]:
    """Times count from `start_ns`."""
    return [
        envelope(name, its.unit, (its.times_ns - start_ns) / 1e9, its.low, its.high, _STORED_DIGITS)
        for name, its in stored.overview(start_ns, end_ns, columns, names).items()
    ]


def stored_samples(stored: StoredRig, name: str, unit: str | None, start_ns: int, end_ns: int) -> Envelope:
    """Every sample at its own time, with a null for each gap."""
    times_ns, values = [np.empty(0, np.int64)], [np.empty(0)]
    for event in stored.journal.read(start_ns, end_ns, [name]):
        if isinstance(event, SampleBlock):
            times_ns.append(event.times_ns())
            values.append(event.piece().values)
        elif isinstance(event, Gap):
            times_ns.append(np.array([event.start_ns]))
            values.append(np.array([np.nan]))
    samples = np.concatenate(values)
    return envelope(name, unit, (np.concatenate(times_ns) - start_ns) / 1e9, samples, samples, _STORED_DIGITS)
