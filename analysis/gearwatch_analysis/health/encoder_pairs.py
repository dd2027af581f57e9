"""Two encoders across a mesh: the transmission error as a channel of its own, the mesh offset and the backlash."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from gearwatch_analysis.drivetrain import Drivetrain, Mesh
from gearwatch_analysis.health.assessment import Indicator, ModelCheck
from gearwatch_analysis.health.reading import Reading
from gearwatch_analysis.measurement import AngleSensor, Floats, Sensor, Waveform
from gearwatch_analysis.signals.torsion import backlash_rad, transmission_error_rad

_FEWEST_STEPS = 32  # a turn; fewer show nothing of the teeth
_RATIO_TOLERANCE = 0.002  # under one tooth in 400, and over a count or two in a window
_HIGHEST_RATE_HZ = 50_000.0
_FLANK_TO_FLANK_SHARE = 0.7  # of the rig file's backlash: a swing this wide has crossed the gap


@dataclass(frozen=True)
class EncoderPair:
    """`mesh` is the last one between the two; lengths are along its line of action."""

    driver: AngleSensor
    driven: AngleSensor
    mesh: Mesh
    ratio: Fraction
    direct: bool  # no other mesh lies between them

    @property
    def channel(self) -> str:
        return f"{self.mesh.name} transmission error"

    @property
    def radius_m(self) -> float | None:
        return self.mesh.gears[-1].radius_m

    @property
    def pitch_rad(self) -> float:
        """The step by which the two index pulses can differ without any change in the gears."""
        return 2 * math.pi / math.lcm(self.mesh.gears[-1].teeth, self.ratio.denominator)

    @property
    def sensor(self) -> Sensor:
        return Sensor(self.channel, "displacement", "µm" if self.radius_m else "mrad")

    @property
    def units_per_rad(self) -> float:
        return 1e6 * self.radius_m if self.radius_m else 1e3


def encoder_pairs(train: Drivetrain, sensors: Sequence[Sensor | AngleSensor]) -> list[EncoderPair]:
    """Each encoder on a driven shaft, with the nearest one upstream of it."""
    fine = [sensor for sensor in sensors if isinstance(sensor, AngleSensor) and sensor.steps_per_rev >= _FEWEST_STEPS]
    by_shaft = {sensor.shaft: sensor for sensor in fine}
    driving: Mapping[str, Mesh] = {mesh.driven.shaft: mesh for mesh in train.meshes if mesh.driven is not None}
    pairs = []
    for shaft, mesh in driving.items():
        upstream = [mesh.driver.shaft]
        while upstream[-1] not in by_shaft and upstream[-1] in driving and len(upstream) < len(driving):
            upstream.append(driving[upstream[-1]].driver.shaft)
        if shaft in by_shaft and upstream[-1] in by_shaft and upstream[-1] != shaft:
            ratio = train.ratios(upstream[-1])[shaft]
            pairs.append(EncoderPair(by_shaft[upstream[-1]], by_shaft[shaft], mesh, ratio, len(upstream) == 1))
    return pairs


def measure_pair(reading: Reading, pair: EncoderPair) -> float | None:
    """Add the pair's channel and indicators to `reading`. Gives the rate of its sparser edges, or None without both."""
    driver, driven = (reading.motion.measured.get(sensor.name) for sensor in (pair.driver, pair.driven))
    if driver is None or driven is None:
        return None
    start_s, end_s = max(driver.times_s[0], driven.times_s[0]), min(driver.times_s[-1], driven.times_s[-1])
    if end_s <= start_s:
        return None
    edge_rates_hz = [len(angle.times_s) / reading.window.seconds for angle in (driver, driven)]
    rate_hz = min(2 * max(edge_rates_hz), _HIGHEST_RATE_HZ)
    times_s = np.arange(start_s, end_s, 1 / rate_hz)
    if reading.motion.state == "steady":
        turned = [float(np.ptp(angle.at(times_s[[0, -1]]))) for angle in (driver, driven)]
        if not _check_ratio(reading, pair, *turned):
            return None
    error_rad = transmission_error_rad(driver, driven, float(pair.ratio), times_s)
    reading.checks.extend(_backlash_checks(reading, pair, error_rad, driver.at(times_s)))
    swing = float(np.ptp(error_rad)) * pair.units_per_rad
    reading.add(Indicator("transmission_error", swing, pair.channel, mesh=pair.mesh.name, unit=pair.sensor.unit))
    if driver.indexed and driven.indexed:
        # Positive is a lag in the way that the shaft runs, whichever way its encoder counts.
        pitches = math.copysign(1, driver.mean_speed_hz) * float(np.mean(error_rad)) / pair.pitch_rad
        reading.add(Indicator("mesh_offset", pitches - round(pitches), pair.channel, mesh=pair.mesh.name, unit="pitch"))
    error = (error_rad - error_rad.mean()) * pair.units_per_rad
    reading.waveforms[pair.channel] = Waveform(pair.sensor, rate_hz, float(start_s), error)
    reading.sources[pair.channel] = (pair.driver.name, pair.driven.name)
    return min(*edge_rates_hz, rate_hz)


def _check_ratio(reading: Reading, pair: EncoderPair, driver_turns: float, driven_turns: float) -> bool:
    expected, measured = float(pair.ratio), driven_turns / driver_turns
    # Rattle and elliptical gears move the ends of the window by up to a tooth, or by a good part of a turn.
    wander_turns = pair.pitch_rad / (2 * math.pi) + pair.mesh.pitch_eccentricity / 2
    agrees = abs(measured - expected) <= _RATIO_TOLERANCE * expected + wander_turns / driver_turns
    remark = ""
    if not agrees:
        remark = (
            f"Shaft '{pair.driven.shaft}' makes {measured:.4f} turns for one of '{pair.driver.shaft}', and the tooth "
            f"counts give {expected:.4f}. Check the teeth, and each encoder's counts_per_rev."
        )
        reading.notes.append(remark)
    quantity = f"speed ratio of {pair.driven.shaft} to {pair.driver.shaft}"
    reading.checks.append(ModelCheck("kinematics", quantity, expected, measured, None, agrees, remark))
    return agrees


def _backlash_checks(reading: Reading, pair: EncoderPair, error_rad: Floats, turns: Floats) -> list[ModelCheck]:
    """The play shows only when both flanks are touched: when the torque reverses, or the teeth rattle."""
    if pair.radius_m is None or pair.mesh.pitch_eccentricity:
        return []
    measured_mm = 1000 * pair.radius_m * backlash_rad(error_rad)
    expected_mm = 1000 * pair.mesh.backlash_m if pair.direct and pair.mesh.backlash_m else None
    steps = reading.window.edges[pair.driver.name].steps
    reversed_ = min(np.sum(steps > 0), np.sum(steps < 0)) >= _FEWEST_STEPS
    if not reversed_:
        if expected_mm is None or measured_mm < _FLANK_TO_FLANK_SHARE * expected_mm:
            return []
        beyond_runout_mm = 1000 * pair.radius_m * backlash_rad(_without_runout(error_rad, turns, float(pair.ratio)))
        if beyond_runout_mm < _FLANK_TO_FLANK_SHARE * expected_mm:
            return []
    agrees = None if expected_mm is None else abs(measured_mm / expected_mm - 1) <= 1 - _FLANK_TO_FLANK_SHARE
    remark = "The swing of the transmission error from flank to flank, with the teeth's deflection and errors."
    return [ModelCheck("backlash", f"backlash of {pair.mesh.name}", expected_mm, measured_mm, "mm", agrees, remark)]


def _without_runout(error_rad: Floats, turns: Floats, ratio: float) -> Floats:
    """An eccentric gear swings the error once a turn, as widely as rattle does, without leaving the drive flank."""
    angles_rad = 2 * np.pi * np.outer(turns, [1.0, ratio])
    waves = np.column_stack([np.cos(angles_rad), np.sin(angles_rad), np.ones(len(turns))])
    return error_rad - waves @ np.linalg.lstsq(waves, error_rad)[0]
