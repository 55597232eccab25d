"""Noise that is not Gaussian: the matching fidelity with its own weight, against the squared loss at its best."""

from pathlib import Path

import numpy as np

from sparse_estimators import TotalVariation

from .._shared import run, table
from ._photographs import NAMES, load_photographs
from ._scores import best_weight, unit_psnr, with_mean

SHARE, PEAK = 0.2, 30


def report(data: Path | None) -> str:
    """PSNR for each photograph."""
    truths, rng, rows = load_photographs(data), np.random.default_rng(0), []
    spoilt = [np.where(rng.random(x.shape) < SHARE, rng.random(x.shape) < 0.5, x) for x in truths]
    rates = [x * (PEAK / x.max()) for x in truths]
    for noise, fidelity, pairs, measure in (
        ("Salt and pepper", "l1", list(zip(spoilt, truths, strict=True)), unit_psnr),
        ("Counts", "poisson", [(rng.poisson(x), x) for x in rates], lambda x, u: unit_psnr(x / PEAK, u / PEAK)),
    ):
        squared = [best_weight(TotalVariation(), *pair, measure).score for pair in pairs]
        matching = [run(TotalVariation(fidelity=fidelity), *pair, measure).score for pair in pairs]
        tuned = [best_weight(TotalVariation(fidelity=fidelity), *pair, measure).score for pair in pairs]
        rows += [
            with_mean(f'{noise}, `"l2"`, tuned', squared),
            with_mean(f'{noise}, `"{fidelity}"`', matching),
            with_mean(f'{noise}, `"{fidelity}"`, tuned', tuned),
        ]
    return table(["`TotalVariation`: PSNR, dB", *NAMES, "Mean"], rows)
