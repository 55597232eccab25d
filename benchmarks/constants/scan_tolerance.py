"""When to stop on a large cone-beam scan. The data come from a grid half as fine again as the volume's."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from sparse_estimators import Progress, TotalVariation
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import ConeBeam

from .._shared import table

_SIDE, _FINE = 104, 156
_TOLERANCES = 1e-2, 5e-3, 3.5e-3, 2.5e-3, 1.5e-3, 1e-3, 5e-4


def _objects(rng: np.random.Generator) -> Iterator[np.ndarray]:
    """A foam, a casting with pores and inclusions, and soft tissue with bone."""

    def field(size: float) -> np.ndarray:
        values = gaussian_filter(rng.standard_normal((_FINE,) * 3), size, mode="wrap")
        return values / values.std()

    z, y, x = np.ogrid[(slice(-1, 1, _FINE * 1j),) * 3]
    radius = np.sqrt(z**2 + y**2 + x**2)
    yield (radius < 0.8) * (np.abs(field(8)) < 0.45)
    yield (np.maximum(np.hypot(x, y), np.abs(z)) < 0.7) * (field(14) > -0.5) * np.digitize(field(3), [-1.8, 2.2])
    yield (radius + 0.04 * field(16) < 0.8) * (1 + 0.08 * field(2) + 0.2 * (field(7) > 0) + (field(9) > 1.3))


def cases() -> Iterator[tuple[ConeBeam, np.ndarray, np.ndarray]]:
    """Each object from 24 views with noise of 0.5 % of the peak, from 48 with 1.5 %, and from 30 over 140 degrees."""
    rng = np.random.default_rng(0)
    for fine in _objects(rng):
        truth = fine.astype(np.float32)
        for _ in range(3):
            truth = np.repeat(truth, 2, 2).reshape(*truth.shape[:2], _SIDE, 3).mean(axis=3).transpose(2, 0, 1)
        for n_views, arc, noise in ((24, 360, 0.005), (48, 360, 0.015), (30, 140, 0.01)):
            geometry = np.arange(n_views) * arc / n_views, (_SIDE, _SIDE), 2, 400, 400
            views = ConeBeam(fine.shape, *geometry, voxel_size=_SIDE / _FINE) @ fine.astype(np.float32)
            views += rng.normal(0, noise * views.max(), views.shape).astype(np.float32)
            yield ConeBeam(truth.shape, *geometry), views, truth


def _stops(cone: ConeBeam, views: np.ndarray, truth: np.ndarray) -> list[tuple[int, float]]:
    """The iterations and the PSNR at each tolerance, for the default weight."""
    steps = []

    def record(step: Progress) -> None:
        steps.append((max(step.scalars["change"], step.scalars["residual"]), psnr(truth, step.image.clip(0))))

    TotalVariation(cone, bounds=(0, None), tol=_TOLERANCES[-1], callback=record, n_jobs=1).fit(views)
    changes, scores = np.transpose(steps)
    lasts = [int(np.argmax(np.append(changes[:-1], 0) <= tol)) for tol in _TOLERANCES]
    print([(last + 1, round(float(scores[last]), 2)) for last in lasts], flush=True)
    return [(last + 1, scores[last]) for last in lasts]


def report(data: Path | None) -> str:
    """The loss against the strictest tolerance."""
    counts, scores = np.transpose([_stops(*case) for case in cases()], (2, 0, 1))
    losses = scores[:, -1:] - scores
    rows = {"Mean loss, dB": losses.mean(axis=0), "Worst loss, dB": losses.max(axis=0)}
    cells = [[name, *(f"{value:.2f}" for value in values)] for name, values in rows.items()]
    return table(["`tol`", *map(str, _TOLERANCES)], [*cells, ["Iterations", *counts.mean(axis=0).round().astype(int)]])
