"""A channel's `source`: the chip and the pins that feed it on a real board."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from gearwatch.rig.section import Positive, Section

ANALOGUE_PINS = (26, 27, 28)
HEADER_PINS = (*range(23), *ANALOGUE_PINS)

IIS3DWB_RATE_HZ = 26_667.0  # nominal: each chip's own is measured when it starts
# By oversampling ratio, with the 8 MHz clock that the Pico gives it.
ADS131M04_RATES_HZ = {ratio: 4e6 / ratio for ratio in (128, 256, 512, 1024, 2048, 4096, 8192)}


def _on_the_header(pin: int) -> int:
    if pin not in HEADER_PINS:
        raise ValueError(
            f"a Pico has no pin GP{pin}. Give the GP number, 0 to 22 or 26 to 28, not the place in the row."
        )
    return pin


def _analogue(pin: int) -> int:
    if pin not in ANALOGUE_PINS:
        raise ValueError(f"GP{pin} has no converter. Use 26, 27 or 28.")
    return pin


Pin = Annotated[int, AfterValidator(_on_the_header)]


@dataclass(frozen=True)
class Converter:
    """Signed counts to volts: `counts * volts_per_count + middle_volts`."""

    bits: int
    volts_per_count: float
    middle_volts: float = 0.0


class PicoSource(Section):
    """The Pico's own converter, which reads from 0 V to its reference."""

    chip: Literal["pico"]
    pin: Annotated[int, AfterValidator(_analogue)]
    reference_volts: Annotated[float, Field(ge=1.8, le=3.6)] = 3.3

    @property
    def converter(self) -> Converter:
        return Converter(12, self.reference_volts / 4096, self.reference_volts / 2)


class Ads131m04Source(Section):
    chip: Literal["ads131m04"]
    input: Literal[0, 1, 2, 3]
    pga_gain: Literal[1, 2, 4, 8, 16, 32, 64, 128] = 1

    @property
    def converter(self) -> Converter:
        return Converter(24, 1.2 / self.pga_gain / (1 << 23))


class Iis3dwbSource(Section):
    chip: Literal["iis3dwb"]
    axis: Literal["x", "y", "z"]
    range_g: Literal[2, 4, 8, 16] = 16

    @property
    def g_per_count(self) -> float:
        return 0.061e-3 * self.range_g / 2


SampleSource = Annotated[PicoSource | Ads131m04Source | Iis3dwbSource, Field(discriminator="chip")]


def oversampling_for(rate_hz: float) -> int | None:
    """The ADS131M04's ratio that gives this rate, which may be rounded to four digits."""
    return next((ratio for ratio, hz in ADS131M04_RATES_HZ.items() if math.isclose(hz, rate_hz, rel_tol=1e-3)), None)


class _EdgeSource(Section):
    index_pin: Pin | None = None
    top_speed_hz: Positive = 50.0  # of the shaft; it sizes the board's buffers


class TachometerSource(_EdgeSource):
    pin: Pin
    edge: Literal["rising", "falling"] = "rising"

    @property
    def pins(self) -> dict[str, int | None]:
        return {"pin": self.pin, "index_pin": self.index_pin}


class EncoderSource(_EdgeSource):
    a_pin: Pin
    b_pin: Pin

    @property
    def pins(self) -> dict[str, int | None]:
        return {"a_pin": self.a_pin, "b_pin": self.b_pin, "index_pin": self.index_pin}
