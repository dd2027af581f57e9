"""What was measured in one window, before any comparison with a baseline."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

from gearwatch_analysis.health.assessment import ChannelView, GearView, Indicator, ModelCheck
from gearwatch_analysis.health.motion import Motion
from gearwatch_analysis.health.windows import Window
from gearwatch_analysis.measurement import Waveform


@dataclass(frozen=True)
class Load:
    nm: float
    resolution_nm: float  # loads closer than this are one and the same
    steady: bool
    channel: str


@dataclass(frozen=True)
class Spot:
    """The strongest disturbance in the turn of a gear."""

    tooth: int
    past_pitch_point: float  # in base pitches
    contrast: float  # that tooth's wavelet energy over the median tooth's


@dataclass(eq=False)
class Reading:
    window: Window
    motion: Motion
    load: Load | None = None
    waveforms: dict[str, Waveform] = field(default_factory=dict)  # the measured and the derived
    sources: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the sensors behind each derived channel
    channels: dict[str, ChannelView] = field(default_factory=dict)
    indicators: dict[str, Indicator] = field(default_factory=dict)
    backgrounds: dict[str, float] = field(default_factory=dict)  # what an indicator would read from noise alone
    on_mains_hz: dict[str, list[float]] = field(default_factory=dict)  # the hum that an indicator's lines meet
    gears: list[GearView] = field(default_factory=list)
    spots: dict[tuple[str, str], Spot] = field(default_factory=dict)  # by channel and shaft, where that has an index
    checks: list[ModelCheck] = field(default_factory=list)
    expected: dict[str, float] = field(default_factory=dict)  # what a model gives, by indicator name
    strained_shafts: dict[str, str] = field(default_factory=dict)  # the shaft that each resonance twists most
    notes: list[str] = field(default_factory=list)

    @property
    def steady(self) -> bool:
        """Whether it can be learnt from, or judged."""
        speed_held = self.motion.state in ("steady", "unmeasured")
        return self.window.whole and speed_held and (self.load is None or self.load.steady)

    def add(self, indicator: Indicator, background: float | None = None) -> None:
        if math.isfinite(indicator.value):
            self.indicators[indicator.key] = indicator
            if background is not None:
                self.backgrounds[indicator.key] = background

    def sensors_of(self, channel: str | None) -> tuple[str, ...]:
        return () if channel is None else self.sources.get(channel, (channel,))

    def is_sum(self, channel: str | None) -> bool:
        """Whether the channel is made from two sampled sensors, and so is no witness beside them."""
        return any(sensor in self.window.waveforms for sensor in self.sources.get(channel or "", ()))
