"""Cross-compiles the firmware for the MicroPython that a board runs."""

from __future__ import annotations

import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import mpy_cross

from gearwatch.errors import GearwatchError
from gearwatch.rig.board import BoardSection
from gearwatch_firmware import wire

PACKAGE = "gearwatch_firmware"

_SOURCES = Path(wire.__file__).parent
_OLDEST_MICROPYTHON = (1, 27)  # for its fixes to rp2.DMA
GET_MICROPYTHON = "Hold BOOTSEL while you plug it in, and copy its UF2 file from micropython.org/download onto it."
# By MicroPython's number for them. Every Cortex-M loads ARMv6-M code, which is the build that the tests run.
_ARCHITECTURES = {2: "x64", **dict.fromkeys(range(4, 9), "armv6m"), 11: "rv32imc"}


@dataclass(frozen=True)
class Target:
    """What a board says of itself at the prompt."""

    platform: str
    machine: str
    version: tuple[int, ...]
    mpy: int  # sys.implementation._mpy

    @property
    def micropython(self) -> str:
        return ".".join(map(str, self.version))

    @property
    def mpy_version(self) -> str:
        return f"{self.mpy & 0xFF}.{self.mpy >> 8 & 3}"

    @property
    def architecture(self) -> str | None:
        return _ARCHITECTURES.get(self.mpy >> 10 & 0xF)


def compile_firmware(target: Target) -> dict[str, bytes]:
    """The package's .mpy files, by their paths within it. Raises `GearwatchError` if they would not run there."""
    _check(target)
    left_out = {"main.py", "shim.py"} | (set() if target.architecture == "armv6m" else {"thumb.py", "drivers/thumb.py"})
    names = sorted({path.relative_to(_SOURCES).as_posix() for path in _SOURCES.rglob("*.py")} - left_out)
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "module.mpy")
        files = {}
        for name in names:
            _mpy_cross(f"-march={target.architecture}", "-s", name, "-o", str(output), str(_SOURCES / name))
            files[name.removesuffix(".py") + ".mpy"] = output.read_bytes()
    return files


def main_program(board: BoardSection) -> bytes:
    text = (_SOURCES / "main.py").read_text(encoding="utf-8")
    if (uart := board.uart) is not None:
        text = text.replace('" = None  #', f'" = {(uart.controller, board.baud, uart.tx_pin, uart.rx_pin)}  #', 1)
    return text.encode()


def _check(target: Target) -> None:
    if target.platform != "rp2":
        raise GearwatchError(f"This board is a {target.machine}. The firmware needs a Raspberry Pi Pico or Pico 2.")
    if target.version < _OLDEST_MICROPYTHON:
        oldest = ".".join(map(str, _OLDEST_MICROPYTHON))
        raise GearwatchError(
            f"The board has MicroPython {target.micropython}, and needs {oldest} or later. {GET_MICROPYTHON}"
        )
    if target.architecture is None:
        raise GearwatchError(
            f"This build of MicroPython loads no machine code. Use the standard one. {GET_MICROPYTHON}"
        )
    ours = _mpy_cross("--version").rpartition("mpy v")[2].strip()
    if ours != target.mpy_version:
        raise GearwatchError(
            f"MicroPython {target.micropython} loads .mpy files of version {target.mpy_version}, and the installed "
            f"mpy-cross makes {ours}. Run `pip install 'mpy-cross~={target.micropython}'`, and flash again."
        )


def _mpy_cross(*arguments: str) -> str:
    process = mpy_cross.run(*arguments, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, encoding="utf-8")
    printed, _ = process.communicate()
    if process.returncode:
        raise GearwatchError(f"mpy-cross failed. Install gearwatch again. It said: {printed.strip()}")
    return printed
