"""Finding and opening ports, and what a link says when that fails."""

import os
import sys
from types import SimpleNamespace

import pytest

from gearwatch.errors import InputError
from gearwatch.link import link as link_module
from gearwatch.link import ports
from gearwatch.link.layout import Plan, rig_streams
from gearwatch.link.link import Link
from gearwatch.link.ports import PortError, SerialLine, find_port, open_port
from gearwatch.rig import parse_rig
from gearwatch.rig.board import BoardSection
from tests.hil.feeds import STREAMS

needs_pty = pytest.mark.skipif(sys.platform == "win32", reason="needs a pty")


def usb(device, serial_number, vid=0x2E8A, pid=0x0005):
    return SimpleNamespace(device=device, serial_number=serial_number, vid=vid, pid=pid)


@pytest.fixture
def plugged(monkeypatch):
    devices = []
    monkeypatch.setattr(ports, "comports", lambda: devices)
    return devices


@pytest.fixture
def pty():
    """Gives new ptys, as (the board's end, the port's name)."""
    masters = []

    def new():
        master, slave = os.openpty()
        masters.append(master)
        name = os.ttyname(slave)
        os.close(slave)
        return master, name

    yield new
    for master in masters:
        os.close(master)


def test_the_only_pico_is_found_among_other_devices(plugged):
    plugged += [usb("modem", "1", vid=0x1234), usb("probe", "2", pid=0x000C), usb("pico", "E6")]
    assert find_port(BoardSection()) == "pico"


def test_no_pico_or_several_are_explained(plugged):
    with pytest.raises(PortError, match="No Pico"):
        find_port(BoardSection())
    plugged += [usb("a", "E6A"), usb("b", "E6B")]
    with pytest.raises(PortError, match=r"E6A on a, E6B on b\. Set board\.serial_number"):
        find_port(BoardSection())
    assert find_port(BoardSection(serial_number="e6b")) == "b"
    with pytest.raises(PortError, match="E6C is plugged in"):
        find_port(BoardSection(serial_number="E6C"))


@needs_pty
def test_a_board_is_followed_to_its_new_name_and_not_mistaken_for_another(plugged, pty):
    (_, first), (_, second) = pty(), pty()
    plugged[:] = [usb(first, "OURS")]
    line = SerialLine(BoardSection(port=first))
    line.open()
    line.close()
    plugged[:] = [usb(first, "OTHER"), usb(second, "OURS")]
    line.open()
    line.close()
    assert line.name == second


@needs_pty
def test_a_second_reader_is_refused(pty):
    _, name = pty()
    with open_port(name, 115_200), pytest.raises(PortError, match="Another program has"):
        open_port(name, 115_200)


def test_a_missing_port_and_a_plain_file_are_explained(tmp_path):
    with pytest.raises(PortError, match="There is no port"):
        open_port(str(tmp_path / "absent"), 115_200)
    (tmp_path / "file").touch()
    with pytest.raises(PortError, match="as a serial port"):
        open_port(str(tmp_path / "file"), 115_200)


@needs_pty
def test_a_forbidden_port_names_the_group_to_join(tmp_path):
    import grp

    message = ports._why_not_open(str(tmp_path), PermissionError(13, "Permission denied"))
    assert f"usermod -aG {grp.getgrgid(tmp_path.stat().st_gid).gr_name}" in message


@pytest.mark.parametrize("name", ["", "spy://x", "socket://nowhere", "socket://127.0.0.1:99999"])
def test_what_can_never_be_a_port_is_refused_at_once(name):
    with pytest.raises(InputError, match="is not a port"):
        SerialLine(BoardSection.model_construct(port=name))


@needs_pty
@pytest.mark.parametrize(
    ("says", "problem"),
    [
        (b"", "is silent"),
        (b"MicroPython v1.28.0\r\n>>> ", "at the MicroPython prompt"),
        (b'Traceback (most recent call last):\r\n  File "main.py"\r\nOSError: no SPI\r\n>>> ', "with: OSError: no SPI"),
        (b"$GPGGA,123519,4807.038,N\r\n", "not from gearwatch's firmware"),
    ],
)
def test_a_port_without_the_firmware_is_explained(pty, monkeypatch, says, problem):
    monkeypatch.setattr(link_module, "_SILENT_S", 0.05)
    master, name = pty()
    link = Link(Plan(STREAMS), SerialLine(BoardSection(port=name)))
    link.poll(0.0)
    os.write(master, says)
    while problem not in (link.health.problem or ""):
        assert link.poll(0.02) == []
    assert link.health.state == "connecting"
    assert link.stop() == []
    assert link.finished


def test_a_rig_without_rates_or_converters_names_each_key():
    rig = parse_rig('name = "r"\n[[channel]]\nname = "a"\nkind = "accelerometer"\n')
    with pytest.raises(InputError, match=r"(?s)channel\[1\]\.rate_hz.*channel\[1\]\.adc"):
        rig_streams(rig)
