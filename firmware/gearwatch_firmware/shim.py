"""Stands in for MicroPython's viper on CPython, where a virtual board may have to run. A real board never loads it.

Words have no width here, 64 bits on the unix port and 32 on the chip, so viper code masks wherever that matters.
As on the unix port, a load is unsigned. A store must already fit its cell.
"""

from collections.abc import Callable
from typing import Any, TypeVar

_Function = TypeVar("_Function", bound=Callable[..., Any])

uint = int


class micropython:
    @staticmethod
    def viper(function: _Function) -> _Function:
        return function


def const(value: int) -> int:
    return value


def ptr8(buffer: Any) -> Any:
    return memoryview(buffer).cast("B")


def ptr16(buffer: Any) -> Any:
    return ptr8(buffer).cast("H")


def ptr32(buffer: Any) -> Any:
    return ptr8(buffer).cast("I")
