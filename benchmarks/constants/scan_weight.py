"""What the automatic weight of a scan adds for an object that is not made of pixels."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sparse_estimators import TotalVariation
from sparse_estimators._tuning import _discretisation, _reference
from sparse_estimators.metrics import psnr

from ._scans import cones, slices
from ._sweep import Fit, sweep

_POWERS = {"_POWER": (0, 1.5, 2.5, 4)}


def _score(operator: Any, views: np.ndarray, truth: np.ndarray) -> float:
    return psnr(truth, TotalVariation(operator, bounds=(0, None), tol=1e-3).fit(views).reconstruct())


def _fits(cases: Iterable[tuple[Any, np.ndarray, np.ndarray]]) -> list[Fit]:
    return [partial(_score, *case) for case in cases]


def report(data: Path | None) -> str:
    """Each fit chooses its own weight."""
    volumes = _fits(cones(56))
    return (
        f"Slices:\n\n{sweep(_discretisation, _POWERS, _fits(slices(80)))}\n\n"
        f"Volumes:\n\n{sweep(_discretisation, _POWERS, volumes)}\n\n"
        + sweep(_reference, {"_LIGHT_IN_A_VOLUME": (0.1, 1.0, 2.0)}, volumes)
    )
