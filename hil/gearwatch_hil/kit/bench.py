"""The `rig` fixture: what a test can do with a monitored rig, whether simulated, recorded or real."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, get_args

from gearwatch.diagnosis import save_baseline
from gearwatch.errors import InputError
from gearwatch.link.health import LinkHealth
from gearwatch.monitor.messages import evidence_line
from gearwatch.monitor.troubles import TroubleKind
from gearwatch.rig.section import suggestion
from gearwatch_analysis.health.assessment import Assessment
from gearwatch_analysis.health.findings import Finding, Kind
from gearwatch_hil.board import LinkFaults
from gearwatch_hil.kit.capture import Capture
from gearwatch_hil.kit.drives import Quantity
from gearwatch_hil.kit.evidence import Evidence
from gearwatch_hil.kit.lacks import NO_SPEED, lacks
from gearwatch_hil.kit.station import Station, check_seconds
from gearwatch_hil.kit.steadiness import SPEED_PERCENT, Running
from gearwatch_hil.simulation import SimulatedRig

__tracebackhide__ = True

_PATIENCE_S = 30.0
_LONGEST_CAPTURE_S = 600.0
_ALARM_KINDS = (*get_args(Kind), "limit", *get_args(TroubleKind))
_NAMES = {"simulated": "the simulated rig", "recording": "a recording", "board": "a real board"}


@dataclass(frozen=True)
class RaisedAlarm:
    kind: str
    severity: str
    component: str
    shaft: str | None
    tooth: int | None
    channel: str | None
    message: str
    raised_s: float  # seconds of signal since the test began


class RigBench:
    """Speeds are turns a second of the reference shaft. Seconds are the rig's own, however fast it is simulated."""

    def __init__(self, station: Station, evidence: Evidence, data_dir: Path, stop: Callable[[], None]) -> None:
        self.kind = station.kind  # "simulated", "recording" or "board"
        self.config = station.monitor.rig  # the rig file
        self.data_dir = data_dir  # removed after the test
        self._station, self._evidence, self._stop = station, evidence, stop
        self._target_hz: float | None = None

    def __repr__(self) -> str:
        return f"<rig '{self.config.name}' on {_NAMES[self.kind]}>"

    @property
    def link(self) -> LinkHealth:
        return self._station.link.health

    @property
    def assessment(self) -> Assessment | None:
        """The newest, of about the last second."""
        return self._station.monitor.assessment

    @property
    def findings(self) -> tuple[Finding, ...]:
        return self.assessment.findings if self.assessment else ()

    @property
    def alarms(self) -> list[RaisedAlarm]:
        """All that were raised in this test, in order, whether or not they have cleared."""
        names = [item.name for item in fields(RaisedAlarm)]
        return [RaisedAlarm(*(alarm[name] for name in names)) for alarm in self._station.monitor.summary()["alarms"]]

    def needs_channel(self, name: str) -> None:
        if name not in (known := [channel.name for channel in self.config.channel]):
            lacks(f"The test needs the channel '{name}', and this rig has: {', '.join(known)}.")

    def set_speed(self, speed_hz: float, *, ramp_s: float | None = None) -> None:
        """Returns at once. A bench that cannot set it skips the test, unless it runs at that speed anyway."""
        self._set("speed", speed_hz, ramp_s)

    def set_load(self, load_nm: float, *, ramp_s: float | None = None) -> None:
        self._set("load", load_nm, ramp_s)

    def _set(self, quantity: Quantity, target: float, ramp_s: float | None) -> None:
        station = self._station
        if not math.isfinite(target):
            raise InputError(f"The {quantity} must be a number, not {target}.")
        check_seconds("ramp_s", ramp_s or 0.0)
        if station.drive.can_set(quantity):
            station.drive.set(quantity, target, ramp_s, station.now_s)
            self._target_hz = target if quantity == "speed" else self._target_hz
            return
        with self._assessments() as seen:
            station.wait_for(lambda: seen, _PATIENCE_S)
        if ramp_s or not seen or not self._running(seen[-1]).is_near(quantity, target):
            why = "a recording cannot" if self.kind == "recording" else f"no fixture rig_motor has set_{quantity}()"
            running = f" It runs at {self._running(seen[-1])}." if seen else ""
            lacks(f"The test needs to set the {quantity} to {target:g}, and {why}.{running}")

    def wait(self, seconds: float) -> None:
        self._station.wait_for(lambda: None, seconds)

    def wait_until(self, condition: Callable[[], object], what: str, *, timeout_s: float = _PATIENCE_S) -> None:
        """`what` completes the sentence "Waited 30 s in vain for ..."."""
        if not self._station.wait_for(condition, timeout_s):
            raise self._timed_out(what, timeout_s)

    def wait_steady(self, *, percent: float = SPEED_PERCENT, timeout_s: float = _PATIENCE_S) -> None:
        """Until any ramp is over, and the measured speed and load hold still within `percent` of the speed set."""
        station, target_hz, train = self._station, self._target_hz, self.config.drivetrain
        if not (self.config.angle_channels or (train.nominal_speed_hz and train.meshes)):
            lacks(NO_SPEED)
        with self._assessments() as seen:

            def steady() -> bool:
                if not station.drive.arrived:
                    seen.clear()
                last = [self._running(assessment) for assessment in seen[-2:]]
                return len(last) == 2 and last[1].is_steady_since(last[0], target_hz, percent)

            if not station.wait_for(steady, timeout_s):
                wanted = "steady running" + ("" if target_hz is None else f" within {percent:g} % of {target_hz:g} Hz")
                measured = f" Last measured: {self._running(self.assessment)}." if self.assessment else ""
                raise self._timed_out(wanted, timeout_s, measured)

    def capture(self, seconds: float, *, timeout_s: float | None = None) -> Capture:
        """The next `seconds` of every channel. It starts afresh after a gap, so it never holds one."""
        check_seconds("A capture", seconds, _LONGEST_CAPTURE_S)
        if seconds < 0.01:
            raise InputError(f"A capture lasts at least 0.01 s, and not {seconds}.")
        station, tape = self._station, self._station.tape
        timeout_s = 2 * seconds + _PATIENCE_S if timeout_s is None else timeout_s
        sessions, breaks = tape.sessions, tape.breaks

        def passed_whole_recording() -> bool:
            return self.kind == "recording" and tape.sessions >= sessions + 2

        tape.order(seconds, station.link.now_ns())
        station.wait_for(lambda: tape.cut or passed_whole_recording(), timeout_s)
        if tape.cut is not None:
            return self._evidence.capture(tape.cut)
        if passed_whole_recording():
            lacks(f"The test needs {seconds:g} s without a gap, which is more than the recording holds.")
        gaps = f" There were {tape.breaks - breaks} gaps." if tape.breaks > breaks else ""
        raise self._timed_out(f"{seconds:g} s of signal without a gap", timeout_s, gaps)

    def learn(self, seconds: float = 10.0, *, extend: bool = False, timeout_s: float | None = None) -> None:
        """Take the next `seconds` of steady running as healthy. `extend` adds this speed and load to the baseline."""
        monitor = self._station.monitor
        before = monitor.baseline
        monitor.learn(seconds, extend)
        timeout_s = 2 * seconds + _PATIENCE_S if timeout_s is None else timeout_s
        if not self._station.wait_for(lambda: monitor.baseline is not before, timeout_s):
            monitor.cancel_learning()
            raise self._timed_out(f"{seconds:g} s of steady running to learn from", timeout_s)

    def save_baseline(self, path: str | os.PathLike[str]) -> None:
        """For --gearwatch-baseline, `analyze` or `run`. It replaces the file if that exists."""
        if (baseline := self._station.monitor.baseline) is None:
            raise InputError("There is no baseline to save. Call rig.learn() first.")
        save_baseline(baseline, Path(path), overwrite=True)

    def wait_for_finding(self, kind: str | None = None, *, timeout_s: float = _PATIENCE_S) -> Finding:
        if kind is not None and kind not in get_args(Kind):
            raise InputError(f"There is no finding '{kind}'. {suggestion(kind, get_args(Kind))}")
        if not (kind or "sensor").startswith("sensor"):
            self._need_baseline()
        found = self._station.wait_for(lambda: [f for f in self.findings if kind in (None, f.kind)], timeout_s)
        if not found:
            raise self._timed_out(f"a finding of {kind or 'any kind'}", timeout_s)
        return found[0]

    def wait_for_alarm(self, kind: str | None = None, *, timeout_s: float = _PATIENCE_S) -> RaisedAlarm:
        """The first alarm of this test, or its first of a kind."""
        if kind not in (None, *_ALARM_KINDS):
            raise InputError(f"There is no alarm '{kind}'. {suggestion(str(kind), _ALARM_KINDS)}")
        if kind == "board_silent" and self._station.link.stepped:
            lacks("The test needs a silence by the wall clock. Mark it gearwatch(real_time=True).")
        if kind in get_args(Kind) and not str(kind).startswith("sensor"):
            self._need_baseline()
        raised = self._station.wait_for(lambda: [a for a in self.alarms if kind in (None, a.kind)], timeout_s)
        if not raised:
            others = f" Raised instead: {', '.join(alarm.kind for alarm in self.alarms)}." if self.alarms else ""
            raise self._timed_out(f"an alarm of {kind or 'any kind'}", timeout_s, others)
        return raised[0]

    def assert_no_alarms(self, seconds: float = 0.0) -> None:
        """None so far in this test, and none in the next `seconds`."""
        self._station.wait_for(lambda: self.alarms, seconds)
        self._station.settle()
        if alarms := self.alarms:
            lines = [f"{alarm.kind} at {alarm.raised_s:.1f} s: {alarm.message}" for alarm in alarms]
            raise AssertionError("\n  ".join(["No alarm was expected, and there was:", *lines]))

    def assert_healthy(self, seconds: float = 5.0) -> None:
        """For `seconds` there is no finding and no alarm, and the gears were really compared with the baseline."""
        self._need_baseline()
        with self._assessments() as seen:
            self._station.wait_for(lambda: any(assessment.findings for assessment in seen), seconds)
            self._station.wait_for(lambda: seen, _PATIENCE_S)
        if found := next((assessment.findings for assessment in seen if assessment.findings), ()):
            raise AssertionError("\n  ".join(["The rig is not healthy:", *map(_explain, found)]))
        self.assert_no_alarms()
        if not any(assessment.judged for assessment in seen):
            raise self._timed_out("the gears to be judged", seconds)

    def inject(self, kind: str, **details: Any) -> None:
        """A fault of the simulated rig. Its details: `shaft`, `tooth`, `channel`, `mesh`, `severity` and `grow_s`."""
        self._simulated().inject(kind, **details)

    def clear_faults(self, kind: str | None = None) -> None:
        self._simulated().clear(kind)

    @property
    def link_faults(self) -> LinkFaults:
        if self._station.board is None:
            lacks("The test needs link faults, which only a virtual board has.")
        return self._station.board.faults

    def stop(self) -> None:
        """End the monitoring early, with everything written to `data_dir`."""
        self._stop()

    def _simulated(self) -> SimulatedRig:
        if self._station.simulated is None:
            lacks(f"The test needs to inject faults, which the simulated rig can and {_NAMES[self.kind]} cannot.")
        return self._station.simulated

    def _running(self, assessment: Assessment) -> Running:
        return Running.of(assessment, self.config.drivetrain)

    def _need_baseline(self) -> None:
        if self._station.monitor.baseline is None:
            lacks("The test needs a baseline. Give --gearwatch-baseline, or call rig.learn() first.")

    @contextmanager
    def _assessments(self) -> Iterator[list[Assessment]]:
        seen: list[Assessment] = []
        self._station.listeners.append(seen.append)
        try:
            yield seen
        finally:
            self._station.listeners.remove(seen.append)

    def _timed_out(self, what: str, timeout_s: float, detail: str = "") -> AssertionError:
        now = self.link.problem or self._station.monitor.status().verdict
        return AssertionError(f"Waited {timeout_s:g} s in vain for {what}.{detail} The monitor says: {now}")


def _explain(finding: Finding) -> str:
    return "\n    ".join([finding.message, *(evidence_line(asdict(item)) for item in finding.evidence[:3])])
