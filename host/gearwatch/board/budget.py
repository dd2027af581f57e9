"""What a rig asks of the Pico's processor and of its link. None of these costs was measured on a chip."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from gearwatch.link.wiring import Settings, streams_of
from gearwatch.rig.board import BoardSection
from gearwatch.rig.sources import ADS131M04_RATES_HZ, IIS3DWB_RATE_HZ

CPU_HZ = {"RP2040": 128e6, "RP2350": 144e6}  # as the firmware sets them

# Modelled: Cortex-M0+ cycles of the firmware's ARM code. A record is one sample of all of a chip's channels.
UNPACK_CYCLES = {"adc": 10, "iis3dwb": 14, "ads131m04": 11, "edges": 50}  # a value, or a change of a pin
CHECK_CYCLES = {"adc": 0, "iis3dwb": 11, "ads131m04": 220, "edges": 0}  # a record's tag or CRC
_CODE_CYCLES = {"adc": 181, "iis3dwb": 181, "ads131m04": 195, "edges": 131}  # a value, at the highest order
_CRC_CYCLES_PER_BYTE = 24

# Estimated.
_CODED_BITS = {"adc": 7, "iis3dwb": 9, "ads131m04": 14, "edges": 7}
_FRAME_BYTES = 60
_BYTECODE_CYCLES_PER_FRAME = 150_000
_BYTECODE_CYCLES_PER_BATCH = 35_000
_BATCHES_PER_S = {"adc": 83, "iis3dwb": 200, "ads131m04": 83, "edges": 83}
_GARBAGE_SHARE = 0.05
_USB_BYTES_PER_S = 600_000  # a write waits for the bus, so this also takes the processor's time
_UART_CYCLES_PER_BYTE = 150

# How the firmware cuts its frames.
_FRAME_S = 0.08
_MOST_FRAME_VALUES = {"adc": 5400, "iis3dwb": 5400, "ads131m04": 5400, "edges": 2048}
_BUFFERED_VALUES = {"RP2040": 5500, "RP2350": 11_000}  # of all streams together, as far as the heap allows


@dataclass(frozen=True)
class Cost:
    work: str
    share: float  # of the one core
    basis: Literal["modelled", "estimated"]


@dataclass(frozen=True)
class Budget:
    chip: str
    costs: tuple[Cost, ...]
    link_bytes_per_s: float
    link_capacity_bytes_per_s: float

    @property
    def processor_share(self) -> float:
        return sum(cost.share for cost in self.costs)

    @property
    def link_share(self) -> float:
        return self.link_bytes_per_s / self.link_capacity_bytes_per_s


@dataclass(frozen=True)
class _Load:
    driver: str
    streams: int
    rate_hz: float  # of each stream

    @property
    def values_per_s(self) -> float:
        return self.streams * self.rate_hz

    @property
    def frame_values(self) -> float:
        return min(self.rate_hz * _FRAME_S, _MOST_FRAME_VALUES[self.driver])


def estimate_budget(sources: Iterable[Settings], board: BoardSection, chip: str = "RP2040") -> Budget:
    """With every shaft at its top speed. The RP2350 is charged the RP2040's cycles, though it needs fewer."""
    loads = [_Load(settings["driver"], len(streams_of(settings)), _rate_hz(settings)) for settings in sources]
    shortening = max(sum(load.streams * load.frame_values for load in loads) / _BUFFERED_VALUES[chip], 1.0)
    frames_per_s = shortening * sum(load.values_per_s / load.frame_values for load in loads)
    bytes_per_s = frames_per_s * _FRAME_BYTES + sum(load.values_per_s * _CODED_BITS[load.driver] / 8 for load in loads)
    batches_per_s = sum(_BATCHES_PER_S[load.driver] for load in loads)
    unpacking = sum(
        load.values_per_s * UNPACK_CYCLES[load.driver] + load.rate_hz * CHECK_CYCLES[load.driver] for load in loads
    )
    coding = sum(load.values_per_s * _CODE_CYCLES[load.driver] for load in loads)
    cpu_hz = CPU_HZ[chip]
    sending = bytes_per_s * _UART_CYCLES_PER_BYTE / cpu_hz if board.uart else bytes_per_s / _USB_BYTES_PER_S
    costs = (
        Cost("reading: the bytecode of each batch", batches_per_s * _BYTECODE_CYCLES_PER_BATCH / cpu_hz, "estimated"),
        Cost("unpacking, with the chips' tags and CRCs", unpacking / cpu_hz, "modelled"),
        Cost("coding", coding / cpu_hz, "modelled"),
        Cost("the frames' CRC", bytes_per_s * _CRC_CYCLES_PER_BYTE / cpu_hz, "estimated"),
        Cost("framing: the bytecode of each frame", frames_per_s * _BYTECODE_CYCLES_PER_FRAME / cpu_hz, "estimated"),
        Cost("garbage collection", _GARBAGE_SHARE, "estimated"),
        Cost("UART" if board.uart else "USB", sending, "estimated"),
    )
    return Budget(chip, costs, bytes_per_s, board.baud / 10 if board.uart else _USB_BYTES_PER_S)


def _rate_hz(settings: Settings) -> float:
    match settings["driver"]:
        case "iis3dwb":
            return IIS3DWB_RATE_HZ
        case "ads131m04":
            return ADS131M04_RATES_HZ[settings["oversampling"]]
        case "adc":
            return settings["rate_hz"]
    return settings["edges_per_s"]
