"""A modelled Pico on a pty: real MicroPython with its own REPL, a folder for its flash, and the chip models."""

import functools
import json
import os
import select
import subprocess
import threading
from contextlib import suppress
from pathlib import Path

from gearwatch.board.build import PACKAGE, Target, compile_firmware, main_program
from gearwatch.rig.board import BoardSection
from tests.support import need, need_program


@functools.cache
def _compiled_firmware():
    command = [need_program("micropython"), "-c", "import sys; print(sys.implementation._mpy)"]
    target = Target("rp2", "", (1, 28, 0), int(subprocess.check_output(command)))
    need(target.architecture, "a MicroPython that loads machine code")
    return compile_firmware(target)


def _raw_terminal():
    import pty
    import tty

    outer, inner = pty.openpty()
    tty.setraw(inner)
    os.set_blocking(outer, False)
    return outer, inner


class ModelledPico:
    """MicroPython sets its terminal's modes, so it gets a pty of its own. A soft reset ends it, and it starts anew."""

    def __init__(self, folder, parts, *, flashed=True):
        need(os.name == "posix", "a pty")
        self._micropython, self._firmware = need_program("micropython"), _compiled_firmware()
        self.flash = folder / "flash"
        self.flash.mkdir()
        (folder / "parts.json").write_text(json.dumps({**parts, "paced": True}))
        if flashed:
            for name, content in self._firmware.items():
                (self.flash / PACKAGE / name).parent.mkdir(exist_ok=True, parents=True)
                (self.flash / PACKAGE / name).write_bytes(content)
            (self.flash / "main.py").write_bytes(main_program(BoardSection()))

    def __enter__(self):
        self._host, self._guest = _raw_terminal(), _raw_terminal()
        self.port = os.ttyname(self._host[1])
        self._stopping = False
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stopping = True
        self._thread.join()
        for descriptor in (*self._host, *self._guest):
            os.close(descriptor)

    def _serve(self):
        command = [self._micropython, "-X", "heapsize=500k", "-i", Path(__file__).with_name("boot_guest.py")]
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), self._guest[1])
        unsent = {self._host[0]: b"", self._guest[0]: b""}
        while not self._stopping:
            with subprocess.Popen(command, cwd=self.flash, **streams) as process:
                while not self._stopping and process.poll() is None:
                    self._relay(unsent)
                process.kill()

    def _relay(self, unsent):
        other = dict(zip(unsent, reversed(unsent), strict=True))
        sources = [end for end in unsent if not unsent[other[end]]]
        readable, writable, _ = select.select(sources, [end for end in unsent if unsent[end]], [], 0.05)
        with suppress(BlockingIOError):
            for end in readable:
                unsent[other[end]] = os.read(end, 65_536)
            for end in writable:
                unsent[end] = unsent[end][os.write(end, unsent[end]) :]
