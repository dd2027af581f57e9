"""A stretch of signal from every channel, with no gap in it, and what can be measured there."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from gearwatch.errors import InputError
from gearwatch.recordings.export.writing import write_recording
from gearwatch.recordings.slicing import split
from gearwatch_analysis.comparison.continuum import continuum
from gearwatch_analysis.comparison.resonances import find_resonances
from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.health.motion import Motion, MotionFinder
from gearwatch_analysis.health.reader import accelerations
from gearwatch_analysis.health.windows import Window
from gearwatch_analysis.measurement import Edges, Floats, Piece, Waveform
from gearwatch_analysis.signals.angle import ShaftAngle
from gearwatch_analysis.signals.levels import levels
from gearwatch_analysis.signals.orders import OrderSpectrum, resample
from gearwatch_analysis.signals.spectrum import Spectrum, spectrum
from gearwatch_hil.kit.lacks import NO_SPEED, lacks, require_part
from gearwatch_hil.kit.measurement import Measurement

__tracebackhide__ = True

_ORDER_HEADROOM = 1.25
_TRACK_TURNS = 8  # in each point of an order track, so that the neighbouring orders stay out of it
_RESONANCE_MARGIN = 1.5  # a hump is fitted with its flanks


class Capture:
    """Times run from 0. Shafts default to the rig's reference shaft, and orders are peak amplitudes."""

    def __init__(
        self, pieces: Sequence[Piece], train: Drivetrain, start_ns: int, measurements: list[Measurement]
    ) -> None:
        self._pieces, self._train, self._start_ns, self._measurements = pieces, train, start_ns, measurements
        self._waveforms = {piece.sensor.name: piece for piece in pieces if isinstance(piece, Waveform)}
        self._edges = {piece.sensor.name: piece for piece in pieces if isinstance(piece, Edges)}
        self.seconds = min(piece.end_s for piece in pieces)

    def __repr__(self) -> str:
        return f"<Capture of {self.seconds:.3g} s>"

    @property
    def channels(self) -> tuple[str, ...]:
        """The sampled ones."""
        return tuple(self._waveforms)

    def waveform(self, channel: str) -> Waveform:
        if channel in self._edges:
            raise InputError(f"'{channel}' gives edges and no samples. Use speed() or edges().")
        require_part("channel", channel, self._waveforms)
        return self._waveforms[channel]

    def edges(self, channel: str) -> Edges:
        require_part("tachometer or encoder", channel, self._edges)
        return self._edges[channel]

    def spectrum(self, channel: str, resolution_hz: float = 2.0) -> Spectrum:
        waveform = self.waveform(channel)
        return spectrum(waveform.values, waveform.rate_hz, resolution_hz=resolution_hz, unit=waveform.sensor.unit)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it in any format of `gearwatch export`, replacing the file if it exists."""
        write_recording(Path(path), self._pieces, start_ns=self._start_ns, overwrite=True)

    def mean(self, channel: str) -> Measurement:
        return self._of(channel, "mean", levels(self.waveform(channel).values).mean)

    def rms(self, channel: str, low_hz: float | None = None, high_hz: float | None = None) -> Measurement:
        """About the mean; of all of the signal, or of a band."""
        waveform = self.waveform(channel)
        if low_hz is None and high_hz is None:
            return self._of(channel, "RMS", levels(waveform.values).rms)
        low_hz, high_hz = self._band(waveform, low_hz or 0.0, waveform.rate_hz / 2 if high_hz is None else high_hz)
        value = self.spectrum(channel, min(2.0, (high_hz - low_hz) / 4)).band_rms(low_hz, high_hz)
        return self._of(channel, f"RMS from {low_hz:g} to {high_hz:g} Hz", value)

    def peak(self, channel: str) -> Measurement:
        return self._of(channel, "peak", levels(self.waveform(channel).values).peak)

    def crest(self, channel: str) -> Measurement:
        return self._note(f"crest factor of {channel}", levels(self.waveform(channel).values).crest, None)

    def kurtosis(self, channel: str) -> Measurement:
        return self._note(f"kurtosis of {channel}", levels(self.waveform(channel).values).kurtosis, None)

    def speed(self, shaft: str | None = None) -> Measurement:
        """The mean, in turns a second."""
        shaft, ratio = self._shaft(shaft)
        return self._note(f"speed of shaft {shaft}", (self._motion.speed_hz or 0.0) * ratio, "Hz")

    def order(self, channel: str, order: float, shaft: str | None = None) -> Measurement:
        shaft, ratio = self._shaft(shaft)
        amplitude = _amplitude(self.waveform(channel), self._angle().geared(ratio), order)
        return self._of(channel, f"order {order:g} of shaft {shaft}", amplitude, joint="in")

    def mesh_line(self, channel: str, harmonic: int = 1, mesh: str | None = None) -> Measurement:
        """A harmonic of a mesh, by default of the first one."""
        orders = self._finder.mesh_orders
        mesh = mesh or next(iter(orders), "mesh")
        require_part("mesh", mesh, orders)
        amplitude = _amplitude(self.waveform(channel), self._angle(), harmonic * orders[mesh])
        return self._of(channel, f"harmonic {harmonic} of mesh {mesh}", amplitude, joint="in")

    def order_track(self, channel: str, order: float, shaft: str | None = None) -> tuple[Floats, Floats]:
        """Through a run-up: the shaft's speeds in hertz, and the order's amplitude at each."""
        waveform, angle = self.waveform(channel), self._angle().geared(self._shaft(shaft)[1])
        marks = np.arange(angle.turns[0], angle.turns[-1], _TRACK_TURNS / 4)
        times_s = np.interp(marks, np.maximum.accumulate(angle.turns), angle.times_s)
        spans = list(zip(times_s, times_s[4:], strict=False))
        if len(spans) < 3:
            raise InputError(f"An order track needs {2 * _TRACK_TURNS} turns or more. Capture for longer.")
        speeds_hz = np.array([_TRACK_TURNS / (end_s - start_s) for start_s, end_s in spans])
        return speeds_hz, np.array([_amplitude(_between(waveform, *span), angle, order) for span in spans])

    def critical_speed(self, channel: str, order: float, shaft: str | None = None) -> Measurement:
        """The speed of a run-up at which an order is largest. NaN when that is at either end, and so is no peak."""
        speeds_hz, amplitudes = self.order_track(channel, order, shaft)
        top = int(np.argmax(amplitudes))
        speed_hz = speeds_hz[top] if 0 < top < len(speeds_hz) - 1 else math.nan
        return self._note(f"critical speed of order {order:g} in {channel}", speed_hz, "Hz")

    def resonance(self, channel: str, low_hz: float, high_hz: float) -> Measurement:
        """The surest resonance in a band, from the noise between the lines of shafts and teeth. NaN if none shows."""
        waveform = self.waveform(channel)
        low_hz, high_hz = self._band(waveform, low_hz, high_hz)
        motion = self._any_motion
        speed_hz = (motion.speed_hz or 0.0) if motion.state == "steady" else 0.0
        shafts_hz = [speed_hz * ratio for ratio in self._finder.ratios.values()]
        meshes_hz = [speed_hz * order for order in self._finder.mesh_orders.values()]
        band_hz = max(low_hz / _RESONANCE_MARGIN, 1.0), min(high_hz * _RESONANCE_MARGIN, waveform.rate_hz / 2)
        noise = continuum(waveform, band_hz, shafts_hz, meshes_hz)
        found = [each for each in find_resonances(noise, channel) if low_hz <= each.frequency_hz <= high_hz]
        frequency_hz = min(found, key=lambda each: each.sigma_hz).frequency_hz if found else math.nan
        return self._note(f"resonance from {low_hz:g} to {high_hz:g} Hz in {channel}", frequency_hz, "Hz")

    @cached_property
    def _finder(self) -> MotionFinder:
        return MotionFinder(self._train)

    @cached_property
    def _any_motion(self) -> Motion:
        window = Window(0.0, self.seconds, self._waveforms, self._edges)
        return self._finder.find(window, accelerations(window), ())

    @property
    def _motion(self) -> Motion:
        if self._any_motion.state == "unmeasured":
            lacks(NO_SPEED)
        if self._any_motion.state == "lost":
            raise AssertionError("The rig has no tachometer, and no mesh line shows within 12 % of speed.nominal_hz.")
        return self._any_motion

    def _angle(self) -> ShaftAngle:
        if self._motion.angle is None:
            raise AssertionError("Orders need a shaft that turns throughout the capture, and this one did not.")
        return self._motion.angle

    def _shaft(self, shaft: str | None) -> tuple[str, float]:
        ratios = self._finder.ratios
        shaft = shaft or (self._train.reference_shaft if ratios else "input")
        require_part("shaft", shaft, ratios)
        return shaft, ratios[shaft]

    def _band(self, waveform: Waveform, low_hz: float, high_hz: float) -> tuple[float, float]:
        if not 0 <= low_hz < high_hz:
            raise InputError(f"A band runs from a low frequency to a higher one, not from {low_hz} to {high_hz} Hz.")
        _require_reach(waveform, high_hz)
        return low_hz, high_hz

    def _of(self, channel: str, what: str, value: float, joint: str = "of") -> Measurement:
        return self._note(f"{what} {joint} {channel}", value, self._waveforms[channel].sensor.unit)

    def _note(self, name: str, value: float, unit: str | None) -> Measurement:
        self._measurements.append(Measurement(value, name, unit))
        return self._measurements[-1]


def _require_reach(waveform: Waveform, frequency_hz: float) -> None:
    if frequency_hz > waveform.rate_hz / 2:
        lacks(f"The test needs {frequency_hz:g} Hz, and '{waveform.sensor.name}' reaches {waveform.rate_hz / 2:g} Hz.")


def _amplitude(waveform: Waveform, angle: ShaftAngle, order: float) -> float:
    if not 0 < order < math.inf:
        raise InputError(f"An order is above 0, and not {order}.")
    signal = resample(waveform, angle, _ORDER_HEADROOM * order + 4)
    if signal.top_order < order:  # it would read as zero, and pass any upper limit
        _require_reach(waveform, order * waveform.rate_hz / 2 / signal.top_order)
    if signal.turns * min(order, 1) < 2:
        raise InputError(f"Order {order:g} cannot be told apart in {signal.turns:.1f} turns. Capture for longer.")
    return float(abs(OrderSpectrum(signal).at(order)[0]))


def _between(waveform: Waveform, start_s: float, end_s: float) -> Waveform:
    part = split(split(waveform, start_s)[1] or waveform, end_s)[0]
    assert isinstance(part, Waveform)
    return part
