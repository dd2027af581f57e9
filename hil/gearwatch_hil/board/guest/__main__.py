"""Loads the firmware, and serves the parent."""

import json
import os

from .steps import SETTINGS

# Compiling source scatters small objects over the heap, which loading a real board's .mpy files does not. Room for the
# firmware's large buffers is therefore kept out of the compiler's way.
reserved = [bytearray(72_000)]
from .chip import main  # noqa: E402

reserved[0] = bytearray()
main(*json.loads(os.getenv(SETTINGS) or ""))
