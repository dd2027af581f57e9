"""One stiffness fitted to measured natural frequencies, with its uncertainty. The rest of the rig is taken as right."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.assembly import Assembly, assemble
from gearwatch_analysis.models.modes import ElasticPart, elastic_parts, modes_of
from gearwatch_analysis.models.sweeps import find_part, frequencies_with

_LOG_RATIOS = np.linspace(math.log(1e-2), math.log(1e2), 185)  # the stiffnesses tried, over the rig file's
_MATCH_WIDTH = 0.03  # a frequency this far off, as a share, still counts as a good match
_STRAY_COST = 9.0  # of leaving a resonance unexplained, as one of the housing's should be
_CHANGE_COST = 4.0  # for each squared log ratio: between equal explanations, the smaller change is taken
_MODEL_ERROR = 0.002  # of a frequency: damping and the varying mesh stiffness shift it about this much
_LOOSEST_FIT = 0.5  # a standard uncertainty of the log stiffness beyond which the fit says nothing
_WORST_RESIDUAL = 400.0  # squared; it is also what an unexplained resonance counts for in ranking the parts
_AS_GOOD = 6.0  # a difference in cost that noise could make
_COVERAGE = 1.96
_POOR_FIT = 3.0
_READING_ERROR = 0.005  # of a frequency that was read off a spectrum
_MOST_PARTS = 60


@dataclass(frozen=True)
class Resonance:
    frequency_hz: float
    sigma_hz: float  # the standard uncertainty
    damping_ratio: float | None = None  # an upper bound, when the peak is narrower than the spectrum resolves
    channel: str | None = None


@dataclass(frozen=True)
class Match:
    mode: int
    resonance: Resonance
    rig_hz: float
    fitted_hz: float


@dataclass(frozen=True)
class StiffnessFit:
    part: str
    key: str
    unit: str
    rig_value: float
    value: float
    relative_sigma: float  # from the frequencies' uncertainties, and widened by their disagreement
    matches: tuple[Match, ...]
    unexplained: tuple[Resonance, ...]
    misfit: float  # the root mean square of the residuals, each over its uncertainty: about 1 for the right part
    cost: float  # ranks the fits of different parts to the same resonances

    @property
    def change_percent(self) -> float:
        return 100 * (self.value / self.rig_value - 1)

    @property
    def interval(self) -> tuple[float, float]:
        """With 95 % confidence."""
        factor = math.exp(_COVERAGE * self.relative_sigma)
        return self.value / factor, self.value * factor


def pair_off(
    predicted_hz: Floats, measured_hz: Floats, width: float, stray_cost: float
) -> tuple[float, dict[int, int]]:
    """The cost of the best pairing, and the mode of each measured frequency that has one."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and only a rig with a model needs it

    elastic = np.flatnonzero(predicted_hz > 0)
    costs = (np.log(measured_hz[:, None] / predicted_hz[elastic]) / width) ** 2
    rows, columns = linear_sum_assignment(np.minimum(costs, stray_cost))
    pairs = [(row, column) for row, column in zip(rows, columns, strict=True) if costs[row, column] < stray_cost]
    total = sum(costs[pair] for pair in pairs) + stray_cost * (len(measured_hz) - len(pairs))
    return float(total), {int(row): int(elastic[column]) for row, column in pairs}


class StiffnessFitter:
    """Holds the frequencies over a wide range of one stiffness, so that each fit is quick."""

    def __init__(self, assembly: Assembly, part: ElasticPart) -> None:
        self._assembly, self._part = assembly, part
        self._rig_hz = modes_of(assembly).frequencies_hz
        self._table_hz = self._frequencies_hz(_LOG_RATIOS)

    def _frequencies_hz(self, log_ratios: Floats) -> Floats:
        return frequencies_with(self._assembly, self._part, self._part.stiffness * np.exp(log_ratios))

    def fit(
        self, resonances: Sequence[Resonance], *, modes: Sequence[int] | None = None, allow_strays: bool = False
    ) -> StiffnessFit:
        """`modes` numbers each resonance, from 1. With `allow_strays`, one that fits no mode is left out."""
        measured_hz = np.array([each.frequency_hz for each in resonances])
        self._check(resonances, modes, allow_strays)
        stray_cost = _STRAY_COST if allow_strays else 1e12
        if modes is None:
            pairings = [pair_off(row_hz, measured_hz, _MATCH_WIDTH, stray_cost) for row_hz in self._table_hz]
        else:
            costs = ((np.log(measured_hz / self._table_hz[:, list(modes)]) / _MATCH_WIDTH) ** 2).sum(axis=1)
            pairings = [(cost, dict(enumerate(modes))) for cost in costs]
        best = int(np.argmin(np.array([cost for cost, _ in pairings]) + _CHANGE_COST * _LOG_RATIOS**2))
        paired = pairings[best][1]
        if not paired:
            raise AnalysisError(
                f"No stiffness of '{self._part.name}' puts a mode at {_listed(measured_hz)} Hz. "
                "Check the inertias, or fit another part."
            )
        return self._refine(resonances, paired, float(_LOG_RATIOS[best]))

    def _check(self, resonances: Sequence[Resonance], modes: Sequence[int] | None, allow_strays: bool) -> None:
        elastic = np.flatnonzero(self._table_hz.min(axis=0) > 0).tolist()
        if not resonances or not all(0 < r.frequency_hz < math.inf and 0 < r.sigma_hz < math.inf for r in resonances):
            raise AnalysisError("A fit needs at least one frequency, each above 0 Hz and with an uncertainty above 0.")
        if len(resonances) > len(elastic) and not allow_strays:
            raise AnalysisError(f"The model has {len(elastic)} modes, and there are {len(resonances)} frequencies.")
        if modes is not None and (len(modes) != len(resonances) or not set(modes) <= set(elastic)):
            raise AnalysisError(f"Give one mode for each frequency, numbered from {elastic[0]} to {elastic[-1]}.")

    def _refine(self, resonances: Sequence[Resonance], paired: dict[int, int], log_ratio: float) -> StiffnessFit:
        """Gauss and Newton's method, on the logarithms of the frequencies and of the stiffness."""
        used, modes = [resonances[place] for place in paired], list(paired.values())
        measured_hz = np.array([each.frequency_hz for each in used])
        sigmas = np.hypot([each.sigma_hz for each in used] / measured_hz, _MODEL_ERROR)
        for _ in range(50):
            fitted_hz, stiffer_hz = self._frequencies_hz(log_ratio + np.array([0, 1e-4]))[:, modes]
            residuals, slopes = np.log(measured_hz / fitted_hz) / sigmas, np.log(stiffer_hz / fitted_hz) / 1e-4 / sigmas
            information = max(float(slopes @ slopes), 1e-12)
            step = float(slopes @ residuals) / information
            if abs(step) < 1e-7 or abs(log_ratio) > _LOG_RATIOS[-1]:
                break
            log_ratio += min(0.5, max(-0.5, step))
        misfit = math.sqrt(residuals @ residuals / max(1, len(used) - 1))
        if information**-0.5 > _LOOSEST_FIT or abs(log_ratio) > _LOG_RATIOS[-1]:
            raise AnalysisError(
                f"The stiffness of '{self._part.name}' cannot be found from {_listed(measured_hz)} Hz: those modes "
                "hardly depend on it, or it cannot move them so far. `gearwatch model modes` shows what each strains."
            )
        capped = np.minimum(residuals**2, _WORST_RESIDUAL).sum() + _WORST_RESIDUAL * (len(resonances) - len(used))
        return StiffnessFit(
            part=self._part.name,
            key=self._part.key,
            unit=self._part.unit,
            rig_value=self._part.stiffness,
            value=self._part.stiffness * math.exp(log_ratio),
            relative_sigma=min(10.0, max(1.0, misfit) / math.sqrt(information)),
            matches=tuple(map(Match, modes, used, self._rig_hz[modes].tolist(), fitted_hz.tolist())),
            unexplained=tuple(each for place, each in enumerate(resonances) if place not in paired),
            misfit=misfit,
            cost=float(capped) + _CHANGE_COST * log_ratio**2,
        )


def best_fits(
    fitters: Sequence[StiffnessFitter],
    resonances: Sequence[Resonance],
    *,
    modes: Sequence[int] | None = None,
    allow_strays: bool = False,
) -> list[StiffnessFit]:
    """The fits that explain the resonances about equally well, the likeliest first. Raises if there is none."""
    fits, refusals = [], []
    for fitter in fitters:
        try:
            fits.append(fitter.fit(resonances, modes=modes, allow_strays=allow_strays))
        except AnalysisError as refusal:
            refusals.append(refusal)
    if not fits:
        raise refusals[0]
    best = min(fits, key=lambda fit: fit.cost)
    # Where even the best fit misses, the frequencies or the model are worse than was thought, and tell less apart.
    worst_cost = best.cost + _AS_GOOD * max(1.0, min(best.misfit, _POOR_FIT)) ** 2
    return sorted((fit for fit in fits if fit.cost <= worst_cost), key=_largest_change)


def _largest_change(fit: StiffnessFit) -> float:
    """The far end of the interval. Of equal explanations, the one that surely needs least change is the likeliest."""
    return abs(math.log(fit.value / fit.rig_value)) + _COVERAGE * fit.relative_sigma


def fitters_of(assembly: Assembly, part: str | None) -> list[StiffnessFitter]:
    """For the part of that name, or for every part."""
    parts = elastic_parts(assembly) if part is None else []
    if len(parts) > _MOST_PARTS:
        raise AnalysisError(
            f"The rig has {len(parts)} stiffnesses, and only {_MOST_PARTS} are tried. Name the one to fit."
        )
    return [StiffnessFitter(assembly, each) for each in parts or [find_part(assembly, part)]]


def given_resonances(frequencies_hz: Sequence[float], uncertainty_hz: float | None) -> list[Resonance]:
    return [Resonance(hz, _READING_ERROR * hz if uncertainty_hz is None else uncertainty_hz) for hz in frequencies_hz]


def fit_stiffness(
    train: Drivetrain,
    part: str,
    frequencies_hz: Sequence[float],
    *,
    uncertainty_hz: float | None = None,
    modes: Sequence[int] | None = None,
    lateral: bool = False,
) -> StiffnessFit:
    """The stiffness of `part`, named as for `stiffness_sweep`, that puts modes at these measured frequencies.

    Their standard uncertainty is 0.5 % unless given. Without `modes`, each goes to the mode that fits best.
    """
    assembly = assemble(train, lateral=lateral)
    fitter = StiffnessFitter(assembly, find_part(assembly, part))
    return fitter.fit(given_resonances(frequencies_hz, uncertainty_hz), modes=modes)


def describe_fit(fit: StiffnessFit, rivals: Sequence[StiffnessFit]) -> str:
    low, high = (100 * (bound / fit.rig_value - 1) for bound in fit.interval)
    sentences = [f"{fit.change_percent:+.1f} % against the rig file ({low:+.1f} to {high:+.1f} %, at 95 % confidence)."]
    if rivals:
        others = ", ".join(f"{rival.part} at {rival.change_percent:+.0f} %" for rival in rivals)
        sentences.append(f"These frequencies are explained as well by {others}.")
    if fit.misfit > _POOR_FIT:
        sentences.append("This stiffness alone does not explain all of the frequencies.")
    return " ".join(sentences)


def _listed(frequencies_hz: Floats) -> str:
    return ", ".join(f"{hz:.5g}" for hz in frequencies_hz)
