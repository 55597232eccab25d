"""Simulated CT scans. The data come from a finer grid than the image's."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.ndimage import gaussian_filter

from sparse_estimators.operators import ConeBeam, Radon

_BLURS = 0, 0.4, 0.6  # Of a detector, in its pixels. One that is binned has next to none.


def _objects(n: int, rng: np.random.Generator, ndim: int = 3) -> Iterator[np.ndarray]:
    """A foam, a casting with pores and inclusions, and soft tissue with bone."""

    def field(size: float) -> np.ndarray:
        values = gaussian_filter(rng.standard_normal((n,) * ndim), size, mode="wrap")
        return values / values.std()

    *heights, y, x = np.ogrid[(slice(-1, 1, n * 1j),) * ndim]
    z = sum(heights)
    radius = np.sqrt(z**2 + y**2 + x**2)
    yield (radius < 0.8) * (np.abs(field(8)) < 0.45)
    yield (np.maximum(np.hypot(x, y), np.abs(z)) < 0.7) * (field(14) > -0.5) * np.digitize(field(3), [-1.8, 2.2])
    yield (radius + 0.04 * field(16) < 0.8) * (1 + 0.08 * field(2) + 0.2 * (field(7) > 0) + (field(9) > 1.3))


def _detected(rays: np.ndarray, blur: float, noise: float, rng: np.random.Generator) -> np.ndarray:
    """`noise` is a share of the peak."""
    views = gaussian_filter(rays, (0, *[blur] * (rays.ndim - 1)))
    return (views + rng.normal(0, noise * views.max(), views.shape)).astype(np.float32)


def cones(side: int) -> Iterator[tuple[ConeBeam, np.ndarray, np.ndarray]]:
    """Each object from 24 views, from 48, and from 30 over 140 degrees, with the three detectors in turn."""
    rng = np.random.default_rng(0)
    for index, fine in enumerate(_objects(3 * side // 2, rng)):
        truth = fine.astype(np.float32)
        for _ in range(3):
            truth = np.repeat(truth, 2, 2).reshape(*truth.shape[:2], side, 3).mean(axis=3).transpose(2, 0, 1)
        scans = (24, 360, 0.005), (48, 360, 0.015), (30, 140, 0.01)
        for (n_views, arc, noise), blur in zip(scans, np.roll(_BLURS, index), strict=True):
            geometry = np.arange(n_views) * arc / n_views, (side, side), 2, 400, 400
            rays = ConeBeam(fine.shape, *geometry, voxel_size=2 / 3) @ fine.astype(np.float32)
            yield ConeBeam(truth.shape, *geometry), _detected(rays, blur, noise, rng), truth


def slices(side: int) -> Iterator[tuple[Radon, np.ndarray, np.ndarray]]:
    """Each object in a parallel beam, from 20 and 60 views: with each detector, and as the projector itself sees it."""
    rng = np.random.default_rng(0)
    for fine, (n_views, noise) in product(list(_objects(3 * side, rng, 2)), ((20, 0.01), (60, 0.003))):
        truth = fine.reshape(side, 3, side, 3).mean(axis=(1, 3)).astype(np.float32)
        radon = Radon(truth.shape, angles := np.arange(n_views) * 180 / n_views, side)
        rays = (Radon(fine.shape, angles, 3 * side) @ fine.astype(np.float32)).reshape(n_views, side, 3).mean(2) / 3
        for views, blur in (*product([rays], _BLURS), (radon @ truth, 0)):
            yield radon, _detected(views, blur, noise, rng), truth
