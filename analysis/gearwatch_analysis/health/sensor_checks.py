"""Dead, clipped and loose sensors. They are found first, so that what they give is never taken for a gear fault."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from gearwatch_analysis.health import wording
from gearwatch_analysis.health.findings import Evidence, Finding, Kind
from gearwatch_analysis.health.judging import Deviation
from gearwatch_analysis.health.limits import Neighbourhood
from gearwatch_analysis.health.reading import Reading
from gearwatch_analysis.measurement import Waveform
from gearwatch_analysis.signals.spectrum import Spectrum

_FEWEST_SAMPLES = 256
_CLIPPED_SHARE = 1e-3  # of the samples, at the converter's limit
_FLAT_TOP_SHARE = 5e-3  # of the samples, at one extreme value, when the limit is not known
_SILENT_SHARE = 1 / 8  # of the quietest healthy level
_QUIET_SHARE = 1 / 2  # of it, when nothing but hiss is left
_FAINT_SHARE = 1 / 30  # of a like sensor's level, when there is no baseline
_HISS_LINE, _HISS_TILT = 30.0, 3.0  # in power: the highest line, and the strongest eighth of the band, over the mean
_RATTLE_SCORE = 2.0
_REGULAR_SHARE = 0.4
_SHIFT_SCORE = 1.5
_UNMOVED_SCORE = 0.5
_WITNESS_SHARE = 0.35  # of the suspect's score: a real fault reaches the other sensors with more than this


def dead_sensors(reading: Reading, near: Neighbourhood | None) -> list[Finding]:
    """`near` is what was learnt at this speed, whatever the load, since a dead bridge reads no load."""
    sampled = [name for name, item in reading.window.waveforms.items() if len(item.values) >= _FEWEST_SAMPLES]
    findings = []
    for name in sampled:
        view = reading.channels[name]
        healthy = near.healthy.get(f"rms/{name}") if near else None
        quietest = None if healthy is None else math.exp(healthy.low)
        if view.levels.rms == 0:
            dead = reading.motion.state != "standstill" and not _clipped_share(reading.waveforms[name])
        elif not reading.motion.turning:
            dead = False
        elif quietest is not None:
            silent = view.levels.rms < _SILENT_SHARE * quietest
            shaken = reading.waveforms[name].sensor.quantity == "acceleration"  # a bridge falls quiet without load
            hiss = view.levels.rms < _QUIET_SHARE * quietest and _only_hiss(view.spectrum)
            dead = hiss or (silent and shaken and not _all_quiet(reading, near, name))
        else:
            peers = [
                reading.channels[other].levels.rms for other in sampled if reading.channels[other].unit == view.unit
            ]
            dead = view.levels.rms < _FAINT_SHARE * max(peers) and _only_hiss(view.spectrum)
        if dead:
            text = (
                f"The RMS of {name} is {view.levels.rms:.3g} {view.unit or ''}".strip() + ", with no sign of the rig."
            )
            evidence = Evidence("rms", view.levels.rms, quietest, None, view.unit, name, description=text)
            findings.append(_finding("sensor_dead", name, [evidence]))
    return findings + [silent_angle_sensor(name) for name in reading.motion.silent if reading.motion.turning]


def silent_angle_sensor(name: str) -> Finding:
    text = f"'{name}' gave no pulse while the other sensors show the rig turning."
    return _finding("sensor_dead", name, [Evidence("pulses", 0.0, 1.0, None, None, name, description=text)])


def clipped_sensors(reading: Reading) -> list[Finding]:
    findings = []
    for name, waveform in reading.window.waveforms.items():
        if len(waveform.values) >= _FEWEST_SAMPLES and (share := _clipped_share(waveform)):
            text = f"{100 * share:.2g} % of the samples of {name} lie at the end of its range."
            limit = _CLIPPED_SHARE if waveform.sensor.full_scale else _FLAT_TOP_SHARE
            evidence = Evidence("clipped", 100 * share, 0.0, 100 * limit, "%", name, description=text)
            findings.append(_finding("sensor_clipped", name, [evidence]))
    return findings


def loose_sensors(reading: Reading, deviations: Sequence[Deviation]) -> list[Finding]:
    """A loose mount rattles, or stops passing high frequencies. A fault in the rig would reach other sensors too."""
    measured = [item for item in deviations if not reading.is_sum(item.indicator.channel)]
    findings = []
    for name, waveform in reading.window.waveforms.items():
        own = [item for item in measured if item.indicator.channel == name]
        others = [item for item in measured if item.indicator.channel != name]
        if waveform.sensor.quantity != "acceleration" or not others:
            continue
        signs = _rattle(own, others) or _muffling(own, others)
        # A bearing's ringing may also reach only the sensor beside it, but it keeps time, and a rattle does not.
        regular = max((item.score for item in own if item.family in ("bearing", "stray_impacts")), default=0.0)
        if signs and regular < _REGULAR_SHARE * signs[0].weight:
            evidence = [wording.evidence_of(item) for item in signs]
            findings.append(_finding("sensor_loose", name, evidence, signs[0].weight))
    return findings


def _rattle(own: Sequence[Deviation], others: Sequence[Deviation]) -> list[Deviation]:
    family = "random_rms" if any(item.family == "random_rms" for item in own) else "rms"
    signs = [item for item in own if item.family == family and item.score >= _RATTLE_SCORE]
    witnesses = [item.score for item in others if item.family == family]
    if not (signs and witnesses) or max(witnesses) >= _WITNESS_SHARE * signs[0].score:
        return []
    # Beside a real fault, which moves the others too, only a far stronger rattle can be told.
    return signs if signs[0].score >= 2 * _RATTLE_SCORE or max(item.weight for item in others) < _UNMOVED_SCORE else []


def _muffling(own: Sequence[Deviation], others: Sequence[Deviation]) -> list[Deviation]:
    highest_bands = [item for item in own if item.family == "band"][-5:]
    signs = sorted((item for item in highest_bands if item.score <= -_SHIFT_SCORE), key=lambda item: item.score)
    witnesses = [item.weight for item in others if item.family == "band"]
    return signs if signs and witnesses and max(witnesses) < _UNMOVED_SCORE else []


def _finding(kind: Kind, channel: str, evidence: Sequence[Evidence], score: float = 1.0) -> Finding:
    return Finding(
        kind,
        "sensor",
        "alarm" if kind == "sensor_dead" else "warning",
        wording.sentence(kind, channel=channel),
        wording.ADVICE[kind],
        channel=channel,
        score=score,
        evidence=tuple(evidence),
    )


def _clipped_share(waveform: Waveform) -> float:
    """The share of samples that are clipped, or 0 when they are too few to matter."""
    values = waveform.values
    if waveform.sensor.full_scale is not None:
        low, high = waveform.sensor.full_scale
        edge = 1e-3 * (high - low)
        share = np.count_nonzero((values <= low + edge) | (values >= high - edge)) / len(values)
        if share >= _CLIPPED_SHARE:
            return share
    # An amplifier may saturate short of the converter's limit. Then one extreme value is far commoner than all those
    # just inside it, which is not so for a sine or for a coarse converter.
    lowest, highest = values.min(), values.max()
    extreme = np.count_nonzero((values == lowest) | (values == highest))
    if extreme < _FLAT_TOP_SHARE * len(values) or len(np.unique(values)) < 64:
        return 0.0
    edge = 0.01 * (highest - lowest)
    inside = np.count_nonzero((values < lowest + edge) | (values > highest - edge)) - extreme
    return extreme / len(values) if extreme > 2 * inside > 0 else 0.0


def _only_hiss(spectrum: Spectrum) -> bool:
    """Whether the spectrum is flat and has no lines, up to where an anti-alias filter may begin."""
    power = spectrum.amplitude[2 : len(spectrum.amplitude) * 3 // 4] ** 2
    strongest_part = max(part.mean() for part in np.array_split(power, 8))
    return bool(power.max() < _HISS_LINE * power.mean() and strongest_part < _HISS_TILT * power.mean())


def _all_quiet(reading: Reading, near: Neighbourhood | None, name: str) -> bool:
    """Whether the other sensors have fallen quiet too, as they do when the load is taken off."""
    shares = [
        view.levels.rms / math.exp(near.healthy[key].low)
        for other, view in reading.channels.items()
        if near is not None and other != name and (key := f"rms/{other}") in near.healthy
    ]
    return bool(shares) and max(shares) < _QUIET_SHARE
