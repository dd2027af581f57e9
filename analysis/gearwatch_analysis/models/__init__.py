"""Physical models of a drivetrain. Each name is imported on first use, so that none pays for another's libraries."""

from importlib import import_module
from typing import Any

_HOMES = {
    "Modes": "modes",
    "natural_modes": "modes",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
