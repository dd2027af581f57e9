"""Natural frequencies against one stiffness: Wadkar, Kajale and Trivedi, tables 3 and 4, for any part of any train."""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.assembly import Assembly, assemble
from gearwatch_analysis.models.batch import Progress, run_batch
from gearwatch_analysis.models.modes import ElasticPart, elastic_parts, frequencies_hz

ALL_BEARINGS = "bearings"
_BLOCK_ENTRIES = 1 << 22


@dataclass(frozen=True, eq=False)
class StiffnessSweep:
    part: str
    unit: str
    values: Floats
    frequencies_hz: Floats  # by value and mode, ascending, with the rigid-body 0

    @property
    def increase_percent(self) -> Floats:
        """Each mode's highest frequency over its lowest."""
        lowest, highest = self.frequencies_hz.min(axis=0), self.frequencies_hz.max(axis=0)
        return 100 * (highest - lowest) / np.where(lowest > 0, lowest, np.inf)


def find_part(assembly: Assembly, name: str | None) -> ElasticPart:
    """A mesh by its name, a spring as "a/b" or "b/a", a gear's bearings as "a/bearing", or all "bearings" as one."""
    parts = elastic_parts(assembly)
    if not parts:
        raise AnalysisError("spring is missing: a single inertia has no stiffness. Add a [[spring]] or a [[mesh]].")
    if name is None:
        return parts[0]
    for spelling in (name, "/".join(reversed(name.split("/")))):
        for part in parts:
            if part.name == spelling:
                return part
    bearings = [part for part in parts if is_bearing(part)]
    if name == ALL_BEARINGS and bearings:
        mean_n_per_m = float(np.mean([part.stiffness for part in bearings]))
        return ElasticPart(name, bearings[0].key, mean_n_per_m, "N/m", np.vstack([part.vectors for part in bearings]))
    choices = [part.name for part in parts] + ([ALL_BEARINGS] if bearings else [])
    raise AnalysisError(f"This model has no stiffness '{name}'. Name one of: {', '.join(choices)}.")


def is_bearing(part: ElasticPart) -> bool:
    return len(part.vectors) > 1  # only a bearing holds in two directions


def frequencies_with(assembly: Assembly, part: ElasticPart, values: Floats) -> Floats:
    """The frequencies, by value and mode, with the stiffness of `part` set to each of `values`."""
    pattern = part.vectors.T @ part.vectors
    others = assembly.stiffness - part.stiffness * pattern
    if is_bearing(part):  # several may differ in the rig, and all take the same value here
        others -= pattern * (np.diag(assembly.open_stiffness) - part.stiffness)
    return frequencies_hz(assembly.mass, others + values[:, None, None] * pattern)


def sweep_blocks(values: int, coordinates: int) -> int:
    """How many pieces of work a sweep is cut into. A small one stays whole: it is done before a process could start."""
    return min(values, 1 + values * coordinates**2 // _BLOCK_ENTRIES)


def stiffness_sweep(
    train: Drivetrain,
    part: str,
    values: ArrayLike,
    *,
    lateral: bool = False,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> StiffnessSweep:
    """`part` is a mesh's name, a spring as "a/b", or with `lateral` "a/bearing" or "bearings". `values` are in SI."""
    assembly = assemble(train, lateral=lateral)
    swept = find_part(assembly, part)
    stiffnesses = np.atleast_1d(np.asarray(values, dtype=float))
    if stiffnesses.ndim != 1 or not len(stiffnesses) or not np.all((stiffnesses > 0) & (stiffnesses < 1e30)):
        raise AnalysisError(
            f"The stiffnesses of '{part}' must be a list of numbers above 0 and under 1e30 {swept.unit}."
        )
    blocks = np.array_split(stiffnesses, sweep_blocks(len(stiffnesses), len(assembly.mass)))
    found_hz = run_batch(partial(frequencies_with, assembly, swept), blocks, executor, progress)
    return StiffnessSweep(swept.name, swept.unit, stiffnesses, np.concatenate(found_hz))
