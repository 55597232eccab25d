"""The minimum of a signal's squared error plus ``lam`` times its total variation, in linear time.

Let ``m_i(x)`` be the least cost of the samples up to ``i``, given ``u[i] = x``. Its derivative is piecewise linear::

    m_i'(x) = clip(m_{i-1}'(x), -lam, lam) + weights[i] (x - values[i])

A forward pass keeps that function's knots, and notes where it crosses ``-lam`` and ``lam``. The last sample is the
root of the last derivative, and going backwards ``u[i]`` is ``u[i + 1]`` clipped to the two crossings of ``m_i'``.

Johnson (2013), A dynamic programming algorithm for the fused lasso and L0-segmentation.
"""

import numpy as np

from ..._arrays import Array
from ..._compile import kernel


def fused_lasso(values: Array, weights: Array, lam: float) -> Array:
    """The minimiser of ``sum(weights (u - values)^2) / 2 + lam sum |u[i + 1] - u[i]|``, for one real channel.

    Across samples of weight 0 any monotone path is a minimum; this one is straight.
    """
    size, known = len(values), np.flatnonzero(weights > 0)
    values, weights = values[known], weights[known]
    mean = np.average(values, weights=weights)
    # From this weight on the result is the mean. A far larger one would swamp the data in the kernel's sums.
    if lam >= np.abs(np.cumsum(weights * (values - mean))).max():
        return np.full(size, mean)
    fitted = _forward_backward(values, weights, lam)
    return fitted if len(known) == size else np.interp(np.arange(size), known, fitted)


@kernel
def _forward_backward(values: Array, weights: Array, lam: float) -> Array:
    n = len(values)
    # The knots are ``first:stop``. Passing one from the left adds its slope and its offset to the derivative.
    knots, slopes, offsets = np.empty(2 * n), np.empty(2 * n), np.empty(2 * n)
    lower, upper = np.empty(n), np.empty(n)
    first = stop = n
    for i in range(n):
        outside = lam if i > 0 else 0.0  # The size of the clipped derivative beyond all knots.
        limit = lam if i < n - 1 else 0.0
        slope, offset = weights[i], -outside - weights[i] * values[i]
        while first < stop and slope * knots[first] + offset < -limit:
            slope, offset, first = max(slope + slopes[first], weights[i]), offset + offsets[first], first + 1
        lower[i] = (-limit - offset) / slope
        first -= 1
        knots[first], slopes[first], offsets[first] = lower[i], slope, offset + limit

        slope, offset = weights[i], outside - weights[i] * values[i]
        while first + 1 < stop and slope * knots[stop - 1] + offset > limit:
            stop -= 1
            slope, offset = max(slope - slopes[stop], weights[i]), offset - offsets[stop]
        upper[i] = (limit - offset) / slope
        knots[stop], slopes[stop], offsets[stop] = upper[i], -slope, limit - offset
        stop += 1
    for i in range(n - 2, -1, -1):
        lower[i] = min(max(lower[i + 1], lower[i]), upper[i])
    return lower
