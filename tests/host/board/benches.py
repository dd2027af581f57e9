"""What the tests of the board's commands share: the reference rig, and modelled parts that match it."""

import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from unittest import mock

import pytest

from gearwatch.cli.main import main
from gearwatch.examples import example_text

# The slowest rate, and slow shafts, because each bit of SPI and each edge is emulated.
REFERENCE = example_text("pico-reference").replace("3906.25", "488.28").replace("= 1024", "= 64")
IIS3DWB = {"signals": [[0, 2.0, 575], [1.0, 0.5, 1150], [-0.25, 0.1, 25]], "trim": 6, "error": -5e-4}
ADS131M04 = {"signals": [[1.5e-3, 2e-4, 10], [-2e-3, 1e-4, 20], 0, 0]}
SHAFTS = [
    {"pins": [2, 3, 4], "step_ns": 2_300_000, "steps_per_rev": 64},
    {"pins": [6, 7, 8], "step_ns": 3_700_000, "steps_per_rev": 64},
]


class Done:
    def __init__(self, stdout, stderr):
        self.stdout, self.stderr = stdout, stderr

    @property
    def json(self):
        return json.loads(self.stdout)


def command(*arguments, status=0, stdin=None):
    """Runs `gearwatch` in this process, which has the decoder compiled already."""
    stdout, stderr = io.StringIO(), io.StringIO()
    with (
        mock.patch.multiple(sys, argv=["gearwatch", *map(str, arguments)], stdin=stdin or io.StringIO()),
        mock.patch("signal.signal"),
        redirect_stdout(stdout),
        redirect_stderr(stderr),
        pytest.raises(SystemExit) as ending,
    ):
        main()
    assert (ending.value.code or 0) == status, stdout.getvalue() + stderr.getvalue()
    assert "This is a bug" not in stderr.getvalue()
    return Done(stdout.getvalue(), stderr.getvalue())


def write_rig(folder, text):
    (folder / "rig.toml").write_text(text, encoding="utf-8")
    return folder / "rig.toml"
