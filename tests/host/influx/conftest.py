import pytest

from gearwatch.influx import feeder, server
from gearwatch.store.folder import DataFolder
from tests.host.store.signals import make_rig


@pytest.fixture(autouse=True)
def _brisk_and_anonymous(monkeypatch):
    for name in (server.TOKEN, server.USER, server.PASSWORD):
        monkeypatch.delenv(name, raising=False)
    for name in ("IDLE_S", "FIRST_RETRY_S", "LONGEST_RETRY_S"):
        monkeypatch.setattr(feeder, name, 0.02)


@pytest.fixture
def folder(tmp_path):
    with DataFolder(tmp_path / "data") as folder:
        yield folder


@pytest.fixture
def store(folder):
    return folder.open(make_rig())
