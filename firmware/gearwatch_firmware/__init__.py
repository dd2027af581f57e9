"""MicroPython firmware that samples, codes and frames a rig's signals. `pico.main()` runs it on a Raspberry Pi Pico."""

import gc
import sys

if sys.implementation.name == "micropython":
    # Loading modules among their own garbage scatters them over the heap, and leaves no room for large buffers.
    # So collect often until `Board` is made.
    gc.threshold(4096)  # type: ignore[attr-defined, unused-ignore]
