"""The Pico's sources. A driver is imported only when a rig asks for it, since its code takes heap from the backlog."""

import gc

from gearwatch_firmware.sources import Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from gearwatch_firmware.drivers.chip import PicoClock

_CLASSES = {"adc": "Adc", "ads131m04": "Ads131m04", "edges": "Edges", "iis3dwb": "Iis3dwb"}


def open_source(settings: dict, clock: "PicoClock") -> Source:
    name = settings["driver"]
    if name not in _CLASSES:
        raise ValueError(f"This firmware has no driver for {name}. Run gearwatch flash.")
    module = __import__("gearwatch_firmware.drivers." + name, None, None, (_CLASSES[name],))
    gc.collect()
    return getattr(module, _CLASSES[name])(settings, clock)
