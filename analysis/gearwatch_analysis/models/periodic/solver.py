"""The monodromy matrix and the periodic solution, found directly and not by waiting for a transient to die.

Khang and Dien, equations 8, 20, 21, 39 and 40. One departure: for a strongly unstable system, whose growth would
swamp equation 21 in rounding error, x(0) = x(T) is solved over sixteen stretches of the period at once.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from gearwatch_analysis.errors import AnalysisError
from gearwatch_analysis.measurement import Floats
from gearwatch_analysis.models.periodic.floquet import ON_THE_CIRCLE, Floquet, floquet_of
from gearwatch_analysis.models.periodic.stepping import Chain, Method, Scheme, scheme_of
from gearwatch_analysis.models.periodic.system import PeriodicSystem, state_matrices

MAX_COORDINATES = 40
MAX_STEPS = 1 << 22
_MAX_WORK = 1 << 29  # steps times the entries of a step matrix: about a minute
_STRETCHES = 16
_STRONG_GROWTH = 1e3
_BLOCKS_KEPT = 32
_BLOCK_ENTRIES = 1 << 17
_STEPS_PER_HARMONIC = 8
_TOLERANCE = 1e-3
_MOST_HALVINGS = 8
_OUT_OF_RANGE = (
    "The system is so unstable, or so heavily damped, that one period takes it out of the range of numbers. "
    "Check the units of the stiffness and the damping."
)


@dataclass(frozen=True, eq=False)
class PeriodicSolution:
    """One period, without its end point, by step and coordinate. A machine settles on it only if it is `stable`."""

    coordinates: tuple[str, ...]
    units: tuple[str, ...]
    times_s: Floats
    displacement: Floats
    velocity: Floats
    floquet: Floquet
    converged: bool | None  # whether half the steps gave the same to 0.1 %; None when the caller chose the steps

    @property
    def stable(self) -> bool:
        return self.floquet.stable

    @property
    def peak_to_peak(self) -> Floats:
        return np.array([_crest(wave) + _crest(-wave) for wave in self.displacement.T])

    def spectrum(self, *, velocity: bool = False) -> tuple[Floats, Floats]:
        """The frequencies, which are the multiples of 1 / period, and the amplitudes by frequency and coordinate."""
        signal = self.velocity if velocity else self.displacement
        amplitudes = 2 * np.abs(np.fft.rfft(signal, axis=0)) / len(signal)
        amplitudes[0] /= 2
        return np.arange(len(amplitudes)) / self.floquet.period_s, amplitudes


def _crest(wave: Floats) -> float:
    """The top of the parabola through the highest sample and its neighbours."""
    before, top, after = wave.take(np.argmax(wave) + np.arange(-1, 2), mode="wrap")
    bend = 2 * top - before - after
    return float(top + (after - before) ** 2 / (8 * bend) if bend > 0 else top)


class _Period:
    """A period cut into steps. Their matrices are made a block at a time, which bounds the memory."""

    def __init__(self, system: PeriodicSystem, scheme: Scheme, steps: int) -> None:
        self.system, self.scheme, self.steps, self.step_s = system, scheme, steps, system.period_s / steps
        self.width = 2 * len(system.coordinates)
        step_s = self.step_s
        self._chain = lru_cache(_BLOCKS_KEPT)(lambda first, last: Chain(scheme.matrices(system, step_s, first, last)))

    def _blocks(self, first: int, last: int) -> Iterator[tuple[int, Chain]]:
        length = _BLOCK_ENTRIES // (self.width + 1) ** 2
        for start in range(first, last, length):
            yield start, self._chain(start, min(start + length, last))

    def floquet(self) -> Floquet:
        product, log_scale = np.eye(self.width), 0.0
        first_step = next(self._blocks(0, self.steps))[1].first[:-1, :-1]
        for _, chain in self._blocks(0, self.steps):
            product = chain.product[:-1, :-1] @ product
            size = np.abs(product).max()
            if not 0 < size < math.inf:
                raise AnalysisError(_OUT_OF_RANGE)
            product, log_scale = product / size, log_scale + math.log(size)
        to_motion = self.scheme.motion(np.eye(self.width), first_step.T, self.step_s).T
        return floquet_of(to_motion @ product @ np.linalg.inv(to_motion), log_scale, self.system.period_s)

    def motion(self, stretches: int) -> Floats:
        """(q, q') of the periodic solution at each step."""
        states = np.empty((self.steps, self.width))
        spans = list(pairwise(np.linspace(0, self.steps, min(stretches, self.steps) + 1).astype(int).tolist()))
        for (first, last), start in zip(spans, self._periodic_starts(spans), strict=True):
            state = np.append(start, 1.0)
            for begin, chain in self._blocks(first, last):
                block = chain.states(state)[:, :-1]
                states[begin : begin + len(block)] = block
                state = chain.product @ state
        if not np.isfinite(states).all():
            raise AnalysisError(_OUT_OF_RANGE)
        return self.scheme.motion(states, np.roll(states, -1, axis=0), self.step_s)

    def _periodic_starts(self, spans: list[tuple[int, int]]) -> Floats:
        """The state at the start of each stretch, such that each ends where the next begins."""
        count, width = len(spans), self.width
        matrix = np.eye(count * width).reshape(count, width, count, width)
        forced = np.zeros((count, width))
        for stretch, (first, last) in enumerate(spans):
            transfer = np.eye(width + 1)
            for _, chain in self._blocks(first, last):
                transfer = chain.product @ transfer
            matrix[(stretch + 1) % count, :, stretch] -= transfer[:-1, :-1]
            forced[(stretch + 1) % count] = transfer[:-1, -1]
        starts = np.linalg.solve(matrix.reshape(count * width, -1), forced.ravel())
        return starts.reshape(count, width).astype(float)


def _step_counts(system: PeriodicSystem, scheme: Scheme, steps: int | None) -> list[int]:
    """The caller's number of steps, or else a coarse one and its doublings."""
    size = len(system.coordinates)
    if not 1 <= size <= MAX_COORDINATES:
        raise AnalysisError(f"A periodic system takes 1 to {MAX_COORDINATES} coordinates, not {size}. Lump some parts.")
    most = min(MAX_STEPS, _MAX_WORK // (2 * size + 1) ** 2)
    scattered_s = (np.arange(16) * (math.sqrt(5) - 1) / 2) % 1 * system.period_s  # in step with no harmonic
    fastest_rad = np.abs(np.linalg.eigvals(state_matrices(system, scattered_s)[:, :-1, :-1])).max() * system.period_s
    if steps is not None:
        fewest = max(2, math.ceil(fastest_rad / scheme.stable_step_rad))
        if not fewest <= steps <= most:
            raise AnalysisError(
                f"This method needs from {fewest} to {most} steps for this system, not {steps}: with fewer, the "
                "method itself is unstable. Leave the steps out to have them chosen."
            )
        return [steps]
    coarse = math.ceil(max(fastest_rad / 2, _STEPS_PER_HARMONIC * system.harmonics, 64))
    if 2 * coarse > most:
        raise AnalysisError(
            f"The period of {system.period_s:.4g} s needs over {most} steps, which is the limit. Raise the speed, "
            "lump the stiffest parts, or let only one mesh vary (--mesh)."
        )
    return [count for halving in range(_MOST_HALVINGS + 1) if (count := coarse << halving) <= most]


def _same_stability(coarse: Floquet, fine: Floquet) -> bool:
    """Near modulus 1 the test is as strict as the verdict needs. Far below it, only the exponent is of interest."""
    log_modulus = abs(fine.growth_per_s) * fine.period_s
    allowed = _TOLERANCE * (min(log_modulus, 1.0) if log_modulus < 25 else log_modulus) + ON_THE_CIRCLE
    return abs(fine.growth_per_s - coarse.growth_per_s) * fine.period_s <= allowed


def _same_motion(coarse: Floats, fine: Floats) -> bool:
    rounding = 1e-9 * np.abs(fine).max()
    return bool(np.all(np.abs(fine[::2] - coarse).max(axis=0) <= _TOLERANCE * np.ptp(fine, axis=0) + rounding))


@np.errstate(over="ignore", invalid="ignore")
def floquet_analysis(system: PeriodicSystem, *, method: Method = "rk4", steps: int | None = None) -> Floquet:
    """The stability of the free motion. Without `steps`, the step is halved until the largest multiplier settles."""
    scheme = scheme_of(method)
    results: list[Floquet] = []
    for count in _step_counts(system, scheme, steps):
        results.append(_Period(system, scheme, count).floquet())
        if len(results) > 1 and _same_stability(*results[-2:]):
            break
    return results[-1]


@np.errstate(over="ignore", invalid="ignore")
def periodic_solution(system: PeriodicSystem, *, method: Method = "rk4", steps: int | None = None) -> PeriodicSolution:
    """The motion that repeats with the coefficients. Without `steps`, the step is halved until that settles."""
    scheme = scheme_of(method)
    coarser: tuple[Floquet, Floats] | None = None
    for count in _step_counts(system, scheme, steps):
        period = _Period(system, scheme, count)
        floquet = period.floquet()
        if np.abs(floquet.multipliers - 1).min() < ON_THE_CIRCLE:
            raise AnalysisError(
                "A Floquet multiplier is 1, so there is no single periodic solution: the system is free to drift, or "
                "resonates without damping. Add the stiffness or the damping that holds it."
            )
        motion = period.motion(_STRETCHES if floquet.largest_multiplier > _STRONG_GROWTH else 1)
        settled = coarser is not None and _same_stability(coarser[0], floquet) and _same_motion(coarser[1], motion)
        if settled:
            break
        coarser = floquet, motion
    displacement, velocity = np.split(motion, 2, axis=1)
    return PeriodicSolution(
        coordinates=system.coordinates,
        units=system.units or ("",) * len(system.coordinates),
        times_s=np.arange(count, dtype=float) * period.step_s,
        displacement=displacement,
        velocity=velocity,
        floquet=floquet,
        converged=settled if steps is None else None,
    )
