"""Noisy signals from the models, and what the comparison makes of them."""

from dataclasses import replace

import numpy as np

from gearwatch.examples import load_example
from gearwatch_analysis.comparison import ModelComparison, Observation
from gearwatch_analysis.measurement import Sensor, Waveform
from gearwatch_analysis.models import backlash_response, gear_system, periodic_solution
from gearwatch_analysis.models.assembly import assemble
from gearwatch_analysis.models.response import harmonic_motion, modal_damping
from tests.analysis.models.paper_rigs import geared_shaft, paper_rig

TORQUE = Sensor("torque", "torque", "N m", shaft="output")
ACCELERATION = Sensor("housing", "acceleration")
ENCODERS = Sensor("encoders", "displacement")


def noisy(values, share, seed):
    return values + share * values.std() * np.random.default_rng(seed).normal(size=len(values))


def torsional_shaft():
    """Wadkar's geared shaft on rigid bearings."""
    train = geared_shaft()
    mesh = train.meshes[0]
    driver, driven = (replace(gear, bearing_n_per_m=None) for gear in mesh.gears)
    return replace(train, meshes=(replace(mesh, driver=driver, driven=driven),))


def softened(train, part, loss):
    meshes = [replace(m, stiffness_n_per_m=m.stiffness_n_per_m * (1 - loss * (m.name == part))) for m in train.meshes]
    springs = [replace(s, nm_per_rad=s.nm_per_rad * (1 - loss * ("/".join(s.between) == part))) for s in train.springs]
    return replace(train, meshes=tuple(meshes), springs=tuple(springs))


def ringing_torque(train, speed_hz, seconds, seed, rate_hz=4000):
    """The last shaft's torque under random torques on every inertia, with strong lines of teeth, shaft and mains."""
    rng, assembly, count = np.random.default_rng(seed), assemble(train), int(seconds * rate_hz)
    rad_s = 2 * np.pi * np.fft.rfftfreq(count, 1 / rate_hz)[1:]
    twists = harmonic_motion(assembly, modal_damping(assembly, 0.015), assembly.spring_vectors[-1], rad_s)
    lines = np.sum(twists * (rng.normal(size=twists.shape) + 1j * rng.normal(size=twists.shape)), axis=1)
    torque = np.fft.irfft(np.r_[0, lines], count)
    torque /= torque.std()
    mesh_hz, time_s = speed_hz * train.meshes[0].driver.teeth, np.arange(count) / rate_hz
    for hz in (speed_hz, 2 * speed_hz, mesh_hz - speed_hz, mesh_hz, mesh_hz + speed_hz, 2 * mesh_hz, 50.0, 350.0):
        torque += rng.uniform(0.5, 2) * np.cos(2 * np.pi * hz * time_s + rng.uniform(0, 7))
    return Waveform(TORQUE, rate_hz, 0.0, 20 + noisy(torque, 0.05, seed))


def observed(waveform, speed_hz, load_nm, mesh):
    if waveform.sensor is ENCODERS:
        return Observation(speed_hz, load_nm, [], transmission_errors={mesh: waveform})
    return Observation(speed_hz, load_nm, [waveform])


def rows_after(comparison, waveform, speed_hz, mesh=None):
    """The rows once the waveform has been given second by second, as the live pipeline does."""
    for second, values in enumerate(waveform.values.reshape(-1, int(waveform.rate_hz))):
        rows = comparison.compare(observed(replace(waveform, start_s=second, values=values), speed_hz, None, mesh))
    return rows


def stiffness_row(part, loss, seed):
    train = torsional_shaft()
    torque = ringing_torque(softened(train, part, loss), 17.3, 6, seed)
    return next(row for row in rows_after(ModelComparison(train), torque, 17.3) if row.kind == "stiffness")


def tooth_errors_um(case, sensor, seed, noise=0.05, constant_torque=False):
    """Table 5's amplitudes, and those found in ten seconds of the pair's motion by a rig file that lists none."""
    train = paper_rig("gear-pair", case).drivetrain
    solution = periodic_solution(gear_system(train, 30, constant_torque=constant_torque))
    lines = np.fft.rfft(solution.displacement[:, 0])[:160]
    if sensor is ACCELERATION:
        lines *= np.arange(160) ** 2
    turn = np.fft.irfft(lines, 340) * 340 / len(solution.times_s)
    waveform = Waveform(sensor, 340 * 30, 0.0, noisy(np.roll(np.tile(turn, 300), 57), noise, seed))
    mesh = train.meshes[0]
    unknown = replace(train, meshes=(replace(mesh, driver=replace(mesh.driver, errors_m=())),))
    rows = rows_after(ModelComparison(unknown), waveform, 30, mesh.name)
    found = {row.quantity.split(", ")[1]: row.measured for row in rows if row.kind == "tooth_error"}
    return {f"input {error.order}×": 1e6 * error.amplitude for error in mesh.driver.errors_m}, found


def backlash_rows(rpm, load_nm, sensor, seed, noise=0.05):
    """The model's run of Basmaji's rig, and the rows by kind that a noisy second of one of its signals gives."""
    rig = load_example("backlash")
    run = backlash_response(rig.drivetrain, rpm / 60, load_nm, rig.backlash_settings)
    rate_hz = 1 / (run.time_s[1] - run.time_s[0])
    count = int(rate_hz * max(1.0, 10 * 60 / rpm))
    values = run.torque_nm if sensor is TORQUE else run.compression_m
    waveform = Waveform(sensor, rate_hz, 0.0, noisy(values[-count:], noise, seed))
    observation = observed(waveform, rpm / 60, load_nm, "mesh")
    rows = ModelComparison(rig.drivetrain, rig.backlash_settings).compare(observation)
    return run, {row.kind: row for row in reversed(rows)}
