"""Coil maps on the grid: every third or fourth line, of objects that fit the field of view or are up to 30 % wider."""

from pathlib import Path

import numpy as np

from sparse_estimators.preprocessing.mri import _espirit

from ._coils import SIDE, coil_images, objects, scan
from ._sweep import Fit, sweep

CANDIDATES = {
    "_NOISE_MARGIN": (0.7, 1.1, 1.7),
    "_FURTHER_CROP": (0.9, 0.95, 0.99),
    "_LEAST_SHARE": (0.0003, 0.001, 0.003, 0.01),
}


def cases(data: Path | None) -> list[Fit]:
    """Each object at three sizes."""
    rng, scans, index = np.random.default_rng(0), [], np.arange(SIDE)
    for image in objects(data):
        filling = image[:, image.max(axis=0) > 0.2 * image.max()]
        for size in (0.9, rng.uniform(1.03, 1.12), rng.uniform(1.12, 1.3)):
            lines = (index % rng.choice([3, 4]) == 0) | (np.abs(index - SIDE // 2 + 0.5) < rng.choice([10, 12, 16]))
            views = coil_images(filling, rng.choice([6, 8, 12]), size, rng)
            scans.append(scan(views, lines, 0.005 * 8 ** rng.random(), rng))
    return scans


def report(data: Path | None) -> str:
    """The weight stays that of the package's constants."""
    return sweep(_espirit, CANDIDATES, cases(data))
