"""`rp2.asm_pio`: it runs a function twice with the mnemonics as its globals, and encodes as the data sheet's 3.4."""

_OPERANDS = {"pins": 0, "x": 1, "y": 2, "null": 3, "isr": 6, "osr": 7}
_CONDITIONS = {"not_x": 1, "x_dec": 2, "not_y": 3, "y_dec": 4, "x_not_y": 5, "pin": 6}


class Program:
    def __init__(self, options):
        self.options = options
        self.side_bits = int("sideset_init" in options)
        self.labels = {}
        self.words = []
        self.wrap_target_at = 0
        self.sided = 0

    def _emit(self, opcode, upper, lower):
        assert 0 <= lower < 32
        self.words.append(opcode << 13 | upper << 5 | lower)
        return self

    def __getitem__(self, delay):
        assert delay < 32 >> self.side_bits
        self.words[-1] |= delay << 8
        return self

    def side(self, value):
        assert value < 1 << self.side_bits
        self.sided += 1
        self.words[-1] |= value << 12
        return self

    def label(self, name):
        self.labels[name] = len(self.words)

    def wrap_target(self):
        self.wrap_target_at = len(self.words)

    def mnemonics(self):
        def jmp(*operands):
            return self._emit(0, operands[0] if len(operands) == 2 else 0, self.labels.get(operands[-1], 0))

        return {
            "jmp": jmp,
            "in_": lambda source, bits: self._emit(2, source, bits % 32),
            "out": lambda target, bits: self._emit(3, target, bits % 32),
            "pull": lambda: self._emit(4, 0b101, 0),
            "mov": lambda target, source: self._emit(5, target, source),
            "nop": lambda: self._emit(5, 2, 2),
            "set": lambda target, value: self._emit(7, target, value),
            "label": self.label,
            "wrap_target": self.wrap_target,
        }


def asm_pio(**options):
    def assemble(function):
        program, names = Program(options), function.__globals__
        saved = names.copy()
        names.clear()  # as MicroPython does, so that a program cannot see its module's constants
        for table in (_OPERANDS, _CONDITIONS, program.mnemonics()):
            names.update(table)
        for _ in range(2):
            program.words, program.sided = [], 0
            function()
        names.clear()
        names.update(saved)
        assert program.sided == program.side_bits * len(program.words), "optional side-set is not modelled"
        return program

    return assemble
