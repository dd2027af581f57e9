"""The real daemon on a virtual board, with the daemon killed or InfluxDB stopped. For tests and benchmarks alike."""

import random
import subprocess
import time
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from gearwatch.influx.archive import InfluxArchive
from gearwatch.link.layout import rig_streams
from gearwatch.rig import load_rig
from gearwatch.rig.storage import influx_at
from gearwatch.store.folder import DataFolder, is_data_folder, read_rig, stored_rigs
from gearwatch.store.verify import verify
from gearwatch.streams import Gap, SampleBlock, Session
from gearwatch_hil.board import VirtualBoard
from tests.hil.feeds import ToneFeed, true_counts
from tests.host.influx.feeding import feed
from tests.host.influx.servers import Influxd
from tests.host.store.signals import SECOND, assert_tiled, facts
from tests.support import GEARWATCH, free_port, wait_until

RIG = """
name = "ordeal"
store = {{ quota_gb = {quota_gb} }}
mesh = [{{ name = "m", driver = {{ shaft = "input", teeth = 23 }}, driven = {{ shaft = "output", teeth = 41 }} }}]
channel = [
    {{ name = "x", kind = "accelerometer", rate_hz = {rate_hz}, adc = {{ bits = 16, range_volts = 5.0 }} }},
    {{ name = "y", kind = "accelerometer", rate_hz = {rate_hz}, adc = {{ bits = 24, range_volts = 5.0 }} }},
    {{ name = "encoder", kind = "encoder", shaft = "input", counts_per_rev = 64 }},
]
"""


class Bench:
    """A board that outlives the daemons that are run on it."""

    def __init__(self, folder, rate_hz, quota_gb=20.0):
        self.data, self.rig_path, self._log_path = folder / "data", folder / "rig.toml", folder / "daemon.log"
        self.rig_path.write_text(RIG.format(rate_hz=rate_hz, quota_gb=quota_gb), encoding="utf-8")
        self.board = VirtualBoard(ToneFeed(rig_streams(load_rig(self.rig_path))))
        self._feed_indices = {}  # by session and stream, the feed's index of the session's sample 0

    @contextmanager
    def daemon(self, *options):
        command = [*GEARWATCH, "run", self.rig_path, "--board", self.board.port, "--data", self.data]
        with self._log_path.open("wb") as log:
            self.process = subprocess.Popen([*command, "--port", str(free_port()), *options], stdout=log, stderr=log)
        try:
            yield self.process
        finally:
            self.process.kill()
            self.process.wait()

    @property
    def log(self):
        return self._log_path.read_text(encoding="utf-8")

    @property
    def opened(self):
        return is_data_folder(self.data) and bool(stored_rigs(self.data))

    def stored_ns(self):
        """The time up to which every channel is stored."""
        segments = read_rig(self.data).journal.segments_in() if self.opened else []
        return min(mark.time_ns for mark in segments[-1][1].last.until.values()) if segments else 0

    def wait_for_signal(self, until_ns):
        def recorded():
            assert self.process.poll() is None, self.log
            time.sleep(0.1)
            return self.stored_ns() > until_ns

        wait_until(recorded, timeout_s=120 + max(until_ns - time.time_ns(), 0) / SECOND)

    def check_samples(self, start_ns):
        """Compares each stored sample from `start_ns` on with what the sensor gave. Gives how many there were."""
        events, count = list(read_rig(self.data).journal.read(start_ns)), 0
        assert_tiled(events)
        for event in events:
            if isinstance(event, Session):
                session = event
            elif isinstance(event, SampleBlock):
                if (key := (session.start_ns, event.stream.id)) not in self._feed_indices:
                    self._feed_indices[key] = self._locate(event) - event.first_index
                first = self._feed_indices[key] + event.first_index
                assert np.array_equal(event.counts, true_counts(event.stream, first, len(event.counts)))
                count += len(event.counts)
        return count

    def _locate(self, block):
        first = max(
            (index for (_, stream), index in self._feed_indices.items() if stream == block.stream.id), default=0
        )
        given = true_counts(block.stream, first, self.board.produced[block.stream.sensor.name] - first)
        return first + given.tobytes().index(block.counts.tobytes()) // given.itemsize


@dataclass
class Kill:
    lost_s: float | None  # from the last stored sample to the kill; None if it came before the first sample
    samples_checked: int
    torn_segments: int


def kill_repeatedly(folder, kills, rate_hz, longest_s, seed=0):
    """Every fifth kill comes while the daemon starts. The quota is small, so files are begun and removed all along."""
    bench, dice, startup_s = Bench(folder, rate_hz, quota_gb=0.004), random.Random(seed), 0.0
    with bench.board:
        for number in range(kills):
            started_ns, stored_ns = time.time_ns(), bench.stored_ns()
            with bench.daemon() as process:
                if number % 5 == 1:
                    time.sleep(dice.uniform(0, startup_s))
                else:
                    bench.wait_for_signal(started_ns)
                    startup_s = (time.time_ns() - started_ns) / SECOND
                    assert number == 0 or "did not stop cleanly" in bench.log, bench.log
                    time.sleep(dice.uniform(0, longest_s))
                assert process.poll() is None, bench.log
                killed_ns = time.time_ns()
            verdict = verify(read_rig(bench.data))
            assert verdict.intact, verdict
            assert bench.stored_ns() >= stored_ns
            lost_s = (killed_ns - bench.stored_ns()) / SECOND if bench.stored_ns() > started_ns else None
            yield Kill(lost_s, bench.check_samples(0), len(verdict.torn))


@dataclass
class Outage:
    samples: int
    lost_samples: int
    live_again_s: float  # from the server's return until it held signal from after its return
    caught_up_s: float


def stop_influxdb(folder, rate_hz, outage_s):
    """Afterwards the server must hold exactly what the journal holds."""
    bench = Bench(folder, rate_hz)
    with Influxd(folder) as influxd, bench.board, bench.daemon("--influx", influxd.url) as process:

        def held(since_ns, until_ns):
            query = (
                f"SELECT sum(count) FROM raw.blocks WHERE channel = 'x' AND time >= {since_ns} AND time < {until_ns}"
            )
            time.sleep(0.1)
            return sum(point["sum"] for point in influxd.query(query))

        bench.wait_for_signal(time.time_ns())
        wait_until(lambda: "raw" in str(influxd.query("SHOW RETENTION POLICIES")) and held(0, 1 << 62))
        influxd.stop()
        bench.wait_for_signal(time.time_ns() + round(outage_s * SECOND))
        influxd.start()
        back_ns = time.time_ns()
        wait_until(lambda: held(back_ns, 1 << 62))
        live_again_s = (time.time_ns() - back_ns) / SECOND
        journal = read_rig(bench.data).journal
        wait_until(lambda: held(0, back_ns) >= journal.sample_counts(0, back_ns)["x"], timeout_s=120 + 10 * outage_s)
        caught_up_s = (time.time_ns() - back_ns) / SECOND
        process.terminate()
        assert process.wait() == 0, bench.log
        if "The next start sends the rest" in bench.log:  # a stop waits only so long for a slow server
            with DataFolder(bench.data) as data:
                feed(data.open(load_rig(bench.rig_path)), influx_at(influxd.url))

        archive = InfluxArchive(influx_at(influxd.url), "ordeal")
        for channel in ("x", "y", "encoder"):
            for theirs, ours in zip_longest(archive.read(channels=[channel]), journal.read(channels=[channel])):
                assert theirs and ours and facts(theirs) == facts(ours), f"{theirs!r:.600}\n{ours!r:.600}"
        samples = bench.check_samples(0)
        assert influxd.query("SELECT count(counts) FROM raw.samples WHERE time < 4000000000s")[0]["count"] == samples
    lost_samples = sum(gap.count for gap in journal.read(channels=["x", "y"]) if isinstance(gap, Gap))
    return Outage(samples, lost_samples, live_again_s, caught_up_s)
