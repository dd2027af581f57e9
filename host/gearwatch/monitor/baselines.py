"""The baseline that a rig starts with, and keeping a new one. A problem with either never stops the recording."""

from __future__ import annotations

import json

from gearwatch.diagnosis import load_baseline
from gearwatch.errors import GearwatchError
from gearwatch.rig import Rig
from gearwatch.store.rig_store import RigStore
from gearwatch_analysis.health.baseline import Baseline


def opening_baseline(
    rig: Rig, store: RigStore, given: Baseline | None, learning: bool
) -> tuple[Baseline | None, str | None]:
    """The baseline, and a problem to raise as an alarm. Learning may be given up, so it too starts with one."""
    if given is not None:
        return given, store_baseline(store, given)
    if store.baseline() is None:
        return None, None
    try:
        return load_baseline(store.baseline_path, rig), None
    except GearwatchError as error:
        problem = f"The gears are not judged, because the stored baseline cannot be used. {error}"
        return None, None if learning else problem


def store_baseline(store: RigStore, baseline: Baseline) -> str | None:
    """Returns the problem, if there is one."""
    try:
        store.set_baseline(json.dumps(baseline.to_json()).encode())
    except GearwatchError as error:
        return f"The baseline is in use but not saved, so a restart would lose it. {error}"
    return None
