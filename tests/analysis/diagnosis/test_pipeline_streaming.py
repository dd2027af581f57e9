"""The pipeline as a stream: chunking, gaps, memory, steadiness and live learning."""

import itertools
import pickle
from dataclasses import replace

import numpy as np
import pytest

from gearwatch_analysis import AnalysisError, Sensor, Waveform
from gearwatch_analysis.health import Finding, Pipeline
from tests.analysis.diagnosis.gearbox import RATE_HZ, Gearbox, cut, feed, named

BOX = Gearbox()
BROKEN = BOX.but(blow=("input", 0.3, 4.0))


@pytest.fixture(scope="module")
def baseline():
    return BOX.learn()


def run_of(*boxes):
    """One second of each. A second is a whole number of input turns, so the pieces join."""
    return [piece for second, box in enumerate(boxes) for piece in box.record(1, seed=second, start_s=float(second))]


@pytest.mark.parametrize("seed", range(3))
def test_any_chunking_gives_the_same_numbers(baseline, seed):
    pieces, random = BROKEN.record(4.9), np.random.default_rng(seed)
    chunks = []
    for piece in pieces:
        marks_s = np.unique(np.r_[0, random.integers(1, 4.9 * RATE_HZ, 40) / RATE_HZ, 4.9])
        delay_s = random.uniform(0, 2)
        chunks += [(end + delay_s, cut(piece, start, end)) for start, end in itertools.pairwise(marks_s)]
    whole = feed(BOX.pipeline(baseline), pieces)
    live = feed(BOX.pipeline(baseline), [chunk for _, chunk in sorted(chunks, key=lambda item: item[0])])
    assert len(whole) == len(live) == 5
    for one, other in zip(whole, live, strict=True):
        assert named(one) == named(other)
        assert {i.key: i.value for i in one.indicators} == pytest.approx({i.key: i.value for i in other.indicators})


def test_nothing_is_computed_across_a_gap(baseline):
    near, *others = BOX.record(7)
    pipeline = BOX.pipeline(baseline)
    assessments = feed(pipeline, [cut(near, 0, 2.3), cut(near, 2.3 + 1 / RATE_HZ, 3.2), cut(near, 4.5, 7), *others])
    spans = [(round(item.start_s, 2), round(item.end_s, 2)) for item in assessments if item.judged]
    assert spans == [(0, 1), (1, 2), (2.3, 3.2), (4.5, 5.5), (5.5, 6.5)]
    assert pipeline.summary().status == "ok"
    assert "1.3 s fell in gaps" in " ".join(pipeline.summary().notes)


def test_a_signal_that_is_all_gaps_says_so(baseline):
    pieces = [cut(piece, start_s, start_s + 0.4) for start_s in np.arange(0, 5, 0.5) for piece in BOX.record(5)]
    assessments = feed(BOX.pipeline(baseline), pieces)
    assert len(assessments) >= 2
    assert all(not item.judged and "without a gap" in item.verdict for item in assessments)


def test_findings_come_quickly_hold_steady_and_clear(baseline):
    assessments = feed(BOX.pipeline(baseline), run_of(*[BOX] * 6, *[BROKEN] * 8, *[BOX] * 6))
    assert [named(item) for item in assessments] == [[]] * 9 + [[("tooth_damage", "input")]] * 8 + [[]] * 3


def test_a_knock_is_no_finding(baseline):
    assessments = feed(BOX.pipeline(baseline), run_of(BROKEN, *[BOX] * 5, BROKEN, BROKEN, BOX, BOX, BOX))
    assert not any(item.findings for item in assessments)


def test_a_long_recording_reports_a_fault_that_came_and_went(baseline):
    pipeline = BOX.pipeline(baseline)
    feed(pipeline, run_of(*[BOX] * 3, *[BROKEN] * 5, *[BOX] * 6))
    assert named(pipeline.summary()) == [("tooth_damage", "input")]


def test_findings_carry_over_when_time_runs_back(baseline):
    assessments = feed(BOX.pipeline(baseline), BROKEN.record(3) + BROKEN.record(3, seed=5))
    assert [item.start_s for item in assessments] == pytest.approx([0, 1, 2, 0, 1, 2])
    assert all(named(item) == [("tooth_damage", "input")] for item in assessments[1:])


def test_memory_is_flat_though_a_sensor_never_delivers():
    heard, mute = Sensor("heard", "acceleration"), Sensor("mute", "acceleration")
    pipeline, random = Pipeline(Gearbox().train, [heard, mute]), np.random.default_rng(0)
    counts, sizes = 0, []
    for second in range(120):
        counts += len(pipeline.feed(Waveform(heard, 1000.0, float(second), random.normal(size=1000))))
        if second in (59, 119):
            sizes.append(len(pickle.dumps(pipeline)))
    assert counts == 120
    assert sizes[1] < 1.05 * sizes[0]


def test_learning_live_counts_only_steady_seconds_and_can_be_extended():
    pipeline = BOX.pipeline()
    pipeline.start_learning(3)
    feed(pipeline, BOX.but(speed_hz=20, speed_rise_hz_per_s=5).record(2))
    assert (pipeline.learning.done_s, pipeline.baseline) == (0, None)
    statuses = [item.status for item in feed(pipeline, BOX.record(5))]
    assert statuses == ["no_baseline"] * 3 + ["ok"] * 2
    assert pipeline.learning is None
    pipeline.start_learning(2, extend=True)
    feed(pipeline, BOX.but(speed_hz=40).record(2))
    assert pipeline.baseline.describe() == "Learnt from 5 s of running in 2 conditions, at 30.0 to 40.0 Hz."


def test_too_little_to_learn_from_says_why():
    pipeline = BOX.pipeline()
    pipeline.start_learning()
    feed(pipeline, BOX.but(speed_rise_hz_per_s=5).record(3))
    with pytest.raises(AnalysisError, match=r"needs 2 s of steady running.*speed is changing"):
        pipeline.finish_learning()


def test_slow_shafts_get_longer_windows():
    assessments = feed(BOX.pipeline(), BOX.but(speed_hz=3.0).record(9))
    assert all(2.5 < item.end_s - item.start_s < 3.5 for item in assessments[:2])
    assert {view.shaft for view in assessments[0].gears} == {"input", "output"}


def test_results_survive_json_and_pickle(baseline):
    result = BROKEN.judge(baseline)
    plain = pickle.loads(pickle.dumps(result)).to_json(curves=True)
    assert Finding.from_json(plain["findings"][0]) == result.findings[0]
    assert plain["channels"][0]["baseline_spectrum"]["resolution_hz"] == 2
    assert {"fm0", "fm4", "na4", "na4_star", "nb4", "velocity_rms"} <= {item["name"] for item in plain["indicators"]}


def test_opposed_accelerometers_give_the_angular_acceleration():
    one = Sensor("one", "acceleration", "m/s2", opposite="other", radius_m=0.05)
    other = replace(one, name="other", opposite="one")
    twist, lateral = (np.sin(2 * np.pi * hz * np.arange(2000) / 2000) for hz in (70, 110))
    pipeline = Pipeline(Gearbox().train, [one, other])
    (result,) = feed(
        pipeline, [Waveform(one, 2e3, 0, twist + 3 * lateral), Waveform(other, 2e3, 0, twist - 3 * lateral)]
    )
    values = {item.key: item.value for item in result.indicators if item.name == "angular_acceleration_rms"}
    assert values == pytest.approx({"angular_acceleration_rms/one+other": 0.5**0.5 / 0.05})


def test_unknown_sensors_and_bad_samples_are_refused():
    near, *others = BOX.record(1)
    with pytest.raises(AnalysisError, match="no sensor 'x'"):
        BOX.pipeline().feed(replace(near, sensor=Sensor("x", "acceleration")))
    with pytest.raises(AnalysisError, match="NaN"):
        feed(BOX.pipeline(), [replace(near, values=near.values * np.nan), *others])


def test_a_fault_that_is_renamed_as_it_grows_is_one_finding_in_the_summary(baseline):
    pipeline = BOX.pipeline(baseline)
    assessments = feed(
        pipeline, run_of(*[BOX.but(eccentric=("input", 0.2))] * 6, *[BOX.but(blow=("input", 0.3, 20))] * 6)
    )
    assert {kind for item in assessments for kind, _ in named(item)} == {"eccentricity", "tooth_damage"}
    assert named(pipeline.summary()) == [("tooth_damage", "input")]
