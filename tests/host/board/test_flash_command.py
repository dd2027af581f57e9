"""`gearwatch flash`, with the real mpremote and mpy-cross, against real MicroPython's own REPL behind a pty."""

import pytest

from gearwatch.board import prompt
from gearwatch.board.build import Target, compile_firmware
from gearwatch.board.console import open_console
from gearwatch.errors import GearwatchError
from gearwatch.examples import example_text, load_example
from gearwatch.link.link import Link
from gearwatch.link.ports import open_port
from gearwatch.rig.board import BoardSection
from tests.firmware.modelled_pico import ModelledPico
from tests.host.board.benches import SHAFTS, command, write_rig
from tests.support import wait_until

MPY_6_3 = 6 | 3 << 8


def files_on(pico):
    return {path.relative_to(pico.flash).as_posix(): path.read_bytes() for path in pico.flash.rglob("*.*")}


def test_a_new_board_gets_running_firmware_and_keeps_its_own_main(tmp_path):
    pico = ModelledPico(tmp_path, {"chip": "RP2350"}, flashed=False)
    (pico.flash / "main.py").write_text("print('blink')")
    (pico.flash / "main.1.bak").write_text("older")
    with pico:
        done = command("flash", "--board", pico.port, "--json")
        assert (done.json["board"], done.json["micropython"], done.json["link"]) == ("e6613852", "1.28.0", "usb")
        assert "main.2.bak" in done.stderr and "gearwatch_firmware/drivers/adc.mpy" in files_on(pico)
        command("flash", "--board", pico.port, "--remove")
    assert files_on(pico) == {"main.1.bak": b"older", "main.2.bak": b"print('blink')"}


def test_a_streaming_board_is_flashed_and_loses_its_stale_modules(tmp_path):
    with ModelledPico(tmp_path, {"adc": {"26": 1}, "shafts": SHAFTS}) as pico:
        before = files_on(pico)
        rig = load_example("pico")
        slow = rig.channel[0].model_copy(update={"rate_hz": 2000.0})
        link = Link.for_rig(rig.model_copy(update={"channel": [slow]}), pico.port)
        wait_until(lambda: link.poll(0.2), "samples")
        (pico.flash / "gearwatch_firmware" / "wire.py").write_text("raise ValueError")
        link._line.close()  # as a daemon that is killed
        assert "It is running" in command("flash", "--board", pico.port).stdout
    assert files_on(pico) == before


def test_the_button_gives_the_prompt_and_a_failure_half_way_leaves_the_old_firmware(tmp_path, monkeypatch):
    monkeypatch.setattr(prompt.SerialTransport, "fs_writefile", lambda self, path, *_, **__: self.fs_touchfile(path))
    with ModelledPico(tmp_path, {"button": True}) as pico:
        before = files_on(pico)
        with open_console(BoardSection(port=pico.port)) as console:
            assert not console.hears_firmware(0.5)
        assert "damaged on its way" in command("flash", "--board", pico.port, status=1).stderr
    assert before.items() <= files_on(pico).items()


def test_an_old_micropython_is_refused_with_nothing_written(tmp_path):
    with ModelledPico(tmp_path, {"version": [1, 24, 1]}, flashed=False) as pico:
        assert "MicroPython 1.24.1, and needs 1.27" in command("flash", "--board", pico.port, status=1).stderr
        with open_port(pico.port, 115_200):
            assert "Another program" in command("flash", "--board", pico.port, status=1).stderr
    assert not files_on(pico)


def test_a_pico_2_gets_the_armv6m_build_with_the_assembler_coder():
    files = compile_firmware(Target("rp2", "Pico2 with RP2350", (1, 27, 0), MPY_6_3 | 7 << 10))
    assert files["thumb.mpy"][:3] == files["drivers/loops.mpy"][:3] == bytes([ord("M"), 6, 4 << 2 | 3])
    assert "shim.mpy" not in files and "main.mpy" not in files


@pytest.mark.parametrize(
    ("target", "message"),
    [
        (Target("esp32", "ESP32 module", (1, 28, 0), MPY_6_3 | 10 << 10), "needs a Raspberry Pi Pico"),
        (Target("rp2", "Pico", (1, 28, 0), MPY_6_3), "loads no machine code"),
        (Target("rp2", "Pico", (2, 1, 0), 7 | 4 << 10), r"version 7\.0.*makes 6\.3.*mpy-cross~=2\.1\.0"),
    ],
)
def test_a_board_that_could_not_run_the_build_is_refused(target, message):
    with pytest.raises(GearwatchError, match=message):
        compile_firmware(target)


def test_a_board_that_is_flashed_for_a_uart_streams_on_it(tmp_path):
    board = "[board]\nbaud = 1000000\nuart = { tx_pin = 8, rx_pin = 5 }\n"
    rig = write_rig(tmp_path, example_text("pico").replace("100000", "2000") + board)
    with ModelledPico(tmp_path, {"adc": {"26": [1.65, 0.1, 50]}, "shafts": SHAFTS}, flashed=False) as pico:
        assert command("flash", rig, "--board", pico.port, "--json").json["link"] == "uart"
        assert "Nothing was lost" in command("doctor", rig, "--board", pico.port, "--duration", 0.3).stdout
    assert b"= (1, 1000000, 8, 5)" in files_on(pico)["main.py"]
