"""The hot loops of viper.py in ARMv6-M assembler, for the RP2040 and the RP2350.

MicroPython saves r4 to r7 and lr round an assembler function, and passes a buffer as its address.
"""

# mypy: ignore-errors
# ruff: noqa: F821

import micropython
from micropython import const

# Byte offsets of the words of a job.
_FIRST = const(0)
_COUNT = const(4)
_TAPS = const(8)
_SHIFT = const(12)
_BIAS = const(16)
_LOW = const(20)
_RANGE = const(24)
_LEVEL = const(28)
_POSITION = const(32)
_WEIGHTS = const(36)

# Instructions that MicroPython's assembler lacks. LDM and STM advance their base register.
_LDM_R0_TO_R4_R5 = const(0xC830)
_LDM_R1_TO_R6_R7 = const(0xC9C0)
_LDM_R7_TO_R1 = const(0xCF02)
_STM_R1_FROM_R3 = const(0xC108)
_STM_R2_FROM_R7 = const(0xC280)
_ADD_R0_R9 = const(0x4448)
_CMP_R0_R11 = const(0x4558)
_CMP_R2_R12 = const(0x4562)
_CMP_R6_R10 = const(0x4556)
_CMP_R8_R12 = const(0x45E0)


@micropython.asm_thumb
def predict(r0, r1, r2):  # job, values, residuals; the job's count is at least 1
    mov(r4, r8)
    mov(r5, r9)
    mov(r6, r10)
    mov(r7, r11)
    push({r4, r5, r6, r7})

    ldr(r4, [r0, _BIAS])
    mov(r9, r4)  # r9: bias
    ldr(r4, [r0, _SHIFT])
    mov(r10, r4)  # r10: shift
    ldr(r4, [r0, _COUNT])
    lsl(r4, r4, 2)
    add(r4, r4, r2)
    mov(r12, r4)  # r12: end of the residuals
    ldr(r4, [r0, _FIRST])
    lsl(r4, r4, 2)
    add(r1, r1, r4)  # r1: the value to predict
    ldr(r4, [r0, _TAPS])
    lsl(r4, r4, 2)
    mov(lr, r4)  # lr: bytes of history
    add(r0, _WEIGHTS)
    mov(r8, r0)  # r8: first weight
    add(r4, r4, r0)
    mov(r11, r4)  # r11: end of the weights

    label(NEXT_VALUE)
    mov(r4, lr)
    sub(r1, r1, r4)
    mov(r0, r8)
    mov(r3, r9)  # r3: the sum
    label(FOUR_TAPS)
    data(2, _LDM_R0_TO_R4_R5, _LDM_R1_TO_R6_R7)
    mul(r4, r6)
    mul(r5, r7)
    add(r3, r3, r4)
    add(r3, r3, r5)
    data(2, _LDM_R0_TO_R4_R5, _LDM_R1_TO_R6_R7)
    mul(r4, r6)
    mul(r5, r7)
    add(r3, r3, r4)
    add(r3, r3, r5)
    data(2, _CMP_R0_R11)
    bne(FOUR_TAPS)

    mov(r4, r10)
    asr(r3, r4)  # the predicted step from r7, which still holds the value before
    ldr(r6, [r1, 0])
    add(r1, 4)
    sub(r7, r6, r7)
    sub(r7, r7, r3)
    lsl(r7, r7, 8)  # wrap to 24 bits, then fold the sign into the lowest bit
    asr(r6, r7, 31)
    asr(r7, r7, 7)
    eor(r7, r6)
    data(2, _STM_R2_FROM_R7, _CMP_R2_R12)
    bne(NEXT_VALUE)

    pop({r4, r5, r6, r7})
    mov(r8, r4)
    mov(r9, r5)
    mov(r10, r6)
    mov(r11, r7)


@micropython.asm_thumb
def range_code(r0, r1, r2, r3):  # job, residuals, model, out; the job's count is at least 1
    mov(r4, r8)
    mov(r5, r9)
    mov(r6, r10)
    push({r0, r3, r4, r5, r6})

    mov(r8, r1)  # r8: the next residual
    ldr(r4, [r0, _COUNT])
    lsl(r4, r4, 2)
    add(r4, r4, r1)
    mov(r12, r4)  # r12: end of the residuals
    mov(r9, r2)  # r9: the model
    mov(r4, 84)
    lsl(r4, r4, 6)
    sub(r4, 1)
    mov(r10, r4)  # r10: the top level
    ldr(r4, [r0, _POSITION])
    add(r3, r3, r4)  # r3: the next byte of output
    ldr(r4, [r0, _LOW])  # r4: low
    ldr(r5, [r0, _RANGE])  # r5: range
    ldr(r6, [r0, _LEVEL])  # r6: level
    b(NEXT_RESIDUAL)

    # The rare cases, out of the way so that the usual ones take no branch.
    label(ESCAPE)
    mov(r7, 63)
    mov(r2, 24)
    b(HAVE_SYMBOL)

    label(CLAMP_LEVEL)
    asr(r7, r6, 31)
    mov(r6, r10)
    bic(r6, r7)  # 0 if it was negative, otherwise the top
    b(HAVE_LEVEL)

    label(CARRY)
    mov(r0, r3)
    label(CARRY_FURTHER)
    sub(r0, 1)
    ldrb(r7, [r0, 0])
    add(r7, 1)
    strb(r7, [r0, 0])
    lsr(r7, r7, 8)
    bne(CARRY_FURTHER)
    b(CHECK_RANGE)

    label(UPPER_HALF)  # of an escaped residual
    mov(r2, 12)
    lsr(r5, r2)
    lsr(r7, r1, 12)
    mul(r7, r5)
    b(NARROW)

    label(PLAIN_BITS)
    cmp(r2, 24)
    beq(UPPER_HALF)
    lsr(r5, r2)
    mov(r7, r1)
    lsr(r7, r2)
    lsl(r7, r2)
    sub(r7, r1, r7)
    mul(r7, r5)
    mov(r2, 0)
    b(NARROW)

    label(WRITE_BYTE)
    lsr(r7, r4, 24)
    strb(r7, [r3, 0])
    add(r3, 1)
    lsl(r4, r4, 8)
    lsl(r5, r5, 8)
    b(CHECK_RANGE)

    label(NEXT_RESIDUAL)
    lsr(r0, r6, 6)
    lsl(r0, r0, 2)
    data(2, _ADD_R0_R9)
    ldrh(r2, [r0, 2])  # r2: plain bits yet to code
    ldrh(r0, [r0, 0])
    data(2, _ADD_R0_R9)  # r0: the context's row
    mov(r7, r8)
    data(2, _LDM_R7_TO_R1)  # r1: the residual
    mov(r8, r7)
    mov(r7, r1)
    lsr(r7, r2)
    cmp(r7, 63)
    bcs(ESCAPE)
    label(HAVE_SYMBOL)
    lsl(r7, r7, 2)
    add(r0, r0, r7)  # r0: the symbol's cells
    ldrh(r7, [r0, 2])
    add(r6, r6, r7)
    sub(r6, 32)  # viper.CHANGE_OFFSET
    data(2, _CMP_R6_R10)
    bhi(CLAMP_LEVEL)
    label(HAVE_LEVEL)
    lsr(r5, r5, 15)
    ldrh(r7, [r0, 0])
    ldrh(r0, [r0, 4])
    sub(r0, r0, r7)
    mul(r7, r5)
    mul(r5, r0)
    label(NARROW)  # r7: the offset to add to low
    add(r4, r4, r7)
    bcs(CARRY)
    label(CHECK_RANGE)
    lsr(r7, r5, 24)
    beq(WRITE_BYTE)
    cmp(r2, 0)
    bne(PLAIN_BITS)
    data(2, _CMP_R8_R12)
    bne(NEXT_RESIDUAL)

    pop({r0, r1})
    sub(r3, r3, r1)
    str(r3, [r0, _POSITION])
    str(r4, [r0, _LOW])
    str(r5, [r0, _RANGE])
    str(r6, [r0, _LEVEL])
    pop({r4, r5, r6})
    mov(r8, r4)
    mov(r9, r5)
    mov(r10, r6)


@micropython.asm_thumb
def to_intervals(r0, r1, r2):  # ticks, first, count; the count is at least 2
    lsl(r1, r1, 2)
    add(r1, r1, r0)
    lsl(r2, r2, 2)
    add(r2, r2, r1)  # r2: end of the ticks
    ldr(r3, [r1, 0])  # r3: the tick before
    add(r1, 4)
    mov(r0, 0)  # r0: every bit that an interval has set
    label(NEXT_TICK)
    ldr(r4, [r1, 0])
    sub(r3, r4, r3)
    data(2, _STM_R1_FROM_R3)
    orr(r0, r3)
    mov(r3, r4)
    cmp(r1, r2)
    bne(NEXT_TICK)
    lsr(r0, r0, 23)


@micropython.asm_thumb
def write_runs(r0, r1, r2, r3):  # steps, first, count, out
    add(r1, r1, r0)  # r1: the next step
    add(r2, r2, r1)  # r2: end of the steps
    mov(r0, r3)  # r0: the next byte of output
    b(CHECK_END)

    label(NEXT_RUN)
    mov(r4, r1)  # r4: where the run starts
    ldrb(r5, [r1, 0])  # r5: its step
    label(SAME_STEP)
    add(r1, 1)
    cmp(r1, r2)
    beq(END_OF_RUN)
    ldrb(r6, [r1, 0])
    cmp(r6, r5)
    beq(SAME_STEP)
    label(END_OF_RUN)
    sub(r4, r1, r4)
    lsl(r5, r5, 14)
    orr(r4, r5)
    strb(r4, [r0, 0])  # by bytes, since the output is not aligned
    lsr(r4, r4, 8)
    strb(r4, [r0, 1])
    add(r0, 2)
    label(CHECK_END)
    cmp(r1, r2)
    bne(NEXT_RUN)
    sub(r0, r0, r3)
