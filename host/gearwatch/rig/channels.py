"""The rig file's channels, and the way from ADC counts through volts to physical units."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from gearwatch.rig.section import Name, NonNegative, Positive, Section
from gearwatch.rig.sources import (
    IIS3DWB_RATE_HZ,
    Converter,
    EncoderSource,
    Iis3dwbSource,
    SampleSource,
    TachometerSource,
)
from gearwatch.streams import Scale
from gearwatch_analysis.measurement import AngleSensor, Sensor

Column = Annotated[int, Field(ge=1)] | Annotated[str, Field(min_length=1)]  # a number from 1, or a heading

_ACTIVE_ARMS = {"quarter": 1, "half": 2, "full": 4}
_STANDARD_GRAVITY_M_PER_S2 = 9.80665


class AdcSection(Section):
    """A converter that gives signed counts over -range_volts to +range_volts."""

    bits: Annotated[int, Field(ge=12, le=24)]
    range_volts: Positive


class _Sampled(Section):
    name: Name
    column: Column | None = None
    rate_hz: Annotated[float, Field(ge=1, le=1e6)] | None = None
    adc: AdcSection | None = None
    zero_volts: float = 0.0
    shaft: Name | None = None
    source: SampleSource | None = None

    @model_validator(mode="after")
    def _check_converter(self) -> Self:
        if self.adc is not None and self.source is not None:
            raise ValueError("source already says what the converter is. Remove adc.")
        return self

    @property
    def units_per_volt(self) -> float | None:
        """None when the channel has no calibration, so that a recording's values are taken as they stand."""
        raise NotImplementedError

    @property
    def converter(self) -> Converter | None:
        if self.adc is not None:
            return Converter(self.adc.bits, self.adc.range_volts / (1 << (self.adc.bits - 1)))
        return None if self.source is None or isinstance(self.source, Iis3dwbSource) else self.source.converter

    @property
    def scale(self) -> Scale | None:
        """None when the rig file names no converter."""
        if (converter := self.converter) is None:
            return None
        units_per_volt = self.units_per_volt or 1.0
        offset = (converter.middle_volts - self.zero_volts) * units_per_volt
        return Scale(converter.bits, converter.volts_per_count * units_per_volt, offset)

    @property
    def unit_name(self) -> str | None:
        raise NotImplementedError

    @property
    def full_scale(self) -> tuple[float, float] | None:
        if (scale := self.scale) is None:
            return None
        low, high = sorted(count * scale.units_per_count + scale.offset for count in scale.count_range)
        return low, high


class AccelerometerChannel(_Sampled):
    kind: Literal["accelerometer"]
    unit: Literal["g", "m/s2"] | None = None
    volts_per_unit: Positive | None = None
    opposite: Name | None = None
    radius_mm: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _fill_in_from_chip(cls, keys: Any) -> Any:
        source = keys.get("source") if isinstance(keys, dict) else None
        is_digital = isinstance(source, dict) and source.get("chip") == "iis3dwb"
        return {"unit": "g", "rate_hz": IIS3DWB_RATE_HZ, **keys} if is_digital else keys

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.source, Iis3dwbSource):
            if self.volts_per_unit is not None or self.zero_volts:
                raise ValueError("the IIS3DWB gives g, not volts. Remove volts_per_unit and zero_volts.")
            if not math.isclose(self.rate_hz or 0, IIS3DWB_RATE_HZ, rel_tol=0.03):
                raise ValueError(f"the IIS3DWB samples only at {IIS3DWB_RATE_HZ:,.0f} Hz. Remove rate_hz.")
        if self.volts_per_unit is not None and self.unit is None:
            raise ValueError('volts_per_unit needs its unit. Add unit = "g" or unit = "m/s2".')
        return self

    @property
    def units_per_volt(self) -> float | None:
        return None if self.volts_per_unit is None else 1 / self.volts_per_unit

    @property
    def scale(self) -> Scale | None:
        if isinstance(self.source, Iis3dwbSource):
            return Scale(16, self.source.g_per_count * (1 if self.unit == "g" else _STANDARD_GRAVITY_M_PER_S2))
        return super().scale

    @property
    def unit_name(self) -> str | None:
        return self.unit

    @property
    def sensor(self) -> Sensor:
        radius_m = None if self.radius_mm is None else self.radius_mm / 1000
        return Sensor(self.name, "acceleration", self.unit, self.full_scale, self.shaft, self.opposite, radius_m)


class TorqueSection(Section):
    """The round shaft that carries gauges at 45 degrees to its axis."""

    diameter_mm: Positive
    bore_mm: NonNegative = 0.0
    shear_modulus_gpa: Positive = 79.3  # steel

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.bore_mm >= self.diameter_mm:
            raise ValueError("bore_mm must be less than diameter_mm.")
        return self

    @property
    def strain_per_nm(self) -> float:
        """Half the shear strain T r / (G J) at the surface."""
        outer_m, inner_m = self.diameter_mm / 1000, self.bore_mm / 1000
        return 8 * outer_m / (math.pi * self.shear_modulus_gpa * 1e9 * (outer_m**4 - inner_m**4))


class StrainChannel(_Sampled):
    """A Wheatstone bridge whose active gauges all see the same strain, with signs that add.

    The output is `gain * excitation * gauge_factor * strain * arms / 4`. That is exact for half and full bridges.
    A quarter bridge reads low by `gauge_factor * strain / 2`: 0.1 % at 1,000 microstrain.
    """

    kind: Literal["strain"]
    bridge: Literal["quarter", "half", "full"] | None = None  # left out when a recording already holds strain
    gauge_factor: Positive = 2.0
    excitation_volts: Positive | None = None
    gain: Positive = 1.0
    gauge_ohms: Positive = 350.0
    span_correction: Positive = 1.0  # from a shunt calibration
    torque: TorqueSection | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if isinstance(self.source, Iis3dwbSource):
            raise ValueError('the IIS3DWB is an accelerometer. Wire a bridge to chip = "ads131m04".')
        if self.source is not None and self.bridge is None:
            raise ValueError("a source gives volts. Add bridge and excitation_volts, which turn them into strain.")
        if (self.bridge is None) != (self.excitation_volts is None):
            raise ValueError("bridge and excitation_volts go together. Give both, or neither for values in strain.")
        return self

    @property
    def units_per_strain(self) -> float:
        return 1 / self.torque.strain_per_nm if self.torque else 1.0

    @property
    def units_per_volt(self) -> float | None:
        if self.bridge is None or self.excitation_volts is None:
            return None
        volts_per_strain = self.gain * self.excitation_volts * self.gauge_factor * _ACTIVE_ARMS[self.bridge] / 4
        return self.span_correction * self.units_per_strain / volts_per_strain

    @property
    def unit_name(self) -> str:
        return "N m" if self.torque else "strain"

    @property
    def sensor(self) -> Sensor:
        return Sensor(self.name, "torque" if self.torque else "strain", self.unit_name, self.full_scale, self.shaft)


class _Angular(Section):
    name: Name
    shaft: Name
    column_index: Column | None = None
    threshold_volts: float | None = None  # found from the signal when left out


class TachometerChannel(_Angular):
    kind: Literal["tachometer"]
    column: Column | None = None
    pulses_per_rev: Annotated[int, Field(ge=1, le=100_000)] = 1
    source: TachometerSource | None = None

    @property
    def sensor(self) -> AngleSensor:
        return AngleSensor(self.name, self.shaft, self.pulses_per_rev)


class EncoderChannel(_Angular):
    kind: Literal["encoder"]
    column_a: Column | None = None
    column_b: Column | None = None
    counts_per_rev: Annotated[int, Field(ge=4, le=400_000, multiple_of=4)]  # four for each line
    source: EncoderSource | None = None

    @property
    def sensor(self) -> AngleSensor:
        return AngleSensor(self.name, self.shaft, self.counts_per_rev, quadrature=True)


SampledChannel = AccelerometerChannel | StrainChannel
AngleChannel = TachometerChannel | EncoderChannel
Channel = Annotated[SampledChannel | AngleChannel, Field(discriminator="kind")]
