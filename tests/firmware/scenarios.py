"""Runs driver_guest.py on real MicroPython, and lays out what it reports."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np

from tests.firmware.cortex import FIRMWARE
from tests.support import need_program

BOTH_CHIPS = ["RP2040", "RP2350"]


class Outcome:
    def __init__(self, report):
        vars(self).update(report)

    def rate_hz(self, stream):
        numerator, denominator = self.streams[str(stream)]["rate"]
        return numerator / denominator

    def losses(self, stream):
        """Each loss as (count, tick)."""
        return [tuple(entry[1:]) for entry in self.logs[str(stream)] if entry[0] == "lost"]

    def samples(self, stream):
        """The indices that the host would give the samples, the samples, and each frame's (end index, end tick)."""
        index, indices, values, ends = 0, [], [], []
        for kind, content, *_, tick in self.logs[str(stream)]:
            if kind == "values":
                indices += range(index, index + len(content))
                values += content
            index += len(content) if kind == "values" else content
            ends += [(index, tick)] if content else []
        return np.array(indices, int), np.array(values, int), np.array(ends)

    def edges(self, stream):
        """Whole ticks and signed steps. Checks that each edge lies within its frame's span."""
        start, ticks, steps = 0, [], []
        for entry in self.logs[str(stream)]:
            if entry[0] == "values":
                whole = [start + (low - start) % 2**32 for low in entry[1]]
                assert whole == sorted(whole) and all(tick <= entry[-1] for tick in whole)
                ticks += whole
                steps += entry[2]
            assert entry[-1] >= start
            start = entry[-1]
        return np.array(ticks, int), np.array(steps, np.uint8).view(np.int8)


def play(parts, sources, *steps, room=333):
    """Opens and starts the sources, and then takes the steps, which are methods of the guest's Bench."""
    scenario = {"parts": parts, "sources": sources, "steps": [["open"], ["start"], *steps], "room": room}
    guest = Path(__file__).with_name("driver_guest.py")
    done = subprocess.run(
        [need_program("micropython"), "-X", "heapsize=2M", guest],
        input=json.dumps(scenario) + "\n",
        env={**os.environ, "MICROPYPATH": str(FIRMWARE.parent)},
        capture_output=True,
        text=True,
        timeout=200,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return Outcome(json.loads(done.stdout))


def wrapped(counts, bits):
    return (counts + 2 ** (bits - 1)) % 2**bits - 2 ** (bits - 1)
