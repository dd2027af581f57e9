"""The newest few seconds of each channel, for the live view. Acquisition writes them; any thread reads."""

from __future__ import annotations

import threading
from collections import deque
from dataclasses import replace

import numpy as np

from gearwatch.streams import Event, Gap, SampleBlock, Session
from gearwatch_analysis.measurement import Waveform
from gearwatch_analysis.signals.spectrum import Spectrum, spectrum

KEPT_S = 4.0
_SPECTRUM_S = 2.0
_FEWEST_FOR_SPECTRUM = 64


class RecentSignals:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._blocks: dict[str, deque[SampleBlock]] = {}

    def add(self, event: Event) -> None:
        with self._lock:
            if isinstance(event, Session):
                self._blocks.clear()
            elif isinstance(event, Gap) and event.stream.sensor.name in self._blocks:
                self._blocks[event.stream.sensor.name].clear()
            elif isinstance(event, SampleBlock):
                blocks = self._blocks.setdefault(event.stream.sensor.name, deque())
                blocks.append(event)
                while len(blocks) > 1 and event.start_s - blocks[1].start_s >= KEPT_S:
                    blocks.popleft()

    def waveforms(self, seconds: float) -> dict[str, Waveform]:
        """Up to `seconds` of each channel, reaching back no further than its last gap."""
        with self._lock:
            channels = {name: list(blocks) for name, blocks in self._blocks.items() if blocks}
        return {name: _tail(blocks, seconds) for name, blocks in channels.items()}

    def spectra(self) -> dict[str, Spectrum]:
        return {
            name: spectrum(waveform.values, waveform.rate_hz, unit=waveform.sensor.unit)
            for name, waveform in self.waveforms(_SPECTRUM_S).items()
            if len(waveform.values) >= _FEWEST_FOR_SPECTRUM
        }


def _tail(blocks: list[SampleBlock], seconds: float) -> Waveform:
    newest = blocks[-1]
    rate_hz = newest.stream.rate_hz
    wanted = max(1, round(seconds * rate_hz))
    first_index = newest.first_index + len(newest.counts) - wanted
    counts = np.concatenate([b.counts for b in blocks if b.first_index + len(b.counts) > first_index])[-wanted:]
    start_s = newest.start_s + (len(newest.counts) - len(counts)) / rate_hz
    return replace(newest, counts=counts, start_s=start_s).piece()
