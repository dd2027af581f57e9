"""The one call that sets a window of signal against all of the models."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from gearwatch_analysis.comparison.backlash import BacklashComparison
from gearwatch_analysis.comparison.rows import Comparison, Model, Observation
from gearwatch_analysis.comparison.sidebands import SidebandComparison
from gearwatch_analysis.comparison.torsional import TorsionalComparison
from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.models.backlash_settings import BacklashSettings


class _Comparer(Protocol):
    def compare(self, observation: Observation) -> list[Comparison]: ...


class ModelComparison:
    """Give it the windows of one rig in order: resonances are averaged over the last few seconds of them.

    A rig without inertias has no models, and gives no rows. One that lacks a key gives a row that names it.
    """

    def __init__(self, train: Drivetrain, backlash: BacklashSettings | None = None) -> None:
        builders: dict[Model, Callable[[], _Comparer]] = {
            "torsional": lambda: TorsionalComparison(train),
            "periodic": lambda: SidebandComparison(train),
            "backlash": lambda: BacklashComparison(train, backlash or BacklashSettings()),
        }
        self._comparers: dict[Model, _Comparer] = {}
        self._lacking: dict[str, Comparison] = {}  # by reason, which the models often share
        if not train.inertias:
            return
        for model, build in builders.items():
            try:
                self._comparers[model] = build()
            except AnalysisError as reason:
                self._lacking.setdefault(str(reason), _unavailable(model, reason))

    def compare(self, observation: Observation) -> list[Comparison]:
        if not observation.speed_hz > 0:
            return []
        rows: list[Comparison] = []
        for model, comparer in self._comparers.items():
            try:
                rows += comparer.compare(observation)
            except AnalysisError as reason:
                rows.append(_unavailable(model, reason))
        return [*rows, *self._lacking.values()]


def _unavailable(model: Model, reason: AnalysisError) -> Comparison:
    return Comparison(model, "unavailable", f"{model} model", note=str(reason))
