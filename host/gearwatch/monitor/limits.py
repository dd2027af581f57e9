"""The rig file's fixed limits, held against each reading."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection
from dataclasses import asdict

from gearwatch.monitor.alarm import RANK, Condition
from gearwatch.monitor.alarm_board import AlarmBoard, Span
from gearwatch.monitor.gauge import Reading
from gearwatch.rig import Rig
from gearwatch.rig.monitoring import LimitSection
from gearwatch_analysis.health.findings import Evidence

_WORDS = {"rms": "RMS", "crest_factor": "crest factor", "speed_hz": "speed"}


class Limits:
    """Limits that differ only in their value and severity are one alarm, which rises from warning to alarm."""

    def __init__(self, rig: Rig, board: AlarmBoard) -> None:
        self._rig = rig
        self._board = board
        self.sources: dict[str, list[LimitSection]] = defaultdict(list)
        for limit in rig.limit:
            subject = limit.channel or limit.shaft or ""
            self.sources[f"limit:{limit.indicator}:{subject}:{limit.from_speed_hz or ''}"].append(limit)

    def check(self, reading: Reading, span: Span, dead_channels: Collection[str] = ()) -> None:
        for source in self.sources:
            self._check(source, reading, span, dead_channels)

    def _check(self, source: str, reading: Reading, span: Span, dead_channels: Collection[str]) -> None:
        limits, settings = self.sources[source], self._rig.alarms
        values = {name: value for name, value in self._values(limits[0], reading).items() if math.isfinite(value)}
        too_slow = None
        if (from_speed_hz := limits[0].from_speed_hz) is not None:
            if (speed_hz := reading.speed_hz.get(self._rig.drivetrain.reference_shaft)) is None:
                return  # a tachometer with few pulses takes many seconds to show that the rig stands still
            too_slow = f"The rig runs slower than {from_speed_hz:g} Hz." if speed_hz < from_speed_hz else None
        if not values and not too_slow:
            return
        raised = max((RANK[alarm.condition.severity] for alarm in self._board.active(source)), default=0)
        conditions = [
            self._condition(source, limit, name, value)
            for limit in limits
            for name, value in values.items()
            if _outside(limit, value, settings.deadband_percent / 100 if raised >= RANK[limit.severity] else 0)
        ]

        def why_unjudged(condition: Condition) -> str | None:
            return f"Sensor '{condition.channel}' gives no signal." if condition.channel in dead_channels else too_slow

        judged = [condition for condition in conditions if not why_unjudged(condition)]
        self._board.report(source, judged, span, settings.on_delay_s, settings.off_delay_s, why_unjudged)

    def _values(self, limit: LimitSection, reading: Reading) -> dict[str, float]:
        if limit.indicator == "speed_hz":
            shaft = limit.shaft or self._rig.drivetrain.reference_shaft
            return {shaft: reading.speed_hz.get(shaft, math.nan)}
        names = [limit.channel] if limit.channel else [channel.name for channel in self._rig.accelerometers]
        attribute = "crest" if limit.indicator == "crest_factor" else limit.indicator
        return {name: getattr(reading.levels[name], attribute) for name in names if name in reading.levels}

    def _condition(self, source: str, limit: LimitSection, name: str, value: float) -> Condition:
        shaft, channel = (name, None) if limit.indicator == "speed_hz" else (None, name)
        unit = "Hz" if shaft else None
        if limit.indicator in ("rms", "peak", "mean"):
            unit = next(c.sensor.unit for c in self._rig.sampled_channels if c.name == name)
        bounds = {side: bound for side, bound in (("above", limit.above), ("below", limit.below)) if bound is not None}
        side = min(bounds, key=lambda side: abs(value - bounds[side]))
        suffix = f" {unit}" if unit else ""
        message = (
            f"The {_WORDS.get(limit.indicator, limit.indicator)} of {name} is {value:.4g}{suffix}. "
            f"The rig file allows nothing {side} {bounds[side]:g}{suffix}."
        )
        evidence = Evidence(limit.indicator, value, limit.below, limit.above, unit, channel, shaft)
        return Condition(
            source, "limit", limit.severity, message, shaft=shaft, channel=channel, evidence=(asdict(evidence),)
        )


def _outside(limit: LimitSection, value: float, deadband: float) -> bool:
    """The deadband is a share of the limit, or of the space between two limits where that is less."""
    width = math.inf if limit.above is None or limit.below is None else limit.above - limit.below
    too_high = limit.above is not None and value > limit.above - deadband * min(abs(limit.above), width)
    too_low = limit.below is not None and value < limit.below + deadband * min(abs(limit.below), width)
    return too_high or too_low
