"""Fixtures for every test: the shared data and the installed command."""

import os

import pytest

from tests.support import SHARED, need, run_gearwatch

# As the command does. Another number of threads adds in another order, and tests compare the two to the last digit.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and rig files, which lies beside the checkout."""
    need((SHARED / "data").is_dir(), f"the recordings in {SHARED} (set GEARWATCH_SHARED to their folder)")
    return SHARED


@pytest.fixture(scope="session")
def gearwatch():
    return run_gearwatch
