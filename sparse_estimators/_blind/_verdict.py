"""Whether an estimated kernel is a blur at all, and whether it can be trusted."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from .._arrays import Array
from ..operators._blur import periodic_blur
from ._estimation import Estimate
from ._kernel import fit_kernel, prune, spread
from ._pyramid import structure_tensor, weakest_direction

# A kernel is no blur if its spread is below the first, as for most sharp photographs. Fine stripes add faint ghosts
# to a single bright pixel: that is no blur either, up to the second.
_SHARP_SPREAD, _GHOST_SPREAD = 0.75, 2.0
_GHOST_PEAK = 0.4  # The share of the light in that pixel.
# Each bound lies between the values of the simulated shakes that were found and of those that were not.
_MIN_EDGES_PER_ENTRY = 25
_MIN_ISOTROPY = 0.3  # The edges' energy in their weakest direction, over its mean in all directions.
_MIN_EXPLAINED = 0.65  # The share of the photograph's smoothed gradient that the blurred edges reproduce.
_MIN_AGREEMENT = 0.97  # The cosine between the kernels of two halves of the photograph.
_MAX_OUTSIDE = 0.03  # The share of the light that would lie beyond the allowed size.
_MIN_HALF = 0.1  # A half with a smaller share of the energy in the edges' weakest direction has no say.
_PROBE = 4  # Pixels by which a kernel is widened to look for light outside it.


def is_sharp(psf: Array) -> bool:
    """Whether the kernel is no more than a sharp photograph would give."""
    return spread(psf) < (_GHOST_SPREAD if psf.max() > _GHOST_PEAK else _SHARP_SPREAD)


def _refit(estimate: Estimate, edges: Array, margin: int = 0) -> Array:
    return fit_kernel(edges, estimate.blurred, np.pad(estimate.psf, margin), 0.01 * float(np.sum(edges**2)))


def _weakest_energy(edges: Array) -> float:
    return float(weakest_direction(structure_tensor(edges).sum(axis=(1, 2))))


def _agreement(estimate: Estimate, axis: int) -> float:
    first = estimate.edges.copy()
    first.swapaxes(0, axis)[first.shape[axis] // 2 :] = 0
    halves = first, estimate.edges - first
    if min(map(_weakest_energy, halves)) <= _MIN_HALF * _weakest_energy(estimate.edges):
        return 1.0
    a, b = (ndimage.gaussian_filter(_refit(estimate, half), 0.7) for half in halves)
    return float(np.sum(a * b) / np.sqrt(np.sum(a * a) * np.sum(b * b)))


def _explained(estimate: Estimate) -> float:
    predicted = periodic_blur(estimate.edges.shape, estimate.psf, 0).apply(estimate.edges)
    left, whole = (ndimage.gaussian_filter(x, (0, 1, 1)) for x in (estimate.blurred - predicted, estimate.blurred))
    return float(1 - np.sum(left**2) / np.sum(whole**2))


def _outside(estimate: Estimate) -> float:
    wide = prune(_refit(estimate, estimate.edges, _PROBE))
    allowed = (slice(max(n // 2 - r, 0), n // 2 + r + 1) for n, r in zip(wide.shape, estimate.limit, strict=True))
    return float(1 - wide[tuple(allowed)].sum())


def doubts(estimate: Estimate) -> Iterator[str]:
    """The reasons not to trust the kernel, the most basic first."""
    n_edges = np.count_nonzero(estimate.edges.any(axis=0))
    if n_edges < _MIN_EDGES_PER_ENTRY * np.count_nonzero(estimate.psf):
        yield "the photograph has too few strong edges for a kernel of this size"
    if not n_edges:
        return
    if _explained(estimate) < _MIN_EXPLAINED:
        yield "blurred edges explain little of the photograph, which is mostly noise or texture"
    if not is_sharp(estimate.psf) and _weakest_energy(estimate.edges) < _MIN_ISOTROPY * np.sum(estimate.edges**2) / 2:
        yield "nearly all edges run one way, and do not show the blur along them"
    if _outside(estimate) > _MAX_OUTSIDE:
        yield "the blur seems larger than psf_size allows"
    if min(_agreement(estimate, axis) for axis in (1, 2)) < _MIN_AGREEMENT:
        yield "the halves of the photograph give different kernels, so the blur may not be uniform"
