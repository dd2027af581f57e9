"""A script for MicroPython: runs drivers over the chip models as a scenario says, and prints what they gave."""

import gc
import json
import sys

from silicon.pico import Pico

scenario = json.loads(sys.stdin.readline())
pico = Pico(scenario["parts"])

from gearwatch_firmware import drivers  # noqa: E402
from gearwatch_firmware.drivers import loops  # noqa: E402
from gearwatch_firmware.drivers.chip import PicoClock  # noqa: E402
from gearwatch_firmware.sources import HEADROOM, Buffer  # noqa: E402

gc.threshold(40_000)  # in a heap full of garbage, MicroPython allocates ever more slowly


class Bench:
    """Does the main loop's part. Each stream's log gets ["values", values, steps, tick] and ["lost", count, tick]."""

    def __init__(self):
        self.clock = PicoClock()
        self.sources = []
        self.logs = {}
        self.start_ns = self.stop_ns = None

    def open(self):
        self.sources = [drivers.open_source(settings, self.clock) for settings in scenario["sources"]]

    def start(self):
        self.buffers = {}
        for source in self.sources:
            self.buffers.update({spec.id: Buffer(spec.kind, scenario["room"]) for spec in source.streams})
            source.prepare()
        self.logs = {number: [] for number in self.buffers}
        self.clock.restart()
        self.start_ns = pico.world.ns - pico.reading_ns  # the sources start just before the timer is read
        for source in self.sources:
            source.start([self.buffers[spec.id] for spec in source.streams])

    def poll(self):
        moved = [source.poll() for source in self.sources]
        for number, buffer in self.buffers.items():
            if not buffer.room:
                self._empty(number)
                moved.append(True)
        return any(moved)

    def _empty(self, number):
        buffer = self.buffers[number]
        values, steps = buffer.values[HEADROOM : buffer.position], buffer.steps[HEADROOM : buffer.position]
        self.logs[number].append(["values", list(values), list(steps), buffer.end_tick])
        if buffer.overrun:
            self.logs[number].append(["lost", buffer.skipped, buffer.skip_tick])
        buffer.clear(buffer.skip_tick if buffer.overrun else buffer.end_tick)

    def run(self, milliseconds, step_ms=1):
        end_ns = pico.world.ns + int(milliseconds * 1e6)
        while pico.world.ns < end_ns:
            if not self.poll():
                pico.world.ns += min(int(step_ms * 1e6), max(end_ns - pico.world.ns, 0))

    def stall(self, milliseconds):
        pico.world.ns += milliseconds * 1_000_000
        pico.world.sync()

    def stall_in_loop(self, name, milliseconds):
        """The next call of that per-sample loop is held up, after its driver has looked at the ring."""
        loop = getattr(loops, name)

        def late(*arguments):
            setattr(loops, name, loop)
            self.stall(milliseconds)
            return loop(*arguments)

        setattr(loops, name, late)

    def set(self, part, name, value):
        pico.world.sync()
        setattr(getattr(pico, part) if part else pico, name, value)

    def reset(self, part):
        pico.world.sync()
        getattr(pico, part).reset()

    def stop(self):
        for source in self.sources:
            source.stop()
        self.stop_ns = pico.world.ns
        while self.poll():
            pass

    def close(self):
        for source in self.sources:
            source.close()
        assert not any(pico.dma.channels) and not pico.world.clocks_hz, "hardware was not given back"

    def weigh(self, milliseconds):
        """The bytes that the drivers allocate to collect that much signal, with the models kept still meanwhile."""
        self.stall(milliseconds)
        pico.reading_ns = 0
        gc.collect()
        gc.disable()
        before = gc.mem_alloc()
        for source in self.sources:
            source.poll()
        report["allocated"].append(gc.mem_alloc() - before)
        gc.enable()

    def finish(self):
        for number in self.logs:
            self._empty(number)


bench, report = Bench(), {"error": None, "allocated": []}
try:
    for step in scenario["steps"]:
        getattr(bench, step[0])(*step[1:])
except (OSError, ValueError) as error:
    report["error"] = str(error)
bench.finish()
report["logs"] = {str(number): log for number, log in bench.logs.items()}
report["streams"] = {str(spec.id): spec.describe() for source in bench.sources for spec in source.streams}
report["programs"] = [program.words for block in pico.blocks for program in block.programs]
report.update(tick_hz=bench.clock.tick_hz, start_ns=bench.start_ns, stop_ns=bench.stop_ns)
json.dump(report, sys.stdout)
