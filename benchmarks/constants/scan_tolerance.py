"""When to stop on a large cone-beam scan."""

from pathlib import Path

import numpy as np

from sparse_estimators import Progress, TotalVariation
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import ConeBeam

from .._shared import table
from ._scans import cones

_SIDE = 104
_TOLERANCES = 1e-2, 5e-3, 3.5e-3, 2.5e-3, 1.5e-3, 1e-3, 5e-4


def _stops(cone: ConeBeam, views: np.ndarray, truth: np.ndarray) -> list[tuple[int, float]]:
    """The iterations and the PSNR at each tolerance, for the default weight."""
    steps = []

    def record(step: Progress) -> None:
        steps.append((max(step.scalars["change"], step.scalars["residual"]), psnr(truth, step.image.clip(0))))

    TotalVariation(cone, bounds=(0, None), tol=_TOLERANCES[-1], callback=record, n_jobs=1).fit(views)
    changes, scores = np.transpose(steps)
    lasts = [int(np.argmax(np.append(changes[:-1], 0) <= tol)) for tol in _TOLERANCES]
    return [(last + 1, scores[last]) for last in lasts]


def report(data: Path | None) -> str:
    """The loss against the strictest tolerance."""
    counts, scores = np.transpose([_stops(*case) for case in cones(_SIDE)], (2, 0, 1))
    losses = scores[:, -1:] - scores
    rows = {"Mean loss, dB": losses.mean(axis=0), "Worst loss, dB": losses.max(axis=0)}
    cells = [[name, *(f"{value:.2f}" for value in values)] for name, values in rows.items()]
    return table(["`tol`", *map(str, _TOLERANCES)], [*cells, ["Iterations", *counts.mean(axis=0).round().astype(int)]])
