"""A script for MicroPython: powers up a modelled Pico in the current folder, and runs its main.py if there is one."""

import gc
import json
import os
import sys

from silicon.pico import Pico

HEAP_BYTES = 200 * 1024

with open("../parts.json") as file:
    pico = Pico(json.load(file))
sys.path[:] = [""]
gc.collect()
ballast = bytearray(gc.mem_free() - HEAP_BYTES)  # so that the firmware has what a Pico would give it
if "main.py" in os.listdir():
    try:
        __import__("main")
    except Exception as error:
        sys.print_exception(error)
