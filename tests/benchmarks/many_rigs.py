"""How many rigs one `gearwatch run` carries: ptys, decoding, the journal, and the whole diagnosis against a baseline.

    python -m tests.benchmarks.many_rigs [--rigs 8 12 16] [--seconds 40]

Each rig is the demo rig: 100,000 samples a second and two encoders. It learns for 10 s, and is judged from then on.
"""

import argparse
import json
import subprocess
import tempfile
import threading
import time
import urllib.request
from pathlib import Path

import psutil
from prometheus_client.parser import text_string_to_metric_families

from gearwatch_hil.simulation import SimulatedRig, demo_rig
from tests.benchmarks.ready_boards import ReadyBoard, make_frames
from tests.support import GEARWATCH, free_port

LEARN_S = 10
KEEPING_UP_S = 2.0


def metric(port, name):
    with urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics", timeout=60) as reply:
        families = text_string_to_metric_families(reply.read().decode())
    return [sample.value for family in families for sample in family.samples if sample.name == f"gearwatch_{name}"]


def play(boards, done):
    while not done.is_set():
        for board in boards:
            board.turn()
        time.sleep(0.004)


def measure(count, streams, batches, seconds, folder):
    boards = [ReadyBoard(folder / f"port{n}", streams, batches) for n in range(count)]
    for number, board in enumerate(boards):
        text = demo_rig().text.replace('name = "demo"', f'name = "rig{number}"\nboard.port = "{board.terminal.port}"')
        (folder / f"rig{number}.toml").write_text(text)
    port, done = free_port(), threading.Event()
    player = threading.Thread(target=play, args=(boards, done), daemon=True)
    player.start()
    options = ["--data", folder / "data", "--port", str(port), "--learn", str(LEARN_S), "--json"]
    command = [*GEARWATCH, "run", *folder.glob("*.toml"), *options]
    with psutil.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as daemon:
        peak_bytes, judged_from = 0, None
        while (signal_s := max(board.signal_s for board in boards)) < seconds:
            assert daemon.poll() is None, "the daemon ended"
            peak_bytes = max(peak_bytes, daemon.memory_info().rss)
            if judged_from is None and signal_s > 2 * LEARN_S:
                judged_from = time.monotonic(), sum(daemon.cpu_times()[:2])
            time.sleep(0.25)
        cores = (sum(daemon.cpu_times()[:2]) - judged_from[1]) / (time.monotonic() - judged_from[0])
        backlog_s, judged = max(metric(port, "analysis_backlog_seconds")), sum(metric(port, "judged"))
        daemon.terminate()
        summaries = [json.loads(line) for line in daemon.communicate()[0].splitlines()]
    done.set()
    player.join()
    for board in boards:
        board.terminal.close()
    assert len(summaries) == count
    lost = sum(summary["lost_samples"] for summary in summaries)
    alarms = sorted({alarm["kind"] for summary in summaries for alarm in summary["alarms"]})
    carried = not lost and judged == count and backlog_s < KEEPING_UP_S
    print(
        f"{count:4} {lost:12,} {judged:7.0f} {backlog_s:10.1f} {cores:6.2f} {peak_bytes / 1e6:8.0f}  "
        f"{'carried' if carried else 'saturated'} {' '.join(alarms)}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rigs", type=int, nargs="+", default=[8, 12, 16])
    parser.add_argument("--seconds", type=float, default=40)
    arguments = parser.parse_args()
    rig = SimulatedRig(demo_rig(), 0)
    batches = make_frames(rig, arguments.seconds + 30)
    print("Target: 8 rigs carried, with no loss, in under 1,000 MB.")
    print("rigs lost samples  judged  backlog s  cores  peak MB")
    for count in arguments.rigs:
        with tempfile.TemporaryDirectory() as folder:
            measure(count, rig.streams, batches, arguments.seconds, Path(folder))


if __name__ == "__main__":
    main()
