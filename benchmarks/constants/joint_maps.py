"""Coil maps on a trajectory: spirals and spokes, with 6 to 12 loop coils and noise of 0.5 to 4 % of the peak."""

from pathlib import Path

import numpy as np

from sparse_estimators.datasets import golden_angle_trajectory, spiral_trajectory
from sparse_estimators.preprocessing.mri import _joint_maps

from ._coils import SIDE, coil_images, measured_coil_images, objects, scan
from ._sweep import Fit, sweep

CANDIDATES = {
    "_NEWTON_STEPS": (9, 15, 18),
    "_FADING_ORDER": (12, 17, 24, 34),
    "_N_COSINES": (9, 13, 21),
    "_BAND": (0.6, 0.75, 0.9),
    "_CG_STEPS": (12, 20, 30),
    "_SIDE_2D": (48, 64, 96),
}


def cases(data: Path | None) -> list[Fit]:
    """Each object on a spiral and on spokes; and the measured brain, whose figures do not depend on these maps."""
    rng, scans = np.random.default_rng(0), []
    for index, image in enumerate(objects(data)):
        arms = spiral_trajectory(24, 1100, SIDE / 48)[:: (3, 2, 3, 4)[index]]
        for points in (arms, golden_angle_trajectory((24, 48, 34, 21)[index], 2 * SIDE)):
            views = coil_images(image, rng.choice([6, 8, 12]), rng.uniform(0.7, 1), rng)
            scans.append(scan(views, points, 0.005 * 8 ** rng.random(), rng))
            if index % 2:
                scans.append(scan(measured_coil_images(data, rng.uniform(0.75, 1)), points, 0.01, rng))
    return scans


def report(data: Path | None) -> str:
    """The weight stays that of the package's constants."""
    return sweep(_joint_maps, CANDIDATES, cases(data))
