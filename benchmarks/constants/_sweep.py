"""Changing one constant at a time."""

import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from types import ModuleType
from typing import Any
from unittest.mock import patch

import numpy as np

from sparse_estimators.metrics import psnr

from .._shared import table

Fit = Callable[[], float]  # Solves one case, and gives its PSNR.


def at_chosen_weight(model: Any, data: np.ndarray, truth: np.ndarray) -> Fit:
    """The weight is chosen once, under the package's constants, so that its scatter does not hide their effect."""
    model.fit(data).set_params(lam=model.lam_, noise=model.noise_)
    return lambda: psnr(truth, model.fit(data).reconstruct())


def sweep(module: ModuleType, candidates: Mapping[str, Sequence[Any]], fits: Sequence[Fit]) -> str:
    """A table of what other values of each constant gain over the package's."""

    def timed() -> tuple[np.ndarray, float]:
        start = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            return np.array([fit() for fit in fits]), time.process_time() - start

    (now, seconds), rows = timed(), []
    for name, values in candidates.items():
        cells = []
        for value in values:
            if value == getattr(module, name):
                cells.append(f"**{value}**")
                continue
            with patch.object(module, name, value):
                other, cost = timed()
            cells.append(f"{value}: {np.mean(other - now):+.2f} ({np.min(other - now):+.1f}; {cost / seconds:.1f})")
        rows.append([f"`{name}`", ", ".join(cells)])
    header = ["Constant", "Value: mean gain in dB (least gain; ratio of the times)"]
    return f"{table(header, rows)}\n\nThe {len(now)} cases have a mean of {now.mean():.2f} dB."
