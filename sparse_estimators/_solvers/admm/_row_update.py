"""The shrinkage and multiplier steps of ADMM, for the coefficients of one image row while they are in cache."""

from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ..._compile import row_kernel
from ..._problem._regularizers import WEIGHTED
from ...penalties._shrink import shrink_factors


class Update(NamedTuple):
    """The constants of one `Split.update`."""

    rule: int  # With `a` and `b`, the prox of `shrink_factors`; or WEIGHTED.
    a: float
    b: float
    cuts: Array  # The bands at which the groups begin.
    steps: Array  # The prox's step for each group.
    slopes: Array  # For WEIGHTED, as (group, row, x).
    relaxation_in: float  # The one with which the state was written.
    relaxation_out: float
    rescale: float


@row_kernel
def update_row(values: Array, state: Array, update: Update, row: int, work: Array, sums: Array) -> None:
    """Turn `values` from ``W u`` into ``z - y``, both ``(band, channel, x)``, and advance `state`.

    `work` is ``(2, x)``. To `sums` are added ``|W u - z|^2``, and the sum of squares of the penalised ``z``.
    """
    real = values.dtype.type
    zero, one = real(0), real(1)
    alpha, z_share, rescale = real(update.relaxation_in), real(1 - update.relaxation_out), real(update.rescale)
    cuts, n_channels, n = update.cuts, values.shape[1], values.shape[2]
    sizes, factors = work[0], work[1]
    for group in range(len(cuts) - 1):
        if n_channels * (cuts[group + 1] - cuts[group]) == 1:
            value, old = values[cuts[group], 0], state[cuts[group], 0]
            for x in range(n):
                sizes[x] = abs(alpha * value[x] + old[x])
        else:
            sizes[:] = zero
            for band in range(cuts[group], cuts[group + 1]):
                for c in range(n_channels):
                    value, old = values[band, c], state[band, c]
                    for x in range(n):
                        v = alpha * value[x] + old[x]
                        sizes[x] += v * v
            for x in range(n):
                sizes[x] = np.sqrt(sizes[x])
        if update.rule == WEIGHTED:
            step, tiny = real(update.steps[group]), real(1e-20)
            slopes = update.slopes[group, row]
            for x in range(n):
                factors[x] = max(one - step * slopes[x] / max(sizes[x], tiny), zero)
        else:
            shrink_factors(update.rule, update.steps[group], update.a, update.b, sizes, factors)
        residual = squares = zero
        for band in range(cuts[group], cuts[group + 1]):
            for c in range(n_channels):
                value, old = values[band, c], state[band, c]
                squares = zero
                for x in range(n):
                    v = alpha * value[x] + old[x]
                    z, y, size = factors[x] * v, (one - factors[x]) * rescale * v, factors[x] * sizes[x]
                    residual += (value[x] - z) * (value[x] - z)
                    squares += size * size
                    old[x] = y + z_share * z
                    value[x] = z - y
        sums[0] += residual
        if update.steps[group] > 0:
            sums[1] += squares
