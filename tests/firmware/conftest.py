import gc

import pytest


@pytest.fixture(autouse=True)
def _no_forced_collections(monkeypatch):
    """The firmware collects to tidy a small heap. In this large process that only takes time."""
    monkeypatch.setattr(gc, "collect", lambda *_: 0)
