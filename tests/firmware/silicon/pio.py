"""A PIO block that executes instruction words cycle by cycle.

A loop whose last turns had no effect, and changed its registers alike, is run ahead to just before an input changes.
"""

from .world import NEVER

_WORD = 0xFFFFFFFF


class Block:
    def __init__(self, world, dma, number):
        self.machines = [Machine(world, self, dma, 8 * number + 4 + index) for index in range(4)]
        self.programs = []
        self.stalled = 0
        world.registers[0x5020_0000 + 0x10_0000 * number] = self
        world.devices.extend(self.machines)

    def read(self, offset):
        if offset == 0x08:
            return self.stalled
        return self.machines[(0x20, 0x24, 0x28, 0x2C).index(offset)].received.pop(0)

    def write(self, offset, value, mask):
        if offset == 0x08:
            self.stalled &= ~value
            return
        assert offset == 0 and not value & ~0xF
        for index, machine in enumerate(self.machines):
            if mask >> index & 1:
                machine.active(value >> index & 1)


class Machine:
    runs_ahead = True

    def __init__(self, world, block, dma, request):
        self._world, self._block, self._dma, self._request = world, block, dma, request
        self._enabled = False
        self.registers = [0, 0xBAD, 5, 0, 0, 0, 0xBAD, 0xBAD]  # by operand; nothing promises that they start clear
        self.received = []

    def init(self, program, freq=None, *, in_base=None, jmp_pin=None, set_base=None, sideset_base=None):
        world, options = self._world, program.options
        self.active(False)
        if program not in self._block.programs:
            self._block.programs.append(program)
        assert sum(len(each.words) for each in self._block.programs) <= 32
        self._program = program
        self._divider = 1 if freq is None else round(world.cpu_mhz * 1e6 / freq)
        self._in, self._jump, self._set, self._side = (
            pin and pin.id for pin in (in_base, jmp_pin, set_base, sideset_base)
        )
        for pin, state in ((self._set, options.get("set_init")), (self._side, options.get("sideset_init"))):
            if pin is not None:
                assert state >> 1, "not an output"
                world.functions[pin] = "pio"
                world.drive(pin, state & 1, world.ns, "pio")
        self._threshold = options["push_thresh"] if options.get("autopush") else NEVER
        self._depth = 8 if options.get("fifo_join") == 2 else 4
        self._out_right = options.get("out_shiftdir") == 1
        self._pc = self._shifted = self._effects = 0
        self._sent, self.received = [], []
        self._side_level = None
        self._levels_until = 0

    def put(self, value):
        assert self._depth == 4, "the transmit FIFO was given to the receiver"
        self._sent.append(value)

    def exec(self, word):
        self._execute(word, self._world.ns)

    def active(self, on):
        self._world.sync()
        self._enabled = bool(on)
        self._cycle = -(-self._world.ns * self._world.cpu_mhz // 1000)
        self._turns = []

    def run_until(self, end_ns):
        if not self._enabled:
            return
        world, program = self._world, self._program
        words, side_bits, mhz = program.words, program.side_bits, world.cpu_mhz
        end_cycle = end_ns * mhz // 1000
        while self._cycle < end_cycle:
            pc, ns = self._pc, self._cycle * 1000 // mhz
            word = words[pc]
            target = self._execute(word, ns)  # inputs are sampled before this cycle's outputs appear
            if side_bits and word >> 12 & 1 != self._side_level:
                self._side_level = word >> 12 & 1
                self._effects += 1
                world.drive(self._side, self._side_level, ns, "pio")
            self._cycle += self._divider * (1 + (word >> 8 & 31 >> side_bits))
            self._pc = target if target is not None else pc + 1 if pc + 1 < len(words) else program.wrap_target_at
            if self._pc <= pc and self.runs_ahead:
                self._run_ahead(end_cycle)

    def _execute(self, word, ns):
        """Returns where to go, if not to the next instruction."""
        opcode, upper, lower, registers = word >> 13, word >> 5 & 7, word & 31, self.registers
        if opcode == 0:
            return lower if self._holds(upper, ns) else None
        if opcode == 2:
            return self._shift_in(
                self._world.level(self._in, ns) if (upper, lower) == (0, 1) else registers[upper], lower
            )
        if opcode == 3:
            assert self._out_right and upper in (1, 2)
            registers[upper], registers[7] = registers[7] & (1 << lower) - 1, registers[7] >> lower
        elif opcode == 4:
            assert upper == 0b101 and self._sent, "a pull that would wait for ever"
            registers[7] = self._sent.pop(0)
        elif opcode == 5:
            assert lower < 8 and upper in (1, 2, 6, 7)
            registers[upper] = registers[lower] if lower else self._all_levels(ns)
            if upper == 6:
                self._shifted = 0
        elif opcode == 7 and upper == 0:
            self._effects += 1
            self._world.drive(self._set, lower & 1, ns, "pio")
        else:
            assert opcode == 7 and upper in (1, 2)
            registers[upper] = lower
        return None

    def _holds(self, condition, ns):
        registers = self.registers
        if condition in (2, 4):
            before = registers[condition >> 1]
            registers[condition >> 1] = (before - 1) & _WORD
            return before != 0
        if condition == 5:
            return registers[1] != registers[2]
        if condition == 6:
            self._levels_until = self._world.inputs[self._jump].next_change(ns)
            return self._world.level(self._jump, ns)
        assert condition == 0
        return True

    def _shift_in(self, value, bits):
        self._effects += 1
        if self._shifted + bits >= self._threshold:
            self._drain()
            if len(self.received) == self._depth:
                self._block.stalled |= 1 << self._request % 4
                return self._pc
        self.registers[6] = (self.registers[6] << bits | value & (1 << bits) - 1) & _WORD
        self._shifted += bits
        if self._shifted >= self._threshold:
            self.received.append(self.registers[6])
            self.registers[6] = self._shifted = 0
            self._drain()
        return None

    def _drain(self):
        while self.received and self._dma.serve(self._request):
            pass

    def _all_levels(self, ns):
        if ns >= self._levels_until:
            shafts = self._world.shafts
            levels = sum(shaft.levels(ns) for shaft in shafts)
            self._levels = (levels >> self._in | levels << 32 - self._in) & _WORD
            self._levels_until = min(shaft.next_change(ns) for shaft in shafts)
            self._effects += 1
        return self._levels

    def _run_ahead(self, end_cycle):
        if self._effects:
            self._effects, self._turns = 0, []
            return
        self._turns = self._turns[-2:] + [self.registers + [self._cycle, self._pc]]  # noqa: RUF005 (MicroPython)
        if len(self._turns) < 3:
            return
        first, second, third = self._turns
        changes = [(third[index] - second[index]) & _WORD for index in range(10)]
        if changes[9] or changes != [(second[index] - first[index]) & _WORD for index in range(10)]:
            return
        until = min(end_cycle, min(self._levels_until, NEVER >> 10) * self._world.cpu_mhz // 1000)
        turns = max((until - self._cycle) // changes[8] - 1, 0)
        self.registers = [(self.registers[index] + turns * changes[index]) & _WORD for index in range(8)]
        self._cycle += turns * changes[8]
        self._turns = [] if turns else self._turns
