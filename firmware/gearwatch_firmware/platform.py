"""What the main loop needs of the machine under it: a Pico, or a virtual board."""

from gearwatch_firmware.sources import Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    class Port(Protocol):
        """Neither method may wait. Each returns how many bytes it moved, which may be none."""

        def read_into(self, buffer: bytearray) -> int: ...
        def write(self, data: memoryview) -> int: ...

    class Clock(Protocol):
        """The clock of samples and edges."""

        tick_hz: int

        def restart(self) -> None: ...
        def now(self) -> int: ...


class Platform:
    spare_heap_bytes = 12_288  # left free after `configure`, for commands and short-lived objects
    wanted_backlog_bytes = 0  # frames are shortened to leave this much for resending

    def __init__(self, port: "Port", clock: "Clock", identity: dict) -> None:
        """`identity` joins the reply to `identify`. It gives at least `board`, a unique name, and `machine`."""
        self.port = port
        self.clock = clock
        self.identity = identity

    def milliseconds(self) -> int:
        """Real time, for heartbeats and timeouts. It may wrap at 2**30."""
        raise NotImplementedError

    def open_source(self, settings: dict) -> Source:
        """Raises ValueError or OSError, with a sentence for the user, to refuse."""
        raise NotImplementedError

    def idle(self) -> None:
        """There is nothing to do: rest for a few milliseconds at most."""

    def output_pin(self, number: int) -> "Callable[[int], object]":
        """A function that sets the pin's level."""
        raise ValueError("This board has no output pins.")

    def feed_watchdog(self) -> None:
        """Called on each turn of the main loop."""
