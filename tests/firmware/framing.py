"""Frames one case with the firmware's own framer. As a script, on MicroPython: a JSON case a line in, hex out."""

import json
import sys
from binascii import hexlify

from gearwatch_firmware.coder import Coder, Predictor
from gearwatch_firmware.framer import Framer
from gearwatch_firmware.sources import EDGES, SAMPLES, StreamSpec


def firmware_frame(coder, case):
    """`case` has `values` (counts, or ticks with `steps`), `predictor`, and `bits` or `start_tick` and `end_tick`."""
    values, is_edges = case["values"], "steps" in case
    spec = StreamSpec(0, EDGES if is_edges else SAMPLES, (1, 1), case.get("bits", 24))
    framer = Framer(coder, [spec], [max(len(values), 1)], 30_000)
    framer.boot = 1
    stream = framer.streams[0]
    stream.predictor = Predictor(*case["predictor"])
    buffer = stream.buffer
    buffer.clear(case.get("start_tick", 0))
    for index, value in enumerate(values):
        buffer.values[buffer.position + index] = value & 0xFFFFFFFF if is_edges else value
        if is_edges:
            buffer.steps[buffer.position + index] = case["steps"][index] & 0xFF
    buffer.commit(len(values), case.get("end_tick", 0))
    framer.flush(stream)

    frame = b""
    while piece := framer.backlog.piece(0, len(frame)):
        frame += bytes(piece)
    framer.backlog.release()
    return frame


if __name__ == "__main__":
    shared_coder = Coder()
    for line in sys.stdin:
        print(hexlify(firmware_frame(shared_coder, json.loads(line))).decode())
