"""Every model with its defaults on several kinds of image and measurement. It needs no outside data."""

from pathlib import Path
from typing import Any

import numpy as np
import skimage.data

import sparse_estimators as se
from sparse_estimators.datasets import gaussian_psf, radial_mask, shepp_logan
from sparse_estimators.operators import Blur, MaskedFFT, Radon

from .._shared import add_noise, run, table
from ._scores import unit_psnr

PAGE = "choosing.md"
N = 96
MODELS = [
    se.TotalVariation,
    se.TotalGeneralizedVariation,
    se.MCPRestorer,
    se.L1overL2Gradient,
    se.L1MinusL2Gradient,
    se.L0L2Analysis,
    se.L0Framelet,
    se.PatchDCT,
]


def _images() -> dict[str, np.ndarray]:
    y, x = np.indices((N, N)) / N
    images = {
        "Flat regions": shepp_logan(N),
        "Shading": np.where(np.hypot(x - 0.5, y - 0.5) < 0.3, 1 - x, x * y),
        "Photograph": skimage.data.astronaut()[40::2, 130::2].mean(axis=-1) / 255,
        "Regular texture": skimage.data.brick()[::2, ::2] / 255,
        "Random texture": skimage.data.gravel()[::2, ::2] / 255,
    }
    return {name: image[:N, :N].astype(np.float32) for name, image in images.items()}


def _measure(operator: Any, truth: np.ndarray, sigma: float) -> np.ndarray:
    clean = truth if operator is None else operator @ truth
    if np.iscomplexobj(clean):
        return add_noise(clean.real, sigma / 2**0.5) + 1j * add_noise(clean.imag, sigma / 2**0.5, seed=1)
    return add_noise(clean, sigma)


def report(data: Path | None) -> str:
    """PSNR for each model, and its time."""
    tasks = {
        "noise": (None, 0.1),
        "blur": (Blur((N, N), gaussian_psf(9, 1.5), "reflect"), 0.01),
        "MRI": (MaskedFFT(radial_mask((N, N), 20), real=True), 0.01),
        "CT": (Radon((N, N), np.arange(0, 180, 7.5)), 0.2),
    }
    rows, seconds = [], []
    for kind, truth in _images().items():
        for task, (operator, sigma) in tasks.items():
            fits = [run(model(operator), _measure(operator, truth, sigma), truth, unit_psnr) for model in MODELS]
            best = max(fit.score for fit in fits)
            cells = (f"**{fit.score:.1f}**" if fit.score > best - 0.1 else f"{fit.score:.1f}" for fit in fits)
            rows.append([f"{kind}, {task}", *cells])
            seconds.append([fit.seconds for fit in fits])
    rows.append(["Median seconds", *(f"{median:.2f}" for median in np.median(seconds, axis=0))])
    return table(["PSNR, dB", *(f"`{model.__name__}`" for model in MODELS)], rows)
