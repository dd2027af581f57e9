"""The kinds of fault, how one is asked for, and where in a rig it then sits."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from gearwatch.errors import InputError
from gearwatch.rig import Rig
from gearwatch.rig.channels import AccelerometerChannel
from gearwatch.rig.section import suggestion
from gearwatch_analysis.models.lumped import Lumped

DEFAULT_SEVERITIES = {
    "tooth-crack": 0.6,
    "broken-tooth": 1.0,
    "wear": 0.6,
    "eccentricity": 0.5,
    "backlash": 0.4,
    "stiffness-loss": 0.3,
    "sensor-loose": 0.7,
    "sensor-dead": 1.0,
}
FAULT_KINDS = tuple(DEFAULT_SEVERITIES)

_TOOTH_KINDS = ("tooth-crack", "broken-tooth")
_SENSOR_KINDS = ("sensor-loose", "sensor-dead")
_DEFAULT_SHAFT, _DEFAULT_TOOTH = "input", 7
_OPTIONS: dict[str, tuple[str, type]] = {
    "shaft": ("shaft", str),
    "mesh": ("mesh", str),
    "tooth": ("tooth", int),
    "channel": ("channel", str),
    "severity": ("severity", float),
    "grow": ("grow_s", float),
    "life": ("life_s", float),
}


@dataclass(frozen=True)
class FaultOrder:
    """A fault as it is asked for. What is None takes its default."""

    kind: str
    at_s: float | None = None
    shaft: str | None = None
    mesh: str | None = None  # chooses between two gears on one shaft
    tooth: int | None = None
    channel: str | None = None
    severity: float | None = None
    grow_s: float = 0.0
    life_s: float | None = None  # of a crack that grows until the tooth breaks

    def __post_init__(self) -> None:
        require_kind(self.kind)
        require_time("The fault's time", self.at_s)
        require_within("The time to grow", self.grow_s, 0, math.inf, "s")
        if self.life_s is not None:
            require_within("The crack's life", self.life_s, 1, math.inf, "s")
        if self.severity is not None:
            require_within("The severity", self.severity, 0, 1)
        unwanted = {
            "tooth": self.tooth is not None and self.kind not in _TOOTH_KINDS,
            "channel": self.channel is not None and self.kind not in _SENSOR_KINDS,
            "shaft": self.shaft is not None and self.kind in _SENSOR_KINDS,
            "mesh": self.mesh is not None and self.kind in (*_SENSOR_KINDS, "stiffness-loss"),
            "life": self.life_s is not None and self.kind != "tooth-crack",
        }
        for option, given in unwanted.items():
            if given:
                raise InputError(f"The fault '{self.kind}' has no {option}. Leave that out.")
        if self.life_s is not None and (self.grow_s or self.severity is not None):
            raise InputError("A crack with a life grows by itself. Leave out its severity and its time to grow.")


@dataclass(frozen=True)
class Site:
    """A kind of fault on one part."""

    kind: str
    shaft: str | None = None
    tooth: int | None = None
    channel: str | None = None
    gear: tuple[int, int] | None = None  # the mesh's number, and 0 for its driver or 1 for its driven gear
    spring: int | None = None


def require_kind(kind: str) -> None:
    if kind not in FAULT_KINDS:
        raise InputError(f"There is no fault '{kind}'. {suggestion(str(kind), FAULT_KINDS)}")


def require_within(what: str, value: float | None, lowest: float, highest: float, unit: str = "") -> None:
    if isinstance(value, int | float | np.number) and math.isfinite(value) and lowest <= value <= highest:
        return
    wanted = f"at least {lowest:g}" if highest == math.inf else f"from {lowest:g} to {highest:g}"
    raise InputError(f"{what} must be {f'{wanted} {unit}'.strip()}, not {value}.")


def require_time(what: str, seconds: float | None) -> None:
    """None stands for the default."""
    if seconds is not None:
        require_within(what, seconds, 0, math.inf, "s")


def parse_fault(text: str) -> FaultOrder:
    """Read `KIND[@SECONDS][,OPTION=VALUE]...`, as `--fault` takes it."""
    head, *options = (part.strip() for part in text.split(","))
    kind, timed, seconds = head.partition("@")
    fields: dict[str, Any] = {"at_s": _converted(text, "the time after @", seconds, float)} if timed else {}
    for option in options:
        name, _, value = (part.strip() for part in option.partition("="))
        if name not in _OPTIONS:
            raise InputError(f"--fault {text}: there is no option '{name}'. {suggestion(name, _OPTIONS)}")
        field, convert = _OPTIONS[name]
        fields[field] = _converted(text, name, value, convert)
    return FaultOrder(kind.strip(), **fields)


def _converted(text: str, what: str, value: str, convert: type) -> Any:
    try:
        return convert(value)
    except ValueError:
        wanted = "a whole number" if convert is int else "a number"
        raise InputError(
            f"--fault {text}: {what} must be {wanted}, not '{value}'. An example: tooth-crack@30,shaft=input,tooth=5"
        ) from None


def locate(order: FaultOrder, rig: Rig, lumped: Lumped) -> Site:
    if order.kind in _SENSOR_KINDS:
        return Site(order.kind, channel=_channel(order, rig))
    train = lumped.assembly.train
    meshes = [mesh.name for mesh in train.meshes]
    if order.mesh is not None and order.mesh not in meshes:
        raise InputError(f"There is no mesh '{order.mesh}'. {suggestion(order.mesh, meshes)}")
    gears: dict[str, tuple[int, int]] = {}
    for number, mesh in enumerate(train.meshes):
        for side, gear in enumerate(mesh.gears if order.mesh in (None, mesh.name) else ()):
            gears.setdefault(gear.shaft, (number, side))
    usual = next(shaft for shaft in (_DEFAULT_SHAFT, train.reference_shaft, *gears) if shaft in gears)
    shaft = usual if order.shaft is None else order.shaft
    if shaft not in gears:
        place = f" in mesh '{order.mesh}'" if order.mesh else ""
        raise InputError(f"There is no shaft '{shaft}'{place}. {suggestion(str(shaft), gears)}")
    if order.kind == "stiffness-loss":
        spring = lumped.shaft_spring(shaft)
        if spring is None:
            raise InputError(f"Shaft '{shaft}' has no [[spring]] that could lose stiffness. Name another shaft.")
        return Site(order.kind, shaft, spring=spring)
    number, side = gears[shaft]
    if order.kind == "backlash":  # play belongs to a mesh, which goes by its driver's shaft
        return Site(order.kind, train.meshes[number].driver.shaft, gear=(number, 0))
    tooth = _tooth(order, shaft, train.meshes[number].gears[side].teeth) if order.kind in _TOOTH_KINDS else None
    return Site(order.kind, shaft, tooth, gear=(number, side))


def _tooth(order: FaultOrder, shaft: str, teeth: int) -> int:
    tooth = min(_DEFAULT_TOOTH, teeth) if order.tooth is None else order.tooth
    if not (isinstance(tooth, int | np.integer) and 1 <= tooth <= teeth):
        raise InputError(f"The gear on shaft '{shaft}' has teeth 1 to {teeth}, so there is no tooth {tooth}.")
    return int(tooth)


def _channel(order: FaultOrder, rig: Rig) -> str:
    accelerometers = [channel.name for channel in rig.channel if isinstance(channel, AccelerometerChannel)]
    others = [channel.name for channel in rig.channel if channel.name not in accelerometers]
    names = accelerometers if order.kind == "sensor-loose" else accelerometers + others
    if not names or (order.channel in others and order.channel not in names):
        raise InputError(f"Only an accelerometer can come loose. The rig has: {', '.join(accelerometers) or 'none'}.")
    if order.channel is not None and order.channel not in names:
        raise InputError(f"There is no channel '{order.channel}'. {suggestion(order.channel, names)}")
    return order.channel or names[0]
