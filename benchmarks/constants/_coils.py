"""Simulated multi-coil scans. The data come from a grid twice as fine as the image's."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from skimage.transform import resize

from sparse_estimators import TotalVariation
from sparse_estimators.datasets import shepp_logan
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import MaskedFFT, NonUniformFFT
from sparse_estimators.preprocessing import prepare_kspace

from .._shared import data_file
from ._sweep import Fit

SIDE = 160
_SEGMENTS = 24  # Of a loop of wire.


def objects(data: Path | None) -> list[np.ndarray]:
    """Two BrainWeb slices, a CT slice of the abdomen and the Shepp-Logan phantom."""
    brains = np.load(data_file(data, "papers/brainweb_t1_t2.npz"))
    abdomen = np.load(data_file(data, "ct/abdomen_512.npz"))["hounsfield"].clip(-300, 400) + 300.0
    return [brains[name].astype(float) for name in brains] + [abdomen, shepp_logan(512).clip(0, 0.6)]


def _loops(y: np.ndarray, x: np.ndarray, n_coils: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """The transverse field of each loop on a ring around the unit disc, by the law of Biot and Savart."""
    ring, radius = rng.uniform(1.25, 1.6), rng.uniform(2.5, 4) / n_coils
    turn = 2 * np.pi * np.arange(_SEGMENTS)[:, None, None] / _SEGMENTS
    for angle in 2 * np.pi * (np.arange(n_coils) + rng.random()) / n_coils:
        outwards, height = np.exp(1j * angle), radius * np.sin(turn) + rng.normal(0, 0.15)
        offset = x + 1j * y - outwards * (ring + 1j * radius * np.cos(turn))
        field = (1j * offset * np.cos(turn) + outwards * np.sin(turn) * height) / (
            np.abs(offset) ** 2 + height**2 + 0.01
        ) ** 1.5
        yield field.sum(axis=0).conj() * np.exp(2j * np.pi * rng.random())


def coil_images(image: np.ndarray, n_coils: int, size: float, rng: np.random.Generator) -> np.ndarray:
    """Each coil's view on the fine grid. The object has a smooth phase, and folds over if its `size` is above 1."""
    n = 2 * SIDE
    y, x = np.ogrid[-n // 2 : n // 2, -n:n]
    width = 2 * round(size * SIDE)
    canvas = np.zeros((n, 2 * n))
    height = min(width, n)
    canvas[(n - height) // 2 :][:height, n - width // 2 :][:, :width] = resize(image, (height, width))
    y, x, (a, b, c, d) = 2 * y / height, 2 * x / width, rng.normal(0, 1, 4)
    views = np.stack(list(_loops(y, x, n_coils, rng))) * canvas * np.exp(1j * (a * x + b * y + c * x * x + d * x * y))
    views = np.fft.fftshift(views[..., :n] + views[..., n:], -1)
    return views / np.quantile(np.linalg.norm(views, axis=0), 0.999)


def measured_coil_images(data: Path | None, size: float) -> np.ndarray:
    """The coils of the measured brain on the fine grid, with their own phase and noise."""
    kspace = np.load(data_file(data, "mri/brain_8coil_full.npz"))["kspace"]
    width = 2 * round(size * SIDE)
    inverse = MaskedFFT(np.ones((width, width))).H
    views = _padded(np.stack([inverse @ coil for coil in _padded(kspace, width)]), 2 * SIDE)
    return views / np.quantile(np.linalg.norm(views, axis=0), 0.999)


def _padded(coils: np.ndarray, side: int) -> np.ndarray:
    return np.pad(coils, [(0, 0), *(((side - n) // 2,) * 2 for n in coils.shape[1:])])


def scan(views: np.ndarray, sampling: np.ndarray, sigma: float, rng: np.random.Generator) -> Fit:
    """Total variation against the root sum of squares of a full scan without noise.

    `sampling` is a mask of lines or a trajectory. The noise is correlated between the coils.
    """
    fine, coarse = (MaskedFFT(np.ones((n, n))) for n in (2 * SIDE, SIDE))
    full = np.stack([(fine @ view)[SIDE // 2 : -SIDE // 2, SIDE // 2 : -SIDE // 2] / 2 for view in views])
    if on_grid := sampling.dtype == bool:
        clean = full
    else:
        clean = np.stack([NonUniformFFT(fine.dims, sampling / 2) @ view / 2 for view in views])
    white = rng.normal(0, sigma / 2**0.5, (*clean.shape, 2)) @ [1, 1j]
    kspace = (clean + white + 0.25 * np.roll(white, 1, 0)).astype(np.complex64)
    truth = np.linalg.norm([coarse.H @ coil for coil in full], axis=0)
    layout: dict[str, Any] = {"mask": sampling[None]} if on_grid else {"trajectory": sampling, "shape": truth.shape}
    prepare_kspace(kspace, **layout).reconstruct(model := TotalVariation(tol=1e-3))
    model.set_params(lam=model.lam_, noise=model.noise_)
    return lambda: psnr(truth, np.abs(prepare_kspace(kspace, **layout).reconstruct(model)))
