"""A rig's backlash map. It takes seconds, so it is computed once, in the background, when somebody first asks."""

from __future__ import annotations

import threading

import numpy as np
from pydantic import BaseModel, Field

from gearwatch.rig import Rig
from gearwatch_analysis.errors import AnalysisError

_SPEEDS, _LOADS = 18, 9
_TURNS = 40
_LIGHTEST_SHARE = 0.001  # good gears rattle only when nearly unloaded, so the loads are spaced by ratio


class Unavailable(BaseModel):
    unavailable: str = Field(description="What the rig file lacks for this model.")


class Computing(BaseModel):
    progress: float = Field(description="From 0 to 1. Ask again.")


class BacklashMap(BaseModel):
    """Each table is by load, then by speed."""

    shaft: str
    mesh: str
    speeds_hz: list[float]
    loads_nm: list[float]
    separation: list[list[float]] = Field(description="The share of the time with the teeth apart.")
    back_impacts_per_turn: list[list[float]]
    subharmonic_order: list[list[int]] = Field(description="1 for none, 0 for a motion that never repeats.")


class BacklashJob:
    """The map runs from nearly nothing to twice the usual speed and load."""

    def __init__(self, rig: Rig, speed_hz: float, load_nm: float) -> None:
        self.result: BacklashMap | Computing | Unavailable = Computing(progress=0)
        threading.Thread(target=self._run, args=(rig, speed_hz, load_nm), name="backlash map", daemon=True).start()

    def _run(self, rig: Rig, speed_hz: float, load_nm: float) -> None:
        from gearwatch_analysis.models.backlash import backlash_map  # it brings in numba

        speeds_hz = np.linspace(0.2 * speed_hz, 2 * speed_hz, _SPEEDS)
        loads_nm = np.geomspace(_LIGHTEST_SHARE * load_nm, 2 * load_nm, _LOADS)
        train = rig.drivetrain
        try:
            found = backlash_map(train, speeds_hz, loads_nm, rig.backlash_settings, turns=_TURNS, progress=self._note)
        except AnalysisError as error:
            self.result = Unavailable(unavailable=str(error))
        else:
            tables = {name: value.tolist() for name, value in vars(found).items() if isinstance(value, np.ndarray)}
            self.result = BacklashMap(shaft=train.reference_shaft, mesh=found.mesh, **tables)

    def _note(self, done: float, total: float) -> None:
        self.result = Computing(progress=done / total)
