"""The firmware's process, seen from outside. `guest` is the other end, and describes the steps."""

from __future__ import annotations

import json
import os
import shutil
import struct
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, NamedTuple

import gearwatch_firmware
from gearwatch.errors import GearwatchError, InputError
from gearwatch.link.layout import describe_stream
from gearwatch.streams import SampleStream, Stream
from gearwatch_hil.board.guest import steps

Runtime = Literal["micropython", "cpython"]

_HEAP = "200k"
_FASTEST_SHAFT_HZ = 100  # only sizes the firmware's buffers for edges


def find_micropython() -> str | None:
    """Also beside this Python, where pip puts it, since a virtual environment need not be activated."""
    return shutil.which("micropython", path=os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]))


def choose_runtime(wanted: str | None) -> Runtime:
    if wanted not in (None, "micropython", "cpython"):
        raise InputError(f"There is no runtime '{wanted}'. Choose micropython or cpython.")
    if wanted != "cpython" and find_micropython():
        return "micropython"
    if wanted == "micropython":
        raise InputError("There is no `micropython` on the path. Install its unix port, or choose the runtime cpython.")
    return "cpython"


class Report(NamedTuple):
    written: bytes
    started_tick: int
    running: bool
    pin_high: bool


class FirmwareProcess:
    def __init__(self, runtime: Runtime, streams: Sequence[Stream], folder: Path) -> None:
        self._runtime = runtime
        self._errors = folder / "errors"
        self._signals = (folder / "signals").open("wb")
        interpreter = [sys.executable, "-P", "-S"]
        if runtime == "micropython":
            interpreter = [str(find_micropython()), "-X", f"heapsize={_HEAP}"]
        search_path = os.pathsep.join(
            [str(Path(gearwatch_firmware.__file__).parent.parent), str(Path(__file__).parent)]
        )
        settings = json.dumps([str(folder), [_channel(stream) for stream in streams]], ensure_ascii=False)
        with self._errors.open("wb") as errors:
            self._process = subprocess.Popen(
                [*interpreter, "-m", "guest"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env={**os.environ, "MICROPYPATH": search_path, "PYTHONPATH": search_path, steps.SETTINGS: settings},
                # Out of the reach of Ctrl-C, so that the daemon can still fetch the last samples.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )

    def step(self, tick: int, room: int, deliveries: Sequence[bytes], incoming: bytes, sequel: int) -> Report:
        stdin, stdout = self._process.stdin, self._process.stdout
        assert stdin is not None and stdout is not None
        if deliveries:
            self._signals.seek(0)
            self._signals.write(b"".join(deliveries))
            self._signals.flush()
        written = bytearray()
        try:
            stdin.write(struct.pack(steps.STEP, tick, room, len(deliveries), len(incoming), sequel) + incoming)
            stdin.flush()
            while length := steps.read_struct(stdout, steps.LENGTH)[0]:
                written += stdout.read(length)
            started_tick, running, pin_level = steps.read_struct(stdout, steps.REPORT)
        except (EOFError, OSError):
            raise GearwatchError(self._why_it_ended()) from None
        return Report(bytes(written), started_tick, bool(running), bool(pin_level))

    def _why_it_ended(self) -> str:
        self.close()
        said = self._errors.read_text("utf-8", "replace").strip().splitlines() if self._errors.exists() else []
        reason = " ".join(line.strip() for line in said[-2:]) or f"exit status {self._process.returncode}"
        remedy = " It needs MicroPython 1.27 or later; --runtime cpython does without." * (self._runtime != "cpython")
        return f"The virtual board's firmware has stopped ({reason}).{remedy}"

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for file in (self._process.stdin, self._process.stdout, self._signals):
            if file is not None:
                with suppress(OSError):
                    file.close()


def _channel(stream: Stream) -> dict[str, Any]:
    if isinstance(stream, SampleStream):
        bits, rate = stream.scale.bits, Fraction(stream.rate_hz).limit_denominator(100_000)
    else:
        bits, rate = 0, Fraction(stream.sensor.steps_per_rev * _FASTEST_SHAFT_HZ)
    return {"bits": bits, "rate": rate.as_integer_ratio(), "description": describe_stream(stream)}
