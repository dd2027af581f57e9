"""From raw arrays and tooth counts to a verdict in one call."""

import numpy as np
import pytest

from gearwatch_analysis import AnalysisError, Run, diagnose, learn
from tests.analysis.diagnosis.gearbox import RATE_HZ, TWO_STAGES, Gearbox, named


def run_of(box, speed_from, seed=0):
    near, far, tach = box.record(4, seed)
    high = (
        np.interp(np.arange(len(near.values)) / RATE_HZ, tach.times_s, np.arange(len(tach.times_s)), 0.9, 0.9) % 1 < 0.3
    )
    speed = {"tacho": 5.0 * high, "pulse_times_s": tach.times_s, "speed_hz": 29.0}[speed_from]
    return Run({"near": near.values, "far": far.values}, RATE_HZ, **{speed_from: speed})


@pytest.mark.parametrize("speed_from", ["tacho", "pulse_times_s", "speed_hz"])
def test_each_way_of_giving_the_speed_finds_the_fault(speed_from):
    box = Gearbox(TWO_STAGES)
    healthy, broken = run_of(box, speed_from), run_of(box.but(blow=("idler", 0.2, 8.0)), speed_from, 1)
    result = diagnose(broken, [(20, 40), (21, 35)], healthy)
    assert named(result) == [("tooth_damage", "idler")]
    assert result.speed_hz == pytest.approx({"input": 30, "idler": 15, "output": 9}, rel=1e-3)


def test_a_baseline_can_be_kept_and_belongs_to_its_teeth():
    baseline = learn([run_of(Gearbox(), "pulse_times_s")], (19, 31))
    again = run_of(Gearbox(), "pulse_times_s", 1)
    assert diagnose(again, (19, 31), baseline).status == "ok"
    assert diagnose(again, (19, 31)).status == "no_baseline"
    with pytest.raises(AnalysisError, match="another rig: mesh 'stage1' was 19 teeth"):
        diagnose(again, (20, 31), baseline)


@pytest.mark.parametrize(
    ("run", "teeth", "message"),
    [
        (Run(np.zeros((2, 9)), 100), (19, 31), "one row"),
        (Run([1, np.nan], 100), (19, 31), "finite"),
        (Run({}, 100), (19, 31), "no accelerations"),
        (Run(np.ones(9), 0), (19, 31), "rate_hz"),
        (Run(np.ones(9), 100), (19.5, 31), "whole numbers"),
        (Run(np.ones(9), 100), (1, 2, 3), "pairs"),
        (Run(np.ones(9), 100, pulse_times_s=[0, 5, 0, 5]), (19, 31), "give it as tacho"),
        (Run(np.ones(9), 100, tacho=np.ones(9)), (19, 31), "no pulses"),
    ],
)
def test_mistakes_are_named(run, teeth, message):
    with pytest.raises(AnalysisError, match=message):
        diagnose(run, teeth)
