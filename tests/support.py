"""What tests and benchmarks share: where things are, and what to do when one is missing."""

import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
SHARED = Path(os.environ.get("GEARWATCH_SHARED", ROOT.parent / "shared"))
GEARWATCH = [sys.executable, "-m", "gearwatch"]


def need(present, what):
    """Skip the test for want of `what`. In CI, fail it."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")


def need_program(name):
    path = shutil.which(name, path=os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]))
    need(path, f"the program {name}")
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def run_gearwatch(*arguments, status=0, **options):
    """Run the command in a new process, and check its exit status and that it printed no traceback."""
    done = subprocess.run([*GEARWATCH, *map(str, arguments)], capture_output=True, text=True, check=False, **options)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def wait_until(condition, what="the condition", timeout_s=180):
    """Return the first true value of `condition()`."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value
