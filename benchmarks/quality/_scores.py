"""The measure and the baseline that the rows share."""

from typing import Any

import numpy as np
from sklearn.base import clone

from sparse_estimators.metrics import psnr

from .._shared import Measure, Outcome, tune


def unit_psnr(truth: np.ndarray, image: np.ndarray) -> float:
    """PSNR with a peak of 1, as is usual for 8-bit images divided by 255."""
    return psnr(truth, image, data_range=1)


def best_weight(estimator: Any, data: np.ndarray, truth: np.ndarray, measure: Measure = unit_psnr) -> Outcome:
    """The fit whose `lam` is best against the truth: a coarse walk from the formula's weight, then a fine one."""
    if estimator.lam == "auto":
        lam = clone(estimator).set_params(lam_rule="noise", callback=bool).fit(data).lam_
        estimator = clone(estimator).set_params(lam=lam)
    coarse = tune(estimator, data, truth, measure, factor=1.7, gain=0.002, max_solves=12)
    return tune(coarse.estimator, data, truth, measure, factor=1.12, max_solves=6)


def with_mean(label: str, scores: list[float]) -> list[str]:
    """A table's row."""
    return [label, *(f"{score:.2f}" for score in scores), f"**{np.mean(scores):.2f}**"]
