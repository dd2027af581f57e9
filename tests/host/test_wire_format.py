"""The frames as docs/protocol.md gives them: round trips, damage, and the bytes of version 1."""

import re
import struct
import zlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gearwatch.errors import InputError
from gearwatch.link import commands
from gearwatch.link.encoding import edge_frame, overrun_frame, reply_frame, sample_frame, status_frame
from gearwatch.link.frames import FrameError, FrameParser, State, decode_frame, parse_frame, unwrap_sequence
from gearwatch.link.predictor import Predictor
from gearwatch_firmware import wire
from gearwatch_firmware.coder import Coder
from tests.firmware.cases import assert_holds, edges, hard_cases, host_frame, samples, vibration
from tests.firmware.framing import firmware_frame
from tests.host import plain_decoder
from tests.support import FIXTURES, ROOT

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=150)
CODER = Coder()

predictors = st.builds(
    Predictor,
    st.lists(st.integers(-3, 3) | st.integers(-(2**20), 2**20), max_size=32).map(tuple),
    st.integers(0, 14),
    st.just(0) | st.integers(-(2**31), 2**31 - 1),
    st.integers(0, 83),
)


@st.composite
def sample_cases(draw):
    """Stretches of noise, each with its own level and offset, so that both coded and raw blocks come up."""
    bits = draw(st.integers(12, 24))
    limit = 1 << (bits - 1)
    offsets = st.sampled_from([0, -limit, limit - 1]) | st.integers(-limit, limit - 1)
    stretches = draw(st.lists(st.tuples(st.integers(1, 150), st.integers(-2, bits), offsets), min_size=1, max_size=5))
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    values = np.concatenate([offset + 2.0**level * rng.standard_normal(count) for count, level, offset in stretches])
    return samples(np.clip(np.rint(values), -limit, limit - 1), bits, draw(st.none() | predictors))


@st.composite
def edge_cases(draw):
    intervals = st.integers(0, 3000) | st.sampled_from([2**23 - 1, 2**23, 2**31, 2**32 - 1])
    runs = draw(st.lists(st.tuples(intervals, st.integers(-1, 1), st.integers(1, 40)), max_size=6))
    intervals, steps, lengths = np.array(runs, np.int64).reshape(-1, 3).T
    return edges(intervals.repeat(lengths), steps.repeat(lengths), draw(st.integers(0, 2**60)))


@seeded
@given(sample_cases() | edge_cases())
def test_any_sequence_round_trips_through_the_firmware(case):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gc.collect", lambda: 0)  # the firmware tidies its heap, which is slow in this large process
        frame = firmware_frame(CODER, case)
    assert_holds(frame, case)
    assert frame == host_frame(case)


@pytest.mark.parametrize(("bits", "width"), [(16, 2), (24, 3)])
def test_full_scale_noise_goes_raw(bits, width):
    noise = np.random.default_rng(1).integers(-(1 << bits - 1), 1 << bits - 1, wire.MAX_FRAME_VALUES)
    frame = sample_frame(noise, bits=bits)
    assert len(frame) == 38 + width * len(noise)
    assert np.array_equal(decode_frame(frame), noise)


def test_a_decoder_written_from_the_docs_reads_every_hard_case():
    cases = list(hard_cases())
    stream = b"MicroPython v1.28\r\n\xa7\x5e".join(map(host_frame, cases))
    for frame, case in zip(plain_decoder.data_frames(stream), cases, strict=True):
        assert (frame["values"], frame.get("steps")) == (case["values"], case.get("steps"))


def test_the_examples_in_the_docs_are_true():
    page = (ROOT / "docs" / "protocol.md").read_text("utf-8")
    listing = re.search(r"```hex\n(.*?)```", page, re.DOTALL)[1]
    frame = bytes.fromhex("".join(line.split("#")[0] for line in listing.splitlines()))
    assert f"counts {', '.join(map(str, decode_frame(frame)))}." in " ".join(page.split())
    frequencies, changes = wire.model_row(19)
    assert f"frequencies {str(frequencies[:4])[1:-1]} and the changes {str(changes[:4])[1:-1]}" in " ".join(
        page.split()
    )


def version_1_frames():
    index = np.arange(700)
    counts = index * index % 41 + np.abs(index % 200 - 100) * 50 + (index == 350) * 20_000
    ticks = 2**32 - 5000 + np.cumsum(100 + index[:90] % 3)
    return [
        reply_frame(3, tick=12),
        sample_frame(counts, boot=9, end_tick=7000, predictor=Predictor((30, -20, -10), 6, 32, 30)),
        sample_frame([2**23 - 1, -(2**23)], bits=24, boot=9, sequence=1, stream=1, first_index=2**33),
        edge_frame(ticks, index[:90] // 40 - 1, start_tick=2**32 - 5000, end_tick=2**33, boot=9, sequence=2, stream=2),
        overrun_frame(70_000, boot=9, sequence=3, first_index=700, end_tick=707_000),
        status_frame(boot=9, state=wire.STOPPED, tick=2**33, oldest=1, sent=3, next=4, streams={0: (70_700, 70_000)}),
    ]


def test_the_bytes_of_version_1_are_still_written_and_read():
    stream = (FIXTURES / "wire-v1.bin").read_bytes()
    assert b"".join(version_1_frames()) == stream
    reply, coded, raw, turning, overrun, status = FrameParser().feed(stream)
    assert (reply.id, reply.error, reply.fields) == (3, None, {"tick": 12})
    assert (coded.boot, coded.end_tick, coded.decode()[[0, 350, 699]].tolist()) == (9, 7000, [5000, 22_533, 54])
    assert (raw.stream, raw.first_index, raw.decode().tolist()) == (1, 2**33, [2**23 - 1, -(2**23)])
    assert [values[[0, 89]].tolist() for values in turning.decode()] == [[2**32 - 4900, 2**32 + 4090], [-1, 1]]
    assert (overrun.sequence, overrun.first_index, overrun.count) == (3, 700, 70_000)
    assert (status.state, status.oldest, status.sent, status.next) == (State.STOPPED, 1, 3, 4)
    assert status.streams == {0: (70_700, 70_000)}
    assert [frame["count"] for frame in plain_decoder.data_frames(stream)] == [700, 2, 90, 70_000]


def resealed(frame):
    """The frame with the length and checks that its content calls for."""
    tag, length = frame[2], len(frame) - 10
    content = struct.pack(wire.HEADER, wire.SYNC, tag, length, wire.header_check(tag, length)) + frame[6:-4]
    return content + struct.pack("<I", zlib.crc32(content))


damages = st.lists(st.tuples(st.floats(0, 1), st.integers(0, 60), st.binary(max_size=4) | st.just(wire.SYNC)))


@seeded
@given(damages, st.integers(1, 700))
def test_damage_never_yields_a_wrong_frame_and_costs_only_the_frames_that_it_hits(damage, read_bytes):
    frames = version_1_frames() * 2
    stream = b"".join(frames)
    for share, cut, inserted in damage[:5]:
        at = int(share * len(stream))
        stream = stream[:at] + inserted + stream[at + cut :]

    parser = FrameParser()
    found = [
        message for at in range(0, len(stream), read_bytes) for message in parser.feed(stream[at : at + read_bytes])
    ]
    found = [message.raw for message in found + parser.flush()]
    assert sorted(found) == sorted(frame for frame in set(frames) for _ in range(stream.count(frame)))
    assert parser.skipped_bytes == len(stream) - sum(map(len, found))


def test_every_flipped_bit_is_noticed():
    frame = sample_frame(vibration(80))
    for bit in range(8 * len(frame)):
        damaged = bytearray(frame)
        damaged[bit // 8] ^= 1 << bit % 8
        assert [message.raw for message in FrameParser().feed(bytes(damaged) + frame)] == [frame]
        with pytest.raises(FrameError):
            parse_frame(damaged)


@seeded
@given(st.sampled_from(version_1_frames()), st.integers(6, 80), st.binary(max_size=6), st.integers(0, 6))
def test_nonsense_under_a_valid_checksum_raises_nothing_but_a_frame_error(frame, at, inserted, cut):
    at = min(at, len(frame) - 4)
    with suppress(FrameError):
        message = parse_frame(resealed(frame[:at] + inserted + frame[at + cut : -4] + bytes(4)))
        if hasattr(message, "decode"):
            assert np.shape(message.decode())[-1] == message.count


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_block_that_is_too_short_or_too_long_is_refused(number):
    frame = version_1_frames()[number]
    for changed in (frame[:-7] + bytes(4), frame + b"\0"):
        with pytest.raises(FrameError, match="malformed"):
            decode_frame(resealed(changed))


def test_a_cut_frame_holds_back_what_follows_only_until_a_flush():
    parser = FrameParser()
    assert parser.feed(b"Traceback\r\n" + version_1_frames()[1][:50] + reply_frame(8)) == []
    assert [reply.id for reply in parser.flush()] == [8]
    assert (parser.damaged_frames, parser.text()[:9]) == (1, "Traceback")


def test_a_newer_version_is_named_and_not_read():
    frame = bytearray(sample_frame([1]))
    frame[2] += 0x10
    parser = FrameParser()
    assert (parser.feed(resealed(frame)), parser.newer_version) == ([], 2)
    with pytest.raises(FrameError, match=r"version 2.*Upgrade gearwatch"):
        parse_frame(resealed(frame))


def test_sequences_unwrap_both_ways():
    assert [unwrap_sequence(*pair) for pair in [(1, 2**32 - 2), (2**32 - 1, 2**32 + 5), (7, 0)]] == [
        2**32 + 1,
        2**32 - 1,
        7,
    ]


def test_settings_that_the_board_cannot_take_are_refused_on_the_host():
    with pytest.raises(InputError, match="fewer channels"):
        commands.configure(1, [{"driver": "x" * 200}] * 16)
