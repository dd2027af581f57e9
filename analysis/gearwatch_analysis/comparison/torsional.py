"""Measured resonances against the natural frequencies, the stiffness that they imply, and critical speeds."""

from __future__ import annotations

import math

import numpy as np

from gearwatch_analysis.comparison.rows import Comparison, Observation
from gearwatch_analysis.comparison.survey import ResonanceSurvey, torsional_channels
from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.models.assembly import assemble, has_lateral
from gearwatch_analysis.models.campbell import NEAR_CRITICAL, campbell_diagram, excited_modes
from gearwatch_analysis.models.fitting import Resonance, StiffnessFitter, best_fits, describe_fit, pair_off
from gearwatch_analysis.models.modes import elastic_parts

MEMORY_S = 5.0  # one window is too short for a lightly damped mode, and a longer memory would hide a change

_FARTHEST_MATCH = math.log(1.4)
_FREQUENCY_TOLERANCE = 0.03
_STIFFNESS_TOLERANCE = 0.06
_MOST_MODES = 12
_MOST_PARTS = 8


class TorsionalComparison:
    def __init__(self, train: Drivetrain) -> None:
        self._assembly = assemble(train, lateral=has_lateral(train))
        self._survey = ResonanceSurvey(self._assembly, MEMORY_S)
        self._diagram = campbell_diagram(train, max_speed_hz=1e9)
        self._fitters: dict[int, StiffnessFitter] = {}

    def compare(self, observation: Observation) -> list[Comparison]:
        channels = torsional_channels(observation.waveforms)
        self._survey.add(channels, observation.speed_hz)
        found = self._survey.resonances([waveform.sensor.name for waveform in channels], _FARTHEST_MATCH)
        measured_hz = np.array([each.frequency_hz for each in found])
        pairs = pair_off(self._diagram.modes.frequencies_hz, measured_hz, _FARTHEST_MATCH, 1.0)[1]
        by_mode = {mode: found[place] for place, mode in pairs.items()}
        modes = np.flatnonzero(self._diagram.modes.frequencies_hz)[:_MOST_MODES].tolist()
        return [
            *(self._resonance_row(mode, by_mode.get(mode)) for mode in modes),
            *self._stiffness_rows(by_mode),
            *self._critical_rows(observation.speed_hz),
        ]

    def _resonance_row(self, mode: int, found: Resonance | None) -> Comparison:
        expected_hz, part = float(self._diagram.modes.frequencies_hz[mode]), self._diagram.modes.strained_part(mode)
        measured_hz = agrees = None
        note = f"It strains {part} most. No resonance stands out of the noise near it."
        if found is not None:
            measured_hz = found.frequency_hz
            agrees = abs(measured_hz - expected_hz) <= _FREQUENCY_TOLERANCE * expected_hz + 3 * found.sigma_hz
            note = f"It strains {part} most. Seen in {found.channel}, to ±{2 * found.sigma_hz:.2g} Hz."
        return Comparison("torsional", "resonance", f"mode {mode}", part, expected_hz, measured_hz, "Hz", agrees, note)

    def _stiffness_rows(self, by_mode: dict[int, Resonance]) -> list[Comparison]:
        """The one stiffness whose change best explains where the resonances are."""
        if not by_mode:
            return []
        strain = self._diagram.modes.energy_shares[list(by_mode)].max(axis=0)
        fitters = [self._fitter(int(part)) for part in np.argsort(-strain)[:_MOST_PARTS]]
        try:
            best, *rivals = best_fits(fitters, list(by_mode.values()), modes=list(by_mode))
        except AnalysisError as refusal:
            return [Comparison("torsional", "unavailable", "stiffness", note=str(refusal))]
        agrees = abs(math.log(best.value / best.rig_value)) <= _STIFFNESS_TOLERANCE + 3 * best.relative_sigma
        note = describe_fit(best, [] if agrees else rivals)
        quantity = f"stiffness of {best.part}"
        return [
            Comparison(
                "torsional", "stiffness", quantity, best.part, best.rig_value, best.value, best.unit, agrees, note
            )
        ]

    def _fitter(self, part: int) -> StiffnessFitter:
        if part not in self._fitters:
            self._fitters[part] = StiffnessFitter(self._assembly, elastic_parts(self._assembly)[part])
        return self._fitters[part]

    def _critical_rows(self, speed_hz: float) -> list[Comparison]:
        """Each critical speed that is too near, or else the nearest."""
        near = excited_modes(self._diagram, speed_hz)
        nearest = min(self._diagram.critical_speeds, key=lambda critical: abs(speed_hz / critical.speed_hz - 1))
        clear = f"The running speed is more than {100 * NEAR_CRITICAL:g} % from every critical speed."
        return [
            Comparison(
                "torsional",
                "critical_speed",
                f"critical speed: {critical.excitation} on mode {critical.mode}",
                critical.part,
                expected=60 * critical.speed_hz,
                measured=60 * speed_hz,
                unit="rpm",
                agrees=not near,
                note=critical.warning(speed_hz) if near else clear,
            )
            for critical in near or [nearest]
        ]
