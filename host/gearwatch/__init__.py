"""gearwatch: an open gear test-rig monitor.

The names in `__all__` are the public API. Each is imported on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gearwatch.errors import GearwatchError, InputError
    from gearwatch.rig import Rig, load_rig

__version__ = "0.1.0"
__all__ = ["GearwatchError", "InputError", "Rig", "load_rig"]

_HOMES = {"GearwatchError": "errors", "InputError": "errors", "Rig": "rig", "load_rig": "rig"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gearwatch' has no attribute {name!r}")
    return getattr(import_module(f"gearwatch.{_HOMES[name]}"), name)
