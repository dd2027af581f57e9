"""How fast a PHM zip loads, and how time and memory grow when a long text recording is analysed.

    python -m tests.benchmarks.reading [--gigabytes 1.0]

Times are CPU time. The long recordings repeat the PHM file, and are deleted afterwards. Linux and macOS only.
"""

import argparse
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path

from gearwatch import load_rig, open_recording
from gearwatch.cli.output import print_table
from tests.support import GEARWATCH, SHARED

PHM = SHARED / "data" / "phm2009" / "spur 1_30hz_High_1.zip"
RIG = SHARED / "rigs" / "phm-spur.toml"


def load_seconds(rig):
    """From the zip to calibrated waveforms and tachometer edges."""
    begun = time.process_time()
    with open_recording(PHM, rig) as recording:
        pieces = list(recording.pieces())
    assert pieces[-1].end_s > 3.99
    return time.process_time() - begun


def write_long_text(path, gigabytes):
    with zipfile.ZipFile(PHM) as archive:
        text = archive.read(archive.namelist()[0])
    with path.open("wb") as file:
        while file.tell() < gigabytes * 1e9:
            file.write(text)
    return path.stat().st_size / 1e9


def run(*arguments):
    """The command's CPU seconds, its peak memory in MB, and how many different percentages its progress showed."""
    environment = os.environ | {"TTY_COMPATIBLE": "1", "TERM": "xterm"}  # draw progress as on a terminal
    command = [*GEARWATCH, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, env=environment) as process:
        printed = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, printed[-2000:]
    peak_mb = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return usage.ru_utime + usage.ru_stime, peak_mb, len(set(re.findall(rb"\d+%", printed)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, default=1.0)
    gigabytes = parser.parse_args().gigabytes
    rig = load_rig(RIG)
    first, *later = (load_seconds(rig) for _ in range(8))
    print(f"PHM zip: {statistics.median(later):.3f} s, and {first:.3f} s the first time (target: under 0.3 s)\n")

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long.txt")
        for share in (0.25, 1):
            size = write_long_text(path, share * gigabytes)
            seconds, peak_mb, steps = run("analyze", path, "--rig", RIG, "--json")
            rows.append(["analyze", size, seconds, seconds / size, peak_mb, steps])
        seconds, peak_mb, steps = run("export", path, "--rig", RIG, "-o", Path(folder, "long.npz"))
        rows.append(["export to .npz", size, seconds, seconds / size, peak_mb, steps])
    print_table(None, ["command", "text GB", "s", "s per GB", "peak MB", "progress steps"], rows, digits=3)
    print("Targets: under 1,000 MB, and no more seconds per GB for the longer text.")


if __name__ == "__main__":
    main()
