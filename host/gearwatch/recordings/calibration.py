"""From the values of a column to the physical unit of the channel that it feeds."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

from gearwatch.recordings.contents import Column, Source
from gearwatch.recordings.lanes import SampleTap
from gearwatch.recordings.units import dimension, measure
from gearwatch.rig.channels import SampledChannel, StrainChannel
from gearwatch_analysis.measurement import Sensor

_QUANTITIES: dict[str | None, Literal["acceleration", "strain", "torque"]] = {"strain": "strain", "torque": "torque"}


def standard_unit(unit: str | None) -> str | None:
    """Our spelling of a unit that the analysis knows, or the unit as it is."""
    known = measure(unit)
    return next((ours for ours in ("g", "m/s2", "strain", "N m") if measure(ours) == known), unit)


def bare_tap(place: int, column: Column) -> SampleTap:
    """A column that no rig describes keeps its name, its values and its unit."""
    quantity = _QUANTITIES.get(dimension(column.unit)) or "acceleration"
    tap = SampleTap(place, Sensor(column.name, quantity, standard_unit(column.unit)))
    return replace(tap, gain=column.scale.units_per_count, offset=column.scale.offset) if column.scale else tap


def channel_tap(source: Source, place: int, column: Column, channel: SampledChannel, exported: bool) -> SampleTap:
    bare = bare_tap(place, column)
    if exported and bare.sensor.unit == channel.unit_name:
        return replace(bare, sensor=channel.sensor)
    gain, offset, unit = _conversion(source, column, channel)
    sensor = channel.sensor if unit == channel.unit_name else replace(channel.sensor, unit=unit, full_scale=None)
    return SampleTap(place, sensor, bare.gain * gain, bare.offset * gain + offset)


def _conversion(source: Source, column: Column, channel: SampledChannel) -> tuple[float, float, str | None]:
    """The gain, the offset, and the unit that they lead to."""
    kind, size = measure(column.unit) or (None, 1.0)
    says = f"{channel.name}: the file gives '{column.name}' in {column.unit}"
    per_strain = channel.units_per_strain if isinstance(channel, StrainChannel) else 1.0
    if kind == "counts" and channel.scale:
        return channel.scale.units_per_count, channel.scale.offset, channel.unit_name
    if kind == "full scale" and channel.adc:
        kind, size = "voltage", channel.adc.range_volts
    if kind == "bridge output" and isinstance(channel, StrainChannel) and channel.excitation_volts:
        kind, size = "voltage", size * channel.excitation_volts * channel.gain

    if kind in (None, "voltage", "full scale") and (per_volt := channel.units_per_volt):
        if column.unit and kind != "voltage":
            source.warn(f"{says}, which is taken for volts, since the rig file has a calibration for volts.")
        return size * per_volt, 0.0 - channel.zero_volts * per_volt, channel.unit_name
    if kind is None:
        if column.unit and channel.unit_name:
            source.warn(f"{says}, which is not a known unit. The rig file's {channel.unit_name} is assumed.")
        return per_strain, 0.0 - channel.zero_volts, channel.unit_name
    if kind == channel.sensor.quantity or (kind == "strain" and isinstance(channel, StrainChannel)):
        unit = channel.unit_name or ("g" if standard_unit(column.unit) == "g" else "m/s2")
        if channel.units_per_volt:
            source.warn(f"{says} and not in volts, so the rig file's calibration is not applied.")
        elif channel.unit_name and standard_unit(column.unit) != unit and kind == "acceleration":
            source.warn(f"{says}, and the rig file says {unit}. The values are converted to {unit}.")
        _, unit_size = measure(unit) or (None, 1.0)
        return size * (per_strain if kind == "strain" else 1 / unit_size), 0.0, unit
    if channel.unit_name or kind not in ("voltage", "full scale", "counts"):
        source.warn(
            f"{says}, and the rig file gives no way from that to {channel.unit_name or 'an acceleration'}. "
            "The values are taken as uncalibrated; check the channel's column and calibration."
        )
    return size if kind == "voltage" else 1.0, 0.0, None
