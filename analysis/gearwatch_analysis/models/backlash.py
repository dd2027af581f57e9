"""The response of a geared train with backlash, after Basmaji (1983), at one operating point and over a map of them.

As in the thesis, the motor gives a constant torque that balances the load, and what varies does so with the clock.
A run starts from the static deflection. Other starts can settle into other motions at the same speed and load.
"""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.assembly import Assembly
from gearwatch_analysis.models.backlash_settings import BacklashSettings
from gearwatch_analysis.models.batch import Progress, run_batch
from gearwatch_analysis.models.lumped import Lumped, lump
from gearwatch_analysis.models.running import Run, Trace
from gearwatch_analysis.models.shaking import mesh_number, shake

IRREGULAR = 0  # the subharmonic order of a motion that does not repeat: chaotic, quasi-periodic or still settling

_HIGHEST_ORDER = 8
# As shares of a signal's own variation: the torque names the order, and the mesh shows whether every bounce repeats.
_ORDER_TOLERANCE, SETTLED_TOLERANCE = 0.1, 0.002
_TRANSIENT_TOLERANCE = 0.02  # more than this in the torque is worth waiting out
_ROUNDING = 1e-6  # of a signal's mean: a ripple below this is no motion
_KEPT_SHARE = 0.4  # of the turns
_FEWEST_TURNS, _MOST_TURNS = 40, 100_000
_ROWS_PER_TOOTH = 8
_MOST_POINTS = 10_000
_MAPPED = (
    "separation",
    "back_impacts_per_turn",
    "subharmonic_order",
    "settled",
    "half_order_ratio",
    "peak_force_n",
    "torque_each_turn_nm",
)


@dataclass(frozen=True, eq=False)
class BacklashResponse:
    """The settled motion at one mesh. A turn is one of its driver, and the torque is that of the shaft after it."""

    mesh: str
    speed_hz: float
    load_nm: float
    separation: float  # the share of the time with the teeth apart
    back_impacts_per_turn: float
    subharmonic_order: int  # the turns after which the torque repeats: 1 for no subharmonic, 0 if it never does
    settled: bool  # every bounce repeats. If not, the other figures are a sample of a motion that is partly chaotic
    half_order_ratio: float  # the torque's amplitude at half the speed over that at the speed
    peak_force_n: float
    torque_each_turn_nm: Floats  # a Poincaré section
    step_s: float
    time_s: Floats
    torque_nm: Floats
    mesh_force_n: Floats
    compression_m: Floats  # of the mesh, from the middle of the play

    @property
    def regime(self) -> str:
        return _describe(self.separation, self.back_impacts_per_turn, self.subharmonic_order)

    def order_spectrum(self) -> tuple[Floats, Floats]:
        """The orders of the driver's speed, and the torque's amplitude at each in N m."""
        amplitudes_nm = _amplitudes(self.torque_nm)
        return np.arange(len(amplitudes_nm)) / len(self.torque_each_turn_nm), amplitudes_nm


@dataclass(frozen=True, eq=False)
class BacklashMap:
    """The values of `BacklashResponse`, in arrays [load, speed]. The sections make a bifurcation diagram."""

    mesh: str
    speeds_hz: Floats
    loads_nm: Floats
    separation: Floats
    back_impacts_per_turn: Floats
    subharmonic_order: NDArray[np.int64]
    settled: NDArray[np.bool_]
    half_order_ratio: Floats
    peak_force_n: Floats
    torque_each_turn_nm: Floats  # [load, speed, turn]

    def regime(self, load: int, speed: int) -> str:
        """`BacklashResponse.regime` at these two indices."""
        point = load, speed
        return _describe(self.separation[point], self.back_impacts_per_turn[point], self.subharmonic_order[point])


def _describe(separation: float, back_impacts_per_turn: float, subharmonic_order: int) -> str:
    contact = "both flanks" if back_impacts_per_turn else "separating" if separation else "in contact"
    if subharmonic_order == 1:
        return contact
    return f"{contact}, {'irregular' if subharmonic_order == IRREGULAR else f'subharmonic 1/{subharmonic_order}'}"


def backlash_response(
    train: Drivetrain,
    speed_hz: float,
    load_nm: float,
    settings: BacklashSettings | None = None,
    *,
    turns: int = 120,
    attempts: int = 5,
    step_s: float | None = None,
) -> BacklashResponse:
    """Run for `turns` and judge the last two fifths. `speed_hz` is that of the reference shaft.

    Chaos is often only a long transient, so a motion that does not repeat is run on, up to `attempts` times as long.
    """
    settings = settings or BacklashSettings()
    lumped = _prepare(train, settings, turns)
    run = Run(lumped, speed_hz, load_nm, settings, rows_per_tooth=_ROWS_PER_TOOTH, step_s=step_s)
    kept = 2 * round(_KEPT_SHARE * turns / 2)
    unrelated = _unrelated_orders(lumped.assembly, run, speed_hz, settings)
    for _ in range(max(attempts, 1)):
        trace = run.record(turns - kept, kept)
        torque_nm = _output_torque_nm(lumped, run.mesh, trace)
        by_turn_nm = torque_nm.reshape(kept, -1)
        by_turn_m = trace.compressions_m[:, run.mesh].reshape(kept, -1)
        repeats = repeat_order(by_turn_m, unrelated, SETTLED_TOLERANCE) != IRREGULAR
        if repeats and repeat_order(by_turn_nm, unrelated, _TRANSIENT_TOLERANCE) != IRREGULAR:
            break
    # While all teeth stay in contact the train is linear, and what is left of a transient is no subharmonic.
    linear = not (trace.separation.any() or trace.back_impacts.any())
    amplitudes_nm = _amplitudes(torque_nm)
    half_nm, first_nm = amplitudes_nm[kept // 2], amplitudes_nm[kept]
    return BacklashResponse(
        mesh=train.meshes[run.mesh].name,
        speed_hz=speed_hz,
        load_nm=load_nm,
        separation=float(trace.separation[run.mesh]),
        back_impacts_per_turn=float(trace.back_impacts[run.mesh] / kept),
        subharmonic_order=1 if linear else repeat_order(by_turn_nm, unrelated, _ORDER_TOLERANCE),
        settled=linear or repeats,
        half_order_ratio=float(half_nm / max(first_nm, 1e-3 * amplitudes_nm.max(), 1e-6 * (1 + load_nm))),
        peak_force_n=float(trace.peak_forces_n[run.mesh]),
        torque_each_turn_nm=by_turn_nm[:, 0].copy(),
        step_s=run.step_s,
        time_s=trace.time_s,
        torque_nm=torque_nm,
        mesh_force_n=trace.mesh_forces_n[:, run.mesh],
        compression_m=trace.compressions_m[:, run.mesh],
    )


def backlash_map(
    train: Drivetrain,
    speeds_hz: Sequence[float] | Floats,
    loads_nm: Sequence[float] | Floats,
    settings: BacklashSettings | None = None,
    *,
    turns: int = 120,
    attempts: int = 5,
    step_s: float | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> BacklashMap:
    """`backlash_response` at every pair of a speed and a load."""
    settings = settings or BacklashSettings()
    shape = len(loads_nm), len(speeds_hz)
    if not 0 < shape[0] * shape[1] <= _MOST_POINTS:
        raise AnalysisError(f"A map takes 1 to {_MOST_POINTS} points, not {shape[1]} speeds by {shape[0]} loads.")
    _prepare(train, settings, turns)  # a mistake in the train is reported before any worker is started
    points = [(float(speed_hz), float(load_nm)) for load_nm in loads_nm for speed_hz in speeds_hz]
    rows = run_batch(partial(_map_point, train, settings, turns, attempts, step_s), points, executor, progress)
    columns = {name: np.array([row[name] for row in rows]) for name in _MAPPED}
    return BacklashMap(
        mesh=train.meshes[mesh_number(train, settings.mesh)].name,
        speeds_hz=np.array(speeds_hz, dtype=float),
        loads_nm=np.array(loads_nm, dtype=float),
        **{name: column.reshape(shape + column.shape[1:]) for name, column in columns.items()},
    )


def repeat_order(by_turn: Floats, unrelated_orders: Sequence[float], tolerance: float) -> int:
    """The fewest turns after which a signal [turn, place in the turn] repeats, leaving out `unrelated_orders`."""
    turns = np.arange(len(by_turn))
    waves = [wave(2 * np.pi * order * turns) for order in unrelated_orders for wave in (np.cos, np.sin)]
    allowed = tolerance * by_turn.std() + _ROUNDING * abs(by_turn.mean()) + 1e-12
    for order in range(1, min(_HIGHEST_ORDER, len(by_turn) // 4) + 1):
        basis = np.column_stack([*(turns % order == phase for phase in range(order)), *waves]).astype(float)
        left = by_turn - basis @ np.linalg.lstsq(basis, by_turn, rcond=None)[0]
        if np.sqrt(np.mean(left**2)) <= allowed:
            return order
    return IRREGULAR


def _map_point(
    train: Drivetrain,
    settings: BacklashSettings,
    turns: int,
    attempts: int,
    step_s: float | None,
    point: tuple[float, float],
) -> dict[str, Any]:
    response = backlash_response(train, *point, settings, turns=turns, attempts=attempts, step_s=step_s)
    return {name: getattr(response, name) for name in _MAPPED}


def _prepare(train: Drivetrain, settings: BacklashSettings, turns: int) -> Lumped:
    if not _FEWEST_TURNS <= turns <= _MOST_TURNS:
        raise AnalysisError(f"A run takes from {_FEWEST_TURNS} to {_MOST_TURNS} turns, not {turns}.")
    lumped = lump(train)
    number = mesh_number(train, settings.mesh)
    play_m = train.meshes[number].backlash_m
    if play_m is None or not play_m >= 0:
        raise AnalysisError(f"mesh[{number + 1}].backlash_mm is missing. Give the whole play along the line of action.")
    shake(lumped, settings)
    return lumped


def _output_torque_nm(lumped: Lumped, mesh: int, trace: Trace) -> Floats:
    """In the spring that takes the load from the driven gear, or at that gear's teeth if there is none."""
    driven = lumped.meshes[mesh]["driven"]
    assembly = lumped.assembly
    carried = np.abs(assembly.spring_vectors @ assembly.static_deflection(1.0)) * lumped.springs["nm_per_rad"]
    joined = np.flatnonzero(assembly.spring_vectors[:, driven])
    if not len(joined):
        return trace.mesh_forces_n[:, mesh] * lumped.meshes[mesh]["driven_m"]
    return trace.shaft_torques_nm[:, joined[carried[joined].argmax()]]


def _amplitudes(values: Floats) -> Floats:
    """Through a Hann window, so that a free vibration which has not died away does not leak into the orders."""
    window = 1 - np.cos(2 * np.pi * np.arange(len(values)) / len(values))
    return 2 * np.abs(np.fft.rfft((values - values.mean()) * window)) / len(values)


def _unrelated_orders(assembly: Assembly, run: Run, speed_hz: float, settings: BacklashSettings) -> list[float]:
    """Excitations that do not repeat with each turn: a response to them is not a subharmonic."""
    shaft_hz = speed_hz * assembly.speed_ratios
    frequencies_hz = []
    if settings.load_oscillation_nm:
        frequencies_hz.append(settings.load_oscillation_hz or shaft_hz[assembly.topology.load])
    for mesh in assembly.train.meshes:
        mesh_hz = mesh.driver.teeth * shaft_hz[assembly.index(mesh.driver.inertia)]
        frequencies_hz += [harmonic.order * mesh_hz for harmonic in mesh.stiffness_harmonics_n_per_m]
        for gear in mesh.gears:
            frequencies_hz += [error.order * shaft_hz[assembly.index(gear.inertia)] for error in gear.errors_m]
    return sorted({round(frequency_hz * run.turn_s % 1, 9) for frequency_hz in frequencies_hz} - {0.0, 1.0})
