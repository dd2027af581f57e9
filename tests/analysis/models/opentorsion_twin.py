"""A drivetrain in openTorsion, as an independent check."""

import numpy as np
import opentorsion


def opentorsion_frequencies_hz(train):
    node = {inertia.name: number for number, inertia in enumerate(train.inertias)}
    disks = [opentorsion.Disk(node[inertia.name], inertia.kg_m2) for inertia in train.inertias]
    shafts = [opentorsion.Shaft(*(node[end] for end in each.between), k=each.nm_per_rad) for each in train.springs]
    gears = []
    for mesh in train.meshes:
        driver, driven = mesh.gears
        parent = opentorsion.ElasticGear(node[driver.inertia], 0, driver.radius_m)
        at_driver = mesh.stiffness_n_per_m * driver.radius_m**2
        gears += [parent, opentorsion.ElasticGear(node[driven.inertia], 0, driven.radius_m, at_driver, 0, parent)]
    eigenvalues, _ = opentorsion.Assembly(shafts, disks, elastic_gear_elements=gears).undamped_modal_analysis()
    return np.sort(np.sqrt(np.abs(eigenvalues))) / (2 * np.pi)
