"""The simulated rig as its users see it: a feed of signals, with controls for speed, load and faults."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterable

import numpy as np

from gearwatch.errors import InputError
from gearwatch.examples import load_example
from gearwatch.link.layout import rig_streams
from gearwatch.link.tracks import samples_before
from gearwatch.monitor.controls import ActiveFault, ControlState
from gearwatch.rig import Rig
from gearwatch.streams import SampleStream, Stream
from gearwatch_analysis.measurement import Piece, Waveform
from gearwatch_hil.feed import Chunk
from gearwatch_hil.simulation.defaults import complete
from gearwatch_hil.simulation.faults import (
    DEFAULT_SEVERITIES,
    FAULT_KINDS,
    FaultOrder,
    locate,
    require_kind,
    require_time,
    require_within,
)
from gearwatch_hil.simulation.machine import Machine
from gearwatch_hil.simulation.script import Crack, Script
from gearwatch_hil.simulation.signals import Signals

_LONGEST_CHUNK_S = 600.0
_RUN_IN_BLOCKS = (20, 30)  # before time 0; their number also sets the angle at which a recording begins
_CRYSTAL_PPM = 30.0
_RUN_UP_S = 2.0  # from rest to the nominal speed, at the drive's own pace
_LOAD_CHANGE_S = 0.3
_SETTLING_S = 0.5


def demo_rig() -> Rig:
    return load_example("demo")


def pieces(streams: Iterable[Stream], chunk: Chunk) -> list[Piece]:
    """A chunk in physical units, as the analysis takes it. The edges come first."""
    waveforms = [
        Waveform(
            stream.sensor,
            stream.rate_hz,
            samples_before(chunk.start_s, stream.rate_hz) / stream.rate_hz,
            stream.scale.to_units(chunk.counts[stream.sensor.name]),
        )
        for stream in streams
        if isinstance(stream, SampleStream)
    ]
    return [*chunk.edges.values(), *waveforms]


class SimulatedRig:
    """A rig file's machine and sensors, running steadily from time 0. Any thread may call any method.

    Times are seconds of signal on the board's clock. An order takes effect within 0.05 s after its `at_s`, or after the
    signal handed out so far when that is left out. `seed` draws the noise; the gearbox is the same for all seeds.
    """

    def __init__(
        self,
        rig: Rig,
        seed: int = 0,
        *,
        speed_hz: float | None = None,
        load_nm: float | None = None,
        duration_s: float | None = None,
    ) -> None:
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"The seed must be a whole number from 0, not {seed}.")
        require_time("The duration", duration_s)
        train, assumptions = complete(rig.drivetrain)
        self.rig, self.assumptions = rig, tuple(assumptions)
        self._streams = rig_streams(rig)
        self._nominal_hz, nominal_nm = train.nominal_speed_hz or 0.0, train.load_nm or 0.0
        speed_hz = self._nominal_hz if speed_hz is None else speed_hz
        load_nm = nominal_nm if load_nm is None else load_nm
        self.speed_range_hz = _limits(rig.simulation.speed_range_hz, self._nominal_hz, speed_hz)
        self.load_range_nm = _limits(rig.simulation.load_range_nm, nominal_nm or 1.0, load_nm)
        self._check_speed(speed_hz)
        self._check_load(load_nm)

        chance, machine_chance, sensor_chance = np.random.default_rng(seed).spawn(3)
        given_ppm, drawn_ppm = rig.simulation.clock_error_ppm, chance.uniform(-_CRYSTAL_PPM, _CRYSTAL_PPM)
        self.clock_error_ppm = drawn_ppm if given_ppm is None else given_ppm  # positive: the board's clock runs fast
        self._machine = Machine(
            rig,
            train,
            fastest_sampling_hz=max((s.rate_hz for s in self._streams if isinstance(s, SampleStream)), default=1.0),
            top_speed_hz=self.speed_range_hz[1],
            clock_error_ppm=self.clock_error_ppm,
            chance=machine_chance,
        )
        self._signals = Signals(rig, self._streams, self._machine, self.speed_range_hz[1], sensor_chance)
        self._machine.start(speed_hz, load_nm)
        for _ in range(chance.integers(*_RUN_IN_BLOCKS)):
            self._signals.settle(self._machine.run(speed_hz, load_nm, {}))

        self._script = Script(speed_hz, load_nm)
        self._time_s, self._end_s = 0.0, math.inf if duration_s is None else duration_s
        self._advancing = threading.Lock()
        self._ordering = threading.Lock()  # guards the script, and is never held while the machine runs

    @property
    def streams(self) -> tuple[Stream, ...]:
        return self._streams

    @property
    def time_s(self) -> float:
        """How much signal has been handed out."""
        return self._time_s

    def advance(self, seconds: float) -> Chunk | None:
        """The next `seconds` of signal in ADC counts, or what is left of the duration. None after that."""
        require_within("A chunk of signal", seconds, 0, _LONGEST_CHUNK_S, "s")
        with self._advancing:
            start_s = self._time_s
            if start_s >= self._end_s:
                return None
            end_s = min(round(start_s + seconds, 9), self._end_s)
            while self._script.time_s < end_s:
                self._run_block()
            self._time_s = end_s
            return self._signals.cut(start_s, end_s)

    def record(self, seconds: float) -> list[Piece]:
        """The next `seconds` of signal in physical units: one piece for each channel, or none after the duration."""
        chunk = self.advance(seconds)
        return [] if chunk is None else pieces(self._streams, chunk)

    def _run_block(self) -> None:
        end_s = self._signals.next_end_s
        with self._ordering:
            script = self._script
            speed_hz, load_nm, severities = (
                script.speed_hz.at(end_s),
                script.load_nm.at(end_s),
                script.severities(end_s),
            )
            script.play_until(end_s)
        self._signals.add(self._machine.run(speed_hz, load_nm, severities), severities)

    @property
    def speed_hz(self) -> float:
        """The speed that the drive is holding now, on the way along any ramp."""
        return self._script.speed_hz.at(self._time_s)

    @property
    def load_nm(self) -> float:
        return self._script.load_nm.at(self._time_s)

    @property
    def steady(self) -> bool:
        """Whether speed and load have arrived and settled, with no change of either waiting for its time."""
        with self._ordering:
            arrived_s = max(self._script.speed_hz.end_s, self._script.load_nm.end_s)
            return not self._script.ramps_waiting and self._time_s >= arrived_s + _SETTLING_S

    def set_speed(self, speed_hz: float, *, ramp_s: float | None = None, at_s: float | None = None) -> None:
        """Ramp the reference shaft to `speed_hz`, in `ramp_s` or at the drive's own pace."""
        self._check_speed(speed_hz)

        def begin(script: Script) -> None:
            own_s = _RUN_UP_S * abs(speed_hz - script.speed_hz.at(script.time_s)) / self._nominal_hz
            script.speed_hz = script.speed_hz.towards(speed_hz, script.time_s, own_s if ramp_s is None else ramp_s)

        self._order_ramp(begin, ramp_s, at_s)

    def set_load(self, load_nm: float, *, ramp_s: float | None = None, at_s: float | None = None) -> None:
        self._check_load(load_nm)

        def begin(script: Script) -> None:
            script.load_nm = script.load_nm.towards(
                load_nm, script.time_s, _LOAD_CHANGE_S if ramp_s is None else ramp_s
            )

        self._order_ramp(begin, ramp_s, at_s)

    def _order_ramp(self, begin: Callable[[Script], None], ramp_s: float | None, at_s: float | None) -> None:
        require_time("The ramp", ramp_s)
        require_time("The time", at_s)

        def action() -> None:
            self._script.ramps_waiting -= 1
            begin(self._script)

        with self._ordering:
            self._script.ramps_waiting += 1
            self._script.order(at_s, action)

    def _check_speed(self, speed_hz: float) -> None:
        require_within("The speed (see simulation.speed_range_hz)", speed_hz, *self.speed_range_hz, "Hz")

    def _check_load(self, load_nm: float) -> None:
        require_within("The load (see simulation.load_range_nm)", load_nm, *self.load_range_nm, "N m")

    def inject(
        self,
        kind: str,
        *,
        shaft: str | None = None,
        tooth: int | None = None,
        severity: float | None = None,
        channel: str | None = None,
        mesh: str | None = None,
        at_s: float | None = None,
        grow_s: float = 0.0,
    ) -> None:
        """Bring a fault to `severity`, from 0 to 1, evenly over `grow_s`. On a part that has it already, change it."""
        self.apply(FaultOrder(kind, at_s, shaft, mesh, tooth, channel, severity, grow_s))

    def grow_crack(
        self,
        *,
        life_s: float,
        shaft: str | None = None,
        tooth: int | None = None,
        mesh: str | None = None,
        at_s: float | None = None,
    ) -> None:
        """Start a crack that breaks its tooth after `life_s` at the speed and load set now, and sooner under more."""
        self.apply(FaultOrder("tooth-crack", at_s, shaft, mesh, tooth, life_s=life_s))

    def apply(self, order: FaultOrder) -> None:
        site, script = locate(order, self.rig, self._machine.lumped), self._script
        with self._ordering:
            if order.life_s is None:
                severity = DEFAULT_SEVERITIES[order.kind] if order.severity is None else order.severity
                script.order(order.at_s, lambda: script.set_fault(site, severity, order.grow_s))
                return
            life_work = order.life_s * Crack.work_per_s(script.speed_hz.last, script.load_nm.last)
            if not life_work:
                raise InputError("A crack grows only in a tooth that works. Set a speed and a load above 0 first.")
            script.order(order.at_s, lambda: script.start_crack(site, life_work))

    def clear(self, kind: str | None = None, *, at_s: float | None = None) -> None:
        """Remove the faults of one kind, or all. Those ordered for a later time still come."""
        if kind is not None:
            require_kind(kind)
        require_time("The time", at_s)
        with self._ordering:
            self._script.order(at_s, lambda: self._script.clear(kind))

    @property
    def faults(self) -> tuple[ActiveFault, ...]:
        """The truth that a diagnosis should find."""
        with self._ordering:
            severities = self._script.severities(self._script.time_s)
            growing = {site for site, ramp in self._script.faults.items() if ramp.last}
        return tuple(
            ActiveFault(site.kind, site.shaft, site.tooth, site.channel, severity)
            for site, severity in severities.items()
            if severity or site in growing
        )

    @property
    def failure_s(self) -> float | None:
        """When a growing crack broke its tooth, or will at the speed and load now set. None if none is growing."""
        with self._ordering:
            return self._script.failure_s()

    def state(self) -> ControlState:
        """With the speed and load last set, which the machine may still be on its way to."""
        speed_hz, load_nm = self._script.speed_hz.last, self._script.load_nm.last
        return ControlState(speed_hz, self.speed_range_hz, load_nm, self.load_range_nm, FAULT_KINDS, self.faults)


def _limits(given: list[float] | None, nominal: float, first: float) -> tuple[float, float]:
    """Up to twice the nominal value, or twice the starting one if that is more."""
    if given:
        return given[0], given[1]
    return 0.0, 2 * (first if nominal < first < math.inf else nominal)
