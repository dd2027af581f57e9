"""Puts each steady window to the physical models, and keeps what the diagnosis can use of their answers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from gearwatch_analysis.comparison import Comparison, ModelComparison, Observation
from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.health.assessment import Indicator, ModelCheck
from gearwatch_analysis.health.encoder_pairs import EncoderPair
from gearwatch_analysis.health.reading import Reading
from gearwatch_analysis.models.assembly import assemble, has_lateral
from gearwatch_analysis.models.backlash_settings import BacklashSettings
from gearwatch_analysis.models.modes import modes_of

_METRES_PER_MICROMETRE = 1e-6
_SOME_SEPARATION_PERCENT = 2.0


class ModelChecks:
    def __init__(self, train: Drivetrain, pairs: Sequence[EncoderPair], backlash: BacklashSettings | None) -> None:
        self._comparison = ModelComparison(train, backlash) if train.shafts else None
        self._pairs = [pair for pair in pairs if pair.direct and pair.radius_m]
        self.natural_hz: list[float] = []
        self._shaft_of: dict[str, str | None] = {}
        self._to_load: dict[str | None, float] = {}
        try:
            assembly = assemble(train, lateral=has_lateral(train))
        except AnalysisError:
            return  # the comparison's own rows say which key is missing
        self.natural_hz = modes_of(assembly).frequencies_hz.tolist()
        topology = assembly.topology
        self._shaft_of = dict(zip(topology.names, topology.shafts, strict=True))
        load_ratio = assembly.speed_ratios[topology.load]
        self._to_load = dict(zip(topology.shafts, (assembly.speed_ratios / load_ratio).tolist(), strict=True))

    def add_to(self, reading: Reading, distrusted: set[str]) -> None:
        angle = reading.motion.angle
        if self._comparison is None or angle is None or not reading.steady:
            return
        waveforms = [waveform for name, waveform in reading.window.waveforms.items() if name not in distrusted]
        errors = {
            pair.mesh.name: replace(error, values=error.values * _METRES_PER_MICROMETRE)
            for pair in self._pairs
            if (error := reading.waveforms.get(pair.channel)) is not None
        }
        observation = Observation(angle.mean_speed_hz, self._load_nm(reading), waveforms, angle.at, errors)
        rows = self._comparison.compare(observation)
        for row in rows:
            check = ModelCheck(
                row.model, row.quantity, row.expected, row.measured, row.unit or None, row.agrees, row.note
            )
            reading.checks.append(check)
            if row.kind == "critical_speed" and row.agrees is False:
                reading.notes.append(row.note)
        # Teeth that part make the mesh softer on average, which is no loss of stiffness.
        if not any(row.kind == "separation" and (row.measured or 0.0) > _SOME_SEPARATION_PERCENT for row in rows):
            self._add_resonances(reading, rows)

    def _load_nm(self, reading: Reading) -> float | None:
        """The torque at the load, which may be on another shaft than the bridge."""
        if reading.load is None:
            return None
        return abs(reading.load.nm) * self._to_load.get(reading.waveforms[reading.load.channel].sensor.shaft, 1.0)

    def _add_resonances(self, reading: Reading, rows: Sequence[Comparison]) -> None:
        """They are judged against the baseline, since a rig file's stiffnesses are seldom right to a few per cent."""
        softened = [row for row in rows if row.kind == "stiffness" and not row.agrees and (row.difference or 0) < 0]
        for row in rows:
            if row.kind != "resonance" or row.measured is None or row.expected is None:
                continue
            name = f"resonance:{row.quantity}"
            reading.add(Indicator(name, row.measured, unit="Hz"))
            reading.expected[name] = row.expected
            part = (softened[0] if softened else row).part or ""
            shafts = {shaft for inertia, shaft in self._shaft_of.items() if f"/{inertia}/" in f"/{part}/"}
            if len(shafts) == 1 and (shaft := shafts.pop()) is not None:
                reading.strained_shafts[name] = shaft
