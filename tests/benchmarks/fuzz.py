"""Coverage-guided fuzzing of the parsers that read bytes from outside. It needs atheris (Linux or macOS).

    python -m tests.benchmarks.fuzz frames|commands|journal|pack|images [SECONDS]

A finding is any exception but the parser's own refusal, 20 s on one input, or 2.5 GB of memory. libFuzzer then writes
the input to build/fuzz/ and exits with a failure. Random bytes never pass a checksum, so each target also seals its
input with valid ones. Coverage does not reach into numba's machine code, which is built with bounds checks instead.
"""

import gc
import hashlib
import json
import os
import struct
import sys
import zlib
from contextlib import suppress

import atheris

from tests.support import FIXTURES, ROOT

WORK = ROOT / "build" / "fuzz"
os.environ.update(NUMBA_BOUNDSCHECK="1", NUMBA_CACHE_DIR=str(WORK / "numba"))

import gearwatch.link.codec  # noqa: E402  (numba cannot compile instrumented code, so these come first)
import gearwatch.packing.kernels  # noqa: E402, F401

with atheris.instrument_imports(include=["gearwatch", "gearwatch_firmware"]):
    from gearwatch.errors import InputError
    from gearwatch.link import commands
    from gearwatch.link.frames import EdgeFrame, FrameError, FrameParser, SampleFrame
    from gearwatch.link.predictor import Predictor
    from gearwatch.packing import archive, container
    from gearwatch.store import records
    from gearwatch.store.journal import Journal
    from gearwatch_firmware import wire
    from tests.firmware.bench import Bench

PIECES = b"\xff~\xff"  # parts an input into the bodies that are sealed one by one
SEGMENT = FIXTURES / "store-1" / "bench" / "journal" / "000000001.gwj"
SCRATCH = WORK / "store"


def sealed_frames(data):
    return b"".join(wire.framed(piece[0] % 16, piece[1:]) for piece in data.split(PIECES) if piece)


def frames(data):
    parser = FrameParser()
    for message in parser.feed(data) + parser.feed(sealed_frames(data)) + parser.flush():
        if isinstance(message, SampleFrame | EdgeFrame):
            with suppress(FrameError):
                message.decode()


def frames_seeds():
    stream = (FIXTURES / "wire-v1.bin").read_bytes()
    return [stream, *(message.raw[2:3] + message.raw[6:-4] for message in FrameParser().feed(stream))]


BENCH = Bench()


def board_commands(data):
    """The firmware's own parser and main loop, on CPython."""
    BENCH.port.inbound = commands.repl(0) + sealed_frames(data) + data
    for _ in range(20 + len(data) // 16):
        BENCH.now_ms += 15
        BENCH.board.step()
    BENCH.port.outbound.clear()


def commands_seeds():
    sources = [
        {"driver": "converter", "id": 0, "rate_hz": 200, "fifo": 40},
        {"driver": "tachometer", "id": 1, "interval": 9999},
    ]
    script = [
        commands.configure(1, sources, alarm_pin=2),
        commands.start(2, 5),
        commands.set_predictor(3, 0, Predictor((5, -5), 2, 0, 9)),
        commands.limit_frames(4, 16),
        commands.resend([0, 1]),
        commands.keep_alive(alarm=False),
        commands.stop(5),
    ]
    return [PIECES.join(command[2:3] + command[6:-4] for command in script)]


def journal(data):
    sealed = b"".join(records.pack(piece[0], piece[1:]) for piece in data.split(PIECES) if piece)
    (SCRATCH / SEGMENT.name).write_bytes(sealed + data)
    with suppress(InputError):
        stored = Journal(SCRATCH)
        for _ in stored.read():
            pass
        stored.gaps(), stored.sessions(), stored.sample_counts(), stored.extent(), stored.rig_text()


def journal_seeds():
    segment = SEGMENT.read_bytes()
    return [segment, PIECES.join(bytes([record.kind]) + bytes(record.body) for record in records.scan(segment))]


def pack(data):
    text, _, code = data.partition(PIECES)
    description = zlib.compress(text, 1)
    content = struct.pack("<4sBI", container.MAGIC, container.VERSION, len(description)) + description + code
    with suppress(InputError):
        archive.unpack(data)
    with suppress(InputError):
        sealed = content + hashlib.sha256(content).digest()[:16]
        if container.read_container(sealed)[0].symbols <= 1 << 22:  # up to the stated limit is valid, only slow
            archive.unpack(sealed)


def pack_seeds():
    for path in sorted((FIXTURES / "pack-v1").iterdir()):
        description, code = container.read_container(path.read_bytes())
        yield json.dumps(description.model_dump(mode="json")).encode() + PIECES + code


def images(data):
    """Whatever a file holds, it packs, and what is packed unpacks."""
    packed, report = archive.pack(data, zero_order=True)
    restored = archive.unpack(packed)
    assert report.content == "pixels" or restored == data


def images_seeds():
    for name in ("bilevel", "blend", "colour-blend", "zero-order"):
        for suffix in (".png", ".bmp", ".tiff", ".ppm"):
            with suppress(InputError):
                yield archive.unpack((FIXTURES / "pack-v1" / f"{name}.gwp").read_bytes(), suffix)


TARGETS = {
    "frames": (frames, frames_seeds),
    "commands": (board_commands, commands_seeds),
    "journal": (journal, journal_seeds),
    "pack": (pack, pack_seeds),
    "images": (images, images_seeds),
}


def main(name, seconds="60"):
    target, seeds = TARGETS[name]
    corpus = WORK / name
    corpus.mkdir(parents=True, exist_ok=True)
    SCRATCH.mkdir(exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
        target(seed)  # numba compiles here, before the time limit applies
    limits = [f"-max_total_time={seconds}", "-timeout=20", "-rss_limit_mb=2500", "-max_len=8192"]
    gc.freeze()  # the firmware collects at each `configure`, which would take most of the time
    atheris.Setup([sys.argv[0], str(corpus), f"-artifact_prefix={WORK}/{name}-", *limits], target)
    atheris.Fuzz()


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in TARGETS:
        sys.exit(__doc__)
    main(*sys.argv[1:3])
