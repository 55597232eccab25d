"""The Shepp-Logan phantom from true radial spokes, with the k-space of its ellipses and not of its pixels."""

from pathlib import Path

import numpy as np
from scipy.special import j1

from sparse_estimators import L1MinusL2Gradient, L1overL2Gradient, TotalVariation, ZeroFilled
from sparse_estimators.datasets import radial_trajectory
from sparse_estimators.datasets._phantoms import _SHEPP_LOGAN, _draw
from sparse_estimators.metrics import psnr
from sparse_estimators.operators import NonUniformFFT

from .._shared import run, table, tune

PAGE = "mri.md"
_SIDE, _FINER = 128, 4
_SPOKES = (6, 8, 12, 16, 32)
_FIRST_WEIGHTS = {TotalVariation: 0.003, L1MinusL2Gradient: 0.003, L1overL2Gradient: 0.1}


def _kspace(trajectory: np.ndarray) -> np.ndarray:
    """In `NonUniformFFT`'s scale, for an image that spans [-1, 1] with y up."""
    ky, kx = np.moveaxis(trajectory * [-_SIDE / 2, _SIDE / 2], -1, 0)
    total = np.zeros(kx.shape, complex)
    for e in _SHEPP_LOGAN:
        turned = (kx + 1j * ky) * np.exp(-1j * np.radians(e.degrees))
        radius = np.maximum(np.hypot(e.a * turned.real, e.b * turned.imag), 1e-9)
        total += e.value * e.a * e.b * j1(2 * np.pi * radius) / radius * np.exp(-2j * np.pi * (kx * e.x + ky * e.y))
    half_pixel = np.exp(1j * np.pi * trajectory.sum(axis=-1))  # The phantom's middle lies between four pixels.
    return (total * half_pixel * _SIDE / 4).astype(np.complex64)


def _score(truth: np.ndarray, image: np.ndarray) -> float:
    return psnr(truth, image.real, data_range=1)


def report(data: Path | None) -> str:
    """PSNR against the mean of the phantom over each pixel, at each model's best weight."""
    fine = _draw(_SHEPP_LOGAN, (np.arange(_SIDE * _FINER) + 0.5) * 2 / (_SIDE * _FINER) - 1)
    truth, columns = fine.reshape(_SIDE, _FINER, _SIDE, _FINER).mean(axis=(1, 3)), []
    for count in _SPOKES:
        trajectory = radial_trajectory(count, 2 * _SIDE)
        operator, kspace = NonUniformFFT(truth.shape, trajectory), _kspace(trajectory)
        models = (model(operator, lam=lam, bounds=(0, 1), max_iter=600) for model, lam in _FIRST_WEIGHTS.items())
        fits = [tune(model, kspace, truth, _score, factor=3, gain=0.05, max_solves=5) for model in models]
        columns.append([run(ZeroFilled(operator), kspace, truth, _score).score, *(fit.score for fit in fits)])
    names = (f"`{model.__name__}`" for model in (ZeroFilled, *_FIRST_WEIGHTS))
    rows = [[name, *(f"{score:.1f}" for score in row)] for name, row in zip(names, np.transpose(columns), strict=True)]
    return table(["PSNR, dB", *(f"{count} spokes" for count in _SPOKES)], rows)
