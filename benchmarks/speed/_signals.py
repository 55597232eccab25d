"""The steps of a long signal."""

import time
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from sparse_estimators import L0L2Analysis

from .._shared import add_noise
from ..quality.signals import random_steps
from ._timing import Race, fit, seconds

N_SAMPLES, N_STEPS, SIGMA = 10**6, 1000, 0.1


def steps(_: Path | None) -> Iterator[Race]:
    """Beside the peer's fastest exact method and its fastest approximate one. Fewer steps would slow the first."""
    signal, lam = add_noise(random_steps(N_SAMPLES, N_STEPS, 0), SIGMA), SIGMA**2 * np.log(N_SAMPLES)
    estimator = L0L2Analysis(lam=lam)

    def objective(ends: np.ndarray) -> float:
        parts = np.split(signal, ends[:-1])
        return sum(part.size * part.var() for part in parts) / 2 + lam * (len(parts) - 1)

    ours = seconds(lambda: fit(estimator, signal))
    least = objective(np.append(np.flatnonzero(np.diff(fit(estimator, signal))) + 1, N_SAMPLES))
    for name, settings in (("KernelCPD", {"kernel": "linear", "min_size": 1}), ("Window", {"model": "l2"})):
        theirs, note = None, ""
        if find_spec("ruptures"):
            import ruptures

            start = time.perf_counter()
            ends = getattr(ruptures, name)(**settings).fit(signal).predict(pen=2 * lam)
            theirs, note = time.perf_counter() - start, f"objective {least:.1f}; objective {objective(ends):.1f}"
        yield Race("1,000 steps in a million samples", f"ruptures `{name}`", ours, theirs, note=note)
