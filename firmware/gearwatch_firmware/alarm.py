"""The output pin that drops on an alarm or when the host goes silent. It is no safety function."""

from gearwatch_firmware.clock import elapsed_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class AlarmPin:
    """High only while the host keeps saying that all is well, so that a cut wire reads as an alarm too."""

    def __init__(self, set_level: "Callable[[int], object]", timeout_ms: int) -> None:
        self._set_level = set_level
        self._timeout_ms = timeout_ms
        self._heard_ms = 0
        self.drop()

    def keep_alive(self, alarm: bool, now_ms: int) -> None:
        self._heard_ms = now_ms
        self._high = not alarm
        self._set_level(int(self._high))

    def check(self, now_ms: int) -> None:
        if self._high and elapsed_ms(self._heard_ms, now_ms) >= self._timeout_ms:
            self.drop()

    def drop(self) -> None:
        self._high = False
        self._set_level(0)
