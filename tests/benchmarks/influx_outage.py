"""InfluxDB killed and away for a minute, while the real daemon records 100,000 samples a second.

python -m tests.benchmarks.influx_outage [SECONDS]
"""

import sys
import tempfile
from pathlib import Path

from gearwatch.cli.output import print_table
from tests.host.store.ordeals import stop_influxdb


def main(outage_s=60.0):
    with tempfile.TemporaryDirectory() as folder:
        outage = stop_influxdb(Path(folder), rate_hz=50_000, outage_s=outage_s)
    rows = [
        ["samples that the sensors, the journal and InfluxDB agree on", outage.samples, "all"],
        ["samples lost before the journal", outage.lost_samples, "0"],
        ["from the server's return until it had live data, s", outage.live_again_s, None],
        ["until it had the backlog too, s", outage.caught_up_s, None],
    ]
    print_table(None, ["", "measured", "target"], rows, digits=3)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
