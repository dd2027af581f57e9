"""Each fault of the simulated rig, measured in its signals, and the ways of asking for one."""

from dataclasses import replace

import numpy as np
import pytest

from gearwatch import InputError
from gearwatch_analysis.models import natural_modes
from gearwatch_hil.simulation import FAULT_KINDS, FaultOrder, SimulatedRig, demo_rig, parse_fault
from tests.hil.simulation.readings import by_name, orders, recorded, resonance_hz, transmission_error_m, turn_average

TEETH = {"input": 23, "output": 37}


@pytest.fixture(scope="module")
def healthy():
    return recorded()


def by_tooth(signals, shaft):
    """The vibration that each tooth has beyond the average tooth, with tooth 1 centred on the index."""
    average = np.roll(turn_average(signals["accel_x"], signals[f"{shaft}_encoder"], 32 * TEETH[shaft]), 16)
    pitches = average.reshape(-1, 32)
    return (pitches - np.median(pitches, axis=0)).std(axis=1)


@pytest.mark.parametrize("kind", ["tooth-crack", "broken-tooth"])
@pytest.mark.parametrize(("shaft", "tooth"), [("input", 1), ("input", 23), ("output", 30)])
def test_damage_shows_when_its_tooth_is_in_mesh(healthy, kind, shaft, tooth):
    levels = by_tooth(recorded(f"{kind},shaft={shaft},tooth={tooth}"), shaft)
    assert (levels.argmax() + 1 - tooth) % TEETH[shaft] in (0, 1)  # the housing rings on into the next tooth
    assert levels.max() > 3 * by_tooth(healthy, shaft).max()


def test_a_deeper_crack_is_louder_and_a_broken_tooth_louder_still():
    faults = ["tooth-crack,severity=0.4", "tooth-crack,severity=0.6", "tooth-crack,severity=0.8", "broken-tooth"]
    peaks = [by_tooth(recorded(fault), "input").max() for fault in faults]
    assert (np.diff(np.log(peaks)) > np.log(1.5)).all()


def test_wear_raises_the_mesh_lines_and_singles_out_no_tooth(healthy):
    worn = recorded("wear")
    before, after = (orders(s["accel_x"], s["input_encoder"])[23:231:23] for s in (healthy, worn))
    assert np.linalg.norm(after) > 1.3 * np.linalg.norm(before)
    assert by_tooth(worn, "input").max() < 3 * np.median(by_tooth(worn, "input"))


@pytest.mark.parametrize("shaft", TEETH)
def test_eccentricity_gives_a_once_a_turn_error_and_sidebands(healthy, shaft):
    signals, teeth = recorded(f"eccentricity,shaft={shaft}"), TEETH[shaft]
    assert np.sqrt(2) * transmission_error_m(signals).std() == pytest.approx(100e-6, rel=0.07)
    before, after = (
        orders(s["accel_x"], s[f"{shaft}_encoder"])[[2 * teeth - 1, 2 * teeth + 1]] for s in (healthy, signals)
    )
    assert after.sum() > 3 * before.sum()


def test_backlash_moves_the_loaded_flank_by_half_the_added_play(healthy):
    shift_m = transmission_error_m(recorded("backlash")).mean() - transmission_error_m(healthy).mean()
    assert shift_m == pytest.approx(0.4e-3 * np.sin(np.radians(20)), rel=0.02)


@pytest.mark.parametrize(("shaft", "spring"), [("input", 0), ("output", 1)])
def test_stiffness_loss_lowers_the_resonances_as_the_modes_say(shaft, spring):
    train = demo_rig().drivetrain
    springs = list(train.springs)
    springs[spring] = replace(springs[spring], nm_per_rad=0.7 * springs[spring].nm_per_rad)
    torque = recorded(f"stiffness-loss,shaft={shaft}", seconds=5.0)["torque"]
    for expected_hz in natural_modes(replace(train, springs=tuple(springs))).frequencies_hz[1:3]:
        assert resonance_hz(torque, 0.8 * expected_hz, 1.2 * expected_hz) == pytest.approx(expected_hz, rel=0.02)
    assert torque.values.mean() == pytest.approx(20.2, rel=0.02)


def test_a_loose_sensor_bounces_and_the_others_are_untouched(healthy):
    signals = recorded("sensor-loose,channel=accel_y")
    values = signals["accel_y"].values
    assert values.max() > 3 * -values.min()
    assert values.max() > 2 * healthy["accel_y"].values.max()
    assert np.array_equal(signals["accel_x"].values, healthy["accel_x"].values)


def test_dead_sensors_give_converter_noise_and_no_edges():
    signals = recorded("sensor-dead", "sensor-dead,channel=torque", "sensor-dead,channel=output_encoder")
    assert 0 < np.abs(signals["accel_x"].values).max() < 0.003
    assert np.abs(signals["torque"].values).max() < 0.03
    assert len(signals["output_encoder"].times_s) == 0 < len(signals["input_encoder"].times_s)


@pytest.mark.parametrize("kind", FAULT_KINDS)
def test_a_fault_comes_on_time_and_leaves_nothing_behind(kind):
    sound, faulty = SimulatedRig(demo_rig()), SimulatedRig(demo_rig())
    faulty.inject(kind, at_s=0.5)
    faulty.clear(kind, at_s=1.0)

    def difference(seconds):
        expected, found = (simulated.advance(seconds).counts["accel_x"] for simulated in (sound, faulty))
        return (found - expected).std() / expected.std()

    assert difference(0.5) == 0
    assert difference(0.3) > 0.05
    assert [fault.kind for fault in faulty.faults] == [kind]
    difference(2.0)
    assert difference(0.3) < 0.02
    assert not faulty.faults


def test_a_fault_grows_evenly_and_can_be_changed():
    simulated = SimulatedRig(demo_rig())
    simulated.inject("wear", severity=0.8, grow_s=2)
    assert simulated.faults[0].severity == 0
    simulated.advance(1)
    assert simulated.faults[0].severity == pytest.approx(0.4, abs=0.03)
    simulated.inject("wear", severity=0.1)
    assert [(fault.shaft, fault.severity) for fault in simulated.faults] == [("input", 0.1)]


def test_a_crack_grows_ever_faster_and_breaks_its_tooth_when_foretold():
    simulated = SimulatedRig(demo_rig())
    assert simulated.failure_s is None
    simulated.grow_crack(life_s=4, shaft="output", tooth=3)
    depths = []
    for _ in range(4):
        assert simulated.failure_s == pytest.approx(4)
        depths.append(simulated.faults[0].severity)
        before = by_name(simulated.record(0.98))
    assert (np.diff(depths, 2) > 0).all()
    after = by_name(simulated.record(0.5))
    assert [(fault.kind, fault.shaft, fault.tooth) for fault in simulated.faults] == [("broken-tooth", "output", 3)]
    assert simulated.failure_s == pytest.approx(4, abs=0.06)
    assert after["accel_x"].values.max() > 2 * before["accel_x"].values.max()


def test_twice_the_load_leaves_an_eighth_of_the_life():
    simulated = SimulatedRig(demo_rig())
    simulated.grow_crack(life_s=16)
    simulated.set_load(40, ramp_s=0)
    simulated.advance(2.5)
    assert simulated.faults[0].kind == "broken-tooth"
    assert simulated.failure_s == pytest.approx(2, abs=0.06)


def test_the_text_of_a_fault():
    assert parse_fault("wear") == FaultOrder("wear")
    expected = FaultOrder("tooth-crack", 30.5, shaft="output", tooth=5, severity=0.8, grow_s=20)
    assert parse_fault("tooth-crack@30.5, shaft=output,tooth=5,severity=0.8,grow=20") == expected


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("tooth_crack@3", "Did you mean 'tooth-crack'"),
        ("wear@soon", "must be a number"),
        ("wear@-1", "at least 0"),
        ("wear@nan", "at least 0"),
        ("wear,severty=1", "Did you mean 'severity'"),
        ("wear,severity=2", "from 0 to 1"),
        ("wear,tooth=3", "has no tooth"),
        ("wear,shaft=outptu", "Did you mean 'output'"),
        ("wear,mesh=stage9", "no mesh"),
        ("tooth-crack,tooth=24", "teeth 1 to 23"),
        ("tooth-crack,life=60,severity=0.5", "grows by itself"),
        ("sensor-loose,channel=torque", "Only an accelerometer"),
        ("sensor-dead,channel=accel_w", "no channel"),
    ],
)
def test_a_wrong_fault_says_why(text, words):
    with pytest.raises(InputError, match=words):
        SimulatedRig(demo_rig()).apply(parse_fault(text))
