"""The rig file's board: how it is reached, and the pins that its chips are wired to."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from gearwatch.rig.section import Section
from gearwatch.rig.sources import HEADER_PINS, Pin

_FASTEST_UART_BAUD = 3_000_000  # a sixteenth of its 48 MHz clock


def _spi_of(pin: int) -> int:
    return pin >> 3 & 1


def _uart_of(pin: int) -> int:
    return (pin + 4) >> 3 & 1


def _require_pin(key: str, pin: int, role: str, choices: list[int]) -> None:
    if pin not in choices:
        raise ValueError(f"{key} cannot be GP{pin}. The Pico has {role} only on {', '.join(map(str, choices))}.")


class Iis3dwbPins(Section):
    """On one of the two SPI controllers, whose signals repeat every four pins. Any pin can be CS."""

    spc_pin: Pin = 18
    sdi_pin: Pin = 19
    sdo_pin: Pin = 16
    cs_pin: Pin = 17

    @property
    def controller(self) -> int:
        return _spi_of(self.spc_pin)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_pin("spc_pin", self.spc_pin, "an SPI clock", [pin for pin in HEADER_PINS if pin % 4 == 2])
        same = [pin for pin in HEADER_PINS if _spi_of(pin) == self.controller]
        role = f"that goes with the clock on GP{self.spc_pin}"
        _require_pin("sdi_pin", self.sdi_pin, f"the SPI output {role}", [pin for pin in same if pin % 4 == 3])
        _require_pin("sdo_pin", self.sdo_pin, f"the SPI input {role}", [pin for pin in same if pin % 4 == 0])
        return self


class Ads131m04Pins(Section):
    """PIO reads this chip, so any pins will do."""

    sclk_pin: Pin = 10
    din_pin: Pin = 11
    dout_pin: Pin = 12
    cs_pin: Pin = 13
    drdy_pin: Pin = 14
    clkin_pin: Pin = 15


class UartPins(Section):
    tx_pin: Pin = 0
    rx_pin: Pin = 1

    @property
    def controller(self) -> int:
        return _uart_of(self.tx_pin)

    @model_validator(mode="after")
    def _check(self) -> Self:
        _require_pin("tx_pin", self.tx_pin, "a UART's output", [pin for pin in HEADER_PINS if pin % 4 == 0])
        inputs = [pin for pin in HEADER_PINS if pin % 4 == 1 and _uart_of(pin) == self.controller]
        _require_pin("rx_pin", self.rx_pin, f"the UART input that goes with the output on GP{self.tx_pin}", inputs)
        return self


class BoardSection(Section):
    port: str | None = None  # a device, or socket://HOST:PORT
    serial_number: str | None = None
    baud: Annotated[int, Field(ge=9600, le=12_000_000)] = 115_200  # ignored over USB
    uart: UartPins | None = None  # the link is USB when this is left out
    alarm_pin: Pin | None = None
    iis3dwb: Iis3dwbPins = Iis3dwbPins()
    ads131m04: Ads131m04Pins = Ads131m04Pins()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.uart is not None and self.baud > _FASTEST_UART_BAUD:
            raise ValueError(f"the Pico's UART reaches {_FASTEST_UART_BAUD:,} baud. Lower baud, or use USB.")
        return self
