"""Steps in white noise: the default call beside the best weight."""

from pathlib import Path

import numpy as np

import sparse_estimators as se
from sparse_estimators.metrics import psnr

from .._shared import add_noise, table

PAGE = "signals.md"
N_SAMPLES, N_STEPS, N_SIGNALS = 2000, 20, 20


def random_steps(n_samples: int, n_steps: int, seed: int) -> np.ndarray:
    """Levels drawn from [0, 1], which change at random places."""
    rng = np.random.default_rng([seed, n_samples])
    places = np.sort(rng.choice(n_samples - 1, n_steps, replace=False))
    return rng.random(n_steps + 1)[np.searchsorted(places, np.arange(n_samples))]


def _scores(sigma: float, seed: int) -> list[float]:
    truth = random_steps(N_SAMPLES, N_STEPS, seed)
    data, scores = add_noise(truth, sigma, seed), []
    for model, unit in ((se.L0L2Analysis, sigma**2), (se.TotalVariation, sigma)):
        images = [model(lam=lam).fit(data).reconstruct() for lam in ["auto", *unit * np.geomspace(2, 16, 13)]]
        default, *tuned = (psnr(truth, image, data_range=1) for image in images)
        scores += [default, max(tuned), np.count_nonzero(np.abs(np.diff(images[0])) > 1e-9)]
    return scores


def report(data: Path | None) -> str:
    """Means over the signals."""
    rows = [
        [sigma, *(f"{mean:.1f}" for mean in np.mean([_scores(sigma, seed) for seed in range(N_SIGNALS)], axis=0))]
        for sigma in (0.05, 0.1, 0.3)
    ]
    columns = [f"{model}: {what}" for model in ("L0", "TV") for what in ("default", "best weight", "jumps")]
    return table(["Noise", *columns], rows)
