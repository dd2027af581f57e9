"""`gearwatch pack` beside PNG and the entropy, on images of your own.

python -m tests.benchmarks.pack IMAGE...
"""

import io
import sys
import time
from pathlib import Path

import numpy as np
from PIL import Image

from gearwatch.cli.output import print_table
from gearwatch.packing.archive import pack, unpack


def measure(path):
    image, png = Image.open(path), io.BytesIO()
    image.save(png, "PNG", optimize=True)
    _, paper = pack(png.getvalue(), zero_order=True)
    packed, report = pack(png.getvalue())
    start = time.process_time()
    restored = unpack(packed, ".tiff")
    speed = report.symbols / 1e6 / (time.process_time() - start)
    assert np.array_equal(Image.open(io.BytesIO(restored)), image)
    excess = 100 * (paper.payload_bits / paper.entropy_bits - 1)
    shape = f"{image.width} x {image.height} {image.mode}"
    return [path.stem, shape, paper.entropy_bits, excess, report.method, len(packed) / len(png.getvalue()), speed]


if __name__ == "__main__":
    headings = ["image", "size", "entropy", "zero-order, % over (0.1)", "method", "packed / PNG (1)", "M symbols/s"]
    print_table("Targets are in brackets", headings, [measure(Path(name)) for name in sys.argv[1:]], digits=3)
