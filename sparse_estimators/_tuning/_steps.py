"""The weight of L0 for finding the steps of a signal.

On a flat stretch with noise of variance ``v``, one more jump at a given place lowers half the squared error by
``v/2`` times a chi-squared number with a degree of freedom for each channel. The weight is the quantile that noise
rarely reaches at any of the ``n`` places. For one channel it is near Schwarz's ``v ln n``.

For correlated noise ``v`` is the long-run variance, the sum of the autocovariance. It is measured in the residual of
the last fit, so the weight rises from that for white noise until the fit no longer follows the noise.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from .._arrays import Array

# The chance of a false jump is _FALSE_RATE (1 + _PER_JUMP jumps) / n at each place. Larger values find weaker steps,
# and more false ones. Fitted on random steps in white noise.
_FALSE_RATE, _PER_JUMP = 0.1, 0.3
_MAX_ROUNDS, _MAX_LAG = 12, 100
_SIGNIFICANT = 3  # Standard errors by which an autocorrelation must exceed zero to count.
_MAD_TO_SIGMA = 1.4826


def _long_run_variance(residual: Array) -> float:
    """The autocovariance, summed up to the first lag at which it is not significant."""
    total = variance = float(np.mean(residual**2))
    for lag in range(1, min(_MAX_LAG, residual.shape[1])):
        covariance = float(np.mean(residual[:, lag:] * residual[:, :-lag]))
        if covariance <= _SIGNIFICANT * variance / residual.size**0.5:
            break
        total += 2 * covariance
    return total


def step_weight(signal: Array, solve: Callable[[float], Array], variance: float | None = None) -> float:
    """For a real `signal` of ``(channel, sample)``, which `solve` fits. `variance` is the noise's, if known."""
    n_channels, n = signal.shape
    v = float(_MAD_TO_SIGMA * np.median(np.abs(np.diff(signal)))) ** 2 / 2 if variance is None else variance
    jumps = 0
    for _ in range(_MAX_ROUNDS):
        lam = v / 2 * float(chdtri(n_channels, _FALSE_RATE * (1 + _PER_JUMP * jumps) / n))
        fit = solve(lam)
        jumps, before = int(np.diff(fit).any(axis=0).sum()), jumps
        if jumps == before:
            break
        if variance is None:  # Each jump took two degrees of freedom from the residual.
            v = _long_run_variance(signal - fit) * n / max(n - 2 * jumps, n / 2)
    return lam
