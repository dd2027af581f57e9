"""Every kind of fault through `gearwatch demo --fast`: firmware, link, store, diagnosis and alarms.

    python -m tests.benchmarks.fault_drill [--seeds N] [KIND...]

Each run lasts 60 s and the fault begins at 30 s. Even seeds leave it at its default place; odd seeds put it on the
output shaft, on another tooth or on another channel. A run passes with no alarm before the fault, the right one within
10 s on the right shaft and within one tooth, and no alarm on a part that is sound.
"""

import argparse
import json
import sys

from gearwatch.cli.output import print_table
from gearwatch_hil.simulation import FAULT_KINDS, SimulatedRig, demo_rig, parse_fault
from tests.support import run_gearwatch

FAULT_S, WITHIN_S = 30, 10
TEETH = {"input": 23, "output": 37}
ALARM_KINDS = {kind: kind.replace("-", "_") for kind in FAULT_KINDS}
ALARM_KINDS |= {"tooth-crack": "tooth_damage", "broken-tooth": "tooth_damage"}


def fault_text(kind, seed):
    if seed % 2 == 0:
        return f"{kind}@{FAULT_S}"
    if kind.startswith("sensor"):
        return f"{kind}@{FAULT_S},channel=accel_{'yz'[seed // 2 % 2]}"
    return f"{kind}@{FAULT_S},shaft=output" + (f",tooth={1 + 18 * seed % 37}" if "tooth" in kind else "")


def truth_of(text):
    simulated = SimulatedRig(demo_rig())
    simulated.apply(parse_fault(text.replace(f"@{FAULT_S}", "")))
    return simulated.faults[0]


def is_right(alarm, truth):
    if alarm["kind"] != ALARM_KINDS[truth.kind]:
        return False
    if truth.channel is not None:
        return alarm.get("channel") == truth.channel
    if alarm["shaft"] != truth.shaft:
        return False
    if truth.tooth is None:
        return True
    return alarm["tooth"] is not None and (alarm["tooth"] - truth.tooth + 1) % TEETH[truth.shaft] <= 2


def drill(kind, seed):
    text = fault_text(kind, seed)
    done = run_gearwatch("demo", "--fast", "--duration", 60, "--fault", text, "--seed", seed, "--json")
    alarms, truth = json.loads(done.stdout)["alarms"], truth_of(text)
    right = [alarm for alarm in alarms if is_right(alarm, truth) and alarm["raised_s"] >= FAULT_S]
    delay_s = min((alarm["raised_s"] - FAULT_S for alarm in right), default=None)
    others = [f"{a['kind']} {a['shaft']} {a['tooth']} at {a['raised_s']:.0f} s" for a in alarms if a not in right]
    passed = delay_s is not None and delay_s <= WITHIN_S and not others
    return [text, seed, delay_s, right[0]["tooth"] if right else None, "; ".join(others), "pass" if passed else "FAIL"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("kinds", nargs="*", default=FAULT_KINDS)
    options = parser.parse_args()
    rows = []
    for seed in range(options.seeds):
        for kind in options.kinds:
            rows.append(drill(kind, seed))
            print(*rows[-1], file=sys.stderr)
    print_table(None, ["fault", "seed", "alarm after, s", "tooth", "other alarms", ""], rows, digits=2)
    print(f"{sum(row[-1] == 'pass' for row in rows)} of {len(rows)} runs pass (target: all)")


if __name__ == "__main__":
    main()
