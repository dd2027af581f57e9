"""One call from raw arrays and tooth counts to a verdict."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from gearwatch_analysis.drivetrain import Drivetrain, Gear, Mesh
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.health.assessment import Assessment
from gearwatch_analysis.health.baseline import Baseline
from gearwatch_analysis.health.learning import merge
from gearwatch_analysis.health.pipeline import Pipeline
from gearwatch_analysis.measurement import AngleSensor, Edges, Floats, Piece, Sensor, Waveform
from gearwatch_analysis.signals.edges import EdgeDecoder, LevelFinder

Teeth = int | Sequence[int] | Sequence[Sequence[int]] | Drivetrain


@dataclass(frozen=True, eq=False)
class Run:
    """One recording: accelerations by name (or one array), and one way to tell the input shaft's speed.

    `tacho` is a waveform sampled with the accelerations, and `pulse_times_s` are seconds from their first sample.
    With neither, the speed is taken from the mesh line within 12 % of `speed_hz`.
    """

    acceleration: ArrayLike | Mapping[str, ArrayLike]
    rate_hz: float
    tacho: ArrayLike | None = None
    pulse_times_s: ArrayLike | None = None
    pulses_per_rev: int = 1
    speed_hz: float | None = None
    unit: str | None = None


def diagnose(run: Run, teeth: Teeth, healthy: Run | Sequence[Run] | Baseline | None = None) -> Assessment:
    """Judge `run` against `healthy` runs of the same gearbox.

    `teeth` is (driver, driven), or one such pair for each stage. The shafts are then "input", "idler" and "output".
    """
    if healthy is not None and not isinstance(healthy, Baseline):
        healthy = learn([healthy] if isinstance(healthy, Run) else healthy, teeth)
    pieces = _pieces(run)
    pipeline = Pipeline(_drivetrain(teeth, run), _sensors(pieces), healthy)
    _feed(pipeline, pieces)
    return pipeline.summary()


def learn(runs: Sequence[Run], teeth: Teeth) -> Baseline:
    """The baseline of these healthy runs, to give to `diagnose` many times."""
    if not runs:
        raise AnalysisError("There are no healthy runs to learn from. Give at least one.")
    baselines = []
    for run in runs:
        pieces = _pieces(run)
        pipeline = Pipeline(_drivetrain(teeth, run), _sensors(pieces))
        pipeline.start_learning()
        _feed(pipeline, pieces)
        baselines.append(pipeline.finish_learning())
    return merge(baselines)


def _sensors(pieces: Sequence[Piece]) -> list[Sensor | AngleSensor]:
    return list(dict.fromkeys(piece.sensor for piece in pieces))


def _decode(sensor: AngleSensor, tacho: Floats, rate_hz: float) -> list[Edges]:
    finder = LevelFinder()
    finder.feed(tacho)
    if (levels := finder.levels()) is None:
        raise AnalysisError("tacho holds no pulses. If these are the times of the pulses, give them as pulse_times_s.")
    decoder = EdgeDecoder(sensor, [levels], rate_hz, 0.0)
    return [edges for edges in (decoder.feed([tacho]), decoder.finish()) if edges is not None]


def _feed(pipeline: Pipeline, pieces: Sequence[Piece]) -> None:
    for piece in pieces:
        pipeline.feed(piece)
    pipeline.finish()


def _drivetrain(teeth: Teeth, run: Run) -> Drivetrain:
    if isinstance(teeth, Drivetrain):
        return teeth
    stages = np.atleast_2d(np.array(teeth, dtype=object)).tolist()
    if not all(1 <= len(stage) <= 2 and all(_is_count(count) for count in stage) for stage in stages):
        raise AnalysisError(f"teeth must be (driver, driven) or a list of such pairs, in whole numbers; got {teeth!r}.")
    idlers = ["idler"] if len(stages) == 2 else [f"idler{number}" for number in range(1, len(stages))]
    shafts = ["input", *idlers, "output"]
    meshes = []
    for number, (driver, *driven) in enumerate(stages):
        mate = Gear(shafts[number + 1], int(driven[0])) if driven else None
        meshes.append(Mesh(f"stage{number + 1}", Gear(shafts[number], int(driver)), mate))
    return Drivetrain(tuple(meshes), nominal_speed_hz=run.speed_hz)


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and 1 <= int(value) <= 400_000


def _samples(name: str, values: ArrayLike) -> Floats:
    try:
        samples = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise AnalysisError(f"'{name}' must be an array of numbers.") from None
    if samples.ndim != 1 or len(samples) == 0 or not np.all(np.isfinite(samples)):
        raise AnalysisError(f"'{name}' must be one row of finite numbers; give several sensors as a dict by name.")
    return samples


def _pieces(run: Run) -> list[Piece]:
    if not (0 < run.rate_hz < math.inf and _is_count(run.pulses_per_rev) and 0 < (run.speed_hz or 1) < math.inf):
        raise AnalysisError("rate_hz and speed_hz must be above 0, and pulses_per_rev a whole number above 0.")
    if run.tacho is not None and run.pulse_times_s is not None:
        raise AnalysisError("Give tacho (a waveform) or pulse_times_s (the times of its pulses), not both.")
    named = run.acceleration if isinstance(run.acceleration, Mapping) else {"acceleration": run.acceleration}
    if not named:
        raise AnalysisError("There are no accelerations. Give at least one.")
    pieces: list[Piece] = [
        Waveform(Sensor(name, "acceleration", run.unit), run.rate_hz, 0.0, _samples(name, values))
        for name, values in named.items()
    ]
    sensor, end_s = AngleSensor("tacho", "input", int(run.pulses_per_rev)), pieces[0].end_s
    if run.tacho is not None:
        pieces += _decode(sensor, _samples("tacho", run.tacho), run.rate_hz)
    elif run.pulse_times_s is not None:
        times_s = _samples("pulse_times_s", run.pulse_times_s)
        if np.any(np.diff(times_s) <= 0):
            raise AnalysisError("pulse_times_s must rise. If this is the tachometer's waveform, give it as tacho.")
        pieces.append(Edges(sensor, 0.0, end_s, times_s, np.ones(len(times_s), np.int8)))
    return pieces
