"""What the rows on measured k-space share."""

import time
from typing import Any

import numpy as np

from sparse_estimators.preprocessing import PreparedKSpace


def every_fourth(n: int) -> np.ndarray:
    """Every fourth of `n` lines, and the 24 central ones."""
    index = np.arange(n)
    return (index % 4 == 0) | ((index >= n // 2 - 12) & (index < n // 2 + 12))


def both_images(scan: PreparedKSpace, estimator: Any) -> tuple[np.ndarray, np.ndarray, float]:
    """The default image; that with ``rss=True``, at the same weight; and the CPU seconds of the first."""
    start = time.process_time()
    image = scan.reconstruct(estimator.set_params(n_jobs=1))
    seconds = time.process_time() - start
    chosen = {name: getattr(estimator, f"{name}_") for name in ("lam", "noise") if hasattr(estimator, f"{name}_")}
    return image, scan.reconstruct(estimator.set_params(**chosen), rss=True), seconds
