"""The global minimum of a signal's squared error plus ``lam`` for each jump: the Potts model.

With ``cost(s, t)`` the least error of one constant on the samples ``s:t``, dynamic programming gives::

    best[t] = min over s < t of  entry[s] + cost(s, t),      entry[s] = best[s] + lam,  entry[0] = 0

Splitting a segment never raises its cost, so for ``s <= b < t``, ``cost(s, t) >= cost(s, b) + cost(b, t)``. That gives
two lower bounds, by which most ``s`` are never tried:

- ``best[b] + cost(b, t)`` for all ``s <= b``. This is the pruning of Killick, Fearnhead and Eckley (2012), Optimal
  detection of changepoints with a linear computational cost. Alone it takes time quadratic in a segment's length.
- ``floor + cost(b, t)`` for the ``s`` of a block that ends at ``b``, where ``floor`` is the block's least
  ``entry[s] + cost(s, b)``. With nested blocks, a long flat stretch is passed in logarithmic time.
"""

import numpy as np

from ..._arrays import Array
from ..._compile import kernel, row_kernel

_BITS = 2  # A block holds 2**_BITS blocks of the level below. It changes only the speed.


def potts(values: Array, weights: Array, lam: float, low: float, high: float) -> Array:
    """The minimiser of ``sum(weights (u - values)^2) / 2 + lam * jumps`` in ``[low, high]``.

    Arrays are ``(channel, sample)``, and channels share their jumps. A channel of a segment that has no weight at all
    takes the plain mean of its `values`.
    """
    centre = float(values.mean())  # Keeps the running sums small, and so their differences accurate.
    sums = np.zeros((values.shape[1] + 1, len(values), 2))
    np.cumsum(weights.T, axis=0, out=sums[1:, :, 0])
    np.cumsum((weights * (values - centre)).T, axis=0, out=sums[1:, :, 1])
    # The floors of each level lie in one array, from its offset on. Level 0 has blocks of one sample: it is `entry`.
    n = values.shape[1]
    offsets = np.cumsum([0, *((n >> shift) + 1 for shift in range(0, n.bit_length(), _BITS))])
    starts = np.flatnonzero(_mark_starts(sums, np.zeros(offsets[-1]), offsets[:-1], lam, low - centre, high - centre))
    lengths = np.diff(starts, append=n)
    mass, moment, plain = (np.add.reduceat(x, starts, axis=1) for x in (weights, weights * values, values))
    levels = np.divide(moment, mass, out=plain / lengths, where=mass > 0)
    return np.repeat(levels.clip(low, high), lengths, axis=1)


@row_kernel
def _cost(sums: Array, s: int, t: int, low: float, high: float) -> float:
    """Less the sum of ``weights values^2 / 2``, which is the same for every partition."""
    total = 0.0
    for channel in range(sums.shape[1]):
        mass, moment = sums[t, channel, 0] - sums[s, channel, 0], sums[t, channel, 1] - sums[s, channel, 1]
        if mass > 0:
            level = min(max(moment / mass, low), high)
            total += level * (mass * level / 2 - moment)
    return total


@row_kernel
def _best_start(
    sums: Array, floors: Array, offsets: Array, t: int, guess: int, lam: float, low: float, high: float
) -> tuple[float, int]:
    """``best[t]`` and its ``s``. A good `guess` lets the bounds exclude more."""
    best, start = _cost(sums, 0, t, low, high), 0
    value = floors[guess] + _cost(sums, guess, t, low, high)
    if value < best:
        best, start = value, guess
    b = t - 1
    while b > 0:
        tail = _cost(sums, b, t, low, high)
        if floors[b] - lam + tail >= best:
            break
        level = 0
        while b & ((1 << (_BITS * (level + 1))) - 1) == 0:  # Up to the largest block that ends at b,
            level += 1
        while level >= 0 and floors[offsets[level] + (b >> (_BITS * level))] + tail < best:  # down to one to skip.
            level -= 1
        if level < 0:
            best, start = floors[b] + tail, b
        b -= 1 << (_BITS * max(level, 0))
    return best, start


@row_kernel
def _close_blocks(sums: Array, floors: Array, offsets: Array, b: int, low: float, high: float) -> None:
    """Store the floor of each block that ends at `b`."""
    floor, done = floors[b], 1
    for level in range(1, len(offsets)):
        size = 1 << (_BITS * level)
        if b & (size - 1):
            break
        for s in range(b - size + 1, b - done + 1):
            floor = min(floor, floors[s] + _cost(sums, s, b, low, high))
        floors[offsets[level] + b // size], done = floor, size


@kernel
def _mark_starts(sums: Array, floors: Array, offsets: Array, lam: float, low: float, high: float) -> Array:
    """Whether a segment starts at each sample."""
    n = len(sums) - 1
    last_start = np.zeros(n + 1, np.int64)
    for t in range(1, n + 1):
        best, last_start[t] = _best_start(sums, floors, offsets, t, last_start[t - 1], lam, low, high)
        floors[t] = best + lam
        _close_blocks(sums, floors, offsets, t, low, high)
    marks, stop = np.zeros(n, np.bool_), n
    while stop > 0:
        stop = last_start[stop]
        marks[stop] = True
    return marks
