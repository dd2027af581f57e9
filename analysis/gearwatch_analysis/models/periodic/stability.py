"""The stability chart: the largest Floquet multiplier against speed, and the bands in which it passes 1."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.batch import Progress, run_batch
from gearwatch_analysis.models.periodic.floquet import Floquet
from gearwatch_analysis.models.periodic.solver import floquet_analysis
from gearwatch_analysis.models.periodic.stepping import Method
from gearwatch_analysis.models.periodic.system import PeriodicSystem

SystemAtSpeed = Callable[[float], PeriodicSystem]

_EDGE_TOLERANCE = 1e-4


@dataclass(frozen=True, eq=False)
class StabilityChart:
    """A band narrower than the spacing of the speeds can be missed. The edges of those found are exact to 0.01 %."""

    speeds_hz: Floats
    largest_multiplier: Floats  # over the system's period at that speed
    growth_per_s: Floats
    stable: NDArray[np.bool_]
    unstable_bands_hz: tuple[tuple[float, float], ...]


def stability_chart(
    system_at: SystemAtSpeed,
    speeds_hz: ArrayLike,
    *,
    method: Method = "rk4",
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> StabilityChart:
    """`system_at(speed_hz)` gives the system, as `functools.partial(cam_system, cam)` does."""
    speeds = np.unique(np.asarray(speeds_hz, dtype=float))
    if not len(speeds) or not np.all((speeds > 0) & np.isfinite(speeds)):
        raise AnalysisError("The speeds of a stability chart must be numbers above 0.")
    analyse = partial(_floquet_at, system_at, method)
    results = run_batch(analyse, speeds.tolist(), executor, progress)
    stable = np.array([result.stable for result in results])
    changes = np.flatnonzero(stable[:-1] != stable[1:])
    brackets = [(speeds[i], speeds[i + 1]) if stable[i] else (speeds[i + 1], speeds[i]) for i in changes]
    edges_hz = run_batch(partial(_edge_hz, analyse), brackets, executor, None)
    if not stable[0]:
        edges_hz.insert(0, float(speeds[0]))
    if not stable[-1]:
        edges_hz.append(float(speeds[-1]))
    return StabilityChart(
        speeds_hz=speeds,
        largest_multiplier=np.array([result.largest_multiplier for result in results]),
        growth_per_s=np.array([result.growth_per_s for result in results]),
        stable=stable,
        unstable_bands_hz=tuple(zip(edges_hz[::2], edges_hz[1::2], strict=True)),
    )


def _floquet_at(system_at: SystemAtSpeed, method: Method, speed_hz: float) -> Floquet:
    return floquet_analysis(system_at(speed_hz), method=method)


def _edge_hz(analyse: Callable[[float], Floquet], bracket: tuple[float, float]) -> float:
    stable_hz, unstable_hz = bracket
    while abs(stable_hz - unstable_hz) > _EDGE_TOLERANCE * stable_hz:
        middle_hz = (stable_hz + unstable_hz) / 2
        stable_hz, unstable_hz = (middle_hz, unstable_hz) if analyse(middle_hz).stable else (stable_hz, middle_hz)
    return float(stable_hz + unstable_hz) / 2
