"""Turns the sources of a rig file into the settings of the Pico's drivers, and refuses what a Pico cannot do."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from gearwatch.errors import InputError
from gearwatch.rig import Rig
from gearwatch.rig.channels import AngleChannel, SampledChannel
from gearwatch.rig.section import Section
from gearwatch.rig.sources import (
    ADS131M04_RATES_HZ,
    Ads131m04Source,
    EncoderSource,
    Iis3dwbSource,
    PicoSource,
    oversampling_for,
)

Settings = dict[str, Any]

_ADC_RATES_HZ = (733, 500_000)  # of all inputs together
_MOST_ANGLE_CHANNELS = 4  # a PIO block's state machines
_MOST_DRIVERS = 6  # each takes two of the RP2040's twelve DMA channels
_MOST_CHANGES_PER_S = 400_000  # of which the largest ring holds 20 ms


def driver_settings(rig: Rig) -> tuple[Settings, ...]:
    """Empty when no channel has a source. Raises `InputError` with a line for each mistake."""
    if not any(channel.source for channel in rig.channel):
        return ()
    wiring = _Wiring(rig)
    settings = (*wiring.accelerometer(), *wiring.bridges(), *wiring.analogue(), *wiring.edges())
    if len(settings) > _MOST_DRIVERS:
        wiring.mistakes.append(
            "channel: with all three chips in use, a Pico has DMA for three tachometers or encoders."
        )
    if wiring.mistakes:
        raise InputError("\n  ".join([f"{rig.path or rig.name} cannot be wired to a Pico:", *wiring.mistakes]))
    return settings


def streams_of(settings: Settings) -> list[int]:
    """The streams that a driver with these settings gives."""
    if settings["driver"] == "edges":
        return [settings["stream"]]
    return [entry[0] for entry in settings.get("inputs") or settings["axes"]]


def _key(stream: int) -> str:
    return f"channel[{stream + 1}]"


class _Wiring:
    """Each method yields the settings of one kind of driver, and notes the mistakes in its channels."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._owners: dict[str, str] = {}
        self.mistakes = [
            f"{_key(stream)}.source: '{channel.name}' has none, and other channels do. Say where it is wired."
            for stream, channel in enumerate(rig.channel)
            if channel.source is None
        ]
        if rig.board.uart is not None:
            self._claim_pins("uart", rig.board.uart)
        if rig.board.alarm_pin is not None:
            self._claim(f"GP{rig.board.alarm_pin}", "board.alarm_pin")

    def accelerometer(self) -> Iterator[Settings]:
        if not (sources := self._sources(Iis3dwbSource)):
            return
        for stream, source in sources.items():
            self._claim(f"the IIS3DWB's {source.axis} axis", f"{_key(stream)}.source.axis")
        ranges_g = {stream: source.range_g for stream, source in sources.items()}
        yield {
            "driver": "iis3dwb",
            "spi": self._rig.board.iis3dwb.controller,
            "pins": self._claim_pins("iis3dwb", self._rig.board.iis3dwb),
            "range_g": int(self._shared(ranges_g, "source.range_g", "the IIS3DWB's axes")),
            "axes": [[stream, "xyz".index(source.axis)] for stream, source in sources.items()],
        }

    def bridges(self) -> Iterator[Settings]:
        if not (sources := self._sources(Ads131m04Source)):
            return
        for stream, source in sources.items():
            self._claim(f"the ADS131M04's input {source.input}", f"{_key(stream)}.source.input")
        rate_hz = self._shared_rate_hz(list(sources), "the ADS131M04's inputs")
        if (oversampling := oversampling_for(rate_hz)) is None:
            nearest_hz = min(ADS131M04_RATES_HZ.values(), key=lambda hz: abs(math.log(hz / rate_hz)))
            self.mistakes.append(
                f"{_key(min(sources))}.rate_hz: the ADS131M04 gives 31,250 Hz, or that halved up to six times. "
                f"The nearest to {rate_hz:g} is rate_hz = {nearest_hz:.8g}."
            )
        yield {
            "driver": "ads131m04",
            "pins": self._claim_pins("ads131m04", self._rig.board.ads131m04),
            "oversampling": oversampling,
            "inputs": [[stream, source.input, source.pga_gain] for stream, source in sources.items()],
        }

    def analogue(self) -> Iterator[Settings]:
        if not (sources := self._sources(PicoSource)):
            return
        for stream, source in sources.items():
            self._claim(f"GP{source.pin}", f"{_key(stream)}.source.pin")
        rate_hz = self._shared_rate_hz(list(sources), "the Pico's analogue inputs")
        lowest_hz, highest_hz = (total_hz / len(sources) for total_hz in _ADC_RATES_HZ)
        if not lowest_hz <= rate_hz <= highest_hz:
            self.mistakes.append(
                f"{_key(min(sources))}.rate_hz: with {len(sources)} of its inputs in use, the Pico's converter gives "
                f"each {math.ceil(lowest_hz):,} to {math.floor(highest_hz):,} Hz, not {rate_hz:,.0f}."
            )
        yield {
            "driver": "adc",
            "rate_hz": rate_hz,
            "inputs": [[stream, source.pin] for stream, source in sources.items()],
        }

    def edges(self) -> Iterator[Settings]:
        channels = [entry for entry in enumerate(self._rig.channel) if isinstance(entry[1], AngleChannel)]
        if len(channels) > _MOST_ANGLE_CHANNELS:
            self.mistakes.append(f"channel: a Pico takes four tachometers or encoders, not {len(channels)}.")
        for machine, (stream, channel) in enumerate(channels):
            if isinstance(channel, AngleChannel) and (source := channel.source) is not None:
                key = f"{_key(stream)}.source"
                self._claim_neighbours(key, source.pins)
                is_encoder = isinstance(source, EncoderSource)
                edges_per_s = math.ceil(min(channel.sensor.steps_per_rev * source.top_speed_hz, 1e12))
                if edges_per_s > (most := _MOST_CHANGES_PER_S // (1 if is_encoder else 2)):
                    self.mistakes.append(
                        f"{key}.top_speed_hz: at {source.top_speed_hz:g} Hz '{channel.name}' gives {edges_per_s:,} "
                        f"edges a second, and a Pico takes {most:,}. Lower it, or use a coarser sensor."
                    )
                first, *_, index = source.pins.values()
                yield {
                    "driver": "edges",
                    "stream": stream,
                    "machine": machine,
                    "pins": [first, source.pins.get("b_pin"), index],
                    "falling": not isinstance(source, EncoderSource) and source.edge == "falling",
                    "edges_per_s": edges_per_s,
                }

    def _sources(self, kind: type) -> dict[int, Any]:
        return {number: each.source for number, each in enumerate(self._rig.channel) if isinstance(each.source, kind)}

    def _claim(self, thing: str, key: str) -> None:
        if (owner := self._owners.setdefault(thing, key)) != key:
            self.mistakes.append(f"{key}: {thing} is already taken by {owner}. Move one of them.")

    def _claim_pins(self, table: str, section: Section) -> dict[str, int]:
        pins = section.model_dump()
        for key, pin in pins.items():
            self._claim(f"GP{pin}", f"board.{table}.{key}")
        return {key.removesuffix("_pin"): pin for key, pin in pins.items()}

    def _claim_neighbours(self, key: str, pins: dict[str, int | None]) -> None:
        used = {name: pin for name, pin in pins.items() if pin is not None}
        for name, pin in used.items():
            self._claim(f"GP{pin}", f"{key}.{name}")
        if max(used.values()) - min(used.values()) >= len(used):
            self.mistakes.append(
                f"{key}: PIO reads {' and '.join(used)} together, so they must have consecutive GP numbers, "
                f"in any order. They are {', '.join(map(str, used.values()))}."
            )

    def _shared_rate_hz(self, streams: list[int], what: str) -> float:
        rates_hz = {
            stream: channel.rate_hz or self._rig.recording.rate_hz or 1.0
            for stream, channel in enumerate(self._rig.channel)
            if stream in streams and isinstance(channel, SampledChannel)
        }
        return self._shared(rates_hz, "rate_hz", what)

    def _shared(self, values: dict[int, float], key: str, what: str) -> float:
        first = min(values)
        self.mistakes += [
            f"{_key(stream)}.{key}: {what} share one, and {_key(first)} has {values[first]:g}. Make them equal."
            for stream, value in values.items()
            if value != values[first]
        ]
        return values[first]
