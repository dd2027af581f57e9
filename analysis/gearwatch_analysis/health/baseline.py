"""The healthy state of a rig, by speed and load, and its JSON form."""

from __future__ import annotations

import base64
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import AngleSensor, Floats, Sensor

FORMAT = "gearwatch-baseline"
VERSION = 1
_SAME_NUMBER_SHARE = 0.1  # a recalibration this small is lost in the indicators' tolerances
_STEPS_PER_DECADE = 40  # curves are only drawn, so half a decibel in a byte is enough

Setup = Mapping[str, str | float]


class Moments(NamedTuple):
    """Of one indicator over the windows of one condition, on the scale that it is judged on."""

    windows: int
    mean: float
    squares: float  # the sum of the squared departures from the mean


@dataclass(frozen=True, eq=False)
class Curve:
    step: float
    amplitude: Floats


@dataclass(frozen=True, eq=False)
class Condition:
    """One run at one speed and load. Either is None where the rig cannot measure it."""

    speed_hz: float | None
    load_nm: float | None
    seconds: float
    moments: Mapping[str, Moments]
    curves: Mapping[str, Curve]


@dataclass(frozen=True, eq=False)
class Baseline:
    """`setup` is what must be the same for the indicators to be comparable: teeth, sensors and their scales."""

    setup: Setup
    rates_hz: Mapping[str, float]
    conditions: tuple[Condition, ...]

    @property
    def speeds_hz(self) -> list[float]:
        return [condition.speed_hz for condition in self.conditions if condition.speed_hz]

    def describe(self) -> str:
        loads_nm = [condition.load_nm for condition in self.conditions if condition.load_nm is not None]
        spans = [_span(values, unit) for values, unit in ((self.speeds_hz, "Hz"), (loads_nm, "N m")) if values]
        seconds, count = sum(condition.seconds for condition in self.conditions), len(self.conditions)
        where = f", at {' and '.join(spans)}" if spans else ""
        return f"Learnt from {seconds:.0f} s of running in {count} condition{'s' * (count != 1)}{where}."

    def check_setup(self, setup: Setup) -> None:
        """Refuse a rig whose teeth or sensors are not those that were learnt."""
        differences = [
            f"{part} was {_shown(self.setup.get(part))} and is now {_shown(setup.get(part))}"
            for part in dict.fromkeys([*self.setup, *setup])
            if not _same(self.setup.get(part), setup.get(part))
        ]
        if differences:
            more = f"; and {len(differences) - 3} more" if len(differences) > 3 else ""
            raise AnalysisError(
                f"The baseline was learnt on another rig: {'; '.join(differences[:3])}{more}. "
                "Use the rig file that it was learnt with, or learn a new baseline."
            )

    def to_json(self) -> dict[str, Any]:
        conditions = [
            {
                "speed_hz": condition.speed_hz,
                "load_nm": condition.load_nm,
                "seconds": condition.seconds,
                "moments": {key: list(moments) for key, moments in condition.moments.items()},
                "curves": {key: _pack(curve) for key, curve in condition.curves.items()},
            }
            for condition in self.conditions
        ]
        head = {"format": FORMAT, "version": VERSION, "setup": dict(self.setup), "rates_hz": dict(self.rates_hz)}
        return {**head, "conditions": conditions}

    @classmethod
    def from_json(cls, fields: Any) -> Baseline:
        if not isinstance(fields, Mapping) or fields.get("format") != FORMAT:
            raise AnalysisError("This is not a baseline. Make one with `gearwatch baseline`.")
        if isinstance(version := fields.get("version"), int) and version > VERSION:
            raise AnalysisError(
                f"The baseline has version {version}, and this gearwatch reads up to {VERSION}. Upgrade gearwatch."
            )
        try:
            rates_hz = {name: _number(rate_hz, above=0) for name, rate_hz in fields["rates_hz"].items()}
            conditions = tuple(_condition(item) for item in fields["conditions"])
            if version != VERSION or not conditions:
                raise ValueError("no version, or no conditions")
            return cls(dict(fields["setup"]), rates_hz, conditions)
        except (AttributeError, KeyError, OverflowError, TypeError, ValueError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise AnalysisError(f"The baseline is damaged ({cause}). Restore it, or learn a new one.") from None


def setup_of(train: Drivetrain, sensors: Sequence[Sensor | AngleSensor], units_per_volt: Mapping[str, float]) -> Setup:
    setup: dict[str, str | float] = {"the reference shaft": train.reference_shaft} if train.shafts else {}
    for mesh in train.meshes:
        setup[f"mesh '{mesh.name}'"] = " driving ".join(f"{gear.teeth} teeth on {gear.shaft}" for gear in mesh.gears)
    for sensor in sensors:
        if isinstance(sensor, AngleSensor):
            setup[f"channel '{sensor.name}'"] = f"{sensor.steps_per_rev} steps a turn on {sensor.shaft}"
        else:
            setup[f"channel '{sensor.name}'"] = f"{sensor.quantity} in {sensor.unit or 'no stated unit'}"
    return setup | {f"the scale of '{name}' per volt": scale for name, scale in units_per_volt.items()}


def _same(learnt: object, present: object) -> bool:
    if isinstance(learnt, int | float) and isinstance(present, int | float):
        return math.isclose(learnt, present, rel_tol=_SAME_NUMBER_SHARE)
    return learnt == present


def _shown(value: object) -> str:
    return "absent" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


def _span(values: Sequence[float], unit: str) -> str:
    low, high = (f"{round(value, 1) + 0.0:.1f}" for value in (min(values), max(values)))
    return f"{low} {unit}" if low == high else f"{low} to {high} {unit}"


def _number(value: Any, above: float = -math.inf) -> float:
    if not (isinstance(value, int | float) and math.isfinite(value) and value > above):
        raise ValueError(f"{value!r:.40} is not a possible number")
    return float(value)


def _condition(fields: Mapping[str, Any]) -> Condition:
    return Condition(
        None if fields["speed_hz"] is None else _number(fields["speed_hz"], above=0),
        None if fields["load_nm"] is None else _number(fields["load_nm"]),
        _number(fields["seconds"], above=0),
        {
            key: Moments(int(_number(windows, above=0.99)), _number(mean), abs(_number(squares)))
            for key, (windows, mean, squares) in fields["moments"].items()
        },
        {key: _unpack(curve) for key, curve in fields["curves"].items()},
    )


def _pack(curve: Curve) -> dict[str, Any]:
    top = float(curve.amplitude.max()) or 1.0
    below = -_STEPS_PER_DECADE * np.log10(np.maximum(curve.amplitude / top, 1e-12))
    steps = np.rint(np.minimum(below, 255)).astype(np.uint8)
    return {"step": curve.step, "top": top, "half_db_below": base64.b64encode(steps.tobytes()).decode("ascii")}


def _unpack(fields: Mapping[str, Any]) -> Curve:
    steps = np.frombuffer(base64.b64decode(fields["half_db_below"], validate=True), np.uint8)
    if len(steps) == 0:
        raise ValueError("an empty curve")
    return Curve(_number(fields["step"], above=0), _number(fields["top"]) * 10.0 ** (steps / -_STEPS_PER_DECADE))
