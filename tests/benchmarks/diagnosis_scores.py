"""The diagnosis scored on the PHM 2009 and SpectraQuest recordings, learning from healthy files only.

    python -m tests.benchmarks.diagnosis_scores [--robustness]

A run is flagged when its status is warning or alarm. --robustness also learns from the other healthy repeat, from one
speed alone, with a speed left out, and from other loads.
"""

import argparse
import functools
import sys

from gearwatch import load_rig
from gearwatch.cli.output import print_table
from gearwatch.diagnosis import open_pipeline
from gearwatch.recordings.recording import open_recording
from gearwatch_analysis.health.learning import merge
from tests.support import SHARED

FAULTY_SHAFTS = {
    1: set(),
    2: {"input", "idler"},
    3: {"idler"},
    4: {"idler", "output"},
    5: {"input", "idler", "output"},
    6: {"output"},
    7: set(),
    8: set(),
}
SPEEDS = ("30hz", "40hz", "50hz")


@functools.cache
def pieces_of(path, rig_name):
    with open_recording(path, rig_of(rig_name)) as recording:
        return list(recording.pieces())


@functools.cache
def rig_of(name):
    return load_rig(SHARED / "rigs" / f"{name}.toml")


def run(path, rig_name, pipeline):
    for piece in pieces_of(path, rig_name):
        pipeline.feed(piece)
    pipeline.finish()
    return pipeline


def results(rig_name, learnt, others):
    lessons = []
    for path in learnt:
        pipeline = open_pipeline(rig_of(rig_name))
        pipeline.start_learning()
        lessons.append(run(path, rig_name, pipeline).finish_learning())
    baseline = merge(lessons)
    scored = [path for path in others if path not in learnt]
    return {path: run(path, rig_name, open_pipeline(rig_of(rig_name), baseline)).summary() for path in scored}


def phm_files(pattern="*"):
    return sorted((SHARED / "data" / "phm2009").glob(f"spur {pattern}.zip"))


def case_of(path):
    return int(path.name[5])


def flagged(result):
    return result.status in ("warning", "alarm")


def blamed(result):
    return [finding.shaft for finding in result.findings if finding.component == "gear"]


def phm_counts(found):
    """False alarms, gear faults flagged, right shafts among those, and gears wrongly blamed; each as (count, of)."""
    healthy = [result for path, result in found.items() if case_of(path) == 1]
    faulty = [(result, shafts) for path, result in found.items() if (shafts := FAULTY_SHAFTS[case_of(path)])]
    sound = [result for path, result in found.items() if case_of(path) in (7, 8)]
    outcomes = (
        [flagged(result) for result in healthy],
        [flagged(result) for result, _ in faulty],
        [bool(shafts.intersection(blamed(result)[:1])) for result, shafts in faulty if flagged(result)],
        [bool(blamed(result)) for result in sound],
    )
    return [(sum(outcome), len(outcome)) for outcome in outcomes]


def spectraquest(loads):
    folder = SHARED / "data" / "spectraquest"
    return results("spectraquest", [folder / f"h30hz{load}.csv.gz" for load in loads], sorted(folder.glob("*.gz")))


def spectraquest_counts(found):
    groups = [[flagged(result) for path, result in found.items() if path.name[0] == letter] for letter in "hb"]
    return [(sum(group), len(group)) for group in groups]


def print_runs(title, found):
    rows = [
        [
            path.name,
            result.status,
            result.health,
            ", ".join(f"{f.kind} {f.shaft or ''}".strip() for f in result.findings),
        ]
        for path, result in found.items()
    ]
    print_table(title, ["run", "status", "highest score", "findings"], rows, 3)


def robustness():
    trials = {"the second repeats": (phm_files("1_*_2"), phm_files())}
    trials |= {f"{speed} alone": (phm_files(f"1_{speed}_*_1"), phm_files(f"*_{speed}_*")) for speed in SPEEDS}
    trials["30hz and 50hz, scored at 40hz"] = (phm_files("1_[35]0hz_*_1"), phm_files("*_40hz_*"))
    trials["High load, scored at Low"] = (phm_files("1_*_High_1"), phm_files("*_Low_*"))
    rows = [
        [name, *(f"{count}/{of}" for count, of in phm_counts(results("phm-spur", *files)))]
        for name, files in trials.items()
    ]
    print_table("PHM", ["learnt from", "false alarms", "flagged", "right shaft", "gear blamed in 7, 8"], rows)
    rows = [
        [str(loads), *(f"{count}/{of}" for count, of in spectraquest_counts(spectraquest(loads)))]
        for loads in ((20, 70), (0, 90))
    ]
    print_table("SpectraQuest", ["learnt loads", "false alarms", "flagged"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robustness", action="store_true")
    arguments = parser.parse_args()
    phm, broken = results("phm-spur", phm_files("1_*_1"), phm_files()), spectraquest((0, 30, 60, 90))
    print_runs("PHM 2009", phm)
    print_runs("SpectraQuest", broken)
    targets = [
        ("PHM healthy runs flagged", 0, 0),
        ("PHM gear faults flagged", 0.9, 1),
        ("of those, first gear finding on a right shaft", 0.6, 1),
        ("PHM cases 7 and 8 with a gear blamed", 0, 0.25),
        ("SpectraQuest healthy runs flagged", 0, 0),
        ("SpectraQuest broken runs flagged", 1, 1),
    ]
    rows = [
        [name, f"{count}/{of}", f"{low:.0%} to {high:.0%}", "met" if low * of <= count <= high * of else "MISSED"]
        for (name, low, high), (count, of) in zip(targets, phm_counts(phm) + spectraquest_counts(broken), strict=True)
    ]
    print_table("Scores", ["measure", "result", "target", ""], rows)
    if arguments.robustness:
        robustness()
    sys.exit(any(row[-1] == "MISSED" for row in rows))


if __name__ == "__main__":
    main()
