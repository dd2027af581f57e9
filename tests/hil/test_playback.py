"""A recording as a feed, through the board and back."""

import numpy as np
import pytest

from gearwatch.errors import InputError
from gearwatch.recordings.export.writing import write_recording
from gearwatch.recordings.recording import open_recording
from gearwatch.rig import parse_rig
from gearwatch.streams import EdgeBlock, Gap, SampleBlock
from gearwatch_analysis.measurement import Edges, Waveform
from gearwatch_hil.board import VirtualBoard
from gearwatch_hil.playback import RecordingFeed, fit_scale
from tests.hil.feeds import check_cover, drain

RIG = """
name = "r"
[speed]
shaft = "input"
[[channel]]
name = "a"
kind = "accelerometer"
{adc}
[[channel]]
name = "tach"
kind = "tachometer"
shaft = "input"
"""
RATE_HZ = 1000.0


def replayed(folder, spans, adc=""):
    rig = parse_rig(RIG.format(adc=adc))
    sensor, tach = rig.sensors
    pieces = []
    for start_s, end_s in spans:
        index = np.arange(round(start_s * RATE_HZ), round(end_s * RATE_HZ))
        times_s = np.arange(start_s + 0.025, end_s, 0.05)
        pieces += [Edges(tach, start_s, end_s, times_s, np.ones(len(times_s), np.int8))]
        pieces += [Waveform(sensor, RATE_HZ, start_s, (index % 700 - 200).astype(float))]
    write_recording(folder / "r.parquet", pieces)
    with open_recording(folder / "r.parquet", rig) as recording:
        feed = RecordingFeed(recording)
        with VirtualBoard(feed, fast=True) as board:
            events = drain(board.link())
    return feed, events, pieces


def values(events):
    return np.concatenate([event.piece().values for event in events if isinstance(event, SampleBlock)])


def test_without_a_converter_whole_numbers_come_back_exactly_and_so_do_the_pulses(tmp_path):
    feed, events, (edges, waveform) = replayed(tmp_path, [(0.0, 2.5)])
    assert np.array_equal(values(events), waveform.values)
    times_s = np.concatenate([event.times_s for event in events if isinstance(event, EdgeBlock)])
    assert times_s == pytest.approx(edges.times_s, abs=2e-8)
    assert (check_cover(events)[1], feed.warnings) == ({}, [])


def test_a_gap_stays_a_gap_and_a_long_pause_is_shortened(tmp_path):
    feed, events, pieces = replayed(tmp_path, [(0.0, 1.2), (1.5, 2.4), (5000.0, 5001.0)])
    gaps = [event for event in events if isinstance(event, Gap)]
    assert check_cover(events)[1]["a"] == 300 + 1000
    assert sum(gap.end_ns - gap.start_ns for gap in gaps if gap.stream.id == 1) == pytest.approx(1.3e9, rel=1e-3)
    assert np.array_equal(values(events), np.concatenate([piece.values for piece in pieces[1::2]]))
    assert "shortened" in feed.warnings[0]


def test_values_past_the_rig_files_converter_are_clipped_with_a_warning(tmp_path):
    feed, events, _ = replayed(tmp_path, [(0.0, 0.7)], adc="adc = { bits = 16, range_volts = 256.0 }")
    assert values(events).max() == pytest.approx(256, abs=0.01)
    assert feed.warnings[0].startswith("243 samples of 'a' lie outside")


def test_a_rig_without_channels_is_refused(tmp_path):
    replayed(tmp_path, [(0.0, 0.1)])
    bare = parse_rig('name = "bare"')
    with open_recording(tmp_path / "r.parquet", bare) as recording, pytest.raises(InputError, match="no channels"):
        RecordingFeed(recording)


@pytest.mark.parametrize(("peak", "rms", "bits"), [(3.0, 0.5, 16), (3e-4, 5e-5, 16), (900.0, 0.01, 24), (0.0, 1.0, 16)])
def test_a_fitted_converter_neither_clips_nor_blurs(peak, rms, bits):
    scale = fit_scale(peak, rms)
    assert scale.bits == bits
    assert peak < 0.81 * scale.count_range[1] * scale.units_per_count
    assert scale.units_per_count < rms / 40
