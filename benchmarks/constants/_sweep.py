"""Changing one constant at a time."""

import time
import warnings
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any
from unittest.mock import patch

import numpy as np

from .._shared import table

Candidates = Sequence[tuple[ModuleType, str, Sequence[Any]]]


def sweep(candidates: Candidates, scores: Callable[[], Sequence[float]]) -> str:
    """A table of what other values of each constant gain over the package's. `scores` gives each case's PSNR."""

    def timed() -> tuple[np.ndarray, float]:
        start = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            return np.array(scores()), time.process_time() - start

    (now, seconds), rows = timed(), []
    for module, name, values in candidates:
        cells = []
        for value in values:
            if value == getattr(module, name):
                cells.append(f"**{value}**")
                continue
            with patch.object(module, name, value):
                other, cost = timed()
            cells.append(f"{value}: {np.mean(other - now):+.2f} ({np.min(other - now):+.1f}; {cost / seconds:.1f})")
        rows.append([f"`{name}`", ", ".join(cells)])
        print(*rows[-1], flush=True)
    header = ["Constant", "Value: mean gain in dB (least gain; ratio of the times)"]
    return f"{table(header, rows)}\n\nThe {len(now)} cases have a mean of {now.mean():.2f} dB."
