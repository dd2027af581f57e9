"""Stands in for MicroPython's viper on CPython, where a virtual board may have to run. A real board never loads it.

Words have no width here, 64 bits on the unix port and 32 on the chip, so viper code masks wherever that matters.
As on the unix port, a load is unsigned. A store must already fit its cell.
"""

from collections.abc import Callable
from typing import Any, NewType

uint = int
ptr8 = NewType("ptr8", memoryview)
ptr16 = NewType("ptr16", memoryview)
ptr32 = NewType("ptr32", memoryview)

_FORMATS: dict[object, str] = {ptr8: "B", ptr16: "H", ptr32: "I"}


def _convert(argument: Any, annotation: object) -> Any:
    if annotation not in _FORMATS:
        return argument
    view: Any = memoryview(argument)
    return view.cast("B").cast(_FORMATS[annotation])


class micropython:
    @staticmethod
    def viper(function: Callable[..., Any]) -> Callable[..., Any]:
        """Turns buffers into the pointers that the function's annotations ask for."""
        return lambda *arguments: function(*map(_convert, arguments, function.__annotations__.values()))


def const(value: int) -> int:
    return value
