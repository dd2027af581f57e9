"""A few of the runs that the benchmarks score in full."""

import math

import pytest

import gearwatch
from gearwatch.diagnosis import open_pipeline
from gearwatch.rig import parse_rig
from gearwatch_hil.simulation import SimulatedRig, demo_rig
from tests.analysis.diagnosis.gearbox import feed, named


def test_phm_runs(shared):
    folder, rig = shared / "data" / "phm2009", gearwatch.load_rig(shared / "rigs" / "phm-spur.toml")
    baseline = gearwatch.learn_baseline(folder.glob("spur 1_40hz_*_1.zip"), rig)
    found = [
        gearwatch.analyze(folder / f"spur {run}.zip", rig, baseline)
        for run in ("1_40hz_Low_2", "4_40hz_High_1", "8_40hz_High_1")
    ]
    assert [named(result)[:1] for result in found] == [[], [("eccentricity", "idler")], [("unbalance", "input")]]
    assert found[0].status == "ok"


def test_spectraquest_runs_without_a_tachometer(shared):
    folder, rig = shared / "data" / "spectraquest", gearwatch.load_rig(shared / "rigs" / "spectraquest.toml")
    baseline = gearwatch.learn_baseline([folder / "h30hz60.csv.gz", folder / "h30hz90.csv.gz"], rig)
    healthy, broken = (gearwatch.analyze(folder / f"{run}.csv.gz", rig, baseline) for run in ("h30hz70", "b30hz60"))
    assert (healthy.status, broken.status) == ("ok", "alarm")
    assert 29.6 < healthy.speed_hz["input"] < 29.8


@pytest.fixture(scope="module")
def demo_baseline():
    pipeline = open_pipeline(demo_rig())
    pipeline.start_learning()
    feed(pipeline, SimulatedRig(demo_rig(), 0).record(12))
    return pipeline.finish_learning()


def after(baseline, kind, **where):
    simulated = SimulatedRig(demo_rig(), 1)
    simulated.inject(kind, **where)
    simulated.record(1)
    return feed(open_pipeline(demo_rig(), baseline), simulated.record(4))[-1]


@pytest.mark.parametrize(("kind", "shaft", "tooth"), [("tooth-crack", "input", 20), ("broken-tooth", "output", 33)])
def test_the_simulated_rigs_damaged_tooth_is_found_within_one(demo_baseline, kind, shaft, tooth):
    result = after(demo_baseline, kind, shaft=shaft, tooth=tooth)
    assert named(result) == [("tooth_damage", shaft)]
    assert abs(result.findings[0].tooth - tooth) <= 1
    assert [check.unit for check in result.comparisons if check.model == "dwt"] == [None, "mm"]


@pytest.mark.parametrize("kind", ["wear", "eccentricity", "stiffness-loss"])
def test_the_simulated_rigs_other_faults_name_their_shaft(demo_baseline, kind):
    assert named(after(demo_baseline, kind, shaft="output")) == [(kind.replace("-", "_"), "output")]


def test_added_backlash_is_measured_in_mm(demo_baseline):
    result = after(demo_baseline, "backlash", severity=0.3)  # the centres part by 0.3 mm
    (added_mm,) = [check.difference for check in result.comparisons if "from the baseline" in check.quantity]
    assert named(result) == [("backlash", "input")]
    assert added_mm == pytest.approx(2 * 0.3 * math.sin(math.radians(20)), rel=0.05)


def test_the_play_is_measured_in_a_rattle_and_not_taken_from_an_eccentric_gear():
    def play_mm(simulated):
        pipeline = open_pipeline(demo_rig())
        for piece in simulated.record(3.0):
            pipeline.feed(piece)
        return [row.measured for row in pipeline.summary().comparisons if row.quantity == "backlash of stage1"]

    eccentric = SimulatedRig(demo_rig())
    eccentric.inject("eccentricity", shaft="output")
    assert play_mm(eccentric) == []
    rocked = parse_rig(demo_rig().text.replace("[backlash]\n", "[backlash]\nload_oscillation_nm = 5\n"))
    assert play_mm(SimulatedRig(rocked, load_nm=0.0)) == [pytest.approx(0.1, rel=0.3)]
