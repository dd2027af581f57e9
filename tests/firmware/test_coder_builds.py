"""Every build of the coder gives the host encoder's bytes, and the host decodes them to what went in."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from gearwatch_firmware.coder import Coder
from tests.firmware.cases import assert_holds, hard_cases, host_frame, samples, vibration
from tests.firmware.cortex import FIRMWARE, run_firmware_on_arm, straight_cycles
from tests.firmware.framing import firmware_frame
from tests.support import need_program

HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def cases():
    return list(hard_cases())


def check(frames, cases):
    for frame, case in zip(frames, cases, strict=True):
        assert frame == host_frame(case)
        assert_holds(frame, case)


def on_micropython(script, heap, text=""):
    done = subprocess.run(
        [need_program("micropython"), "-X", f"heapsize={heap}", HERE / script],
        input=text,
        capture_output=True,
        text=True,
        env={**os.environ, "MICROPYPATH": str(FIRMWARE.parent)},
        check=False,
    )
    assert done.returncode == 0, done.stdout[-500:] + done.stderr
    return done.stdout.splitlines()


def test_on_cpython(cases):
    coder = Coder()
    check([firmware_frame(coder, case) for case in cases], cases)


def test_viper_on_real_micropython(cases):
    lines = on_micropython("framing.py", "1m", "".join(json.dumps(case) + "\n" for case in cases))
    check([bytes.fromhex(line) for line in lines], cases)


@pytest.mark.parametrize("kernel", ["viper", "thumb"])
def test_arm_code_on_a_cortex_m0(kernel, cases, monkeypatch):
    run_firmware_on_arm(monkeypatch.setattr, kernel)
    coder = Coder()
    check([firmware_frame(coder, case) for case in cases], cases)


def test_the_assembler_takes_at_most_250_modelled_cycles_a_sample(monkeypatch):
    processors = run_firmware_on_arm(monkeypatch.setattr, "thumb", count_cycles=True)
    case = samples(vibration(4000), 16)
    assert len(case["predictor"][0]) == 16
    firmware_frame(Coder(), case)
    cycles = sum(sum(processor.cycles.values()) for processor in processors)
    assert 16 * 5 < cycles / 4000 <= 250


@pytest.mark.parametrize(
    ("instruction", "cycles"),
    [
        ("6343", 1),  # muls r3, r4
        ("0868", 2),  # ldr r0, [r1]
        ("1f70", 2),  # strb r7, [r3]
        ("30c8", 3),  # ldm r0!, {r4, r5}
        ("f0b5", 6),  # push {r4-r7, lr}
        ("fee7", 2),  # b
        ("fed1", 1),  # bne, not taken
        ("00f000f8", 3),  # bl
    ],
)
def test_the_cycle_model(instruction, cycles):
    assert straight_cycles(bytes.fromhex(instruction)) == cycles


def test_in_a_200_kb_heap_it_allocates_by_the_frame_and_survives_reconfiguring():
    (line,) = on_micropython("heap.py", "200k")
    report = json.loads(line)
    assert report["coder"] == "viper"
    assert min(report["resend_bytes"]) >= 45_000, "half a second of two such channels"
    assert min(report["frame_samples"]) == 5333
    assert report["crowded_frame_samples"] < 5333
    command_bytes, streams = report["longest_command"]
    assert (command_bytes > 1900, streams) == (True, 16), "a full heap must still take a long command"
    assert report["idle_bytes"] == 0
    assert max(report["bytes_per_frame"]) <= 512, "a few views for each page of the backlog, and nothing a sample"
