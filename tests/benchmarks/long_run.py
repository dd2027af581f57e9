"""The daemon's memory over hours of signal, through the firmware, the link, the store and the diagnosis.

python -m tests.benchmarks.long_run [--hours 6]
"""

import argparse
import json
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from gearwatch.store.folder import read_rig
from tests.support import GEARWATCH

PARTS = 6


def timed(what, call):
    started_s = time.perf_counter()
    call()
    print(f"{what}: {time.perf_counter() - started_s:.3f} s (target: under 1 s)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=6)
    seconds = parser.parse_args().hours * 3600
    with tempfile.TemporaryDirectory() as folder:
        command = [*GEARWATCH, "demo", "--fast", "--duration", str(seconds), "--data", folder, "--json"]
        sizes_mb, started_s = [], time.monotonic()
        with psutil.Popen(command, stdout=subprocess.PIPE) as daemon:
            while daemon.poll() is None:
                sizes_mb.append(daemon.memory_info().rss / 1e6)
                time.sleep(1)
            summary = json.load(daemon.stdout)
        print(
            f"{summary['seconds'] / 3600:.2f} h of signal in {time.monotonic() - started_s:.0f} s: "
            f"{summary['lost_samples']} samples lost, {len(summary['alarms'])} alarms, "
            f"{sum(path.stat().st_size for path in Path(folder).rglob('*')) / 1e9:.2f} GB stored"
        )
        peaks = ", ".join(f"{part.max():.0f}" for part in np.array_split(sizes_mb, PARTS))
        print(f"peak MB in each sixth of the run: {peaks} (target: flat)")
        stored = read_rig(Path(folder))
        start_ns, end_ns = stored.journal.extent()
        middle_ns = (start_ns + end_ns) // 2
        timed("overview of all of it", lambda: stored.overview(start_ns, end_ns))
        timed("10 s of samples", lambda: list(stored.journal.read(middle_ns, middle_ns + 10 * 10**9)))


if __name__ == "__main__":
    main()
