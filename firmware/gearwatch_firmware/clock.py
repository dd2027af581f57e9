"""Time from counters that wrap."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

MILLISECONDS_MASK = 0x3FFFFFFF  # time.ticks_ms() wraps here on the chip, after 12 days


def elapsed_ms(since_ms: int, now_ms: int) -> int:
    return (now_ms - since_ms) & MILLISECONDS_MASK


class WrappingClock:
    """Extends a counter that wraps at `period`. The main loop reads it with each heartbeat, so no wrap is missed."""

    def __init__(self, read: "Callable[[], int]", period: int, tick_hz: int) -> None:
        self.tick_hz = tick_hz
        self._read = read
        self._mask = period - 1
        if period & self._mask:
            raise ValueError("A counter's period must be a power of two.")
        self.restart()

    def restart(self) -> None:
        self._last = self._read()
        self._ticks = 0

    def now(self) -> int:
        """Ticks since `restart`."""
        reading = self._read()
        self._ticks += (reading - self._last) & self._mask
        self._last = reading
        return self._ticks
