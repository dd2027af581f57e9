"""What can go wrong between a board and its host. Seeded, timed by the board's clock, and free of I/O."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Collection
from functools import partial

import numpy as np

from gearwatch.errors import InputError
from gearwatch.rig.section import suggestion

BYTE_ERRORS = ("drop", "flip", "insert")

_BITS_PER_BYTE = 10  # with a start bit and a stop bit
_UNLIMITED_BYTES = 1 << 24


class _Noise:
    """Damages the bytes of one direction. The same seed hits the same bytes, however the stream is cut up."""

    def __init__(self, rate: float, kinds: Collection[str], seed: tuple[int, int]) -> None:
        self._rate, self._kinds = rate, sorted(kinds)
        self._random = np.random.default_rng(seed)
        self._clean = self._clean_run()

    def _clean_run(self) -> int:
        return int(self._random.geometric(self._rate)) - 1

    def damage(self, data: bytes) -> tuple[bytes, int]:
        """The bytes as they arrive, and how many errors they hold."""
        arrived, start, errors = bytearray(), 0, 0
        while (hit := start + self._clean) < len(data):
            arrived += data[start:hit]
            kind = self._kinds[self._random.integers(len(self._kinds))]
            if kind == "flip":
                arrived.append(data[hit] ^ (1 << int(self._random.integers(8))))
            elif kind == "insert":
                arrived += bytes([int(self._random.integers(256)), data[hit]])
            start, errors, self._clean = hit + 1, errors + 1, self._clean_run()
        self._clean -= len(data) - start
        return bytes(arrived + data[start:]), errors


class Cable:
    """The state of the line at the board's present time. `LinkFaults` changes it, and the virtual board obeys it."""

    def __init__(self, seed: int) -> None:
        self.seed = seed
        self.lock = threading.Lock()
        self.now_s = 0.0
        self.noise: tuple[_Noise, _Noise] | None = None  # towards the host, and towards the board
        self.byte_errors = 0
        self.baud: float | None = None
        self.stalled_until_s = 0.0
        self.unplugged_until_s = 0.0
        self.reboot_due = False
        self.schedule: list[tuple[float, Callable[[], object]]] = []  # by seconds of signal
        self._credit_bytes = 0.0

    @property
    def plugged(self) -> bool:
        return self.now_s >= self.unplugged_until_s

    @property
    def stalled(self) -> bool:
        return self.now_s < self.stalled_until_s

    def run_due(self, signal_s: float) -> None:
        with self.lock:
            due = [action for at_s, action in self.schedule if at_s <= signal_s + 1e-9]
            self.schedule = [entry for entry in self.schedule if entry[0] > signal_s + 1e-9]
        for action in due:
            action()

    def take_reboot(self) -> bool:
        with self.lock:
            due, self.reboot_due = self.reboot_due, False
        return due

    def room(self, seconds: float) -> int:
        """How many bytes the board can send in a step of `seconds`. Without a host, they are taken and lost."""
        baud = self.baud
        if self.stalled and self.plugged:
            return 0
        if baud is None:
            return _UNLIMITED_BYTES
        self._credit_bytes = self._credit_bytes % 1 + seconds * baud / _BITS_PER_BYTE
        return int(self._credit_bytes)

    def to_host(self, data: bytes) -> bytes:
        return self._carry(data, 0)

    def to_board(self, data: bytes) -> bytes:
        return self._carry(data, 1)

    def _carry(self, data: bytes, direction: int) -> bytes:
        noise = self.noise
        if not self.plugged:
            return b""
        if noise is not None:
            data, errors = noise[direction].damage(data)
            self.byte_errors += errors
        return data


class LinkFaults:
    """Faults of the link between a virtual board and the daemon. Each begins at once. Any thread may set one."""

    def __init__(self, cable: Cable) -> None:
        self._cable = cable

    @property
    def damaged_bytes(self) -> int:
        """How many bytes have been dropped, flipped or inserted so far."""
        return self._cable.byte_errors

    def byte_errors(self, rate: float, kinds: Collection[str] = BYTE_ERRORS) -> None:
        """Drop a byte, flip one of its bits or insert another, at this share of the bytes in both directions."""
        if not 0 <= rate <= 1:
            raise InputError(f"A byte error rate is from 0 to 1, such as 1e-5, and not {rate}.")
        for kind in kinds or [""]:
            if kind not in BYTE_ERRORS:
                raise InputError(f"There is no byte error '{kind}'. {suggestion(kind, BYTE_ERRORS)}")
        seed = self._cable.seed
        self._cable.noise = (_Noise(rate, kinds, (seed, 0)), _Noise(rate, kinds, (seed, 1))) if rate else None

    def limit_baud(self, baud: float | None) -> None:
        """Carry no more than a UART would at this rate. None lifts the limit."""
        if baud is not None and not 1 <= baud < math.inf:
            raise InputError(f"A baud rate is at least 1, such as 921600, and not {baud}.")
        self._cable.baud = baud

    def stall(self, seconds: float) -> None:
        """Carry nothing for a while, though the port stays open."""
        self._cable.stalled_until_s = self._after(seconds)

    def unplug(self, seconds: float = 1.0) -> None:
        """Take the port away for a while. The board has its own power, and goes on sampling."""
        self._cable.unplugged_until_s = self._after(seconds)

    def reboot(self, seconds: float = 1.0) -> None:
        """Kill the firmware and start it afresh. The port is away meanwhile, and the rig goes on turning."""
        with self._cable.lock:
            self.unplug(seconds)
            self._cable.reboot_due = True

    def clear(self) -> None:
        """End every fault."""
        self._cable.noise = self._cable.baud = None
        self._cable.stalled_until_s = self._cable.unplugged_until_s = 0.0

    def schedule(self, *orders: str) -> None:
        """Set faults written as on the command line, `NAME[=VALUE][@S]`, to begin after S seconds of signal."""
        for order in orders:
            self._schedule(order)

    def _schedule(self, order: str) -> None:
        fault, _, when = order.partition("@")
        name, _, value = fault.partition("=")
        if name not in _ORDERS:
            raise InputError(f"There is no link fault '{name}'. {suggestion(name, _ORDERS)}")
        apply, example = _ORDERS[name]
        try:
            at_s, amount = float(when or 0), float(value or ("1" if name in _TIMED else ""))
        except ValueError:
            at_s = math.nan
        if not 0 <= at_s < math.inf:
            raise InputError(f"'{order}' is not a link fault. Write it as {name}={example} or {name}={example}@10.")
        apply(LinkFaults(Cable(0)), amount)  # on a spare cable, so that a bad value is refused now and not later
        with self._cable.lock:
            self._cable.schedule.append((at_s, partial(apply, self, amount)))

    def _after(self, seconds: float) -> float:
        if not 0 <= seconds < math.inf:
            raise InputError(f"A link fault lasts zero or more seconds, and not {seconds}.")
        return self._cable.now_s + seconds


_TIMED = ("stall", "unplug", "reboot")
_ORDERS: dict[str, tuple[Callable[[LinkFaults, float], None], str]] = {
    "errors": (LinkFaults.byte_errors, "1e-5"),
    **{kind: (partial(LinkFaults.byte_errors, kinds=[kind]), "1e-5") for kind in BYTE_ERRORS},
    "baud": (LinkFaults.limit_baud, "921600"),
    **{name: (getattr(LinkFaults, name), "2") for name in _TIMED},
}
