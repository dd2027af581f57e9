"""Which streams a rig file asks of a board."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gearwatch.errors import InputError
from gearwatch.link.wiring import driver_settings
from gearwatch.rig import Rig
from gearwatch.rig.channels import AngleChannel
from gearwatch.streams import EdgeStream, SampleStream, Stream


def rig_streams(rig: Rig) -> tuple[Stream, ...]:
    """One stream for each channel, in the file's order. Raises `InputError` with a line for each missing key."""
    if not rig.channel:
        raise InputError(f"The rig '{rig.name}' has no channels. Add a [[channel]] for each sensor.")
    streams: list[Stream] = []
    missing: list[str] = []
    for number, channel in enumerate(rig.channel):
        if isinstance(channel, AngleChannel):
            streams.append(EdgeStream(number, channel.sensor))
            continue
        key = f"channel[{number + 1}]"
        rate_hz, scale = channel.rate_hz or rig.recording.rate_hz, channel.scale
        if rate_hz is None:
            missing.append(f"{key}.rate_hz: '{channel.name}' needs a sampling rate, such as rate_hz = 20000.")
        if scale is None:
            missing.append(
                f"{key}.adc: '{channel.name}' needs its converter, such as adc = {{ bits = 16, range_volts = 5.0 }}, "
                'or on a real board source = { chip = "pico", pin = 26 }.'
            )
        if rate_hz is not None and scale is not None:
            streams.append(SampleStream(number, channel.sensor, rate_hz, scale))
    if missing:
        raise InputError("\n  ".join([f"{rig.path or rig.name} does not say enough to run a board:", *missing]))
    return tuple(streams)


@dataclass(frozen=True)
class Plan:
    """What a link tells a board when it configures it."""

    streams: tuple[Stream, ...]
    sources: tuple[dict[str, Any], ...] = ()  # the settings of a real board's drivers
    alarm_pin: int | None = None

    def sources_for(self, identity: Mapping[str, Any]) -> list[dict[str, Any]]:
        """Raises `InputError` when the board that gave this identity cannot be set up from the rig file."""
        if identity.get("virtual"):  # it has no chips and no pins, so that any rig file can be tried on it
            return [{"driver": "feed", "channels": [describe_stream(stream) for stream in self.streams]}]
        if not self.sources:
            raise InputError("The rig file does not say where the sensors are wired. Give each [[channel]] a source.")
        return list(self.sources)


def rig_plan(rig: Rig) -> Plan:
    return Plan(rig_streams(rig), driver_settings(rig), rig.board.alarm_pin)


def describe_stream(stream: Stream) -> str:
    """What the two ends must agree on, in words."""
    return f"{stream.scale.bits}-bit samples" if isinstance(stream, SampleStream) else "edges"
