"""The periodic and modal solvers beside SciPy and openTorsion, warm, in CPU time on one core.

OPENBLAS_NUM_THREADS=1 python -m tests.benchmarks.linear_models
"""

import math
import time
from dataclasses import replace

import numpy as np
from scipy.integrate import solve_ivp

from gearwatch.cli.output import print_table
from gearwatch_analysis.models import cam_system, gear_system, natural_frequencies, periodic_solution, stiffness_sweep
from tests.analysis.models.opentorsion_twin import opentorsion_frequencies_hz
from tests.analysis.models.paper_rigs import geared_shaft, paper_rig

ACCURACY = 1e-3  # of q3's swing, anywhere in the period
SAMPLES = 64
CAM = paper_rig("cam").cam.build()


def timed(work, repeats=5):
    best_s = math.inf
    for _ in range(repeats):
        start = time.process_time()
        result = work()
        best_s = min(best_s, time.process_time() - start)
    return best_s, result


def cam_slope(rad_s):
    """Equation 64 as one would write it for SciPy: lean, and for the seven columns of a shooting method at once."""
    orders = np.arange(1, len(CAM.slope_cos_m) + 1)
    series = CAM.slope_cos_m * (1j * orders) ** np.arange(3)[:, None]
    second, third = CAM.followers
    both, last, force = second.mass_kg + third.mass_kg, third.mass_kg, CAM.force_n

    def slope(time_s, flat):
        u1, u2, u3 = (series @ np.exp(1j * rad_s * time_s * orders)).real.tolist()
        mass = [[CAM.kg_m2 + both * u1**2, both * u1, last * u1], [both * u1, both, last], [last * u1, last, last]]
        jerk, coriolis, push = rad_s**2 * u3, 2 * rad_s * u2, force + both * rad_s**2 * u2
        twist = CAM.shaft_nm_per_rad + push * u2 + both * u1 * jerk
        terms = np.array(
            [
                [twist, 0, 0, CAM.shaft_nm_s_per_rad + both * u1 * coriolis, 0, 0, push * u1],
                [both * jerk, second.n_per_m, 0, both * coriolis, second.n_s_per_m, 0, push],
                [last * jerk, 0, third.n_per_m, last * coriolis, 0, third.n_s_per_m, force + last * rad_s**2 * u2],
            ]
        )
        states = flat.reshape(6, 7)
        loads = terms[:, :6] @ states
        loads[:, 6] += terms[:, 6]
        return np.concatenate([states[3:], -np.linalg.solve(mass, loads)]).ravel()

    return slope


def scipy_q3(speed_hz, method, tolerance):
    """One period integrated once, which is the least that any use of solve_ivp needs."""
    scale = np.repeat([1e-5, 1e-2], 3)
    solved = solve_ivp(
        cam_slope(2 * math.pi * speed_hz),
        (0, 1 / speed_hz),
        (np.eye(6, 7) * scale[:, None]).ravel(),
        method,
        t_eval=np.linspace(0, 1 / speed_hz, SAMPLES + 1),
        rtol=tolerance,
        atol=np.repeat(tolerance * scale, 7),
    ).y.reshape(6, 7, -1)
    start = np.linalg.solve(np.diag(scale) - solved[:, :6, -1], solved[:, 6, -1])
    return (np.append(start, 1) @ solved[2])[:-1]


def our_q3(system, method, steps):
    return periodic_solution(system, method=method, steps=steps).displacement[:: steps // SAMPLES, 2]


def cheapest(solve, settings, exact):
    """The time and the error at the first of the settings that is accurate enough."""
    for setting in settings:
        try:
            error = np.abs(solve(setting) - exact).max() / np.ptp(exact)
        except ValueError:  # too few steps for the method to be stable
            continue
        if error <= ACCURACY:
            return setting, error, timed(lambda setting=setting: solve(setting), 3)[0]
    raise AssertionError("no setting is accurate enough")


def cam_rows(rpm):
    system = cam_system(CAM, rpm / 60)
    exact = our_q3(system, "rk4", 1 << 16)
    tolerances, steps = 10 ** -np.arange(2, 9, 0.5), [SAMPLES * round(2 ** (power / 4)) for power in range(8, 48)]
    found = {
        f"solve_ivp {method}": cheapest(lambda rtol, m=method: scipy_q3(rpm / 60, m, rtol), tolerances, exact)
        for method in ("RK45", "DOP853")
    }
    scipy_s = min(seconds for _, _, seconds in found.values())
    for method in ("rk4", "newmark"):
        found[method] = cheapest(lambda count, m=method: our_q3(system, m, count), steps, exact)
    return [(rpm, name, setting, error, 1e3 * s, scipy_s / s) for name, (setting, error, s) in found.items()]


def equal_steps_row(name, system, steps):
    rk4_s, newmark_s = (
        timed(lambda m=m: periodic_solution(system, method=m, steps=steps))[0] for m in ("rk4", "newmark")
    )
    return name, steps, 1e3 * rk4_s, 1e3 * newmark_s, 100 * (1 - newmark_s / rk4_s)


def modal_rows():
    shaft, values = geared_shaft(), np.linspace(1e6, 1e7, 1000)
    trains = [replace(shaft, meshes=(replace(shaft.meshes[0], stiffness_n_per_m=value),)) for value in values]
    theirs_s, theirs_hz = timed(lambda: np.array([opentorsion_frequencies_hz(train) for train in trains]), 3)
    rows = [("openTorsion", 1e3 * theirs_s, 1.0, None)]
    for name, work in {
        "stiffness_sweep": lambda: stiffness_sweep(shaft, "mesh", values).frequencies_hz,
        "natural_frequencies, 1000 calls": lambda: np.array([natural_frequencies(train) for train in trains]),
    }.items():
        seconds, ours_hz = timed(work, 3)
        rows.append((name, 1e3 * seconds, theirs_s / seconds, np.abs(ours_hz - theirs_hz)[:, 1:].max()))
    return rows


if __name__ == "__main__":
    headings = ["rpm", "solver", "rtol or steps", "error", "ms", "times faster than solve_ivp (target 20)"]
    print_table("The cam's periodic solution to 0.1 %", headings, cam_rows(100) + cam_rows(600), digits=3)
    systems = {"cam": cam_system(CAM, 100 / 60), "gear pair": gear_system(paper_rig("gear-pair").drivetrain, 30)}
    headings = ["system", "steps", "RK4 ms", "Newmark ms", "% less (the paper has 60 to 65)"]
    print_table("\nAt equal steps", headings, [equal_steps_row(*each, 32_768) for each in systems.items()], digits=3)
    headings = ["by", "ms", "times faster (target 10)", "largest difference, Hz"]
    print_table("\n1000 modal solutions of the geared shaft", headings, modal_rows(), digits=3)
