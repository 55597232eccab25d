"""A measured parallel-beam scan from a few of its angles, judged on the others."""

from functools import partial
from pathlib import Path

import numpy as np

from examples.tooth import load
from sparse_estimators import FBP, SART, TotalVariation
from sparse_estimators.metrics import relative_error
from sparse_estimators.operators import Radon, find_center

from .._shared import data_file, run, search, table


def _accuracy(scan: Radon, sinogram: np.ndarray, image: np.ndarray) -> float:
    return -relative_error(sinogram, scan @ image)


def report(data: Path | None) -> str:
    """The relative error of the projections at the angles left out."""
    sinogram, angles = load(data_file(data, "ct/tooth.h5"))
    n, header, columns = sinogram.shape[1], ["Error on the angles left out"], []
    for step in (8, 4):
        used = np.arange(len(angles)) % step == 0
        center = find_center(sinogram[used], angles[used])
        scan, rest = (Radon((n, n), angles[part], n, center=center) for part in (used, ~used))
        pair, measure, bounds = (sinogram[used], sinogram[~used]), partial(_accuracy, rest), (0, None)
        filters = {"filter": ["ramp", "shepp-logan", "cosine", "hamming", "hann"], "bounds": [None, bounds]}
        sweeps = {"max_iter": [5, 20, 80], "relaxation": [0.5, 1.0, 1.5]}
        fits = {
            "`FBP`": run(FBP(scan), *pair, measure),
            "`FBP`, best filter and bounds": search(FBP(scan), *pair, filters, measure),
            "`SART`, non-negative, best sweeps and relaxation": search(
                SART(scan, bounds=bounds), *pair, sweeps, measure
            ),
            "`TotalVariation`, non-negative": run(TotalVariation(scan, bounds=bounds), *pair, measure),
        }
        header.append(f"From {used.sum()} of {len(angles)} angles")
        columns.append([f"{-100 * fit.score:.2f} %" for fit in fits.values()])
    return table(header, zip(fits, *columns, strict=True))
