"""The PIO programs."""

# mypy: ignore-errors
# ruff: noqa: F821

import rp2

CLEAR_ISR = 0xA0C3  # mov(isr, null)
FORGET_LEVELS = 0xE05F  # set(y, 31), which no three pins can equal

_edge_programs = {}  # each is loaded once: the three widths together take 30 of a block's 32 instructions


def edge_program(width):
    """Whenever one of `width` pins changes, push a count that runs down from 0, followed by the pins' levels.

    The count lives in ISR and the last levels in Y. Either way round takes 8 cycles, which is the board's tick.
    """

    def watch():
        mov(osr, pins)
        out(x, width)
        jmp(x_not_y, "changed")
        mov(x, isr)
        jmp("count")[1]
        label("changed")
        mov(y, x)
        mov(x, isr)
        in_(y, width)
        label("count")
        jmp(x_dec, "keep")
        label("keep")
        mov(isr, x)

    if width not in _edge_programs:
        _edge_programs[width] = rp2.asm_pio(
            out_shiftdir=rp2.PIO.SHIFT_RIGHT, autopush=True, push_thresh=width, fifo_join=rp2.PIO.JOIN_RX
        )(watch)
    return _edge_programs[width]


@rp2.asm_pio(set_init=rp2.PIO.OUT_HIGH, sideset_init=rp2.PIO.OUT_LOW, autopush=True, push_thresh=24)
def read_frames():
    """While DRDY (the jump pin) is low, read an SPI frame in mode 1. CS is the set pin, and SCLK the side-set pin.

    It takes the frame's bits less one from its FIFO. The first two frames do not wait, to empty the chip's own FIFO.
    """
    pull().side(0)
    set(y, 2).side(0)
    wrap_target()
    jmp(y_dec, "frame").side(0)
    set(y, 0).side(0)
    label("idle")
    jmp(pin, "idle").side(0)
    label("frame")
    set(pins, 0).side(0)
    mov(x, osr).side(0)
    label("bit")
    nop().side(1)[1]
    nop().side(0)
    in_(pins, 1).side(0)  # a cycle after the falling edge, which makes up for the delay of the pads and the wires
    jmp(x_dec, "bit").side(0)
    set(pins, 1).side(0)[7]
