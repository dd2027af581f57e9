import numpy as np
import pytest

from gearwatch.link.health import LinkHealth
from gearwatch.monitor.alarm_board import AlarmBoard, Span
from gearwatch.monitor.gauge import Gauge, Reading
from gearwatch.monitor.limits import Limits
from gearwatch.monitor.troubles import LinkTroubles
from gearwatch.rig import parse_rig
from gearwatch.streams import EdgeBlock, EdgeStream, Session
from gearwatch_analysis.signals.levels import Levels

RIG = """
name = "bench"
alarms = { on_delay_s = 0, off_delay_s = 0, deadband_percent = 10 }
mesh = [{ name = "m", driver = { shaft = "in", teeth = 20 }, driven = { shaft = "out", teeth = 50 } }]
channel = [
    { name = "x", kind = "accelerometer", unit = "g" },
    { name = "y", kind = "accelerometer", unit = "g" },
    { name = "tach", kind = "tachometer", shaft = "in" },
]
"""


def checker(limits):
    board = AlarmBoard([], lambda event: None, lambda: 0)
    limits = Limits(parse_rig(f"{RIG}limit = [{limits}]"), board)

    def check(rms=1.0, speed_hz=30.0, dead=()):
        levels = Levels(0, rms, 0, 0, 0, 0)
        limits.check(
            Reading({"x": levels, "y": levels}, {} if speed_hz is None else {"in": speed_hz}), Span(0, 0), dead
        )
        return [alarm.condition for alarm in board.current() if alarm.active]

    return check


def test_a_limit_clears_only_past_its_deadband_and_is_one_alarm_for_all_channels():
    check = checker('{ indicator = "rms", above = 2 }')
    assert [len(check(rms)) for rms in (1.9, 2.1, 1.9, 1.7)] == [0, 1, 1, 0]
    assert check(2.5)[0].message == "The RMS of x is 2.5 g. The rig file allows nothing above 2 g."


def test_a_warning_limit_rises_to_its_alarm_limit():
    check = checker('{ indicator = "rms", above = 2, severity = "warning" }, { indicator = "rms", above = 4 }')
    assert [[c.severity for c in check(rms)] for rms in (3, 3.9, 5)] == [["warning"], ["warning"], ["alarm"]]


def test_a_narrow_speed_band_can_still_clear():
    check = checker('{ indicator = "speed_hz", below = 29, above = 31 }')
    assert [len(check(speed_hz=speed_hz)) for speed_hz in (30, 28, 29.1, 30)] == [0, 1, 1, 0]


def test_a_low_limit_spares_a_slow_rig_and_a_sensor_known_to_be_dead():
    check = checker('{ indicator = "rms", channel = "x", below = 0.1, from_speed_hz = 10 }')
    assert check(0.0, speed_hz=5) == check(0.0, speed_hz=None) == check(0.0, dead=["x"]) == []
    assert len(check(0.0)) == 1


@pytest.mark.parametrize("speed_hz", [0.5, 29.9])
def test_the_gauge_gives_each_shafts_speed_and_then_the_standstill(speed_hz):
    rig = parse_rig(RIG)
    stream = EdgeStream(0, rig.angle_channels[0].sensor)
    gauge = Gauge(Session(1, 0, 10**6, (stream,), "", "", ""), rig.drivetrain)
    pulses_s = np.arange(0.01, 10, 1 / speed_hz)
    speeds = {}
    for half in range(40):
        start_s, end_s = half / 2, half / 2 + 0.5
        times_s = pulses_s[(pulses_s >= start_s) & (pulses_s < end_s)]
        block = EdgeBlock(stream, 0, start_s, end_s, 0, 0, times_s, np.ones(len(times_s), np.int8), b"")
        speeds[end_s] = gauge.add(block).speed_hz
    assert speeds[9.5] == pytest.approx({"in": speed_hz, "out": speed_hz * 0.4})
    assert speeds[20] == {"in": 0, "out": 0}


def test_losses_during_a_silence_belong_to_its_alarm():
    troubles = LinkTroubles(silent_after_s=5)

    def conditions(now_s, silence_s, lost):
        return {c.kind: c.message for c in troubles.conditions(LinkHealth(lost_samples=lost), silence_s, now_s)}

    assert conditions(0, 1, 0) == {}
    assert list(conditions(10, 6, 0)) == ["board_silent"]
    assert conditions(11, 0, 5000) == {"board_silent": "The board was silent, and is back. 5,000 samples were lost."}
    conditions(20, 0, 5000)
    assert conditions(21, 0, 5000) == {}
    assert conditions(22, 0, 5100)["samples_lost"].startswith("100 samples were lost.")
