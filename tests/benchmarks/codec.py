"""The link's coder beside flac and pcodec: bytes, modelled Cortex-M0+ cycles, and the host's decoding speed.

    python -m tests.benchmarks.codec [--quick]

Frames are as long as the firmware makes them. As on a live link, the first one has no fitted predictor, and each
later one has what the host's tuner had sent by then. Link bytes include all framing. Speeds are in CPU time.
"""

import os
import subprocess
import sys
import tempfile
import time
import zipfile
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
import pcodec
import scipy.io

from gearwatch.cli.output import print_table
from gearwatch.link.encoding import sample_frame
from gearwatch.link.frames import FrameParser, parse_frame
from gearwatch.link.predictor import DEFAULT_PREDICTOR, PredictorTuner, fit_predictor
from gearwatch_firmware.coder import Coder
from tests.firmware.cases import edges, host_frame, samples
from tests.firmware.cortex import run_firmware_on_arm
from tests.firmware.framing import firmware_frame
from tests.support import SHARED, need_program

CRC_CYCLES_PER_BYTE = 24  # of binascii.crc32, measured on an RP2040 emulator
RAW = ["--force-raw-format", "--endian=little", "--sign=signed"]


@dataclass
class Signal:
    counts: np.ndarray
    rate_hz: int
    bits: int

    @property
    def frame_samples(self):
        return self.rate_hz * 80 // 1000


def phm(path):
    with zipfile.ZipFile(path) as archive:
        volts = np.array(archive.read(archive.namelist()[0]).split(), float).reshape(-1, 3)
    return [Signal(np.rint(volts[:, column] * 32768 / 5).astype(np.int32), 66_667, 16) for column in (0, 1)]


def recordings(quick):
    """{name: [the channels of one recording, ...]}"""
    data = SHARED / "data"
    strain = np.loadtxt(data / "other" / "1603161045.txt")[:, 1:]
    bearing = scipy.io.loadmat(data / "other" / "Inner.mat")["x"]
    return {
        "PHM": [phm(path) for path in sorted((data / "phm2009").glob("*.zip"))[:: 9 if quick else 1]],
        "strain": [[Signal(np.rint(column / 7.05e-9).astype(np.int32), 1024, 24) for column in strain.T]],
        "CWRU": [[Signal(np.rint(bearing.T.ravel() / 0.00020861538).astype(np.int32), 48_000, 16)]],
    }


def link_frames(signal, frame_samples=None):
    frames, tuner, predictor = [], PredictorTuner(), DEFAULT_PREDICTOR
    length = frame_samples or signal.frame_samples
    starts = [0, *range(length // 8 if length >= 1024 else length, len(signal.counts), length)]
    for start, counts in zip(starts, np.split(signal.counts, starts[1:]), strict=True):
        frames.append(sample_frame(counts, bits=signal.bits, first_index=start, predictor=predictor))
        frame = parse_frame(frames[-1])
        assert np.array_equal(frame.decode(), counts)
        predictor = tuner.observe(frame, counts) or predictor
    return b"".join(frames)


def flac(signal):
    """One channel at `-8`, with neither padding nor a seek table."""
    raw = signal.counts.astype("<i4").view(np.uint8).reshape(-1, 4)[:, : signal.bits // 8].tobytes()
    shape = ["--channels=1", f"--bps={signal.bits}", f"--sample-rate={min(signal.rate_hz, 48_000)}"]
    command = [need_program("flac"), "-8", "-s", "--no-padding", "--no-seektable", *RAW, *shape, "-c", "-"]
    return subprocess.run(command, input=raw, capture_output=True, check=True).stdout


def pco(signal):
    return pcodec.standalone.simple_compress(signal.counts, pcodec.ChunkConfig())


def report_sizes(sets):
    rows = []
    for name, files in sets.items():
        sizes = np.array([[sum(len(way(s)) for s in signals) for way in (link_frames, flac, pco)] for signals in files])
        bits = 8 * sizes.sum(axis=0) / sum(len(signal.counts) for signals in files for signal in signals)
        worst = (sizes[:, 0] / sizes[:, 1]).max()
        rows.append([name, len(files), *bits, bits[0] / bits[1], worst, "1.00" if name == "PHM" else None])
    headings = ["set", "files", "link bits", "flac -8", "pcodec", "link / flac", "worst file", "target"]
    print_table("Bits a sample", headings, rows, digits=4)
    strain = sets["strain"][0]
    ratio = sum(len(link_frames(signal, 1024)) for signal in strain) / sum(len(flac(signal)) for signal in strain)
    print(f"strain with frame_ms = 1000: {ratio:.3f} times flac\n")


def cycle_cases(sets):
    """A full frame of each set, and of a simulated encoder with a phase error and jitter."""
    for name, files in sets.items():
        signal = files[-1][0]
        counts = signal.counts[signal.frame_samples : 2 * signal.frame_samples]
        predictor = fit_predictor(signal.counts[:16_384], frame_values=len(counts))
        yield name, samples(counts, signal.bits, predictor)
    intervals = np.tile([480, 530, 495, 515], 512) + np.random.default_rng(1).integers(-3, 4, 2048)
    predictor = fit_predictor(intervals, max_order=8)
    yield "encoder edges", edges(intervals, np.ones(2048)) | {"predictor": astuple(predictor)}


def report_cycles(sets):
    rows = []
    for name, case in cycle_cases(sets):
        for kernel in ("thumb", "viper"):
            hot, other = run_firmware_on_arm(setattr, kernel, count_cycles=True)
            frame = firmware_frame(Coder(), case)
            assert frame == host_frame(case)
            parts = [hot.cycles.pop("predict"), hot.cycles.pop("range_code")]
            parts += [sum(hot.cycles.values()) + sum(other.cycles.values()), CRC_CYCLES_PER_BYTE * len(frame)]
            parts = np.array(parts) / len(case["values"])
            target = 250 if (name, kernel) == ("PHM", "thumb") else None
            rows.append([name, kernel, len(case["predictor"][0]), *parts.round(1), parts.sum().round(), target])
    headings = ["set", "build", "order", "predict", "range code", "other", "CRC", "all", "target"]
    print_table("Modelled Cortex-M0+ cycles a sample", headings, rows)


def best_seconds(action):
    def once():
        start = time.process_time()
        action()
        return time.process_time() - start

    return min(once() for _ in range(5))


def decode_link(stream):
    parser = FrameParser()
    for start in range(0, len(stream), 65_536):
        for frame in parser.feed(stream[start : start + 65_536]):
            frame.decode()


def flac_seconds(packed):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "signal.flac")
        path.write_bytes(packed)
        before = os.times()
        subprocess.run([need_program("flac"), "-t", "-s", *[path] * 5], check=True, capture_output=True)
        return (sum(os.times()[2:4]) - sum(before[2:4])) / 5


def report_speeds(sets):
    rows = []
    for name, files in sets.items():
        signals = [signal for signals in files[::6] for signal in signals]
        repeats = max(1, 4_000_000 // sum(len(signal.counts) for signal in signals))
        whole = Signal(np.tile(np.concatenate([s.counts for s in signals]), repeats), 48_000, signals[0].bits)
        stream, packed = b"".join(map(link_frames, signals)) * repeats, pco(whole)
        seconds = [
            best_seconds(lambda stream=stream: decode_link(stream)),
            flac_seconds(flac(whole)),
            best_seconds(lambda packed=packed: pcodec.standalone.simple_decompress(packed)),
        ]
        rows.append([name, *(len(whole.counts) / 1e6 / np.array(seconds)), 25 if name == "PHM" else None])
    headings = ["set", "link (find, check, decode)", "flac", "pcodec", "target"]
    print_table("Million samples decoded a second, one core", headings, rows, digits=3)


if __name__ == "__main__":
    all_sets = recordings("--quick" in sys.argv)
    report_sizes(all_sets)
    report_cycles(all_sets)
    print()
    report_speeds(all_sets)
