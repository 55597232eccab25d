"""What the default call loses against the best weight, under each kind of simulated noise."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from sparse_estimators import PatchDCT, TotalVariation
from sparse_estimators.datasets import gaussian_psf, motion_psf
from sparse_estimators.operators import Blur

from .._shared import load_image, run, table, tune
from ._noise_kinds import Simulated, simulations
from ._scores import unit_psnr

IMAGES, SIDE = ["starfish", "butterfly", "peppers_256", "house_256"], 192
PSFS = [gaussian_psf(11, 1.4), motion_psf(9, 30)]
COLUMNS = {
    "Denoise, TV": (TotalVariation, False),
    "Denoise, `PatchDCT`": (PatchDCT, False),
    "Deblur, TV": (TotalVariation, True),
}
SIGMA, SIGMA_UNDER_BLUR = 0.05, 0.012


def judge(model: Any, case: Simulated) -> tuple[float, float]:
    """The default's loss against the best weight, with or without its noise model; and its gain over the input."""

    def measure(truth: np.ndarray, image: np.ndarray) -> float:
        return unit_psnr(truth[case.where], image[case.where])

    default = run(model, case.data, case.truth, measure)
    fitted, best = default.estimator, default.score
    for noise in (fitted.noise_, None):
        rival = clone(model).set_params(lam=fitted.lam_, noise=noise)
        best = max(best, tune(rival, case.data, case.truth, measure, factor=1.5, gain=0.01, max_solves=9).score)
    return best - default.score, default.score - measure(case.truth, case.data)


def cases(images: list[np.ndarray], model: Any, blurred: bool) -> Iterator[tuple[str, Any, Simulated]]:
    """Each kind of noise on each colour image, with the estimator for it."""
    for index, image in enumerate(images):
        psf = PSFS[index % len(PSFS)]

        def blur(values: np.ndarray, psf: np.ndarray = psf) -> np.ndarray:
            return Blur(values.shape, psf) @ values if blurred else values

        sigma = SIGMA_UNDER_BLUR if blurred else SIGMA
        for name, case in simulations(image, blur, sigma, np.random.default_rng(index)).items():
            yield name, model(Blur(case.data.shape, psf) if blurred else None), case


def report(data: Path | None) -> str:
    """Mean and worst loss for each kind and task."""
    images = [load_image(data, name)[32 : 32 + SIDE, 32 : 32 + SIDE] for name in IMAGES]
    images = [image if image.ndim == 3 else image[..., None] * np.float32([1, 0.9, 0.7]) for image in images]
    results = defaultdict(lambda: defaultdict(list))
    for column, (model, blurred) in COLUMNS.items():
        for name, estimator, case in cases(images, model, blurred):
            results[name][column].append(judge(estimator, case))
    losses, gains = np.moveaxis([list(row.values()) for row in results.values()], -1, 0)
    rows = [
        [name, *(f"{c.mean():.2f} / {c.max():.2f}" for c in row)] for name, row in zip(results, losses, strict=True)
    ]
    return (
        table(["Mean / worst loss, dB", *COLUMNS], rows)
        + f"\n\nOver all {losses.size} cases the mean loss is **{losses.mean():.2f} dB** and the worst "
        f"**{losses.max():.2f} dB**; {np.count_nonzero(losses > 1.5)} lose more than 1.5 dB. The smallest gain over "
        f"the input is {gains.min():.2f} dB."
    )
