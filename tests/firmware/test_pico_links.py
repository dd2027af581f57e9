"""The Pico's program on real MicroPython with a stand-in for `machine`, and its UART against a model of the line."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from gearwatch.link import commands
from gearwatch.link.frames import FrameParser, Reply, SampleFrame
from gearwatch_firmware.ports import UART_BUFFER_BYTES, UartPort
from tests.firmware.bench import PERIOD, sawtooth
from tests.firmware.cortex import FIRMWARE
from tests.support import need_program


def test_the_pico_streams_over_stdio_and_leaves_for_the_repl_with_its_watchdog_off():
    command = [need_program("micropython"), "-X", "heapsize=200k", Path(__file__).with_name("pico_guest.py")]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes, bufsize=0, env={**os.environ, "MICROPYPATH": str(FIRMWARE.parent)}) as pico:
        parser, messages = FrameParser(), []
        try:
            pico.stdin.write(commands.identify(1))
            pico.stdin.write(commands.configure(2, [{"id": 0, "rate_hz": 20_000}], alarm_pin=15))
            pico.stdin.write(commands.start(3, 5) + commands.keep_alive(alarm=False))
            while sum(isinstance(message, SampleFrame) for message in messages) < 3:
                data = pico.stdout.read(4096)
                assert data, pico.stderr.read()
                messages += parser.feed(data)
            pico.stdin.write(commands.repl(4))
            messages += parser.feed(pico.stdout.readall()) + parser.flush()
            log = json.loads(pico.stderr.readall())
        finally:
            pico.kill()

    replies = [message for message in messages if isinstance(message, Reply)]
    assert [(reply.id, reply.error) for reply in replies] == [(1, None), (2, None), (3, None), (4, None)]
    assert (replies[0].fields["board"], replies[0].fields["watchdog_reset"]) == ("e661", False)
    counts = np.concatenate([message.decode() for message in messages if isinstance(message, SampleFrame)])
    assert np.array_equal(counts, sawtooth(np.arange(len(counts))))
    assert (log["pin"], log["levels"][0], max(log["levels"]), log["levels"][-1]) == (15, 0, 1, 0)
    assert log["watchdog_ms"] <= 8388
    assert log["feeds"] > 3
    assert log["writes"] == [[0x4005_8000 + 0x3000, 1 << 30]]  # WATCHDOG_CTRL, atomic clear, ENABLE


class Uart:
    def __init__(self):
        self.queued_bytes = 0.0
        self.received = b""

    def write(self, data):
        self.queued_bytes += len(data)
        assert self.queued_bytes <= UART_BUFFER_BYTES, "this write would wait"
        return len(data)

    def any(self):
        return len(self.received)

    def readinto(self, buffer, count):
        assert count <= len(self.received), "this read would wait"
        buffer[:count], self.received = self.received[:count], self.received[count:]
        return count


@pytest.mark.parametrize("baud", [9600, 115_200, 3_000_000])
def test_the_uart_fills_the_line_and_never_waits(baud):
    uart, elapsed_ms, written = Uart(), 0, 0
    port = UartPort(uart, baud, lambda: (elapsed_ms - 1000) % PERIOD)
    while elapsed_ms < 4000:
        while count := port.write(memoryview(bytes(1024))):
            written += count
        assert uart.queued_bytes / (baud / 10) < 0.035, "a reply would wait too long behind this"
        elapsed_ms += 2
        uart.queued_bytes = max(0, uart.queued_bytes - 0.002 * baud / 10)
    assert written == pytest.approx(4 * baud / 10, rel=0.015)


def test_the_uart_reads_only_what_has_come():
    uart, buffer = Uart(), bytearray(4)
    port = UartPort(uart, 115_200, lambda: 0)
    uart.received = b"gears"
    assert [port.read_into(buffer) for _ in range(3)] == [4, 1, 0]
    assert buffer == b"sear"
