"""Runs the firmware's ARM code, as mpy-cross builds it, on unicorn's Cortex-M0, and models its cycles."""

import ast
import io
import struct
import subprocess
import tempfile
from pathlib import Path

import unicorn
from unicorn import arm_const as arm

import gearwatch_firmware
from tests.support import need_program

FIRMWARE = Path(gearwatch_firmware.__file__).parent

CODE, RUNTIME, STACK, BUFFERS = 0x1000_0000, 0x1100_0000, 0x2000_0000, 0x3000_0000
BUFFER_BYTES = 0x2_0000
FUNCTION, CONTEXT, OBJECTS, HELPERS, ARGUMENTS, IDENTITY, RETURN = (RUNTIME + 0x400 * slot for slot in range(7))
SAVED = [getattr(arm, f"UC_ARM_REG_R{number}") for number in range(4, 12)]
PASSED = [arm.UC_ARM_REG_R0, arm.UC_ARM_REG_R1, arm.UC_ARM_REG_R2, arm.UC_ARM_REG_R3]
BYTECODE, VIPER, ASSEMBLER = 0, 2, 3


def native_functions(source):
    """{name: (kind, machine code)} of a module that holds only viper or assembler functions (.mpy version 6)."""
    with tempfile.TemporaryDirectory() as folder:
        built = Path(folder, "module.mpy")
        subprocess.run([need_program("mpy-cross"), "-march=armv6m", "-o", built, source], check=True)
        file = io.BytesIO(built.read_bytes())

    def number():
        value = 0
        while (byte := file.read(1)[0]) & 0x80:
            value = (value | byte & 0x7F) << 7
        return value | byte

    assert file.read(4)[:2] == b"M\x06"
    strings, objects = number(), number()
    for _ in range(strings):
        if not (length := number()) & 1:  # otherwise it names a built-in string
            file.read(length // 2 + 1)
    for _ in range(objects):
        if file.read(1) != b"\x00":  # the table of helpers has no content; the rest are strings
            file.read(number() + 1)
    file.read(number() >> 3)  # the module's own bytecode

    names = [node.name for node in ast.parse(source.read_text("utf-8")).body if isinstance(node, ast.FunctionDef)]
    assert number() == len(names)
    functions = {}
    for name in names:
        header = number()
        functions[name] = header & 3, file.read(header >> 3)
        for _ in range({VIPER: 1, ASSEMBLER: 3}[header & 3]):  # flags, and an assembler function's signature
            number()
    return functions


def straight_cycles(code):
    """Cortex-M0+ cycles of instructions that run in a row, with a conditional branch counted as not taken.

    Memory has no wait states and a multiplication takes one cycle, as on the RP2040.
    """
    cycles = 0
    words = iter(struct.unpack(f"<{len(code) // 2}H", code))
    for word in words:
        if word >> 11 == 0b11110:  # BL
            next(words)
            cycles += 3
        elif word >> 12 == 0xC:  # LDM, STM
            cycles += 1 + (word & 0xFF).bit_count()
        elif word & 0xF600 == 0xB400:  # PUSH, POP; a POP of the program counter branches too
            cycles += 1 + (word & 0x1FF).bit_count() + 2 * (word & 0xFF00 == 0xBD00)
        elif 0x4700 <= word < 0xA000 or word >> 11 == 0b11100:  # BX, BLX, loads, stores; B
            cycles += 2
        else:
            cycles += 1
    return cycles


class Cortex:
    """`Cortex(module).function(name)` is called like the Python function: buffers are copied in and out."""

    def __init__(self, module, *, count_cycles=False):
        self.cycles = {}
        self._functions = native_functions(FIRMWARE / f"{module}.py")
        self._cpu = cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        cpu.ctl_set_cpu_model(arm.UC_CPU_ARM_CORTEX_M0)
        for address in (CODE, RUNTIME, STACK, *(BUFFERS + 2 * BUFFER_BYTES * slot for slot in range(4))):
            cpu.mem_map(address, BUFFER_BYTES)
        # Viper reaches MicroPython's helpers through its function object. Here each one returns its argument.
        for address, pointer in ((FUNCTION, CONTEXT), (CONTEXT, OBJECTS), (OBJECTS, HELPERS), (HELPERS, IDENTITY | 1)):
            cpu.mem_write(address, struct.pack("<I", pointer) * 256)
        cpu.mem_write(IDENTITY, b"\x70\x47")
        self._block_costs = {}
        self._spent = 0
        self._not_taken = None
        if count_cycles:
            cpu.hook_add(unicorn.UC_HOOK_BLOCK, self._enter_block)

    def _enter_block(self, cpu, address, size, _):
        if (address, size) not in self._block_costs:
            code = cpu.mem_read(address, size)
            self._block_costs[address, size] = straight_cycles(code), code[-1] >> 4 == 0xD
        cycles, ends_in_condition = self._block_costs[address, size]
        self._spent += cycles + (self._not_taken not in (None, address))
        self._not_taken = address + size if ends_in_condition else None

    def function(self, name):
        kind, code = self._functions[name]
        entry = CODE + 0x2000 * list(self._functions).index(name)
        self._cpu.mem_write(entry, code)

        def call(*arguments):
            self._spent = 0
            result = self._call(entry, kind, arguments)
            self.cycles[name] = self.cycles.get(name, 0) + self._spent
            return result

        return call

    def _call(self, entry, kind, arguments):
        cpu, words, placed = self._cpu, [], []
        for slot, argument in enumerate(arguments):
            if not isinstance(argument, int):
                # Each buffer ends where mapped memory ends, so that running over it is a fault.
                content = memoryview(argument).cast("B")
                argument = (BUFFERS + BUFFER_BYTES * (2 * slot + 1) - len(content)) & ~3
                cpu.mem_write(argument - 16, b"\xee" * 16 + bytes(content))
                placed.append((argument, content))
            words.append(argument)
        if kind == VIPER:
            cpu.mem_write(ARGUMENTS, struct.pack(f"<{len(words)}I", *words))
            words = [FUNCTION, len(words), 0, ARGUMENTS]
        for register, word in [*zip(PASSED, words, strict=False), *zip(SAVED, SAVED, strict=True)]:
            cpu.reg_write(register, word)
        cpu.reg_write(arm.UC_ARM_REG_SP, STACK + BUFFER_BYTES)
        cpu.reg_write(arm.UC_ARM_REG_LR, RETURN | 1)
        cpu.emu_start(entry | 1, RETURN)

        assert [cpu.reg_read(register) for register in SAVED] == SAVED, "a register of the caller was changed"
        assert cpu.reg_read(arm.UC_ARM_REG_SP) == STACK + BUFFER_BYTES
        for address, content in placed:
            assert cpu.mem_read(address - 16, 16) == b"\xee" * 16, "a write before a buffer"
            content[:] = cpu.mem_read(address, len(content))
        return cpu.reg_read(arm.UC_ARM_REG_R0)


def run_firmware_on_arm(patch, kernel, *, count_cycles=False):
    """Make the firmware, imported on CPython, call its ARM builds. `patch` is setattr, or monkeypatch's.

    `kernel` is the module that gives the hot loops. Returns the processors of those and of the other loops.
    """
    from gearwatch_firmware import coder, viper

    hot, other = Cortex(kernel, count_cycles=count_cycles), Cortex("viper", count_cycles=count_cycles)
    for name in ("predict", "range_code", "to_intervals", "write_runs"):
        patch(coder, name, hot.function(name))
    for name in ("restart", "finish", "write_raw"):
        patch(viper, name, other.function(name))
    return hot, other
