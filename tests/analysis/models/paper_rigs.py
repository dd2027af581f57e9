"""The papers' machines in their variants, and random trains."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from gearwatch.examples import example_text, load_example
from gearwatch.rig import parse_rig
from gearwatch_analysis.drivetrain import Drivetrain, Gear, Inertia, Mesh, Spring


def second_case(name):
    """The example with the alternative that its comments offer in place of the first profile or errors."""
    text = re.sub(r"(?ms)^(slope_cos_m|errors) = \[.*?\]\n", "", example_text(name))
    return parse_rig(re.sub(r"(?m)^# (slope_cos_m =|errors =|    \{|\])", r"\1", text))


def paper_rig(name, case=1):
    return load_example(name) if case == 1 else second_case(name)


def geared_shaft(load_kg_m2=0.0017):
    train = load_example("geared-shaft").drivetrain
    return replace(train, inertias=(*train.inertias[:3], Inertia("load", load_kg_m2)))


def random_train(seed):
    """Up to five shafts of up to three inertias. Each hangs on an earlier one, as a stage, a branch or an idler."""
    rng = np.random.default_rng(seed)
    inertias, springs, meshes, shafts, gears = [], [], [], [], {}

    def gear_on(shaft):
        name, teeth = str(rng.choice(shafts[shaft])), int(rng.integers(15, 80))
        return gears.setdefault(name, Gear(f"shaft{shaft}", teeth, name, radius_m=0.001 * teeth))

    for shaft in range(rng.integers(2, 6)):
        names = [f"disc{shaft}.{place}" for place in range(rng.integers(1, 4))]
        shafts.append(names)
        inertias += [Inertia(name, 10 ** rng.uniform(-3, -1)) for name in names]
        springs += [Spring(pair, 10 ** rng.uniform(3, 5)) for pair in pairwise(names)]
        if shaft:
            driver, stiffness = gear_on(rng.integers(shaft)), 10 ** rng.uniform(7, 9)
            meshes.append(Mesh(f"mesh{shaft}", driver, gear_on(shaft), stiffness_n_per_m=stiffness))
    return Drivetrain(tuple(meshes), tuple(inertias), tuple(springs))
