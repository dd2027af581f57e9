"""Installs the firmware on a board, or takes it off. What the board ran before stays until the new files are whole."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from posixpath import dirname

from gearwatch.board.build import PACKAGE, Target, compile_firmware, main_program
from gearwatch.board.console import find_board, open_console
from gearwatch.board.prompt import Prompt, open_prompt
from gearwatch.errors import GearwatchError
from gearwatch.link import commands
from gearwatch.rig.board import BoardSection

_MAIN = "main.py"
_OUR_OPENING = b'"""gearwatch:'
_NEW_PACKAGE, _NEW_MAIN = "gearwatch_new", "gearwatch_main.new"
_FIRST_START_S = 15.0


@dataclass(frozen=True)
class Installation:
    target: Target
    kept_as: str | None  # the new name of a main.py that was not ours


def usb_port(board: BoardSection, port: str | None) -> str:
    """Flashing is always over USB, so with a UART link the rig file's port is the wrong one."""
    return port if port is not None else find_board(BoardSection() if board.uart else board)


def install(port: str, board: BoardSection, report: Callable[[float, float], None]) -> Installation:
    with open_prompt(port) as prompt:
        target = prompt.target()
        files = compile_firmware(target)
        prompt.remove(_NEW_PACKAGE)
        for folder in sorted({dirname(f"{_NEW_PACKAGE}/{name}") for name in files}):
            prompt.make_folder(folder)
        for done, (name, content) in enumerate(files.items()):
            report(done, len(files))
            prompt.write(f"{_NEW_PACKAGE}/{name}", content)
        prompt.write(_NEW_MAIN, main_program(board))

        kept_as = _set_main_aside(prompt)
        prompt.remove(PACKAGE)
        prompt.rename(_NEW_PACKAGE, PACKAGE)
        prompt.rename(_NEW_MAIN, _MAIN)
    return Installation(target, kept_as)


def await_start(port: str) -> str:
    """Returns the board's unique id, once its new firmware answers."""
    with open_console(BoardSection(port=port)) as console:
        if not console.hears_firmware(_FIRST_START_S):
            raise GearwatchError(f"The firmware was installed, but did not start. {console.why_silent()}")
        return str(console.ask(commands.identify).fields["board"])


def remove(port: str) -> None:
    with open_prompt(port) as prompt:
        if _MAIN in prompt.names() and prompt.starts_with(_MAIN, _OUR_OPENING):
            prompt.remove(_MAIN)
        for name in (PACKAGE, _NEW_PACKAGE, _NEW_MAIN):
            prompt.remove(name)


def _set_main_aside(prompt: Prompt) -> str | None:
    names = prompt.names()
    if _MAIN not in names or prompt.starts_with(_MAIN, _OUR_OPENING):
        prompt.remove(_MAIN)
        return None
    free = next(name for number in count(1) if (name := f"main.{number}.bak") not in names)
    prompt.rename(_MAIN, free)
    return free
