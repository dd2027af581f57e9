"""A baseline on disk: one JSON file."""

from __future__ import annotations

import json
import os
from pathlib import Path

from gearwatch.diagnosis.pipelines import settings_of
from gearwatch.errors import InputError
from gearwatch.files import whole_file
from gearwatch.rig import Rig
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.health.baseline import Baseline, setup_of
from gearwatch_analysis.health.learning import rate_mismatch

MAX_BYTES = 256 << 20


def load_baseline(path: str | os.PathLike[str], rig: Rig) -> Baseline:
    """Read a baseline. Raises `InputError` if it is damaged, of a newer version, or was learnt on another rig."""
    try:
        baseline = Baseline.from_json(_read_json(Path(path)))
        if rig.channel:  # a rig file without channels takes the recording's own, which are checked when it is opened
            baseline.check_setup(setup_of(rig.drivetrain, rig.sensors, settings_of(rig).units_per_volt))
    except AnalysisError as error:
        raise InputError(f"{path}: {error}") from None
    stated_hz = [(channel.name, channel.rate_hz) for channel in rig.sampled_channels if channel.rate_hz]
    if (mismatch := rate_mismatch(baseline, stated_hz)) is not None:
        raise InputError(f"{path}: {mismatch}")
    return baseline


def save_baseline(baseline: Baseline, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write the file whole or not at all."""
    with whole_file(Path(path), overwrite=overwrite) as scratch:
        scratch.write_text(json.dumps(baseline.to_json()) + "\n", encoding="utf-8")


def _read_json(path: Path) -> object:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"Cannot read the baseline {path}: {error.strerror}. Check the path, or make one with `gearwatch baseline`."
        ) from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over 256 MB, which no baseline is. Give the file that `gearwatch baseline` wrote.")
    try:
        return json.loads(data)
    except (ValueError, RecursionError):
        raise InputError(
            f"{path} is not a baseline, or is cut short: it is not valid JSON. Make one with `gearwatch baseline`."
        ) from None
