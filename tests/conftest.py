"""Fixtures for every test: the shared data and the installed command."""

import pytest

from tests.support import SHARED, need, run_gearwatch


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings and rig files, which lies beside the checkout."""
    need((SHARED / "data").is_dir(), f"the recordings in {SHARED} (set GEARWATCH_SHARED to their folder)")
    return SHARED


@pytest.fixture(scope="session")
def gearwatch():
    return run_gearwatch
