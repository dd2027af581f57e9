"""`kill -9` of the real daemon at random moments, at 100,000 samples a second.

python -m tests.benchmarks.kills [KILLS]
"""

import sys
import tempfile
from pathlib import Path
from statistics import median

from gearwatch.cli.output import print_table
from tests.host.store.ordeals import kill_repeatedly


def main(count=50):
    with tempfile.TemporaryDirectory() as folder:
        kills = list(kill_repeatedly(Path(folder), count, rate_hz=50_000, longest_s=3.0))
    losses_s = [kill.lost_s for kill in kills if kill.lost_s is not None]
    rows = [
        ["kills after which the store was intact, with no wrong sample", len(kills), f"all {count}"],
        ["of those, before the daemon's first sample", len(kills) - len(losses_s), None],
        ["samples compared with the sensor's", sum(kill.samples_checked for kill in kills), None],
        ["median from the last stored sample to the kill, s", median(losses_s), None],
        ["longest, s", max(losses_s), "1"],
    ]
    print_table(None, ["", "measured", "target"], rows, digits=3)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
