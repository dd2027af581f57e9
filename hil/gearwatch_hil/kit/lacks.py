"""Telling a test's mistake, which fails, from something that this bench lacks, which skips."""

from __future__ import annotations

from collections.abc import Collection
from difflib import get_close_matches
from typing import NoReturn

import pytest

from gearwatch.errors import InputError

NO_SPEED = "The test needs the speed, and this rig has no tachometer, nor speed.nominal_hz and teeth."

_MISSPELLING = 0.85  # 'acel_x' for 'accel_x' is one; 'input_encoder' for 'output_encoder' is not


def lacks(reason: str) -> NoReturn:
    __tracebackhide__ = True
    skipped = pytest.skip.Exception(reason)
    skipped._use_item_location = True  # the report then names the test, and not this line
    raise skipped


def require_part(what: str, name: str, known: Collection[str]) -> None:
    """Skip for a channel, shaft or mesh that the rig does not have. A near miss is a slip, and must not pass unseen."""
    __tracebackhide__ = True
    if name in known:
        return
    if nearest := get_close_matches(name, known, n=1, cutoff=_MISSPELLING):
        raise InputError(
            f"There is no {what} '{name}'. Did you mean '{nearest[0]}'? "
            "If only some benches have it, skip the test on the others with rig.needs_channel()."
        )
    lacks(f"The test needs the {what} '{name}', and this rig has: {', '.join(known) or 'none'}.")
