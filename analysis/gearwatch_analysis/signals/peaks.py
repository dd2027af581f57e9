"""Finds the peaks of a spectrum, and says what in the drivetrain makes each."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gearwatch_analysis.drivetrain import Drivetrain
from gearwatch_analysis.signals.lines import Line, LineKind, expected_lines
from gearwatch_analysis.signals.spectrum import Spectrum, refine_peak

_PEAKS = 10  # of the highest, and as many of the clearest
_FLOOR_LINES = 128
_CLEAR = 4.0  # times the local floor
_HARMONICS, _SIDEBANDS = 12, 3
_LINE_SHARE = 0.35  # of the resolution
_SPEED_SHARE = 3e-4
_SLIP_SHARE = 0.01  # rollers slip
_MODEL_SHARE = 0.05  # a model's natural frequency is no better than this
_LIKELIEST_FIRST = ("mesh", "sideband", "shaft", "assembly_phase", "hunting_tooth", "bearing")


@dataclass(frozen=True)
class Peak:
    channel: str
    frequency_hz: float
    amplitude: float
    kind: LineKind
    label: str
    order: float | None = None  # of the reference shaft
    shaft: str | None = None
    expected_hz: float | None = None


class PeakLabeller:
    def __init__(self, train: Drivetrain, natural_hz: Sequence[float] = ()) -> None:
        lines = expected_lines(train, 1.0, harmonics=_HARMONICS, sidebands=_SIDEBANDS)
        self._lines = sorted(lines, key=_unlikeliness)
        self._orders = np.array([line.order for line in self._lines])
        self._shares = np.array([_SLIP_SHARE if line.kind == "bearing" else _SPEED_SHARE for line in self._lines])
        self._ratios = sorted(train.ratios().items(), key=lambda item: -item[1]) if train.shafts else []
        self._natural_hz = [frequency_hz for frequency_hz in natural_hz if frequency_hz > 0]

    def label(self, channel: str, spectrum: Spectrum, speed_hz: float | None, wander: float = 0.0) -> list[Peak]:
        """The highest and the clearest peaks, by rising frequency.

        `speed_hz` is the reference shaft's, and `wander` the share by which it strayed while the spectrum was taken.
        """
        peaks = []
        for place in _peak_places(spectrum):
            fractional, amplitude = refine_peak(spectrum.amplitude, place)
            frequency_hz = fractional * spectrum.resolution_hz
            slack_hz = _LINE_SHARE * spectrum.resolution_hz + wander * frequency_hz
            order = frequency_hz / speed_hz if speed_hz else None
            line = self._geared_line(frequency_hz, speed_hz, slack_hz) if speed_hz else None
            if (line := line or self._natural_line(frequency_hz)) is None:
                peaks.append(Peak(channel, frequency_hz, amplitude, "unexplained", "unexplained", order))
            else:
                peaks.append(
                    Peak(channel, frequency_hz, amplitude, line.kind, line.label, order, line.shaft, line.frequency_hz)
                )
        return peaks

    def _geared_line(self, frequency_hz: float, speed_hz: float, slack_hz: float) -> Line | None:
        fits = np.abs(self._orders * speed_hz - frequency_hz) <= slack_hz + self._shares * frequency_hz
        if fits.any():
            line = self._lines[int(np.argmax(fits))]
            return Line(line.order * speed_hz, line.order, line.kind, line.label, line.shaft)
        slack_hz += _SPEED_SHARE * frequency_hz
        for shaft, ratio in self._ratios:
            spacing_hz = speed_hz * float(ratio)
            multiple = round(frequency_hz / spacing_hz)
            # Where a shaft's orders lie as close as the slack, every peak would fit one.
            if multiple and spacing_hz > 4 * slack_hz and abs(multiple * spacing_hz - frequency_hz) <= slack_hz:
                return Line(multiple * spacing_hz, multiple * float(ratio), "shaft", f"{shaft} {multiple}×", shaft)
        return None

    def _natural_line(self, frequency_hz: float) -> Line | None:
        for number, natural_hz in enumerate(self._natural_hz, 1):
            if abs(frequency_hz / natural_hz - 1) <= _MODEL_SHARE:
                return Line(natural_hz, 0.0, "natural", f"natural frequency {number}")
        return None


def _unlikeliness(line: Line) -> tuple[int, int]:
    """Where lines coincide, the first by this names the peak. Nothing beats a shaft's own speed."""
    return -1 if (line.kind, line.harmonic) == ("shaft", 1) else _LIKELIEST_FIRST.index(line.kind), line.harmonic


def _peak_places(spectrum: Spectrum) -> list[int]:
    amplitude = spectrum.amplitude
    width = min(_FLOOR_LINES, len(amplitude))
    if width < 16:
        return []
    places = 2 + np.flatnonzero((amplitude[2:-1] > amplitude[1:-2]) & (amplitude[2:-1] >= amplitude[3:]))
    floors = np.median(amplitude[: len(amplitude) // width * width].reshape(-1, width), axis=1)
    floor = np.maximum(floors[np.minimum(places // width, len(floors) - 1)], 1e-6 * amplitude.max())
    clarity = amplitude[places] / floor
    places, clarity = places[clarity >= _CLEAR], clarity[clarity >= _CLEAR]
    chosen = np.union1d(np.argsort(amplitude[places])[-_PEAKS:], np.argsort(clarity)[-_PEAKS:])
    return places[chosen].tolist()
