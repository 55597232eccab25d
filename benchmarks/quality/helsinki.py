"""Measured limited-angle scans of the Helsinki Tomography Challenge 2022, with the recipe of the example."""

from pathlib import Path

import numpy as np
from sklearn.metrics import matthews_corrcoef

from examples.helsinki import prepare, segment
from sparse_estimators import MCPRestorer

from .._shared import data_file, run, table


def _correlation(truth: np.ndarray, image: np.ndarray) -> float:
    return float(matthews_corrcoef(truth.ravel(), segment(image).ravel()))


def report(data: Path | None) -> str:
    """The Matthews correlation for each scan in the data folder."""
    rows = []
    for path in sorted(data_file(data, "ct/htc2022_01a.npz").parent.glob("htc2022_*.npz")):
        file = np.load(path)
        truth, angles = file["reference_segmentation"], file["angles_deg"]
        scan, sinogram, bounds = prepare(file["sinogram"], angles)
        fit = run(MCPRestorer(scan, bounds=bounds), sinogram, truth, _correlation)
        scores = (f"{score:.3f}" for score in (_correlation(truth, bounds[1]), fit.score))
        rows.append([f"`{path.stem.split('_')[1]}`", f"{np.ptp(angles):.0f}", *scores, f"{fit.seconds:.0f}"])
    return table(["Scan", "Degrees", "The disc without holes", "`MCPRestorer`", "Seconds"], rows)
