"""How a drivetrain's inertias are joined: the shaft and speed of each, and where the motor and the load act."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from gearwatch_analysis.drivetrain import Drivetrain, Gear
from gearwatch_analysis.errors import AnalysisError

_UNNAMED_SHAFT = "shaft"  # of a train of springs alone, when speed.shaft does not name it


@dataclass(frozen=True)
class Topology:
    """Each tuple follows the order of `Drivetrain.inertias`."""

    names: tuple[str, ...]
    shafts: tuple[str, ...]
    speed_ratios: tuple[Fraction, ...]  # mean turns for one turn of the reference shaft
    senses: tuple[int, ...]  # +1 turns the way of the motor, -1 against it
    drive: int
    load: int


class _Joint(NamedTuple):
    """A spring or a mesh, seen from one end."""

    far: str
    far_teeth: int
    near_teeth: int
    is_mesh: bool


_Joints = dict[str, list[_Joint]]


def keyed_gears(train: Drivetrain) -> Iterator[tuple[str, Gear]]:
    """Each gear with the rig file's key for it."""
    for number, mesh in enumerate(train.meshes, 1):
        for role, gear in zip(("driver", "driven"), mesh.gears, strict=False):
            yield f"mesh[{number}].{role}", gear


def trace(train: Drivetrain) -> Topology:
    """Follow the springs and meshes. Raises `AnalysisError` for a part that is missing or loose."""
    joints = _joints(train)
    names = tuple(joints)
    drive = train.drive_inertia or _default_drive(train, joints)
    _require_inertia("speed.inertia", drive, joints)
    senses = {drive: 1}
    for near, joint in _walk([drive], joints, across_meshes=True):
        senses[joint.far] = -senses[near] if joint.is_mesh else senses[near]
    _require_one_piece(names, senses)
    _require_free_to_turn(train, senses)
    load = train.load_inertia or _default_load(train, joints, drive)
    _require_inertia("load.inertia", load, joints)
    shafts = _shafts(train, joints)
    reference_shaft = train.reference_shaft if train.meshes else shafts[drive]
    reference = next((name for name in names if shafts[name] == reference_shaft), drive)
    turns = {reference: Fraction(1)}
    for near, joint in _walk([reference], joints, across_meshes=True):
        turns[joint.far] = turns[near] * Fraction(joint.near_teeth, joint.far_teeth) if joint.is_mesh else turns[near]
    return Topology(
        names=names,
        shafts=tuple(shafts[name] for name in names),
        speed_ratios=tuple(turns[name] for name in names),
        senses=tuple(senses[name] for name in names),
        drive=names.index(drive),
        load=names.index(load),
    )


def _require_inertia(key: str, name: str | None, joints: _Joints) -> str:
    if name is None:
        raise AnalysisError(f"{key} is missing. Name the [[inertia]] that is this gear.")
    if name not in joints:
        raise AnalysisError(f"{key}: there is no [[inertia]] '{name}'. Add it, or name one of: {', '.join(joints)}.")
    return name


def _joints(train: Drivetrain) -> _Joints:
    if not train.inertias:
        raise AnalysisError(
            "inertia is missing: this model needs an [[inertia]] for each gear, the motor and the load. "
            "`gearwatch init geared-shaft` writes an example."
        )
    joints: _Joints = {inertia.name: [] for inertia in train.inertias}
    for number, spring in enumerate(train.springs, 1):
        one, other = (_require_inertia(f"spring[{number}].between", end, joints) for end in spring.between)
        if one == other:
            raise AnalysisError(f"spring[{number}].between names '{one}' twice. A spring joins two inertias.")
        joints[one].append(_Joint(other, 1, 1, False))
        joints[other].append(_Joint(one, 1, 1, False))
    for number, mesh in enumerate(train.meshes, 1):
        if mesh.driven is None:
            raise AnalysisError(f"mesh[{number}].driven is missing. This model needs both gears of '{mesh.name}'.")
        driver = _require_inertia(f"mesh[{number}].driver.inertia", mesh.driver.inertia, joints)
        driven = _require_inertia(f"mesh[{number}].driven.inertia", mesh.driven.inertia, joints)
        joints[driver].append(_Joint(driven, mesh.driven.teeth, mesh.driver.teeth, True))
        joints[driven].append(_Joint(driver, mesh.driver.teeth, mesh.driven.teeth, True))
    return joints


def _walk(starts: Iterable[str], joints: _Joints, *, across_meshes: bool) -> Iterator[tuple[str, _Joint]]:
    """The joint by which each inertia is first reached from `starts`, the nearest first."""
    pending = deque(starts)
    seen = set(pending)
    while pending:
        near = pending.popleft()
        for joint in joints[near]:
            if joint.far not in seen and (across_meshes or not joint.is_mesh):
                seen.add(joint.far)
                pending.append(joint.far)
                yield near, joint


def _require_one_piece(names: tuple[str, ...], reached: dict[str, int]) -> None:
    joined = [name for name in names if name in reached]
    loose = [name for name in names if name not in reached]
    if not loose:
        return
    if len(joined) < len(loose):  # the smaller piece is the likelier mistake
        joined, loose = loose, joined
    raise AnalysisError(
        f"inertia[{names.index(loose[0]) + 1}]: '{loose[0]}' is loose: no spring or mesh leads from it to "
        f"'{joined[0]}'. Add the [[spring]] that joins it, or remove it."
    )


def _require_free_to_turn(train: Drivetrain, senses: dict[str, int]) -> None:
    """External gears turn against each other, so a loop with an odd number of meshes locks."""
    locking = [
        f"mesh[{number}]"
        for number, mesh in enumerate(train.meshes, 1)
        if mesh.driven and senses[str(mesh.driver.inertia)] == senses[str(mesh.driven.inertia)]
    ]
    locking += [
        f"spring[{number}]"
        for number, spring in enumerate(train.springs, 1)
        if senses[spring.between[0]] != senses[spring.between[1]]
    ]
    if locking:
        raise AnalysisError(
            f"{locking[0]} closes a loop that would lock, since it has an odd number of meshes. "
            "Check the inertias that its springs and meshes name."
        )


def _shafts(train: Drivetrain, joints: _Joints) -> dict[str, str]:
    """An inertia is on the shaft of the nearest gear that springs lead to."""
    if not train.meshes:
        return dict.fromkeys(joints, train.speed_shaft or _UNNAMED_SHAFT)
    shafts: dict[str, str] = {}
    for key, gear in keyed_gears(train):
        if shafts.setdefault(str(gear.inertia), gear.shaft) != gear.shaft:
            raise AnalysisError(
                f"{key}.inertia: '{gear.inertia}' is already on shaft '{shafts[str(gear.inertia)]}', and cannot also "
                f"be on '{gear.shaft}'. Give this gear its own [[inertia]]."
            )
    for near, joint in _walk(list(shafts), joints, across_meshes=False):
        shafts[joint.far] = shafts[near]
    return shafts


def _far_end(start: str, joints: _Joints, *, across_meshes: bool) -> str:
    return [start, *(joint.far for _, joint in _walk([start], joints, across_meshes=across_meshes))][-1]


def _default_drive(train: Drivetrain, joints: _Joints) -> str:
    """The far end of the shaft that drives and is not driven."""
    if not train.meshes:
        return next(iter(joints))
    driven_shafts = {mesh.driven.shaft for mesh in train.meshes if mesh.driven}
    first = next((mesh for mesh in train.meshes if mesh.driver.shaft not in driven_shafts), train.meshes[0])
    return _far_end(str(first.driver.inertia), joints, across_meshes=False)


def _default_load(train: Drivetrain, joints: _Joints, drive: str) -> str:
    """The far end of the last shaft that is driven and does not drive."""
    driver_shafts = {mesh.driver.shaft for mesh in train.meshes}
    outputs = [mesh.driven for mesh in train.meshes if mesh.driven and mesh.driven.shaft not in driver_shafts]
    if not outputs:
        return _far_end(drive, joints, across_meshes=True)
    return _far_end(str(outputs[-1].inertia), joints, across_meshes=False)
