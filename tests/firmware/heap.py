"""A script for MicroPython: measures how the firmware uses its heap with two fast channels and a tachometer."""

import gc
import json

from bench import Bench, Wire

from gearwatch_firmware import wire
from gearwatch_firmware.coder import KERNEL

SOURCES = [{"driver": "converter", "id": number, "rate_hz": 66_667} for number in (0, 1)]
SOURCES.append({"driver": "tachometer", "id": 2, "interval": 3000})


class Sink(Wire):
    def deliver(self, data):
        pass


bench = Bench(Sink())


def command(name, **fields):
    fields["command"] = name
    bench.port.inbound += wire.framed(wire.COMMAND_FRAME, json.dumps(fields).encode())
    bench.settle()


def run():
    """Returns the backlog's bytes and a frame's samples."""
    command("configure", frame_ms=80, sources=SOURCES)
    command("start", boot=1)
    command("predictor", stream=0, coefficients=[3] * 16, shift=9, bias=0, context=20)
    bench.advance(1500)
    acquisition = bench.board._acquisition
    assert acquisition.state == wire.RUNNING and acquisition.backlog.sent > 50
    return acquisition.backlog.capacity_bytes, len(acquisition.streams[0].buffer.values) - wire.MAX_ORDER


def allocated_bytes(action):
    gc.collect()
    before = gc.mem_alloc()
    gc.disable()
    action()
    after = gc.mem_alloc()
    gc.enable()
    return after - before


def frame_bytes(samples):
    acquisition = bench.board._acquisition
    stream = acquisition.streams[0]
    stream.buffer.clear(0)
    stream.buffer.commit(samples, 0)
    return allocated_bytes(lambda: acquisition._framer.flush(stream))


runs = [run() for _ in range(8)]
report = {
    "coder": KERNEL,
    "resend_bytes": [backlog for backlog, _ in runs],
    "frame_samples": [samples for _, samples in runs],
    "idle_bytes": allocated_bytes(bench.settle),
    "bytes_per_frame": [frame_bytes(16), frame_bytes(5333)],
}
command("configure", frame_ms=80, sources=[])
dma_ring = bytearray(32_768)
report["crowded_frame_samples"] = run()[1]


def long_command():
    settings = '"driver":"converter","rate_hz":900' + "".join(f',"setting{key}":9' for key in range(6))
    sources = ",".join(f'{{"id":{number},{settings}}}' for number in range(16))
    return wire.framed(wire.COMMAND_FRAME, f'{{"command":"configure","frame_ms":80,"sources":[{sources}]}}'.encode())


del dma_ring
command("configure", frame_ms=80, sources=[])
longest = long_command()
run()
bench.port.inbound = longest
bench.settle()
report["longest_command"] = len(longest), len(bench.board._acquisition.streams)
print(json.dumps(report))
