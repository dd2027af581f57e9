"""Reads recordings whole, in forms that tests can compare."""

from dataclasses import dataclass

import numpy as np

from gearwatch.recordings.options import ReadOptions
from gearwatch.recordings.recording import open_recording
from gearwatch.recordings.slicing import follows
from gearwatch.rig import parse_rig
from gearwatch_analysis.measurement import Waveform


@dataclass
class Channel:
    sensor: object
    pieces: list

    def joined(self, field):
        return np.concatenate([getattr(piece, field) for piece in self.pieces])

    @property
    def values(self):
        return self.joined("values")

    @property
    def rate_hz(self):
        return self.pieces[0].rate_hz

    @property
    def spans_s(self):
        """The start and the end of each stretch without a gap."""
        spans = [[self.pieces[0].start_s, self.pieces[0].end_s]]
        for earlier, later in zip(self.pieces, self.pieces[1:], strict=False):
            if not follows(earlier, later):
                spans.append([later.start_s, later.end_s])
            spans[-1][1] = later.end_s
        return np.array(spans)

    @property
    def spans(self):
        """The same, in samples."""
        return np.rint(self.spans_s * self.rate_hz).astype(int).tolist()


class Channels(dict):
    warnings = ()
    start_ns = None

    def warned(self, *words):
        return any(all(word in warning for word in words) for warning in self.warnings)


def gather(pieces):
    channels = Channels()
    for piece in pieces:
        channels.setdefault(piece.sensor.name, Channel(piece.sensor, [])).pieces.append(piece)
    return channels


def read(path, rig=None, **options):
    with open_recording(path, rig, ReadOptions(**options)) as recording:
        channels = gather(recording.pieces())
    channels.warnings, channels.start_ns = recording.warnings, recording.start_ns
    return channels


def make_rig(*channels, recording=""):
    """A rig with one shaft. Each channel is the inside of an inline table."""
    tables = ", ".join(f"{{ {channel} }}" for channel in channels)
    return parse_rig(f'name = "bench"\nchannel = [{tables}]\n[speed]\nshaft = "input"\n[recording]\n{recording}')


def assert_same(found, expected, seconds=1e-9):
    assert sorted(found) == sorted(expected)
    for name, channel in expected.items():
        np.testing.assert_allclose(found[name].spans_s, channel.spans_s, rtol=0, atol=seconds, err_msg=name)
        if isinstance(channel.pieces[0], Waveform):
            assert found[name].rate_hz == channel.rate_hz
            np.testing.assert_array_equal(found[name].values, channel.values)
        else:
            np.testing.assert_array_equal(found[name].joined("steps"), channel.joined("steps"))
            for field in ("times_s", "index_s"):
                np.testing.assert_allclose(found[name].joined(field), channel.joined(field), rtol=0, atol=seconds)
