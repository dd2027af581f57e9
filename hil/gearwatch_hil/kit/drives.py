"""What sets a bench's speed and load: the simulated drive, or a user's own motor controller."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, Protocol

from gearwatch.errors import InputError
from gearwatch_hil.simulation import SimulatedRig

Quantity = Literal["speed", "load"]


class MotorController(Protocol):
    """Your bench's drive, given by the fixture `rig_motor`. Add `set_load(load_nm)` if the bench has a brake.

    Each call sets a target and returns; gearwatch measures when the rig has got there. Calls come from the test's own
    thread, during a ramp several times a second.
    """

    def set_speed(self, speed_hz: float) -> None:
        """Turns a second of the rig file's reference shaft."""

    def stop(self) -> None:
        """Bring the rig to rest. Called after each test, however that ended."""


class SimulatedDrive:
    def __init__(self, simulated: SimulatedRig) -> None:
        self._simulated = simulated

    def can_set(self, quantity: Quantity) -> bool:
        return True

    def set(self, quantity: Quantity, target: float, ramp_s: float | None, now_s: float) -> None:
        (self._simulated.set_speed if quantity == "speed" else self._simulated.set_load)(target, ramp_s=ramp_s)

    def follow(self, now_s: float) -> None:
        """The simulated rig runs its own ramps."""

    @property
    def arrived(self) -> bool:
        return self._simulated.steady


@dataclass(frozen=True)
class _Ramp:
    start: float
    target: float
    start_s: float
    seconds: float


class MotorDrive:
    """Ramps a controller by moving its target while the test waits. With no controller it can set nothing."""

    def __init__(self, motor: MotorController | None) -> None:
        missing = [name for name in ("set_speed", "stop") if not callable(getattr(motor, name, None))]
        if motor is not None and missing:
            raise InputError(f"The fixture rig_motor gave {motor!r}, which lacks {' and '.join(missing)}(). Add it.")
        self._motor = motor
        self._set: dict[Quantity, float] = {"speed": 0.0, "load": 0.0}  # each test finds the rig at rest
        self._ramps: dict[Quantity, _Ramp] = {}

    def can_set(self, quantity: Quantity) -> bool:
        return hasattr(self._motor, f"set_{quantity}")

    def set(self, quantity: Quantity, target: float, ramp_s: float | None, now_s: float) -> None:
        self._ramps[quantity] = _Ramp(self._set[quantity], target, now_s, ramp_s or 0.0)
        self.follow(now_s)

    def follow(self, now_s: float) -> None:
        for quantity, ramp in list(self._ramps.items()):
            if now_s >= ramp.start_s + ramp.seconds:
                self._set[quantity] = self._ramps.pop(quantity).target
            else:
                self._set[quantity] = ramp.start + (ramp.target - ramp.start) * (now_s - ramp.start_s) / ramp.seconds
            getattr(self._motor, f"set_{quantity}")(self._set[quantity])

    @property
    def arrived(self) -> bool:
        return not self._ramps

    def stop(self) -> None:
        if self._motor is not None:
            self._motor.stop()


Drive = SimulatedDrive | MotorDrive
