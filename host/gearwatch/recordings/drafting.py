"""Drafts a rig file from what a recording holds: `gearwatch init --from`."""

from __future__ import annotations

import os
from dataclasses import dataclass, fields
from pathlib import PurePath

import tomlkit

from gearwatch.errors import InputError
from gearwatch.recordings.calibration import standard_unit
from gearwatch.recordings.options import ReadOptions
from gearwatch.recordings.pulses import quadrature_pairs
from gearwatch.recordings.summary import ChannelSummary, summarise
from gearwatch.recordings.units import dimension
from gearwatch.rig import parse_rig
from gearwatch.rig.model import MAX_CHANNELS
from gearwatch.rig.recording import RecordingSection
from gearwatch_analysis.measurement import AngleSensor

_TRAIN = """\
[speed]
shaft = "input"
# nominal_hz = 25.0  # CHECK: turns a second, roughly; needed if there is no tachometer or encoder

# CHECK: give each pair of gears, so that the lines in the spectrum can be named.
# [[mesh]]
# name = "stage1"
# driver = { shaft = "input", teeth = 23 }
# driven = { shaft = "output", teeth = 57 }
"""
_ON_SHAFT = 'shaft = "input"  # CHECK: the shaft that it reads'
_SAMPLED = (None, "voltage", "full scale", "counts", "acceleration", "strain", "torque", "bridge output")


@dataclass(frozen=True)
class Draft:
    text: str
    warnings: list[str]


def draft_rig(source: str | os.PathLike[str], options: ReadOptions | None = None, *, name: str | None = None) -> Draft:
    """A rig file that loads, with a comment on everything that the recording cannot tell."""
    options = options or ReadOptions()
    summary = summarise(source, None, options)
    warnings = list(summary.warnings)
    tables = _channel_tables(summary.channels, warnings)
    if not tables:
        raise InputError(f"{source} has no column that could be a gear sensor. Start from `gearwatch init` instead.")
    if len(tables) > MAX_CHANNELS:
        warnings.append(
            f"A rig has at most {MAX_CHANNELS} channels, so the last {len(tables) - MAX_CHANNELS} are left out."
        )
    lacks_rate = any(one.signal.rate_hz is None and not one.is_angular for one in summary.channels)
    if lacks_rate:
        warnings.append("The recording does not give its sample rate. Fill in rate_hz under [recording].")
    file_name = _name(PurePath(source).name, "a recording")
    parts = [
        f"# Drafted from {file_name}. Go through the lines marked CHECK: a recording cannot tell those.\n"
        f"name = {_quoted(name or _name(file_name.partition('.')[0], 'rig'))}\n",
        _TRAIN,
        _recording_table(options, lacks_rate),
        *("\n".join(["[[channel]]", *table, ""]) for table in tables[:MAX_CHANNELS]),
    ]
    text = "\n".join(part for part in parts if part)
    parse_rig(text, source="The draft")
    return Draft(text, warnings)


def _quoted(text: object) -> str:
    return tomlkit.item(text).as_string()


def _name(text: str, otherwise: str) -> str:
    return "".join(letter for letter in text if letter.isprintable())[-60:].strip() or otherwise


def _recording_table(options: ReadOptions, lacks_rate: bool) -> str:
    given = {
        one.name: getattr(options, one.name) for one in fields(options) if one.name in RecordingSection.model_fields
    }
    lines = [f"{key} = {_quoted(value)}" for key, value in given.items() if value is not None]
    lines += ["# rate_hz = 25600  # CHECK: samples a second; nothing can be analysed without it"] * lacks_rate
    return "\n".join(["[recording]", *lines, ""]) if lines else ""


def _channel_tables(channels: list[ChannelSummary], warnings: list[str]) -> list[list[str]]:
    by_name = {channel.signal.sensor.name: channel for channel in channels}
    pairs = dict(quadrature_pairs((name, one.pulses) for name, one in by_name.items() if one.pulses))
    tables, taken = [], set[str]()
    for number, (name, channel) in enumerate(by_name.items(), 1):
        sensor, title = channel.signal.sensor, _name(name, f"channel{number}")
        if name in pairs.values():
            continue
        if name in pairs:
            title, keys = f"encoder{list(pairs).index(name) + 1}", _encoder(channel, by_name[pairs[name]])
        elif isinstance(sensor, AngleSensor):
            kind, key = ("encoder", "counts_per_rev") if sensor.quadrature else ("tachometer", "pulses_per_rev")
            keys = [f'kind = "{kind}"', _ON_SHAFT, f"{key} = {sensor.steps_per_rev}"]
        elif channel.pulses:
            keys = _tachometer(channel, channel.pulses.count)
        elif dimension(channel.signal.unit) in _SAMPLED:
            kind_line, *calibration = _sampled(channel.signal.unit)
            keys = [kind_line, f"column = {_column(channel)}", *calibration]
        else:
            warnings.append(f"{name} is left out: it is in {channel.signal.unit}, which no kind of channel measures.")
            continue
        title = f"{title} {number}" if title in taken else title
        taken.add(title)
        tables.append([f"name = {_quoted(title)}", *keys])
    return tables


def _column(channel: ChannelSummary) -> str:
    """By heading where there is one, since that still fits when a later file has its columns in another order."""
    signal = channel.signal
    headed = signal.sensor.name != f"column{signal.column}" and " #" not in signal.sensor.name
    return _quoted(signal.sensor.name if headed or signal.column is None else signal.column)


def _encoder(a: ChannelSummary, b: ChannelSummary) -> list[str]:
    lines = ['kind = "encoder"', f"column_a = {_column(a)}", f"column_b = {_column(b)}", _ON_SHAFT]
    return [*lines, "counts_per_rev = 4096  # CHECK: four times the encoder's lines"]


def _tachometer(channel: ChannelSummary, pulses: int) -> list[str]:
    found = f"{pulses / channel.seconds:.4g} pulses a second" if channel.signal.rate_hz else f"{pulses} pulses"
    lines = ['kind = "tachometer"', f"column = {_column(channel)}", _ON_SHAFT]
    return [*lines, f"pulses_per_rev = 1  # CHECK: the recording has {found}"]


def _sampled(unit: str | None) -> list[str]:
    kind = dimension(unit)
    if kind == "acceleration":
        return ['kind = "accelerometer"', f'unit = "{"g" if standard_unit(unit) == "g" else "m/s2"}"']
    if kind == "strain":
        return ['kind = "strain"']
    if kind == "torque":
        return ['kind = "strain"', "torque = { diameter_mm = 30.0 }  # CHECK; values in N m are taken as they are"]
    if kind == "bridge output":
        return ['kind = "strain"', 'bridge = "full"  # CHECK', "gauge_factor = 2.0  # CHECK", "excitation_volts = 5.0"]
    return [
        'kind = "accelerometer"  # CHECK: or "strain"',
        '# unit = "g"',
        "# volts_per_unit = 0.1  # the sensor's sensitivity, if the column is in volts",
    ]
