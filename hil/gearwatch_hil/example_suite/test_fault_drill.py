"""A fault drill: does the monitor notice, in time, and name the right part? It skips where faults cannot be made."""

from gearwatch_hil import RigBench


def test_a_broken_tooth_is_named(rig: RigBench) -> None:
    rig.wait_steady()
    rig.learn(10.0)
    rig.assert_healthy(3.0)
    rig.inject("broken-tooth", shaft="input", tooth=12)
    alarm = rig.wait_for_alarm(timeout_s=10.0)
    assert (alarm.kind, alarm.shaft) == ("tooth_damage", "input")
    assert alarm.tooth in (11, 12, 13)


def test_a_dead_sensor_is_not_blamed_on_the_gears(rig: RigBench) -> None:
    rig.wait_steady()
    rig.learn(10.0)
    rig.inject("sensor-dead", channel="accel_y")
    alarm = rig.wait_for_alarm(timeout_s=10.0)
    assert (alarm.kind, alarm.channel) == ("sensor_dead", "accel_y")
    rig.wait(5.0)
    assert [raised.component for raised in rig.alarms] == ["sensor"]


def test_a_noisy_cable_loses_nothing(rig: RigBench) -> None:
    rig.link_faults.byte_errors(1e-5)
    rig.wait(8.0)
    assert rig.link.crc_errors > 0
    assert rig.link.lost_samples == 0
