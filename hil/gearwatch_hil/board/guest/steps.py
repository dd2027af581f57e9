"""What passes between the virtual board's parent and its guest."""

import struct

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import IO

TICK_HZ = 62_500_000  # a two-instruction PIO loop at 125 MHz
COUNTER_PERIOD = 1 << 30

SETTINGS = "GEARWATCH_GUEST"  # an environment variable, since a long argument crashes MicroPython
STEP = "<qiiiB"  # tick, room on the port, deliveries, bytes from the host, what follows the deliveries
GOES_ON, ENDS, STARTS_OVER = 0, 1, 2
DELIVERY = "<BBqq"  # stream, whether the values are lost, their number, the tick that they reach; then values and steps
LENGTH = "<i"  # of the port's bytes that follow; 0 is followed by the report
REPORT = "<qBB"  # the tick of the last start, whether the sensors are being read, the level of the alarm pin


def read_struct(file: "IO[bytes]", layout: str) -> tuple:
    data = file.read(struct.calcsize(layout))
    if len(data) < struct.calcsize(layout):
        raise EOFError
    return struct.unpack(layout, data)
