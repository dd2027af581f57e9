"""What a test leaves behind: its measurements in the JUnit report and, when it fails, its captures and a plot."""

from __future__ import annotations

import hashlib
import re
from collections import Counter, deque
from pathlib import Path

import numpy as np

from gearwatch import __version__
from gearwatch.errors import GearwatchError
from gearwatch.plots.page import Chart, long_line, write_page
from gearwatch_analysis.errors import AnalysisError
from gearwatch_hil.kit.capture import Capture
from gearwatch_hil.kit.measurement import Measurement
from gearwatch_hil.kit.station import Station
from gearwatch_hil.kit.tape import Cut

_CAPTURES_KEPT = 3
_LONGEST_NAME = 80


class Evidence:
    def __init__(self, station: Station, bench: dict[str, object]) -> None:
        """`bench` says what the test ran on."""
        self._station, self._bench = station, bench
        self._measurements: list[Measurement] = []
        self._captures: deque[Capture] = deque(maxlen=_CAPTURES_KEPT)
        self._kept_in: Path | None = None

    def capture(self, cut: Cut) -> Capture:
        train = self._station.monitor.rig.drivetrain
        self._captures.append(Capture(cut.pieces, train, cut.start_ns, self._measurements))
        return self._captures[-1]

    def properties(self) -> list[tuple[str, object]]:
        rig, link = self._station.monitor.rig, self._station.link.health
        facts = {
            "version": __version__,
            **self._bench,
            "rig": rig.name,
            "rig_file": rig.path,
            "rig_text": rig.text,
            "board": link.board,
            "firmware": link.firmware,
            "runtime": link.runtime,
            "lost_samples": link.lost_samples,
            "failure_folder": self._kept_in,
        }
        properties = [(f"gearwatch.{key}", str(value)) for key, value in facts.items() if value is not None]
        return [*properties, *self._measured()]

    def _measured(self) -> list[tuple[str, str]]:
        """Each with a name of its own, since readers of JUnit keep only one property of a name."""
        seen: Counter[str] = Counter()
        named = []
        for measurement in self._measurements:
            seen[measurement.name] += 1
            name = measurement.name + (f" #{seen[measurement.name]}" if seen[measurement.name] > 1 else "")
            limits = f" (must be {', and '.join(measurement.limits)})" if measurement.limits else ""
            named.append((name, f"{measurement}{limits}"))
        return named

    def keep(self, failures: Path, test_id: str) -> str:
        """Write the last captures, or else the last seconds, and say where. It never hides the test's own failure."""
        measured = [f"{name}: {value}" for name, value in self._measured()]
        if not self._captures and (cut := self._station.tape.newest()) is not None:
            self.capture(cut)
        if not self._captures:
            return "\n".join([*measured, "No signal has come, so there is no capture to keep."])
        folder = failures / _folder_name(test_id)
        try:
            self._write(folder, test_id, measured)
        except (OSError, GearwatchError, AnalysisError) as error:
            return "\n".join([*measured, f"The capture could not be kept in {folder}: {error}"])
        self._kept_in = folder
        return "\n".join([*measured, f"The capture is {folder / 'capture.npz'}", f"The plot is {folder / 'plot.html'}"])

    def _write(self, folder: Path, test_id: str, notes: list[str]) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "rig.toml").write_text(self._station.monitor.rig.text, encoding="utf-8")
        newest_first = list(reversed(self._captures))
        for age in range(_CAPTURES_KEPT):
            path = folder / (f"earlier-{age}.npz" if age else "capture.npz")
            path.unlink(missing_ok=True)  # from an earlier run
            if age < len(newest_first):
                newest_first[age].save(path)
        charts = [chart for channel in newest_first[0].channels for chart in _charts(newest_first[0], channel)]
        write_page(folder / "plot.html", test_id, charts, overwrite=True, notes=notes)


def _folder_name(test_id: str) -> str:
    """Readable, safe on any file system, and different for each test."""
    readable = re.sub(r"[^A-Za-z0-9_]+", "-", test_id.rpartition("/")[2].replace(".py::", "-"))[:_LONGEST_NAME]
    return f"{readable.strip('-')}-{hashlib.sha256(test_id.encode()).hexdigest()[:6]}"


def _charts(capture: Capture, channel: str) -> list[Chart]:
    waveform, spectrum = capture.waveform(channel), capture.spectrum(channel)
    unit = waveform.sensor.unit or "as recorded"
    times_s = np.arange(len(waveform.values)) / waveform.rate_hz
    thin = {"width": 1}
    lines = long_line(channel, spectrum.frequency_hz[1:], spectrum.amplitude[1:], line=thin)
    layout = {"height": 280, "xaxis": {"exponentformat": "none"}}
    return [
        Chart(f"{channel}: waveform", "s", unit, [long_line(channel, times_s, waveform.values, line=thin)], "", layout),
        Chart(f"{channel}: spectrum", "Hz", f"{unit}, peak", [lines], "", {**layout, "yaxis": {"type": "log"}}),
    ]
