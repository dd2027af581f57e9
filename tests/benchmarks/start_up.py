"""How long `gearwatch --help` takes: python -m tests.benchmarks.start_up"""

import statistics
import subprocess
import timeit

from tests.support import need_program


def main():
    command = [need_program("gearwatch"), "--help"]
    times_s = timeit.repeat(lambda: subprocess.run(command, capture_output=True, check=True), number=1, repeat=15)
    print(f"gearwatch --help: median {statistics.median(times_s):.3f} s (target: under 0.3 s)")


if __name__ == "__main__":
    main()
