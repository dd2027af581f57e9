"""Plug in your bench's drive here. Tests get it only with --gearwatch-board, so the suite still runs on a laptop."""

import pytest

from gearwatch_hil import MotorController


@pytest.fixture(scope="session")
def rig_motor() -> MotorController | None:
    """Return an object with `set_speed(speed_hz)` and `stop()`, and with `set_load(load_nm)` if there is a brake.

    Until then, a test that needs another speed than the bench happens to run at is skipped.
    """
    return None
