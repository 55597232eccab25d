"""Lowering the objective of L0 smoothing by merging neighbouring regions.

Giving regions of areas ``a``, ``b`` and means ``m_a``, ``m_b`` their common mean changes the objective by::

    a b / (a + b) |m_a - m_b|^2 / 2  -  lam (the penalised groups that touch these two regions and no other)

Pairs merge where that is negative, under a ``lam`` that rises to its true value, so that the clearest go first.

Nguyen and Brown (2015), Fast and effective L0 gradient minimization by region fusion.
"""

import numpy as np

from ..._arrays import Array
from ..._compile import kernel, row_kernel
from ._labelling import find_root

# The share of lam in each pass. More passes choose better, and each takes less time than an ADMM iteration.
_SHARES = np.array([0.1, 0.2, 0.3, 0.45, 0.6, 0.8, 1, 1, 1])


def merge_regions(areas: Array, sums: Array, touched: Array, costs: Array) -> Array:
    """The merged region of each region, named by one of its parts.

    `sums` of the data are ``(region, channel)``. For each non-zero group, `touched` has a row of the regions of its
    pixels, and `costs` its share of the objective. All are overwritten.
    """
    parents = np.arange(len(areas), dtype=touched.dtype)
    for share in _SHARES:
        n_left = _merge_pass(parents, areas, sums, touched, costs, share)
        touched, costs = touched[:n_left], costs[:n_left]
    while (parents != (above := parents[parents])).any():
        parents = above
    return parents


@row_kernel
def _merge_if_cheaper(parents: Array, areas: Array, sums: Array, a: int, b: int, gain: float) -> None:
    a, b = find_root(parents, a), find_root(parents, b)
    squares = 0.0
    for channel in range(sums.shape[1]):
        squares += (sums[a, channel] / areas[a] - sums[b, channel] / areas[b]) ** 2
    if a != b and areas[a] * areas[b] / (areas[a] + areas[b]) * squares / 2 < gain:
        parents[b] = a
        areas[a] += areas[b]
        for channel in range(sums.shape[1]):
            sums[a, channel] += sums[b, channel]


@kernel
def _merge_pass(parents: Array, areas: Array, sums: Array, touched: Array, costs: Array, share: float) -> int:
    """Move the groups that are still not zero to the front, return their number, and merge."""
    # Each pair of neighbours stands once, in a linked list that belongs to the smaller region.
    heads, links = np.full(len(areas), -1), np.empty(len(touched), np.int64)
    others, gains = np.empty(len(touched), np.int64), np.empty(len(touched))
    n_left = n_pairs = 0
    for group in range(len(touched)):
        a = b = find_root(parents, touched[group, 0])
        is_pair = True
        for k in range(touched.shape[1]):
            region = touched[n_left, k] = find_root(parents, touched[group, k])
            if region != a and region != b:
                is_pair, b = b == a, region
        if a == b:
            continue
        cost = costs[n_left] = costs[group]
        n_left += 1
        if is_pair:
            if areas[b] < areas[a] or (areas[b] == areas[a] and b < a):
                a, b = b, a
            pair = heads[a]
            while pair >= 0 and others[pair] != b:
                pair = links[pair]
            if pair < 0:
                pair, n_pairs = n_pairs, n_pairs + 1
                links[pair], others[pair], gains[pair], heads[a] = heads[a], b, 0.0, pair
            gains[pair] += cost
    for region in range(len(areas)):
        pair = heads[region]
        while pair >= 0:
            _merge_if_cheaper(parents, areas, sums, region, others[pair], share * gains[pair])
            pair = links[pair]
    return n_left
