"""Analysing a recording, and learning a baseline from recordings."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace

from gearwatch.diagnosis.baseline_file import load_baseline
from gearwatch.diagnosis.pipelines import settings_of
from gearwatch.errors import InputError
from gearwatch.recordings.options import ReadOptions
from gearwatch.recordings.recording import Recording, open_recording
from gearwatch.rig import Rig, load_rig
from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.health.assessment import Assessment
from gearwatch_analysis.health.baseline import Baseline
from gearwatch_analysis.health.learning import merge, rate_mismatch
from gearwatch_analysis.health.pipeline import Pipeline
from gearwatch_analysis.measurement import Sensor
from gearwatch_analysis.models.batch import Progress

Source = str | os.PathLike[str]

_NO_RIG = "Without a rig file there are only levels and spectra. `gearwatch init --from RECORDING` drafts one."


@dataclass(frozen=True)
class Lesson:
    """What one recording taught, and what its user should know about it."""

    baseline: Baseline
    warnings: tuple[str, ...]


def analyze(
    recording: Source,
    rig: Rig | Source | None = None,
    baseline: Baseline | Source | None = None,
    *,
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Assessment:
    """The verdict on a whole recording: a file, a data folder or an InfluxDB URL. Raises `InputError`."""
    with open_recording(recording, None if rig is None else _as_rig(rig), options) as opened:
        learnt = None if baseline is None else _as_baseline(baseline, opened.rig)
        try:
            if opened.rig is None:
                assessment = _levels_only(opened, progress)
            else:
                assessment = _run(_pipeline(opened, opened.rig, learnt), opened, progress)
        except AnalysisError as error:
            raise InputError(f"{opened.name}: {error}") from None
        return replace(assessment, notes=(*opened.warnings, *assessment.notes))


def learn_baseline(
    recordings: Source | Iterable[Source],
    rig: Rig | Source,
    extend: Baseline | None = None,
    *,
    options: ReadOptions | None = None,
) -> Baseline:
    """The baseline of healthy recordings, added to `extend` if that is given. Raises `InputError`."""
    sources = [recordings] if isinstance(recordings, str | os.PathLike) else list(recordings)
    loaded = _as_rig(rig)
    return combine([learn_from(source, loaded, options) for source in sources], extend)


def learn_from(recording: Source, rig: Rig, options: ReadOptions | None, progress: Progress | None = None) -> Lesson:
    with open_recording(recording, rig, options) as opened:
        try:
            pipeline = _pipeline(opened, rig, None)
            pipeline.start_learning()
            assessment = _run(pipeline, opened, progress)
            baseline = pipeline.finish_learning()
        except AnalysisError as error:
            raise InputError(f"{opened.name}: {error}") from None
        faults = [f"{finding.message} Nothing was learnt from it then." for finding in assessment.findings]
        return Lesson(baseline, (*opened.warnings, *faults, *assessment.notes))


def combine(lessons: Iterable[Lesson], extend: Baseline | None) -> Baseline:
    baselines = [*([extend] if extend else []), *(lesson.baseline for lesson in lessons)]
    if not baselines:
        raise InputError("There are no recordings to learn from. Give at least one.")
    try:
        return merge(baselines)
    except AnalysisError as error:
        raise InputError(str(error)) from None


def _as_rig(rig: Rig | Source) -> Rig:
    return rig if isinstance(rig, Rig) else load_rig(rig)


def _as_baseline(baseline: Baseline | Source, rig: Rig | None) -> Baseline:
    if rig is None:
        raise InputError("A baseline belongs to a rig. Give the rig file that it was learnt with (--rig).")
    return baseline if isinstance(baseline, Baseline) else load_baseline(baseline, rig)


def _pipeline(recording: Recording, rig: Rig, baseline: Baseline | None) -> Pipeline:
    if baseline is not None and (mismatch := rate_mismatch(baseline, recording.rates_hz.items())) is not None:
        raise AnalysisError(mismatch)
    return Pipeline(rig.drivetrain, recording.sensors, baseline, settings_of(rig))


def _run(pipeline: Pipeline, recording: Recording, progress: Progress | None) -> Assessment:
    for piece in recording.pieces(progress):
        pipeline.feed(piece)
    pipeline.finish()
    return pipeline.summary()


def _levels_only(recording: Recording, progress: Progress | None) -> Assessment:
    """Each channel by itself, since a file's channels need not even cover the same time."""
    pipelines = {item.name: Pipeline(Drivetrain(), [item]) for item in recording.sensors if isinstance(item, Sensor)}
    heard = set()
    for piece in recording.pieces(progress):
        if piece.sensor.name in pipelines:
            pipelines[piece.sensor.name].feed(piece)
            heard.add(piece.sensor.name)
    parts = []
    for name, pipeline in pipelines.items():
        if name in heard:
            pipeline.finish()
            parts.append(pipeline.summary())
    if not parts:
        raise AnalysisError("It holds no sampled channel, so there is nothing to analyse.")
    return Assessment(
        start_s=min(part.start_s for part in parts),
        end_s=max(part.end_s for part in parts),
        status="no_baseline",
        verdict=_NO_RIG,
        indicators=tuple(indicator for part in parts for indicator in part.indicators),
        peaks=tuple(peak for part in parts for peak in part.peaks),
        channels=tuple(view for part in parts for view in part.channels),
    )
