"""The outcome of one of the doctor's checks, and the checks that judge a channel by a few seconds of its signal."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from gearwatch.board.capture import Trace
from gearwatch.streams import EdgeStream, SampleStream

Status = Literal["ok", "warning", "failed"]

_CLIPPED_SHARE = 1e-3
_RAIL_SHARE = 0.005  # of the range: offsets keep a converter a few counts from its very ends


@dataclass(frozen=True)
class Check:
    name: str
    status: Status
    detail: str
    figures: dict[str, Any] = field(default_factory=dict)


def clipped_share(trace: Trace, stream: SampleStream) -> float:
    low, high = stream.scale.count_range
    margin, counts = _RAIL_SHARE * (high - low), trace.values
    return float(np.mean((counts <= low + margin) | (counts >= high - margin)))


def check_channel(trace: Trace) -> Check:
    stream = trace.stream
    status, detail, figures = (
        _judge_samples(trace, stream) if isinstance(stream, SampleStream) else _judge_edges(trace, stream)
    )
    if trace.lost:
        status = "failed"
        detail += f" Lost: {trace.lost:,}. Check the wires for noise, or lower the rates."
    return Check(f"channel {stream.sensor.name}", status, detail, {**figures, "lost": trace.lost})


def _judge_samples(trace: Trace, stream: SampleStream) -> tuple[Status, str, dict[str, Any]]:
    if not len(counts := trace.values):
        return "failed", "No sound sample came.", {}
    values, unit = stream.scale.to_units(counts), stream.sensor.unit or "V"
    figures = {"rate_hz": stream.rate_hz, "mean": values.mean(), "rms": values.std(), "unit": unit}
    detail = f"{stream.rate_hz:,.1f} Hz, mean {values.mean():.4g} {unit}, {values.std():.3g} {unit} RMS about it."
    if (clipped := clipped_share(trace, stream)) > 0.5:
        return (
            "failed",
            f"{detail} It sits at the end of its range. Check for an open wire, or lower the gain.",
            figures,
        )
    if np.ptp(counts) == 0:
        return "failed", f"{detail} It shows not even noise. Check the sensor's power and wires.", figures
    if clipped > _CLIPPED_SHARE:
        return "warning", f"{detail} {clipped:.1%} of the samples clip. Widen the range, or lower the gain.", figures
    return "ok", detail, figures


def _judge_edges(trace: Trace, stream: EdgeStream) -> tuple[Status, str, dict[str, Any]]:
    steps, per_turn = trace.values, stream.sensor.steps_per_rev
    moves, net = int(np.count_nonzero(steps)), int(steps.sum())
    speed_hz = net / per_turn / trace.seconds if trace.seconds else 0.0
    figures = {"edges": moves, "index_pulses": len(steps) - moves, "speed_hz": speed_hz}
    if not moves:
        return "warning", "No edges. Turn the shaft while the doctor runs; if it was turning, check the wires.", figures
    detail = f"{moves:,} edges and {len(steps) - moves} index pulses: {60 * speed_hz:,.0f} rpm."
    if moves > per_turn / 4 and abs(net) <= 1:
        return "warning", f"{detail} It only steps to and fro. Check the wires of A and B.", figures
    turns = np.abs(np.diff(np.cumsum(steps, dtype=np.int64)[steps == 0]))
    if not trace.lost and len(turns := turns[turns > per_turn / 100]) and abs(np.median(turns) - per_turn) > 1:
        key = "counts_per_rev" if stream.sensor.quadrature else "pulses_per_rev"
        advice = f"The index comes every {np.median(turns):.0f} steps, and {key} is {per_turn}. Correct it."
        return "failed", f"{detail} {advice}", figures
    if net < 0:
        return "warning", f"{detail} It counts backwards. If the shaft runs forwards, swap a_pin and b_pin.", figures
    return "ok", detail, figures
