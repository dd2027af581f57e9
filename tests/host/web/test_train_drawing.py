"""The drawing of a gear train: any train can be drawn, and the right part is marked."""

import itertools
import math
import re
from xml.etree.ElementTree import fromstring

import pytest

from gearwatch.report.train_drawing import Suspect, draw_train
from gearwatch_analysis.drivetrain import Drivetrain, Gear, Mesh


def train_of(*pairs, **more):
    meshes = (Mesh(f"m{n}", Gear(a, za), Gear(b, zb), **more) for n, (a, za, b, zb) in enumerate(pairs, 1))
    return Drivetrain(tuple(meshes))


TWO_STAGES = train_of(("in", 32, "idler", 96), ("idler", 48, "out", 80))
TRAINS = {
    "two stages": TWO_STAGES,
    "listed out of order": train_of(("b", 20, "c", 50), ("c", 18, "d", 60), ("a", 17, "b", 43)),
    "back to back": train_of(("a", 16, "b", 24), ("b", 24, "a", 16)),
    "branches": train_of(("a", 30, "b", 40), ("a", 25, "c", 60), ("a", 20, "d", 20)),
    "extremes": train_of(("a", 1, "b", 2000)),
    "elliptical": train_of(("a", 31, "b", 31), pitch_eccentricity=0.3),
    "one known gear": Drivetrain((Mesh("m1", Gear("a", 32)),)),
    "apart": train_of(("a", 20, "b", 30), ("c", 20, "d", 30)),
}


def having(element, name):
    return [inner for inner in element.iter() if name in inner.get("class", "").split()]


def numbers(text):
    return [float(found) for found in re.findall(r"-?[\d.]+", text)]


def outline(gear):
    x, y = numbers(gear.get("transform"))
    values = numbers(having(gear, "teeth")[0].get("d"))
    return [(x + dx, y + dy) for dx, dy in zip(values[::2], values[1::2], strict=True)]


@pytest.mark.parametrize("train", TRAINS.values(), ids=TRAINS)
def test_every_gear_is_drawn_inside_the_picture_and_no_two_meshes_overlap(train):
    svg = fromstring(draw_train(train))
    gears = having(svg, "gear")
    drawn = sorted((gear.get("data-mesh"), gear.get("data-shaft"), having(gear, "count")[0].text) for gear in gears)
    assert drawn == sorted((mesh.name, gear.shaft, str(gear.teeth)) for mesh in train.meshes for gear in mesh.gears)
    left, top, width, height = numbers(svg.get("viewBox"))
    assert all(left <= x <= left + width and top <= y <= top + height for gear in gears for x, y in outline(gear))
    for first, second in itertools.combinations(gears, 2):
        if first.get("data-mesh") != second.get("data-mesh"):
            assert max(x for x, _ in outline(first)) < min(x for x, _ in outline(second))


def test_meshing_gears_turn_against_each_other_in_the_ratio_of_their_teeth():
    turns = [float(rotor.get("data-turns")) for rotor in having(fromstring(draw_train(TWO_STAGES)), "rotor")]
    assert turns == pytest.approx([1, -1 / 3, -1 / 3, 1 / 5])


def test_only_the_suspect_gear_and_its_tooth_are_marked():
    svg = fromstring(draw_train(TWO_STAGES, [Suspect("tooth_damage", "gear", "alarm", "idler", "m2", 13)]))
    (gear,) = having(svg, "suspect")
    assert (gear.get("data-shaft"), gear.get("data-mesh")) == ("idler", "m2")
    x, y = numbers(having(gear, "tooth")[0].get("transform"))
    # Tooth 1 of 48 points down at its mate, and tooth 13 comes a quarter of a turn after it.
    assert math.degrees(math.atan2(x, y)) == pytest.approx(-90, abs=0.5)


def test_a_bearing_fault_marks_bearings_and_a_sensor_fault_marks_nothing():
    bearing = Suspect("bearing_damage", "bearing", "warning", "out", None, None)
    sensor = Suspect("sensor_dead", "sensor", "alarm", "in", None, None)
    marked = having(fromstring(draw_train(TWO_STAGES, [bearing, sensor])), "suspect")
    assert {element.get("class").split()[0] for element in marked} == {"bearing", "flag"}


def test_a_name_stays_text():
    name = '<b>"&'
    svg = fromstring(draw_train(train_of((name, 20, "b", 30))))
    assert having(svg, "shaft-name")[0].text == name
    assert having(svg, "gear")[0].get("data-shaft") == name


def test_a_rig_without_gears_has_an_empty_drawing():
    assert len(fromstring(draw_train(Drivetrain()))) == 0
    assert having(fromstring(draw_train(Drivetrain(speed_shaft="rotor"))), "shaft-name")[0].text == "rotor"
