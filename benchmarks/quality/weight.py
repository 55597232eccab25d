"""What ``lam="auto"`` loses against the best weight."""

from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone

import sparse_estimators as se
from sparse_estimators.datasets import gaussian_psf, radial_mask
from sparse_estimators.operators import Blur, Inpaint, MaskedFFT, Radon

from .._shared import load_image, run, table

IMAGES = ["cameraman_256", "peppers_256", "clock_256", "house_256", "barbara_512", "couple_512", "man_512", "starfish"]
MODELS = [se.TotalVariation, se.MCPRestorer, se.L1MinusL2Gradient, se.L1overL2Gradient, se.L0L2Analysis, se.L0Framelet]
SHAPE = (128, 128)
TASKS = {  # The operator and the noise levels.
    "Denoise": (None, (0.025, 0.05, 0.1)),
    "Deblur": (Blur(SHAPE, gaussian_psf(9, 1.5), "periodic"), (0.004, 0.012, 0.04)),
    "Inpaint": (Inpaint(np.random.default_rng(1).random(SHAPE) < 0.5), (0.02, 0.05, 0.1)),
    "MRI": (MaskedFFT(radial_mask(SHAPE, 32)), (0.01, 0.03, 0.08)),
    "CT": (Radon(SHAPE, np.arange(0, 180, 6)), (0.15, 0.5, 1.5)),
}


def _middle(data: Path | None, name: str) -> np.ndarray:
    image = load_image(data, name)
    top, left = ((n - m) // 2 for n, m in zip(image.shape, SHAPE, strict=False))
    crop = image[top : top + SHAPE[0], left : left + SHAPE[1]]
    return crop.mean(axis=2) if crop.ndim == 3 else crop


def _measure(model: Any, task: str, level: float, truth: np.ndarray, seed: int) -> tuple[float, float]:
    """The loss in dB, and the time of the default call over that of one fit at its weight."""
    operator, rng = TASKS[task][0], np.random.default_rng(seed)
    clean = truth if operator is None else operator @ truth
    noise = rng.standard_normal(clean.shape)
    if np.iscomplexobj(clean):
        noise = (noise + 1j * rng.standard_normal(clean.shape)) / 2**0.5
    data = (clean + level * noise).astype(clean.dtype)
    run(model(operator, lam=0.01, max_iter=11), data, truth)  # Loads the kernels, which is not to be timed.
    default = run(model(operator), data, truth)
    fits = {}

    def score(step: int) -> float:
        if step not in fits:
            fits[step] = run(
                clone(default.estimator).set_params(lam=default.estimator.lam_ * 2 ** (step / 3)), data, truth
            )
        return fits[step].score

    best = max((0, -3, 3), key=score)
    while abs(best) < 24 and best and score(best + 3 * np.sign(best)) > score(best) + 0.005:
        best += 3 * np.sign(best)
    return max(score(best + step) for step in range(-2, 3)) - default.score, default.seconds / fits[0].seconds


def report(data: Path | None) -> str:
    """Mean and worst loss for each model and task."""
    images = [_middle(data, name) for name in IMAGES]
    cases = [(m, t, level, image) for m, t in product(MODELS, TASKS) for level, image in product(TASKS[t][1], images)]
    results = Parallel(-1)(delayed(_measure)(*case, seed) for seed, case in enumerate(cases))
    losses, costs = np.moveaxis(np.reshape(results, (len(MODELS), len(TASKS), -1, 2)), -1, 0)
    rows = [
        [f"`{model.__name__}`", *(f"{cell.mean():.2f} / {cell.max():.2f}" for cell in row), f"{np.median(cost):.1f}"]
        for model, row, cost in zip(MODELS, losses, costs, strict=True)
    ]
    return (
        table(["Mean / worst loss, dB", *TASKS, "Median cost, fits"], rows)
        + f"\n\nOver all {losses.size} cases the mean loss is **{losses.mean():.2f} dB** and the worst "
        f"**{losses.max():.2f} dB**; {np.count_nonzero(losses > 1)} lose more than 1 dB. The default call takes a "
        f"median of {np.median(costs):.1f} times one fit at its weight and at most {costs.max():.1f}; "
        f"{np.count_nonzero(costs > 12)} cases take more than 12 times."
    )
