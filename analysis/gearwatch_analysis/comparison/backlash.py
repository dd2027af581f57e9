"""Subharmonics, separation and back-flank impacts against the backlash model at the running speed and load."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gearwatch_analysis.comparison import rattle
from gearwatch_analysis.comparison.rows import Comparison, Kind, Observation
from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Waveform
from gearwatch_analysis.models.assembly import Assembly, assemble
from gearwatch_analysis.models.backlash_settings import BacklashSettings
from gearwatch_analysis.models.modes import natural_frequencies

_SAME_SPEED, _SAME_LOAD = 0.01, 0.05  # shares within which a run of the model is used again
_POINTS_KEPT = 256
_MODEL_S = 12.0  # of running, which bounds the model's cost at low speed
_FAINTEST = 0.05  # of the mean torque or of the play: a weaker line is not from teeth that leave contact
_SOME_SEPARATION = 0.02
_SOME_IMPACTS = 0.1  # in a turn


class _Expected(NamedTuple):
    speed_hz: float
    load_nm: float
    order: int
    half_order_ratio: float
    separation: float
    back_impacts_per_turn: float
    regime: str


class BacklashComparison:
    def __init__(self, train: Drivetrain, settings: BacklashSettings) -> None:
        self._assembly, self._settings = assemble(train), settings
        names = [mesh.name for mesh in train.meshes]
        self._row = names.index(settings.mesh) if settings.mesh in names else 0
        if not names or train.meshes[self._row].backlash_m is None:
            raise AnalysisError(f"mesh[{self._row + 1}].backlash_mm is missing. Give the whole play between the teeth.")
        self._mesh = train.meshes[self._row]
        self._ratio = float(self._assembly.gear_ratio(self._mesh.driver))
        self._other_orders = _orders_of_others(self._assembly, self._ratio)
        self._natural_hz = natural_frequencies(train)
        self._points: deque[_Expected] = deque(maxlen=_POINTS_KEPT)

    def compare(self, observation: Observation) -> list[Comparison]:
        load_nm = self._assembly.train.load_nm if observation.load_nm is None else abs(observation.load_nm)
        if load_nm is None:
            raise AnalysisError("load.torque_nm is missing. The backlash model needs it, or a torque channel.")
        expected = self._expected(observation.speed_hz, load_nm)
        return self._subharmonic_rows(observation, expected) + self._contact_rows(observation, expected)

    def _expected(self, speed_hz: float, load_nm: float) -> _Expected:
        from gearwatch_analysis.models.backlash import backlash_response  # it loads numba

        train = self._assembly.train
        same_nm = _SAME_LOAD * max(load_nm, 0.1 * (train.load_nm or 1.0))
        for point in self._points:
            if abs(point.speed_hz - speed_hz) <= _SAME_SPEED * speed_hz and abs(point.load_nm - load_nm) <= same_nm:
                return point
        turns = min(120, max(40, round(_MODEL_S * speed_hz * self._ratio)))
        run = backlash_response(train, speed_hz, load_nm, self._settings, turns=turns)
        figures = run.subharmonic_order, run.half_order_ratio, run.separation, run.back_impacts_per_turn
        self._points.appendleft(_Expected(speed_hz, load_nm, *figures, run.regime))
        return self._points[0]

    def _row_of(self, kind: Kind, quantity: str, expected: float, unit: str, note: str) -> Comparison:
        return Comparison(
            "backlash", kind, f"{quantity} of {self._mesh.name}", self._mesh.name, expected, None, unit, None, note
        )

    def _subharmonic_rows(self, observation: Observation, expected: _Expected) -> list[Comparison]:
        model = f"The model at {60 * expected.speed_hz:.4g} rpm and {expected.load_nm:.3g} N m: {expected.regime}."
        row = self._row_of("subharmonic", "subharmonic order", expected.order, "", f"{model} 1 is none, 0 irregular.")
        source = self._subharmonic_source(observation)
        if source is None or self._turns(observation, source) < rattle.FEWEST_TURNS:
            return [replace(row, note=f"{row.note} Measuring it needs {rattle.FEWEST_TURNS} turns of signal.")]
        row = replace(row, note=f"{row.note} Seen in {source.sensor.name}.")
        if source.sensor.quantity == "acceleration":
            return [self._from_impacts(observation, source, row)]
        is_bridge = source.sensor.quantity in ("torque", "strain")
        least = _FAINTEST * (abs(source.values.mean()) if is_bridge else self._mesh.backlash_m or 0.0)
        ringing = (self._natural_hz / observation.speed_hz).tolist()
        spectrum = observation.orders(source, 4 * self._ratio)
        found = rattle.subharmonic(spectrum, self._ratio, self._other_orders + ringing, least)
        agrees = _alike(found.order, expected.order)
        rows = [replace(row, measured=found.order, agrees=agrees)]
        if is_bridge and 2 in (found.order, expected.order):
            ratio = self._row_of("subharmonic", "half order over first order", expected.half_order_ratio, "", model)
            rows.append(replace(ratio, measured=found.half_order_ratio, agrees=agrees))
        return rows

    def _from_impacts(self, observation: Observation, vibration: Waveform, row: Comparison) -> Comparison:
        """A housing does not follow such slow motion, but the impacts that it rings with come and go in step."""
        envelope = replace(vibration, values=np.abs(vibration.values - vibration.values.mean()))
        spectrum = observation.orders(envelope, (rattle.IMPACT_ORDERS + 1) * self._ratio)
        order = 2 if rattle.strikes_every_other_turn(spectrum, self._ratio, self._other_orders) else 1
        agrees = _alike(order, int(row.expected or 0)) if order == 2 or row.expected == 1 else None
        return replace(
            row, measured=order, agrees=agrees, note=f"{row.note} It shows only the half order, and may miss that."
        )

    def _subharmonic_source(self, observation: Observation) -> Waveform | None:
        if bridges := observation.channels("torque", "strain"):
            return max(bridges, key=lambda bridge: bridge.sensor.shaft == self._mesh.gears[-1].shaft)
        loudest = max(observation.channels("acceleration"), key=lambda each: each.values.std(), default=None)
        return observation.transmission_errors.get(self._mesh.name, loudest)

    def _turns(self, observation: Observation, waveform: Waveform) -> float:
        return float((waveform.end_s - waveform.start_s) * observation.speed_hz * self._ratio)

    def _contact_rows(self, observation: Observation, expected: _Expected) -> list[Comparison]:
        note = "Measuring it needs an encoder on both shafts, or a torque bridge next to a gear."
        apart = self._row_of("separation", "time with the teeth apart", 100 * expected.separation, "%", note)
        impacts = self._row_of("back_flank", "back-flank impacts", expected.back_impacts_per_turn, "per turn", note)
        seen = self._contact(observation, expected.load_nm)
        if seen is None:
            return [apart, impacts]
        source, contact = seen
        per_turn = contact.back_impacts / self._turns(observation, source)
        note = f"From {source.sensor.name}, which misses the smallest bounces."
        parts_alike = (contact.separation > _SOME_SEPARATION) == (expected.separation > _SOME_SEPARATION)
        strikes_alike = (per_turn > _SOME_IMPACTS) == (expected.back_impacts_per_turn > _SOME_IMPACTS)
        return [
            replace(apart, measured=100 * contact.separation, agrees=parts_alike, note=note),
            replace(impacts, measured=per_turn, agrees=strikes_alike, note=note),
        ]

    def _contact(self, observation: Observation, load_nm: float) -> tuple[Waveform, rattle.Contact] | None:
        error = observation.transmission_errors.get(self._mesh.name)
        if error is not None and self._mesh.backlash_m:
            return error, self._contact_from_encoders(observation, error, load_nm)
        for bridge in observation.channels("torque", "strain"):
            gear_hz = self._gear_on_shaft_hz(bridge.sensor.shaft)
            if gear_hz and gear_hz * (bridge.end_s - bridge.start_s) > 4 and bridge.rate_hz > 8 * gear_hz:
                return bridge, rattle.contact_from_torque(bridge, gear_hz)
        return None

    def _contact_from_encoders(self, observation: Observation, error: Waveform, load_nm: float) -> rattle.Contact:
        assembly, mesh = self._assembly, self._mesh
        turns = observation.angle(error).at(error.start_s + np.arange(len(error.values)) / error.rate_hz)
        deflection_m = abs(assembly.mesh_vectors[self._row] @ assembly.static_deflection(load_nm))
        errors_m = sum(abs(each.amplitude) for gear in mesh.gears for each in gear.errors_m if each.order > 1)
        return rattle.contact_from_transmission_error(
            error.values,
            [turns * float(assembly.gear_ratio(gear)) for gear in mesh.gears],
            mesh.backlash_m or 0.0,
            self._settings.backlash_variation,
            elastic_m=2 * (deflection_m + errors_m),
        )

    def _gear_on_shaft_hz(self, shaft: str | None) -> float | None:
        """Of the mesh's gear on this shaft, if one spring holds it and it is in no other mesh."""
        assembly = self._assembly
        for gear in self._mesh.gears:
            index = assembly.index(gear.inertia)
            joints = (
                np.count_nonzero(assembly.spring_vectors[:, index]),
                np.count_nonzero(assembly.mesh_vectors[:, index]),
            )
            if gear.shaft == shaft and joints == (1, 1):
                return math.sqrt(assembly.open_stiffness[index, index] / assembly.mass[index]) / (2 * math.pi)
        return None


def _orders_of_others(assembly: Assembly, ratio: float) -> list[float]:
    """Lines of the shafts that do not turn at `ratio`: their harmonics, and their beats with that one."""
    others = set(assembly.speed_ratios.tolist()) - {ratio}
    reach = rattle.IMPACT_ORDERS * ratio
    harmonics = [multiple * other for other in others for multiple in range(1, 1 + min(1000, int(reach / other)))]
    return harmonics + [abs(other - ratio) for other in others]


def _alike(one_order: int, other_order: int) -> bool:
    """A short stretch of irregular motion can pass for any subharmonic, but not for none."""
    return one_order == other_order or (0 in (one_order, other_order) and 1 not in (one_order, other_order))
